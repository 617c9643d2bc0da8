//! Giving a monitor the size of a window.

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::{MAX_MODE_SIDE, ModeSpec};
use kms_engine::{ConnectorId, Engine, Monitor};

use crate::limits::MIN_MONITOR_SIDE;

const DEFAULT_REFRESH_HZ: f64 = 60.0;

/// Swaps in a monitor of this size, with the old one's rate and place. One of that size stays.
pub(crate) fn resize(
    engine: &Engine,
    connector: ConnectorId,
    (width, height): (u32, u32),
    dpi: Option<u32>,
) -> Result<(), String> {
    let snapshot = engine.snapshot();
    let (widest, tallest) = (
        snapshot.limits.max_width.min(MAX_MODE_SIDE),
        snapshot.limits.max_height.min(MAX_MODE_SIDE),
    );
    if width.min(height) < MIN_MONITOR_SIDE || width > widest || height > tallest {
        return Err(format!(
            "a monitor cannot be {width}x{height}: sizes run from {MIN_MONITOR_SIDE}x{MIN_MONITOR_SIDE} to {widest}x{tallest}"
        ));
    }
    let mut connectors = snapshot.connectors.iter().enumerate();
    let (index, info) = connectors
        .find(|(_, info)| info.id == connector)
        .ok_or_else(|| format!("there is no {connector}"))?;
    let preferred = info.modes.first().filter(|_| info.connected);
    if preferred.is_some_and(|mode| (mode.width(), mode.height()) == (width, height)) {
        return Ok(());
    }

    let refresh_hz = preferred.map_or(DEFAULT_REFRESH_HZ, |mode| mode.refresh_hz().round());
    let plain = EdidSpec::new(ModeSpec::new(width, height, refresh_hz)).for_connector(index);
    // The density is only a hint, so one that no EDID can hold is left out.
    let spec = dpi
        .and_then(|dpi| plain.clone().dpi(dpi.into()).ok())
        .unwrap_or(plain);
    let mut monitor = Monitor::new(Edid::generate(&spec));
    if let Some((x, y)) = info.monitor.as_ref().and_then(Monitor::position) {
        monitor = monitor.at(x, y);
    }
    engine
        .plug(connector, monitor)
        .map_err(|error| error.to_string())
}
