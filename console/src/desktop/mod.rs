//! Turning a monitor's pixel into the tablet position that the guest's own layout needs.
//!
//! A guest spreads its tablet over the bounding box of its monitors, as its user has arranged,
//! scaled and rotated them. Nothing tells the host of that layout, but the guest's cursor plane shows
//! where each tablet position ends up.
//!
//! 1. An [`Aim`] starts with the position that the host's own layout gives.
//! 2. The [`Tracker`] checks that the cursor plane arrives at the aim.
//! 3. If it does not, a [`calibrate`] run moves the pointer to a few positions on each monitor and
//!    fits a [`Mapping`] to what it sees.

mod aim;
mod calibration;
mod cursor;
mod fit;
mod hotspots;
mod mapping;
mod shake;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use aim::{Aim, Placement, TabletPosition};
pub(crate) use calibration::calibrate;
pub(crate) use cursor::{Observation, observe};
pub(crate) use hotspots::Hotspots;
pub(crate) use mapping::Mapping;
pub(crate) use shake::RecentPath;
pub(crate) use tracker::{Tracker, Verdict};
