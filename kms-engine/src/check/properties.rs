//! The first step: each value is valid for its property, and goes into the new state.

use std::sync::Arc;

use super::{Check, CheckResult};
use crate::blob::{self, Blob};
use crate::property::Value;
use crate::property::table::LINK_GOOD;
use crate::store::Store;
use crate::{
    BlobId, ConnectorId, CrtcId, Errno, FramebufferId, MAX_REQUEST_PROPERTIES, ObjectId, PlaneId,
    Property, PropertyKind, Rejection,
};

impl Check<'_> {
    pub(super) fn set_properties(
        &mut self,
        store: &Store,
        mode_blobs: &[(CrtcId, Arc<Blob>)],
    ) -> CheckResult {
        let request = self.request;
        if request.values.len() > MAX_REQUEST_PROPERTIES {
            let reason = format!(
                "a request sets at most {MAX_REQUEST_PROPERTIES} properties, not {}",
                request.values.len()
            );
            return Err(Rejection::new(Errno::NoMemory, reason));
        }
        for &(object, property, raw) in &request.values {
            let kind = self.writable_kind(object, property)?;
            let value = self.resolve(store, kind, raw);
            match value.and_then(|value| validate(property, kind, value)) {
                Ok(value) => self.set(object, property, value),
                Err(fault) => return self.invalid(object, Some(property), fault),
            }
        }
        for (crtc, blob) in mode_blobs {
            let kind = self.writable_kind((*crtc).into(), Property::ModeId)?;
            match validate(Property::ModeId, kind, Value::Blob(blob.clone())) {
                Ok(value) => self.set((*crtc).into(), Property::ModeId, value),
                Err(fault) => return self.invalid(*crtc, Some(Property::ModeId), fault),
            }
        }
        self.collect_damage()?;
        self.collect_crtcs();
        Ok(())
    }

    fn writable_kind(
        &self,
        object: ObjectId,
        property: Property,
    ) -> Result<PropertyKind, Rejection> {
        let Some(properties) = self.hardware.properties(object) else {
            return self.reject(
                Errno::NotFound,
                object,
                None,
                "no plane, CRTC or connector has this id",
            );
        };
        match properties.iter().find(|info| info.property == property) {
            None => self.reject(
                Errno::NotFound,
                object,
                Some(property),
                "it has no such property",
            ),
            Some(info) if info.immutable => self.invalid(object, Some(property), "it is read-only"),
            Some(info) => Ok(info.kind),
        }
    }

    /// Finds the object that an id names.
    fn resolve(&self, store: &Store, kind: PropertyKind, raw: u64) -> Result<Value, String> {
        // No object has id 0, so a number past 32 bits finds none.
        let id = u32::try_from(raw).unwrap_or(0);
        let (found, noun) = match kind {
            _ if raw == 0 => return Ok(Value::NONE),
            PropertyKind::Blob => (store.blob(BlobId(id), self.old).map(Value::Blob), "blob"),
            PropertyKind::Framebuffer => {
                let framebuffer = store.framebuffer(FramebufferId(id), self.old);
                (framebuffer, "framebuffer")
            }
            PropertyKind::Crtc => {
                let exists = self.hardware.crtcs.contains_key(&CrtcId(id));
                (exists.then_some(Value::Number(raw)), "CRTC")
            }
            _ => return Ok(Value::Number(raw)),
        };
        found.ok_or_else(|| format!("there is no {noun} {raw}"))
    }

    pub(super) fn set(&mut self, object: ObjectId, property: Property, value: Value) {
        // As in Linux, only the hardware sets `link-status` to `Bad`; a request to do so is ignored.
        if property != Property::LinkStatus || self.old.of(object).number(property) != LINK_GOOD {
            self.new.state.set(object, property, value);
        }
        if self.hardware.planes.contains_key(&PlaneId(object.0)) {
            self.new.planes.entry(PlaneId(object.0)).or_default();
        } else if self.hardware.crtcs.contains_key(&CrtcId(object.0)) {
            self.new.configured.insert(CrtcId(object.0));
        } else {
            self.new.connectors.insert(ConnectorId(object.0));
        }
    }

    fn collect_damage(&mut self) -> CheckResult {
        for (&plane, damage) in &mut self.new.planes {
            *damage = self
                .new
                .state
                .of(plane)
                .blob(Property::FbDamageClips)
                .map(blob::rects);
        }
        for (plane, clips) in &self.request.damage {
            self.writable_kind((*plane).into(), Property::FbDamageClips)?;
            self.new
                .planes
                .entry(*plane)
                .or_default()
                .get_or_insert_default()
                .extend(clips);
        }
        Ok(())
    }

    /// A request touches the old and the new CRTC of each plane and connector that it names.
    pub(super) fn collect_crtcs(&mut self) {
        let planes = self.new.planes.keys().map(|&plane| ObjectId::from(plane));
        let connectors = self
            .new
            .connectors
            .iter()
            .map(|&connector| connector.into());
        for object in planes.chain(connectors) {
            self.new.crtcs.extend(self.old.of(object).crtc());
            self.new.crtcs.extend(self.new.state.of(object).crtc());
        }
        self.new.crtcs.extend(&self.new.configured);
    }

    pub(super) fn clear_one_shot_properties(&mut self) {
        for &(object, property, _) in &self.request.values {
            if property.is_one_shot() {
                self.new.state.set(object, property, Value::NONE);
            }
        }
    }
}

fn validate(property: Property, kind: PropertyKind, value: Value) -> Result<Value, String> {
    const TURNS: u64 = 0xf;
    kind.validate(value.raw())?;
    if let Value::Blob(blob) = &value {
        blob::validate(property, &blob.bytes)?;
    }
    if property == Property::Rotation && (value.raw() & TURNS).count_ones() != 1 {
        return Err("it needs exactly one of the rotate bits".into());
    }
    Ok(value)
}
