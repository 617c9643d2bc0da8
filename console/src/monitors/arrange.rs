//! Turns the layout of screens that a viewer asks for into monitors.

use std::collections::BTreeSet;

use kms_engine::{MAX_DESKTOP_SIDE, ScreenState, Target};

use super::generate::{MIN_MONITOR_SIDE, with_size};
use super::{Monitors, NumberedConnector, Owner, connectors_of};
use crate::pictures::Area;

/// The largest desktop that a viewer may ask for.
const MAX_REQUESTED_PIXELS: usize = 64 << 20;

/// One screen of a viewer's layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScreenRequest {
    /// The number, from 1, of the connector whose monitor is meant. Any other value asks for a
    /// further monitor.
    pub number: u32,
    /// Its place in the viewer's frame.
    pub area: Area,
}

/// Why a viewer's layout was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ArrangeError {
    /// It has no screen, two of one number, or one that is too small or outside the frame.
    #[error("the layout is malformed")]
    Invalid,
    /// It needs more or larger monitors than the hardware drives.
    #[error("the layout is too large for this hardware")]
    TooLarge,
    /// It would remove a monitor that no viewer plugged.
    #[error("the layout leaves out a monitor that is not a viewer's to unplug")]
    Prohibited,
}

impl Monitors {
    /// Gives each screen of `frame` a monitor of its size, or changes nothing.
    ///
    /// Only monitors that a viewer plugged are unplugged. TigerVNC asks for a single screen as soon
    /// as it opens its window, and that must not cost the guest the operator's monitors.
    pub fn arrange(
        &self,
        target: Target,
        frame: Area,
        screens: &[ScreenRequest],
    ) -> Result<(), ArrangeError> {
        check(frame, screens)?;
        let (mut transaction, snapshot) = (self.begin(), self.engine.snapshot());
        let mut shown = self.engine.layout(target).screens;
        shown.retain(|screen| screen.state != ScreenState::Unplugged);
        let is_shown =
            |it: &NumberedConnector<'_>| shown.iter().any(|screen| screen.connector == it.info.id);

        let mut left_out: Vec<_> = connectors_of(&snapshot, target).collect();
        left_out.sort_by_key(|it| (!is_shown(it), !it.info.connected));
        let mut monitors = Vec::new();
        for (area, connector) in assign(screens, &mut left_out).ok_or(ArrangeError::TooLarge)? {
            let size = (area.width() as u32, area.height() as u32);
            let mut monitor =
                with_size(&snapshot, connector, size, None).map_err(|_| ArrangeError::TooLarge)?;
            if screens.len() > 1 {
                monitor = monitor.at(area.left.into(), area.top.into());
            }
            monitors.push((connector.info, monitor));
        }
        let (to_unplug, to_keep): (Vec<_>, Vec<_>) = left_out
            .into_iter()
            .partition(|it| transaction.owner(it.info) == Some(Owner::Viewer));
        if to_keep.iter().any(is_shown) {
            return Err(ArrangeError::Prohibited);
        }

        // The operator gave a connector its own address, so its monitor outlasts desktop layouts.
        let requester = match target {
            Target::Desktop => Owner::Viewer,
            Target::Connector(_) => Owner::Operator,
        };
        let unplugged = (to_unplug.iter()).try_for_each(|it| transaction.unplug(it.info.id));
        let plug = |(info, monitor)| transaction.replace(info, monitor, requester);
        unplugged
            .and_then(|()| monitors.into_iter().try_for_each(plug))
            .map_err(|_| ArrangeError::Prohibited)
    }
}

fn check(frame: Area, screens: &[ScreenRequest]) -> Result<(), ArrangeError> {
    let numbers: BTreeSet<u32> = screens.iter().map(|screen| screen.number).collect();
    let is_sound = |&ScreenRequest { area, .. }: &ScreenRequest| {
        frame.contains(area) && area.width().min(area.height()) >= MIN_MONITOR_SIDE as usize
    };
    if screens.is_empty() || numbers.len() < screens.len() || !screens.iter().all(is_sound) {
        return Err(ArrangeError::Invalid);
    }
    if frame.pixels() > MAX_REQUESTED_PIXELS
        || u32::from(frame.right.max(frame.bottom)) > MAX_DESKTOP_SIDE
    {
        return Err(ArrangeError::TooLarge);
    }
    Ok(())
}

/// Takes a connector for each screen out of `free`: the one that its number names, else the first.
fn assign<'a>(
    screens: &[ScreenRequest],
    free: &mut Vec<NumberedConnector<'a>>,
) -> Option<Vec<(Area, NumberedConnector<'a>)>> {
    let (mut assigned, mut unnamed) = (Vec::new(), Vec::new());
    for screen in screens {
        let is_named = |it: &NumberedConnector<'_>| it.number == screen.number && it.info.connected;
        match free.iter().position(is_named) {
            Some(index) => assigned.push((screen.area, free.remove(index))),
            None => unnamed.push(screen.area),
        }
    }
    (unnamed.len() <= free.len()).then(|| {
        let connectors = free.drain(..unnamed.len());
        assigned.extend(unnamed.into_iter().zip(connectors));
        assigned
    })
}
