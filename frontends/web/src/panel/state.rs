//! What the page always knows: the VM's state, the connectors, and what its user may do.

use kms_engine::{ConnectorInfo, Mode, Target};
use serde_json::{Value, json};
use vhost_kms_console::Console;
use vhost_kms_console::monitors::visible_connectors;

use super::Permissions;
use crate::limits::MAX_PANEL_PAYLOAD_BYTES;

pub(super) fn describe(console: &Console, target: Target, permissions: Permissions) -> Value {
    let snapshot = console.engine().snapshot();
    let connectors = visible_connectors(&snapshot, target).map(describe_connector);
    let is_desktop = target == Target::Desktop;
    json!({
        "view_only": permissions.view_only,
        "fixed_size": permissions.fixed_size,
        "max_payload": MAX_PANEL_PAYLOAD_BYTES,
        "vm": console.vm().state().name(),
        "clipboard": console.clipboard().state().name(),
        "docked": is_desktop.then(|| console.monitors().is_docked()),
        "connectors": connectors.collect::<Vec<_>>(),
    })
}

fn describe_connector(info: &ConnectorInfo) -> Value {
    let edid = info.monitor.as_ref().and_then(|monitor| monitor.edid());
    let if_connected = |mode: Option<Mode>| mode.filter(|_| info.connected).map(describe_mode);
    json!({
        "name": info.name,
        "connected": info.connected,
        "monitor": edid.map(|edid| edid.name().unwrap_or(edid.vendor())),
        "preferred": if_connected(info.modes.first().copied()),
        "active": if_connected(info.active_mode),
        "x": info.position.0,
        "y": info.position.1,
        "link_bad": info.link_bad,
        "edid_readable": info.edid_readable,
    })
}

fn describe_mode(mode: Mode) -> Value {
    json!({ "width": mode.width(), "height": mode.height(), "refresh_hz": mode.refresh_hz() })
}
