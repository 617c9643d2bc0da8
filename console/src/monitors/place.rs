//! Changes to a desktop that somebody arranges by hand, where monitors must stay edge to edge.

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::{ConnectorId, ConnectorInfo, MAX_DESKTOP_SIDE, Monitor, Snapshot};

use super::generate::with_size;
use super::{MonitorError, Monitors, Owner, Transaction, find};

impl Monitors {
    /// Moves the top left corners of several monitors, or changes nothing.
    pub fn move_all(&self, corners: &[(ConnectorId, (u32, u32))]) -> Result<(), MonitorError> {
        let (_transaction, snapshot) = (self.begin(), self.engine.snapshot());
        let mut moves = Vec::new();
        for &(id, corner @ (x, y)) in corners {
            let info = find(&snapshot, id)?.info;
            if info.monitor.is_none() {
                return Err(MonitorError::Empty(info.name.clone()));
            }
            if x.max(y) > MAX_DESKTOP_SIDE {
                return Err(MonitorError::OffDesktop(corner));
            }
            moves.push((info.position != corner, id, x, y));
        }
        // A monitor with no position of its own would fill the gap that another leaves, so those
        // that stay are fixed first.
        moves.sort_by_key(|&(is_moving, ..)| is_moving);
        let apply = |(_, id, x, y)| self.engine.move_monitor(id, x, y);
        Ok(moves.into_iter().try_for_each(apply)?)
    }

    /// The EDID of a generated monitor of this mode, with the serial number of its connector.
    pub fn generate_edid(&self, connector: ConnectorId, mode: ModeSpec) -> Edid {
        Edid::generate(&EdidSpec::new(mode).for_connector(self.index(connector)))
    }

    /// Like [`plug`](Self::plug). The monitor takes the old one's position, and those beyond it
    /// move to fit. Without `may_replace`, the connector must be empty.
    pub fn plug_in_place(
        &self,
        connector: ConnectorId,
        edid: Edid,
        may_replace: bool,
    ) -> Result<(), MonitorError> {
        let (mut transaction, before) = (self.begin(), self.engine.snapshot());
        let info = find(&before, connector)?.info;
        if info.monitor.is_some() && !may_replace {
            return Err(MonitorError::Occupied(info.name.clone()));
        }
        let monitor = match info.monitor.as_ref().and_then(Monitor::position) {
            Some((x, y)) => Monitor::new(edid).at(x, y),
            None => Monitor::new(edid),
        };
        transaction.plug(connector, monitor, Owner::Operator)?;
        transaction.shift_neighbours(&before, info)
    }

    /// Like [`resize`](Self::resize), and the monitors beyond it move to fit.
    pub fn resize_in_place(
        &self,
        connector: ConnectorId,
        size: (u32, u32),
    ) -> Result<(), MonitorError> {
        let (mut transaction, before) = (self.begin(), self.engine.snapshot());
        let connector = find(&before, connector)?;
        if connector.info.monitor.is_none() {
            return Err(MonitorError::NoMonitor);
        }
        let monitor = with_size(&before, connector, size, None)?;
        transaction.replace(connector.info, monitor, Owner::Operator)?;
        transaction.shift_neighbours(&before, connector.info)
    }
}

impl Transaction<'_> {
    /// Moves each monitor that was right of `old` or below it by as much as that one has grown.
    /// The engine itself places the monitors that have no position.
    fn shift_neighbours(&self, before: &Snapshot, old: &ConnectorInfo) -> Result<(), MonitorError> {
        let new = self.engine.connector(old.id);
        let Some((was, is)) = far_corner(old).zip(new.as_ref().and_then(far_corner)) else {
            return Ok(());
        };
        let shift = |at: u32, was: u32, is: u32| match at.checked_sub(was) {
            Some(gap) => (is + gap).min(MAX_DESKTOP_SIDE),
            None => at,
        };
        for other in &before.connectors {
            if let Some((x, y)) = other.monitor.as_ref().and_then(Monitor::position) {
                let moved = (shift(x, was.0, is.0), shift(y, was.1, is.1));
                if moved != (x, y) {
                    self.engine.move_monitor(other.id, moved.0, moved.1)?;
                }
            }
        }
        Ok(())
    }
}

/// The bottom right corner of a connector's monitor, in its preferred mode.
fn far_corner(info: &ConnectorInfo) -> Option<(u32, u32)> {
    let (mode, (x, y)) = (
        info.modes.first().filter(|_| info.connected)?,
        info.position,
    );
    Some((x + mode.width(), y + mode.height()))
}
