//! The engine's monitors in RFB's terms.

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::{
    ConnectorId, ConnectorInfo, ConnectorType, Engine, Monitor, Rect, Snapshot, Target,
};

use crate::rfb::{Layout, Screen};

const PRODUCT: &str = "vhost-kms";

pub(crate) fn name(engine: &Engine, connector: ConnectorId) -> String {
    engine
        .connector(connector)
        .map(|info| info.name)
        .unwrap_or_default()
}

/// What a viewer puts in its title bar.
pub(crate) fn title(engine: &Engine, target: Target) -> String {
    match target {
        Target::Desktop => PRODUCT.to_owned(),
        Target::Connector(id) => format!("{PRODUCT} {}", name(engine, id)),
    }
}

/// The connectors that clients of `target` may see and change, each with its number from 1. That
/// number is its screen id, which libvncclient needs to be other than 0.
pub(crate) fn sockets(
    snapshot: &Snapshot,
    target: Target,
) -> impl Iterator<Item = (u32, &ConnectorInfo)> {
    (1..)
        .zip(&snapshot.connectors)
        .filter(move |(_, info)| match target {
            Target::Desktop => info.present && info.kind != ConnectorType::Writeback,
            Target::Connector(id) => info.id == id,
        })
}

pub(crate) fn wire_layout(engine: &Engine, layout: &kms_engine::Layout) -> Layout {
    let snapshot = engine.snapshot();
    let screen = |screen: &kms_engine::Screen| Screen {
        id: sockets(&snapshot, Target::Connector(screen.connector))
            .next()
            .map_or(1, |(number, _)| number),
        area: screen.rect.into(),
    };
    Layout {
        frame: Rect::sized(layout.width, layout.height).into(),
        screens: layout.screens.iter().map(screen).collect(),
    }
}

/// A generated monitor for the connector of this number, in the place of the one that is there.
pub(crate) fn generate(number: u32, info: &ConnectorInfo, mode: ModeSpec) -> Monitor {
    let spec = EdidSpec::new(mode).for_connector(number as usize - 1);
    let monitor = Monitor::new(Edid::generate(&spec));
    match info.monitor.as_ref().and_then(Monitor::position) {
        Some((x, y)) => monitor.at(x, y),
        None => monitor,
    }
}
