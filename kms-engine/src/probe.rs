//! Probing: from what is plugged in to a connector's modes and read-only properties.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::connector::{Connector, link_rate};
use crate::edid::{Edid, EdidSpec, Tile};
use crate::engine::Controller;
use crate::hardware::Hardware;
use crate::layout::{MonitorGeometry, arrange};
use crate::property::Value;
use crate::timing::{ModeSpec, fallback_modes};
use crate::{ConnectorId, Event, Format, HotplugCause, Mode, Monitor, Property, Rect};

/// The fewest bits for each colour that a link carries.
const LEAST_BPC: u64 = 8;

impl Controller {
    /// Plugs a monitor into each connector that has a built-in panel.
    pub(crate) fn plug_panels(&mut self) {
        for (index, connector) in self.hardware.connectors.values_mut().enumerate() {
            let panel = connector
                .encoders
                .iter()
                .find_map(|encoder| self.hardware.encoders.get(encoder)?.chain.panel);
            connector.monitor = panel.map(|mode| {
                let spec = EdidSpec::new(ModeSpec::of(mode));
                Monitor::new(Edid::generate(&spec.for_connector(index)))
            });
        }
    }

    pub(crate) fn probe_all(&mut self) {
        for id in self.hardware.connectors.keys().copied().collect::<Vec<_>>() {
            self.probe(id);
        }
        self.number_tile_groups();
        self.suggest_positions();
    }

    /// Probes `changed` anew and announces it, and any monitor that had to move as a result.
    pub(crate) fn hotplug(&mut self, changed: &[ConnectorId], cause: HotplugCause) {
        changed.iter().for_each(|&id| self.probe(id));
        self.number_tile_groups();
        let moved = self.suggest_positions();
        for &id in changed {
            self.announce(id, cause);
        }
        for id in moved.into_iter().filter(|id| !changed.contains(id)) {
            self.announce(id, HotplugCause::Moved);
        }
        self.outputs_changed();
    }

    fn announce(&mut self, id: ConnectorId, cause: HotplugCause) {
        if let Some(connector) = self.hardware.connectors.get_mut(&id) {
            connector.epoch += 1;
            self.notifications.event(Event::Hotplug {
                connector: id,
                cause,
                epoch: connector.epoch,
            });
        }
    }

    fn probe(&mut self, id: ConnectorId) {
        let connector = self.hardware.connector(id);
        let modes = usable_modes(&self.hardware, connector);
        let vrr_capable = self.hardware.caps.vrr && connector.vrr_range().is_some();
        let edid = connector.edid().map(|edid| edid.bytes().to_vec());
        let path = connector.hub.map(|hub| {
            let port = self
                .hardware
                .hub(hub)
                .ports
                .iter()
                .take_while(|&&port| port != id)
                .count();
            format!("mst:{}-{}\0", hub + 1, port + 1).into_bytes()
        });
        let writable = Format::WRITABLE
            .iter()
            .flat_map(|format| format.fourcc().to_le_bytes());
        let formats = connector.is_writeback().then(|| writable.collect());

        self.publish(id, Property::Edid, edid);
        self.publish(id, Property::Path, path);
        self.publish(id, Property::WritebackPixelFormats, formats);
        self.state
            .set(id, Property::VrrCapable, Value::Number(vrr_capable.into()));
        self.hardware
            .connectors
            .entry(id)
            .and_modify(|connector| connector.modes = modes);
    }

    /// Sets a read-only blob property. Its id stays while its bytes do.
    fn publish(&mut self, id: ConnectorId, property: Property, bytes: Option<Vec<u8>>) {
        if self.state.of(id).blob(property) != bytes.as_deref() {
            let blob = bytes.map(|bytes| self.store.unowned_blob(&bytes, &self.state));
            self.state
                .set(id, property, blob.map_or(Value::NONE, Value::Blob));
        }
    }

    /// The tiles of one monitor share a group number: the id of its first connector.
    fn number_tile_groups(&mut self) {
        let tiles: Vec<_> = self
            .hardware
            .connectors
            .iter()
            .map(|(&id, connector)| (id, connector.edid().and_then(Edid::tile)))
            .collect();
        let mut firsts = BTreeMap::new();
        for (id, tile) in tiles {
            let blob = tile.map(|tile| tile_blob(&tile, *firsts.entry(tile.group).or_insert(id)));
            self.publish(id, Property::Tile, blob);
        }
    }

    /// Lays the monitors out at their preferred sizes, and returns those that moved. The current
    /// modes are ignored: otherwise each modeset would move monitors, and so cause another modeset.
    fn suggest_positions(&mut self) -> Vec<ConnectorId> {
        let connectors = &self.hardware.connectors;
        let monitors = connectors.iter().filter(|(_, c)| c.is_connected());
        let places = arrange(monitors.clone().map(|(_, connector)| MonitorGeometry {
            size: connector.preferred_size(),
            position: connector.position(),
        }));
        let places: BTreeMap<_, Rect> = monitors.map(|(&id, _)| id).zip(places).collect();

        let mut moved = Vec::new();
        for &id in connectors.keys() {
            let Rect { x, y, .. } = places.get(&id).copied().unwrap_or_default();
            let mut changed = false;
            for (property, value) in [(Property::SuggestedX, x), (Property::SuggestedY, y)] {
                changed |= self.state.of(id).number(property) != value as u64;
                self.state.set(id, property, Value::Number(value as u64));
            }
            if changed && places.contains_key(&id) {
                moved.push(id);
            }
        }
        moved
    }
}

/// The value of the `TILE` property, in Linux's form.
fn tile_blob(tile: &Tile, ConnectorId(group): ConnectorId) -> Vec<u8> {
    let single = u8::from(tile.single_monitor);
    let grid = format!(
        "{}:{}:{}:{}",
        tile.columns, tile.rows, tile.column, tile.row
    );
    format!("{group}:{single}:{grid}:{}:{}\0", tile.width, tile.height).into_bytes()
}

/// The monitor's modes that some encoder of the connector can carry, the preferred one first.
fn usable_modes(hardware: &Hardware, connector: &Connector) -> Vec<Mode> {
    if !connector.is_connected() {
        return Vec::new();
    }
    let link = connector
        .hub
        .map_or(u64::MAX, |hub| hardware.hub(hub).link_kbit_s);
    let passes = |mode: &Mode| {
        let mut chains = connector
            .encoders
            .iter()
            .map(|encoder| &hardware.encoder(*encoder).chain);
        mode.validate().is_ok()
            && hardware.caps.mode_valid(mode).is_ok()
            && link_rate(mode, LEAST_BPC) <= link
            && chains.any(|chain| chain.adjust(mode).is_ok())
    };
    let offered = connector
        .edid()
        .map(Edid::modes)
        .filter(|modes| !modes.is_empty());
    let mut modes = offered.map_or_else(fallback_modes, <[Mode]>::to_vec);
    let keeps_preferred = offered.is_some() && modes.first().is_some_and(passes);
    modes.retain(passes);
    if !keeps_preferred {
        modes.sort_by_key(|mode| {
            Reverse((
                mode.width() * mode.height(),
                !mode.is_interlaced(),
                mode.clock_khz,
            ))
        });
    }
    modes
}
