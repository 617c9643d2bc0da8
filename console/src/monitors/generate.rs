//! Monitors that are made from a mode or from a window's size.

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::{MAX_MODE_SIDE, ModeSpec};
use kms_engine::{Monitor, Snapshot};

use super::{MonitorError, NumberedConnector};

/// The shortest side that a window can give a monitor. Linux's virtio-gpu driver takes no less.
pub(super) const MIN_MONITOR_SIDE: u32 = 32;
const DEFAULT_REFRESH_HZ: f64 = 60.0;

/// A monitor of this mode, in the position of the one that the connector has.
pub(super) fn generate(
    connector: NumberedConnector<'_>,
    mode: ModeSpec,
    dpi: Option<u32>,
) -> Monitor {
    let plain = EdidSpec::new(mode).for_connector(connector.number as usize - 1);
    // The density is only a hint, so one that no EDID can hold is left out.
    let dense = dpi.and_then(|dpi| plain.clone().dpi(dpi.into()).ok());
    let monitor = Monitor::new(Edid::generate(&dense.unwrap_or(plain)));
    match connector.info.monitor.as_ref().and_then(Monitor::position) {
        Some((x, y)) => monitor.at(x, y),
        None => monitor,
    }
}

/// The connector's own monitor if it has this size already, else a new one at the same rate.
pub(super) fn with_size(
    snapshot: &Snapshot,
    connector: NumberedConnector<'_>,
    wanted @ (width, height): (u32, u32),
    dpi: Option<u32>,
) -> Result<Monitor, MonitorError> {
    let largest = (
        snapshot.limits.max_width.min(MAX_MODE_SIDE),
        snapshot.limits.max_height.min(MAX_MODE_SIDE),
    );
    if width.min(height) < MIN_MONITOR_SIDE || width > largest.0 || height > largest.1 {
        return Err(MonitorError::Size { wanted, largest });
    }
    let info = connector.info;
    let preferred = info.modes.first().filter(|_| info.connected);
    let fits = preferred.is_some_and(|mode| (mode.width(), mode.height()) == wanted);
    Ok(info.monitor.clone().filter(|_| fits).unwrap_or_else(|| {
        let refresh_hz = preferred.map_or(DEFAULT_REFRESH_HZ, |mode| mode.refresh_hz().round());
        generate(connector, ModeSpec::new(width, height, refresh_hz), dpi)
    }))
}
