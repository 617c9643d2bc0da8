//! Turns the guest's assignments into a request of the engine.

use std::collections::{BTreeMap, HashMap};

use kms_engine::{
    BlobId, Commit, ConnectorId, Engine, Latch, ObjectId, Property, PropertyKind, Request,
};
use virtio_kms_spec::atomic_flag::{ALLOW_MODESET, ASYNC, CURSOR, FENCED};
use virtio_kms_spec::{Span, Value, err};

use super::command::Assignments;
use super::framebuffers::Framebuffers;
use super::pending::PendingEvent;
use super::refusal::{Refusal, refuse};

/// Every property of the engine's objects, by its id on the wire.
pub(super) struct Properties(HashMap<u32, (Property, PropertyKind)>);

impl Properties {
    pub(super) fn of(engine: &Engine) -> Self {
        let snapshot = engine.snapshot();
        let crtcs = snapshot.crtcs.iter().map(|crtc| &crtc.properties);
        let planes = snapshot.planes.iter().map(|plane| &plane.properties);
        let connectors = snapshot
            .connectors
            .iter()
            .map(|connector| &connector.properties);
        let all = crtcs.chain(planes).chain(connectors).flatten();
        Self(
            all.map(|info| (info.property.id(), (info.property, info.kind)))
                .collect(),
        )
    }
}

/// A request, with the blobs made for it. Those that no state takes up go when this is dropped.
pub(super) struct Translated {
    pub(super) request: Request,
    engine: Engine,
    blobs: Vec<BlobId>,
    /// The engine's id of the framebuffer that each connector is to write.
    writebacks: BTreeMap<ConnectorId, u64>,
}

impl Translated {
    pub(super) fn new(
        engine: &Engine,
        properties: &Properties,
        framebuffers: &Framebuffers,
        assignments: &Assignments<'_>,
    ) -> Result<Self, Refusal> {
        let mut translated = Self {
            request: empty_request(assignments)?,
            engine: engine.clone(),
            blobs: Vec::new(),
            writebacks: BTreeMap::new(),
        };
        for &Value {
            object,
            property,
            value,
        } in assignments.values
        {
            let Some(&(property, kind)) = properties.0.get(&property.get()) else {
                return refuse(err::NOENT, format!("there is no property {property}"));
            };
            let value = match (kind, value.get()) {
                (PropertyKind::Blob, span) => translated.blob(property, span, assignments.body)?,
                (PropertyKind::Framebuffer, id @ 1..) => framebuffers.engine_id(id)?.into(),
                (_, number) => number,
            };
            if property == Property::WritebackFbId {
                translated
                    .writebacks
                    .insert(ConnectorId(object.get()), value);
            }
            translated
                .request
                .set(ObjectId(object.get()), property, value);
        }
        Ok(translated)
    }

    /// The events that the commit of this request gives: a flip for each CRTC, and its writebacks.
    pub(super) fn events_of(&self, commit: &Commit) -> Vec<PendingEvent> {
        let writebacks = self
            .writebacks
            .iter()
            .filter_map(|(&connector, &framebuffer)| {
                commit.writeback_done(connector)?;
                Some(PendingEvent::Writeback {
                    connector,
                    framebuffer,
                })
            });
        commit
            .crtcs()
            .map(PendingEvent::Flip)
            .chain(writebacks)
            .collect()
    }

    fn blob(&mut self, property: Property, span: u64, body: &[u8]) -> Result<u64, Refusal> {
        let span = Span::from_value(span);
        if span.size == 0 {
            return Ok(0);
        }
        let Some(bytes) = span.slice(body) else {
            return refuse(
                err::INVAL,
                format!("the blob for {property} leaves the request"),
            );
        };
        let blob = self.engine.create_blob(bytes)?;
        self.blobs.push(blob);
        Ok(blob.into())
    }
}

impl Drop for Translated {
    fn drop(&mut self) {
        for &blob in &self.blobs {
            let _ = self.engine.destroy_blob(blob);
        }
    }
}

fn empty_request(assignments: &Assignments<'_>) -> Result<Request, Refusal> {
    let unknown = assignments.flags & !(ALLOW_MODESET | ASYNC | CURSOR | FENCED);
    if unknown != 0 {
        return refuse(err::INVAL, format!("the flags {unknown:#x} are unknown"));
    }
    let mut request = Request::new();
    if assignments.has(ALLOW_MODESET) {
        request.allow_modeset();
    }
    if assignments.has(CURSOR) {
        request.latch(Latch::Immediate);
    } else if assignments.has(ASYNC) {
        request.latch(Latch::Async);
    }
    Ok(request)
}
