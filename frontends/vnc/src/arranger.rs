//! Turns the screen layout that a client asks for into monitors.

use std::collections::BTreeSet;

use kms_engine::timing::ModeSpec;
use kms_engine::{
    ConnectorId, ConnectorInfo, Engine, MAX_DESKTOP_SIDE, Monitor, Rect, ScreenState, Snapshot,
    Target,
};

use crate::limits::{MAX_REQUESTED_PIXELS, MIN_REQUESTED_SIDE};
use crate::monitors::{generate, sockets};
use crate::picture::Area;
use crate::rfb::{Layout, ResizeStatus, Screen};

const DEFAULT_REFRESH_HZ: f64 = 60.0;

/// A connector, after its number.
type Socket<'a> = (u32, &'a ConnectorInfo);

/// Builds the layouts that clients ask for.
#[derive(Default)]
pub(crate) struct Arranger {
    /// Only these are unplugged again. TigerVNC asks for a single screen as soon as it opens its
    /// window, which must not cost the guest a monitor that its owner gave it.
    plugged_by_clients: BTreeSet<ConnectorId>,
}

impl Arranger {
    /// Gives each screen a monitor of its size, or changes nothing.
    pub(crate) fn arrange(
        &mut self,
        engine: &Engine,
        target: Target,
        wanted: &Layout,
    ) -> Result<(), ResizeStatus> {
        let snapshot = engine.snapshot();
        check(wanted, &snapshot)?;
        let mut shown = engine.layout(target).screens;
        shown.retain(|screen| screen.state != ScreenState::Unplugged);
        let is_shown = |id| shown.iter().any(|screen| screen.connector == id);
        for empty in snapshot.connectors.iter().filter(|info| !info.connected) {
            self.plugged_by_clients.remove(&empty.id);
        }

        let mut free: Vec<_> = sockets(&snapshot, target).collect();
        free.sort_by_key(|(_, info)| (!is_shown(info.id), !info.connected));
        let assigned = assign(&wanted.screens, &mut free).ok_or(ResizeStatus::OutOfResources)?;
        let (to_unplug, to_keep): (Vec<_>, Vec<_>) = free
            .iter()
            .map(|(_, info)| info.id)
            .partition(|id| self.plugged_by_clients.contains(id));
        if to_keep.into_iter().any(is_shown) {
            return Err(ResizeStatus::Prohibited);
        }

        for id in to_unplug {
            self.plugged_by_clients.remove(&id);
            engine.unplug(id).map_err(|_| ResizeStatus::Prohibited)?;
        }
        for (area, (number, info)) in assigned {
            let mut monitor = sized(number, info, area);
            if wanted.screens.len() > 1 {
                monitor = monitor.at(area.left.into(), area.top.into());
            }
            if info.monitor.as_ref() != Some(&monitor) {
                engine
                    .plug(info.id, monitor)
                    .map_err(|_| ResizeStatus::Prohibited)?;
            }
            if !info.connected && target == Target::Desktop {
                self.plugged_by_clients.insert(info.id);
            }
        }
        Ok(())
    }
}

fn check(wanted: &Layout, snapshot: &Snapshot) -> Result<(), ResizeStatus> {
    let Layout { frame, screens } = wanted;
    let ids: BTreeSet<u32> = screens.iter().map(|screen| screen.id).collect();
    let sound =
        |area: Area| frame.contains(area) && area.width().min(area.height()) >= MIN_REQUESTED_SIDE;
    if screens.is_empty()
        || ids.len() < screens.len()
        || !screens.iter().all(|screen| sound(screen.area))
    {
        return Err(ResizeStatus::InvalidLayout);
    }
    let (widest, tallest) = (snapshot.limits.max_width, snapshot.limits.max_height);
    let fits = |area: Area| area.width() <= widest as usize && area.height() <= tallest as usize;
    let affordable = frame.pixels() <= MAX_REQUESTED_PIXELS
        && u32::from(frame.right.max(frame.bottom)) <= MAX_DESKTOP_SIDE;
    if !affordable || !screens.iter().all(|screen| fits(screen.area)) {
        return Err(ResizeStatus::OutOfResources);
    }
    Ok(())
}

/// Takes a socket for each screen out of `free`: the monitor that its id names, else the first.
fn assign<'a>(screens: &[Screen], free: &mut Vec<Socket<'a>>) -> Option<Vec<(Area, Socket<'a>)>> {
    let (mut assigned, mut unnamed) = (Vec::new(), Vec::new());
    for screen in screens {
        match free
            .iter()
            .position(|(number, info)| *number == screen.id && info.connected)
        {
            Some(index) => assigned.push((screen.area, free.remove(index))),
            None => unnamed.push(screen.area),
        }
    }
    (unnamed.len() <= free.len()).then(|| {
        let sockets = free.drain(..unnamed.len());
        assigned
            .into_iter()
            .chain(unnamed.into_iter().zip(sockets))
            .collect()
    })
}

/// The connector's own monitor if it has that size already, else a new one at the same rate.
fn sized(number: u32, info: &ConnectorInfo, area: Area) -> Monitor {
    let (Rect { width, height, .. }, preferred) = (area.into(), info.modes.first());
    let fits = preferred.is_some_and(|mode| (mode.width(), mode.height()) == (width, height));
    info.monitor.clone().filter(|_| fits).unwrap_or_else(|| {
        let refresh_hz = preferred.map_or(DEFAULT_REFRESH_HZ, |mode| mode.refresh_hz().round());
        generate(number, info, ModeSpec::new(width, height, refresh_hz))
    })
}
