//! The software state: what the commits so far ask for, whether or not it is on screen yet.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::blob::Blob;
use crate::crtc::CrtcState;
use crate::hardware::Hardware;
use crate::property::{Value, Values};
use crate::{BlobId, ConnectorId, CrtcId, EncoderId, ObjectId, Property};

/// What a state takes of the resources that CRTCs share.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Usage {
    pub scalers: u32,
    pub bandwidth_bytes_s: u64,
    /// Pixels a second: of the screen, and of what is visible of each plane.
    pub pixel_rate: u64,
}

/// A free-standing state. Cloning shares each object's values until one is written.
#[derive(Clone, Debug)]
pub(crate) struct State {
    values: BTreeMap<ObjectId, Arc<Values>>,
    pub crtcs: BTreeMap<CrtcId, CrtcState>,
    /// The encoder of each connector that has a CRTC.
    pub encoders: BTreeMap<ConnectorId, EncoderId>,
    pub usage: BTreeMap<CrtcId, Usage>,
}

impl State {
    /// Everything off.
    pub(crate) fn new(hardware: &Hardware) -> Self {
        Self {
            values: hardware
                .objects()
                .map(|(id, all)| (id, Arc::new(Values::defaults(all))))
                .collect(),
            crtcs: hardware
                .crtcs
                .keys()
                .map(|&id| (id, CrtcState::default()))
                .collect(),
            encoders: BTreeMap::new(),
            usage: BTreeMap::new(),
        }
    }

    /// The values of an object that the hardware has.
    #[expect(
        clippy::indexing_slicing,
        reason = "the check refuses ids that the hardware lacks"
    )]
    pub(crate) fn of(&self, object: impl Into<ObjectId>) -> &Values {
        &self.values[&object.into()]
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "the check refuses ids that the hardware lacks"
    )]
    pub(crate) fn crtc(&self, id: CrtcId) -> &CrtcState {
        &self.crtcs[&id]
    }

    pub(crate) fn set(&mut self, object: impl Into<ObjectId>, property: Property, value: Value) {
        if let Some(values) = self.values.get_mut(&object.into()) {
            Arc::make_mut(values).set(property, value);
        }
    }

    /// The connectors routed to `crtc`, with their encoders.
    pub(crate) fn outputs(
        &self,
        crtc: CrtcId,
    ) -> impl Iterator<Item = (ConnectorId, EncoderId)> + Clone {
        let routes = self
            .encoders
            .iter()
            .map(|(&connector, &encoder)| (connector, encoder));
        routes.filter(move |&(connector, _)| self.of(connector).crtc() == Some(crtc))
    }

    /// Every blob and framebuffer that the state keeps alive.
    pub(crate) fn references(&self) -> impl Iterator<Item = &Value> {
        let all = self.values.values().flat_map(|values| values.iter());
        all.map(|(_, value)| value)
            .filter(|value| !matches!(value, Value::Number(_)))
    }

    pub(crate) fn blob(&self, id: BlobId) -> Option<&Arc<Blob>> {
        self.references().find_map(|value| match value {
            Value::Blob(blob) if blob.id == id => Some(blob),
            _ => None,
        })
    }

    pub(crate) fn total_usage(&self) -> Usage {
        Usage {
            scalers: self.usage.values().map(|usage| usage.scalers).sum(),
            bandwidth_bytes_s: self
                .usage
                .values()
                .map(|usage| usage.bandwidth_bytes_s)
                .sum(),
            pixel_rate: self.usage.values().map(|usage| usage.pixel_rate).sum(),
        }
    }
}
