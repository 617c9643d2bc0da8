//! The property values of one object in one state.

use std::sync::Arc;

use super::{Property, PropertyInfo};
use crate::blob::Blob;
use crate::{CrtcId, Framebuffer, FramebufferId};

/// A value, which keeps alive the blob or framebuffer that it names.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    Number(u64),
    Blob(Arc<Blob>),
    Framebuffer(FramebufferId, Arc<Framebuffer>),
}

impl Value {
    pub(crate) const NONE: Value = Value::Number(0);

    pub(crate) fn raw(&self) -> u64 {
        match self {
            Value::Number(number) => *number,
            Value::Blob(blob) => blob.id.into(),
            Value::Framebuffer(id, _) => (*id).into(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Values(Vec<(Property, Value)>);

impl Values {
    pub(crate) fn defaults(properties: &[PropertyInfo]) -> Self {
        Self(
            properties
                .iter()
                .map(|info| (info.property, Value::Number(info.default)))
                .collect(),
        )
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &(Property, Value)> {
        self.0.iter()
    }

    fn get(&self, property: Property) -> Option<&Value> {
        self.0
            .iter()
            .find(|(known, _)| *known == property)
            .map(|(_, value)| value)
    }

    /// Sets a property, if the object has it.
    pub(crate) fn set(&mut self, property: Property, value: Value) {
        if let Some(entry) = self.0.iter_mut().find(|(known, _)| *known == property) {
            entry.1 = value;
        }
    }

    /// An object that lacks a property behaves as with its default.
    pub(crate) fn number(&self, property: Property) -> u64 {
        self.get(property)
            .map_or(property.row().default, Value::raw)
    }

    pub(crate) fn blob(&self, property: Property) -> Option<&[u8]> {
        match self.get(property)? {
            Value::Blob(blob) => Some(&blob.bytes),
            _ => None,
        }
    }

    pub(crate) fn framebuffer(&self, property: Property) -> Option<&Arc<Framebuffer>> {
        match self.get(property)? {
            Value::Framebuffer(_, framebuffer) => Some(framebuffer),
            _ => None,
        }
    }

    pub(crate) fn crtc(&self) -> Option<CrtcId> {
        Some(CrtcId(self.number(Property::CrtcId) as u32)).filter(|crtc| crtc.0 != 0)
    }
}
