//! A dock: several monitors that come and go at once.
//!
//! On a hub's ports, the connectors themselves appear and vanish, as with DisplayPort MST. The stock
//! driver has a fixed set of connectors, so for it the monitors go on those that are empty.

use kms_engine::{ConnectorId, ConnectorInfo, Monitor};

use super::{GuestDriver, MonitorError, Monitors, Owner, Transaction};

impl Monitors {
    /// The hub for a dock whose user names none: the first, if `driver` can see its ports.
    pub fn default_hub(&self, driver: Option<GuestDriver>) -> Option<String> {
        let mut connectors = self.engine.snapshot().connectors.into_iter();
        let first = connectors.find_map(|connector| connector.hub);
        first.filter(|_| driver == Some(GuestDriver::Kms))
    }

    /// Whether [`undock`](Self::undock) would take anything away.
    pub fn is_docked(&self) -> bool {
        let transaction = self.begin();
        self.engine.snapshot().connectors.iter().any(|info| {
            info.hub.is_some() && info.present || transaction.owner(info) == Some(Owner::Dock)
        })
    }

    /// Plugs a monitor for each of `descriptions` into the ports of `hub`, or without one into empty
    /// connectors, and returns the connectors that changed. A failure changes nothing.
    ///
    /// `build` makes a monitor from its description and its connector's [`index`](Self::index).
    pub fn dock<D, E: From<MonitorError>>(
        &self,
        hub: Option<&str>,
        descriptions: &[D],
        mut build: impl FnMut(&D, usize) -> Result<Monitor, E>,
    ) -> Result<Vec<ConnectorId>, E> {
        let (mut transaction, snapshot) = (self.begin(), self.engine.snapshot());
        let is_usable = |info: &ConnectorInfo| match (hub, &info.hub) {
            (Some(wanted), Some(name)) => name.eq_ignore_ascii_case(wanted),
            (None, _) => info.is_fixed() && transaction.owner(info).is_none(),
            _ => false,
        };
        let connectors = snapshot.connectors.iter().enumerate();
        let (indices, mut connectors): (Vec<_>, Vec<_>) = connectors
            .filter(|(_, info)| is_usable(info))
            .map(|(index, info)| (index, info.id))
            .unzip();
        let indices = indices.into_iter().chain(std::iter::repeat(0));
        let monitors = (descriptions.iter().zip(indices))
            .map(|(description, index)| build(description, index))
            .collect::<Result<Vec<_>, E>>()?;

        if let Some(hub) = hub {
            let attached = self.engine.attach_hub(hub, monitors);
            attached.map_err(MonitorError::from)?;
            transaction.owners.retain(|id, _| !connectors.contains(id));
        } else if monitors.len() > connectors.len() {
            let (needed, free) = (monitors.len(), connectors.len());
            return Err(MonitorError::TooFewConnectors { needed, free }.into());
        } else {
            connectors.truncate(monitors.len());
            plug_all(&mut transaction, &connectors, monitors)?;
        }
        Ok(connectors)
    }

    /// Unplugs the docks' own monitors and detaches every hub. Returns the connectors that changed.
    pub fn undock(&self) -> Result<Vec<ConnectorId>, MonitorError> {
        let (mut transaction, mut changed) = (self.begin(), Vec::new());
        for info in &self.engine.snapshot().connectors {
            if let Some(hub) = info.hub.as_ref().filter(|_| info.present) {
                self.engine.detach_hub(hub)?;
                transaction.owners.remove(&info.id);
            } else if transaction.owner(info) == Some(Owner::Dock) {
                transaction.unplug(info.id)?;
            } else {
                continue;
            }
            changed.push(info.id);
        }
        Ok(changed)
    }
}

/// Only the engine can tell that a position is off the desktop, so its refusal undoes the plugs
/// before it.
fn plug_all(
    transaction: &mut Transaction<'_>,
    connectors: &[ConnectorId],
    monitors: Vec<Monitor>,
) -> Result<(), MonitorError> {
    for (done, (&id, monitor)) in connectors.iter().zip(monitors).enumerate() {
        if let Err(refusal) = transaction.plug(id, monitor, Owner::Dock) {
            for &id in connectors.iter().take(done) {
                transaction.unplug(id)?;
            }
            return Err(refusal);
        }
    }
    Ok(())
}
