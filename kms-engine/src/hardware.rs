//! The adapter's objects, built from a profile.

use std::collections::BTreeMap;

use crate::connector::{Connector, Hub};
use crate::crtc::{Crtc, CrtcCapabilities};
use crate::encoder::{Chain, Encoder};
use crate::id::IdSource;
use crate::plane::Plane;
use crate::profile::{CrtcSet, PlaneGroup, Profile};
use crate::{
    ConnectorId, ConnectorType, CrtcId, EncoderId, EncoderType, ObjectId, PlaneId, PlaneType,
    Property, PropertyInfo,
};

#[derive(Debug)]
pub(crate) struct Hardware {
    pub caps: CrtcCapabilities,
    pub scalers: Option<u32>,
    pub bandwidth_bytes_s: Option<u64>,
    pub crtcs: BTreeMap<CrtcId, Crtc>,
    pub planes: BTreeMap<PlaneId, Plane>,
    pub encoders: BTreeMap<EncoderId, Encoder>,
    pub connectors: BTreeMap<ConnectorId, Connector>,
    pub hubs: Vec<Hub>,
}

impl Hardware {
    pub(crate) fn new(profile: &Profile, ids: &mut IdSource) -> Self {
        let crtcs: Vec<_> = (0..profile.crtc_count())
            .map(|_| CrtcId(ids.permanent()))
            .collect();
        let mut hardware = Hardware {
            caps: profile.caps,
            scalers: profile.scalers,
            bandwidth_bytes_s: profile.bandwidth_bytes_s,
            crtcs: BTreeMap::new(),
            planes: BTreeMap::new(),
            encoders: BTreeMap::new(),
            connectors: BTreeMap::new(),
            hubs: Vec::new(),
        };
        hardware.add_planes(profile, &crtcs, ids);
        hardware.add_crtcs(&crtcs);
        hardware.add_fixed_connectors(profile, &crtcs, ids);
        hardware.add_hubs(profile, &crtcs, ids);
        hardware.add_writeback(profile, &crtcs, ids);
        hardware
    }

    fn add_planes(&mut self, profile: &Profile, crtcs: &[CrtcId], ids: &mut IdSource) {
        let is_overlay = |group: &&PlaneGroup| group.caps.kind == PlaneType::Overlay;
        let overlays = profile.planes.iter().filter(is_overlay);
        let top_zpos: u64 = overlays.map(|group| group.count).sum();
        let (mut overlay_zpos, mut cursor_zpos) = (1.., top_zpos + 1..);
        for group in &profile.planes {
            for _ in 0..group.count {
                let zpos = match group.caps.kind {
                    PlaneType::Primary => None,
                    PlaneType::Overlay => overlay_zpos.next(),
                    PlaneType::Cursor => cursor_zpos.next(),
                };
                let crtc_sets = match &group.shared_by {
                    Some(set) => vec![select(crtcs, Some(set))],
                    None => crtcs.iter().map(|&crtc| vec![crtc]).collect(),
                };
                for possible_crtcs in crtc_sets {
                    let plane = Plane::new(
                        group.caps.clone(),
                        possible_crtcs,
                        zpos.unwrap_or(0),
                        top_zpos,
                    );
                    self.planes.insert(PlaneId(ids.permanent()), plane);
                }
            }
        }
    }

    /// Gives each CRTC a primary plane, and a cursor plane while they last, that no other has.
    #[expect(
        clippy::expect_used,
        reason = "a profile has a primary plane for each CRTC"
    )]
    fn add_crtcs(&mut self, crtcs: &[CrtcId]) {
        for &crtc in crtcs {
            let taken = |id| {
                self.crtcs
                    .values()
                    .any(|c| c.primary == id || c.cursor == Some(id))
            };
            let free = |kind| {
                let fits =
                    |plane: &Plane| plane.caps.kind == kind && plane.possible_crtcs.contains(&crtc);
                self.planes
                    .iter()
                    .find(|&(&id, plane)| fits(plane) && !taken(id))
                    .map(|(&id, _)| id)
            };
            let primary =
                free(PlaneType::Primary).expect("a profile has a primary plane for each CRTC");
            let cursor = free(PlaneType::Cursor);
            self.crtcs.insert(
                crtc,
                Crtc {
                    primary,
                    cursor,
                    properties: self.caps.properties(),
                },
            );
        }
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "`Profile::from_toml` checked the indices"
    )]
    fn add_fixed_connectors(&mut self, profile: &Profile, crtcs: &[CrtcId], ids: &mut IdSource) {
        let named: Vec<_> = profile
            .encoders
            .iter()
            .map(|_| EncoderId(ids.permanent()))
            .collect();
        for (&id, encoder) in named.iter().zip(&profile.encoders) {
            let built = Encoder {
                kind: encoder.kind,
                possible_crtcs: select(crtcs, encoder.crtcs.as_ref()),
                possible_clones: encoder.clones.iter().map(|&index| named[index]).collect(),
                chain: encoder.chain.clone(),
            };
            self.encoders.insert(id, built);
        }
        let mut cloneable = Vec::new();
        for spec in &profile.connectors {
            let mut encoders: Vec<_> = spec.encoders.iter().map(|&index| named[index]).collect();
            if encoders.is_empty() {
                encoders.push(self.add_direct_encoder(spec.kind.encoder_type(), crtcs, ids));
                cloneable.extend(&encoders);
            }
            let (_, connector) = self.add_connector(spec.kind, encoders, ids);
            if let Some(orientation) = spec.orientation {
                connector
                    .properties
                    .push(Property::PanelOrientation.attach().fixed_at(orientation));
            }
        }
        self.allow_cloning(&cloneable, &cloneable);
    }

    fn add_hubs(&mut self, profile: &Profile, crtcs: &[CrtcId], ids: &mut IdSource) {
        for (index, hub) in profile.hubs.iter().enumerate() {
            let mut ports = Vec::new();
            for _ in 0..hub.ports {
                let encoder = self.add_direct_encoder(EncoderType::DpMst, crtcs, ids);
                let (id, port) = self.add_connector(ConnectorType::DisplayPort, vec![encoder], ids);
                port.properties.push(Property::Path.attach());
                (port.hub, port.present) = (Some(index), false);
                ports.push(id);
            }
            self.hubs.push(Hub {
                name: hub.name.clone(),
                ports,
                link_kbit_s: hub.link_kbit_s,
            });
        }
    }

    /// Writeback taps a CRTC's output, so it goes with any other encoder.
    fn add_writeback(&mut self, profile: &Profile, crtcs: &[CrtcId], ids: &mut IdSource) {
        for _ in 0..profile.writeback {
            let encoder = self.add_direct_encoder(EncoderType::Virtual, crtcs, ids);
            self.add_connector(ConnectorType::Writeback, vec![encoder], ids);
            let all: Vec<_> = self.encoders.keys().copied().collect();
            self.allow_cloning(&[encoder], &all);
        }
    }

    fn add_direct_encoder(
        &mut self,
        kind: EncoderType,
        crtcs: &[CrtcId],
        ids: &mut IdSource,
    ) -> EncoderId {
        let id = EncoderId(ids.permanent());
        let encoder = Encoder {
            kind,
            possible_crtcs: crtcs.to_vec(),
            possible_clones: vec![id],
            chain: Chain::DIRECT,
        };
        self.encoders.insert(id, encoder);
        id
    }

    fn add_connector(
        &mut self,
        kind: ConnectorType,
        encoders: Vec<EncoderId>,
        ids: &mut IdSource,
    ) -> (ConnectorId, &mut Connector) {
        let number = 1 + self
            .connectors
            .values()
            .filter(|other| other.kind == kind)
            .count();
        let connector = Connector::new(kind, format!("{}-{number}", kind.name()), encoders);
        let id = ConnectorId(ids.permanent());
        (id, self.connectors.entry(id).or_insert(connector))
    }

    /// Lets each of `these` share a CRTC with each of `those`.
    fn allow_cloning(&mut self, these: &[EncoderId], those: &[EncoderId]) {
        for (id, encoder) in &mut self.encoders {
            for (side, others) in [(these, those), (those, these)] {
                if side.contains(id) {
                    encoder.possible_clones.extend(others);
                }
            }
            encoder.possible_clones.sort();
            encoder.possible_clones.dedup();
        }
    }

    /// The properties of every object that has some.
    pub(crate) fn objects(&self) -> impl Iterator<Item = (ObjectId, &[PropertyInfo])> {
        let crtcs = self
            .crtcs
            .iter()
            .map(|(&id, crtc)| (id.into(), &crtc.properties[..]));
        let planes = self
            .planes
            .iter()
            .map(|(&id, plane)| (id.into(), &plane.properties[..]));
        let connectors = self
            .connectors
            .iter()
            .map(|(&id, c)| (id.into(), &c.properties[..]));
        crtcs.chain(planes).chain(connectors)
    }

    pub(crate) fn properties(&self, ObjectId(id): ObjectId) -> Option<&[PropertyInfo]> {
        if let Some(plane) = self.planes.get(&PlaneId(id)) {
            Some(&plane.properties)
        } else if let Some(crtc) = self.crtcs.get(&CrtcId(id)) {
            Some(&crtc.properties)
        } else {
            Some(&self.connectors.get(&ConnectorId(id))?.properties)
        }
    }

    /// What to call an object in a message.
    pub(crate) fn name_of(&self, ObjectId(id): ObjectId) -> String {
        if let Some(connector) = self.connectors.get(&ConnectorId(id)) {
            connector.name.clone()
        } else if let Some(plane) = self.planes.get(&PlaneId(id)) {
            format!("{} {}", plane.caps.kind.name(), PlaneId(id))
        } else if self.crtcs.contains_key(&CrtcId(id)) {
            CrtcId(id).to_string()
        } else {
            format!("object {id}")
        }
    }
}

#[expect(
    clippy::indexing_slicing,
    reason = "`Profile::from_toml` checked the indices"
)]
fn select(crtcs: &[CrtcId], set: Option<&CrtcSet>) -> Vec<CrtcId> {
    set.map_or_else(
        || crtcs.to_vec(),
        |set| set.iter().map(|&index| crtcs[index]).collect(),
    )
}

/// Look-ups for the ids that are in a state or in this hardware. An id from a request goes through
/// [`properties`](Self::properties) first, which refuses an unknown one.
#[expect(
    clippy::indexing_slicing,
    reason = "objects are never removed, and the check refuses unknown ids"
)]
impl Hardware {
    pub(crate) fn crtc(&self, id: CrtcId) -> &Crtc {
        &self.crtcs[&id]
    }

    pub(crate) fn plane(&self, id: PlaneId) -> &Plane {
        &self.planes[&id]
    }

    pub(crate) fn encoder(&self, id: EncoderId) -> &Encoder {
        &self.encoders[&id]
    }

    pub(crate) fn connector(&self, id: ConnectorId) -> &Connector {
        &self.connectors[&id]
    }

    pub(crate) fn hub(&self, index: usize) -> &Hub {
        &self.hubs[index]
    }
}
