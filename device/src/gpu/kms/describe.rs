//! Encodes the engine's objects as the protocol describes them.

use kms_engine::{
    BlobId, ConnectorInfo, ConnectorType, CrtcId, EncoderId, Engine, MAX_FRAMEBUFFER_SIDE,
    PlaneType, Property, PropertyInfo, PropertyKind, Snapshot,
};
use virtio_kms_spec::{
    self as spec, Adapter, Choice, Object, ObjectEntry, Span, adapter_flag, object, property,
    property_flag, status,
};
use zerocopy::IntoBytes;

use super::framebuffers::Framebuffers;

/// `DRM_MODE_TYPE_PREFERRED` and `DRM_MODE_TYPE_DRIVER`.
const MODE_PREFERRED: u32 = 1 << 3;
const MODE_DRIVER: u32 = 1 << 6;

const SPAN_ALIGNMENT: usize = 8;

pub(super) fn adapter(snapshot: &Snapshot) -> Adapter {
    let cursors = snapshot
        .planes
        .iter()
        .filter(|plane| plane.kind == PlaneType::Cursor);
    let (cursor_width, cursor_height) = cursors
        .map(|plane| plane.max_size)
        .min()
        .unwrap_or_default();
    let flags = if snapshot.limits.async_flips {
        adapter_flag::ASYNC_FLIP
    } else {
        0
    };
    Adapter {
        flags: flags.into(),
        min_width: 1.into(),
        min_height: 1.into(),
        max_width: MAX_FRAMEBUFFER_SIDE.into(),
        max_height: MAX_FRAMEBUFFER_SIDE.into(),
        cursor_width: cursor_width.into(),
        cursor_height: cursor_height.into(),
        padding: 0.into(),
    }
}

pub(super) fn list(snapshot: &Snapshot) -> Vec<ObjectEntry> {
    let crtcs = snapshot.crtcs.iter().map(|crtc| (crtc.id.0, object::CRTC));
    let planes = snapshot
        .planes
        .iter()
        .map(|plane| (plane.id.0, object::PLANE));
    let encoders = snapshot
        .encoders
        .iter()
        .map(|encoder| (encoder.id.0, object::ENCODER));
    let present = snapshot
        .connectors
        .iter()
        .filter(|connector| connector.present);
    let connectors = present.map(|connector| (connector.id.0, object::CONNECTOR));
    let entry = |(id, kind): (u32, u32)| ObjectEntry {
        id: id.into(),
        kind: kind.into(),
    };
    crtcs
        .chain(planes)
        .chain(encoders)
        .chain(connectors)
        .map(entry)
        .collect()
}

/// Writes the payload of `GET_OBJECT`.
pub(super) struct Description<'a> {
    engine: &'a Engine,
    snapshot: &'a Snapshot,
    framebuffers: &'a Framebuffers,
    payload: Vec<u8>,
}

impl<'a> Description<'a> {
    /// `None` if no object has this id.
    pub(super) fn of(
        id: u32,
        engine: &'a Engine,
        snapshot: &'a Snapshot,
        framebuffers: &'a Framebuffers,
    ) -> Option<Vec<u8>> {
        let mut description = Self {
            engine,
            snapshot,
            framebuffers,
            payload: vec![0; size_of::<Object>()],
        };
        let object = Object {
            id: id.into(),
            ..description.object(id)?
        };
        object.write_to_prefix(&mut description.payload).ok()?;
        Some(description.payload)
    }

    fn object(&mut self, id: u32) -> Option<Object> {
        let Snapshot {
            crtcs,
            planes,
            encoders,
            connectors,
            ..
        } = self.snapshot;
        if let Some(crtc) = crtcs.iter().find(|crtc| crtc.id.0 == id) {
            return Some(Object {
                kind: object::CRTC.into(),
                properties: self.properties(&crtc.properties, None),
                ..Object::default()
            });
        }
        if let Some(plane) = planes.iter().find(|plane| plane.id.0 == id) {
            let formats = plane
                .formats
                .iter()
                .map(|format| format.fourcc().to_le_bytes());
            return Some(Object {
                kind: object::PLANE.into(),
                possible_crtcs: self.crtc_mask(&plane.possible_crtcs).into(),
                formats: self.append(formats.collect::<Vec<_>>().as_bytes()),
                properties: self.properties(&plane.properties, None),
                ..Object::default()
            });
        }
        if let Some(encoder) = encoders.iter().find(|encoder| encoder.id.0 == id) {
            return Some(Object {
                kind: object::ENCODER.into(),
                subtype: (encoder.kind as u32).into(),
                possible_crtcs: self.crtc_mask(&encoder.possible_crtcs).into(),
                possible_encoders: self.encoder_mask(&encoder.possible_clones).into(),
                ..Object::default()
            });
        }
        let connector = connectors.iter().find(|connector| connector.id.0 == id)?;
        connector.present.then(|| self.connector(connector))
    }

    fn connector(&mut self, connector: &ConnectorInfo) -> Object {
        let size_mm = connector.edid.as_ref().and_then(|edid| edid.size_mm());
        let (width_mm, height_mm) = size_mm.unwrap_or_default();
        let status = match (connector.kind, connector.connected) {
            (ConnectorType::Writeback, _) | (_, true) => status::CONNECTED,
            (_, false) => status::DISCONNECTED,
        };
        let is_formats = |info: &&PropertyInfo| info.property == Property::WritebackPixelFormats;
        let formats = connector.properties.iter().find(is_formats);
        let formats = formats.map(|info| self.blob(info)).unwrap_or_default();
        Object {
            kind: object::CONNECTOR.into(),
            subtype: (connector.kind as u32).into(),
            possible_encoders: self.encoder_mask(&connector.possible_encoders).into(),
            status: status.into(),
            width_mm: width_mm.into(),
            height_mm: height_mm.into(),
            epoch: connector.epoch.into(),
            formats: self.append(&formats),
            modes: self.append(modes(connector).as_bytes()),
            properties: self.properties(&connector.properties, Some(connector)),
            ..Object::default()
        }
    }

    fn properties(&mut self, all: &[PropertyInfo], connector: Option<&ConnectorInfo>) -> Span {
        let mut records = Vec::new();
        for info in all {
            let data = match info.property {
                // The protocol has `ACTIVE` in place of `DPMS`, and `formats` for the writeback formats.
                Property::Dpms | Property::WritebackPixelFormats => continue,
                // From the snapshot, as the blob may since have gone with its monitor.
                Property::Edid => {
                    let edid = connector.and_then(|connector| connector.edid.as_ref());
                    edid.map(|edid| edid.bytes().to_vec()).unwrap_or_default()
                }
                _ if info.kind == PropertyKind::Blob => self.blob(info),
                _ => choices(info.kind).as_bytes().to_vec(),
            };
            records.extend(self.property(info, &data));
        }
        self.append(records.as_bytes())
    }

    /// `None` for a kind of property that the protocol lacks.
    fn property(&mut self, info: &PropertyInfo, data: &[u8]) -> Option<spec::Property> {
        let value = info.value;
        let (kind, value, min, max) = match info.kind {
            PropertyKind::Range { min, max } => (property::RANGE, value, min, max),
            PropertyKind::SignedRange { min, max } => {
                (property::SIGNED_RANGE, value, min as u64, max as u64)
            }
            PropertyKind::Enum(_) => (property::ENUM, value, 0, 0),
            PropertyKind::Bitmask { .. } => (property::BITMASK, value, 0, 0),
            PropertyKind::Blob => (property::BLOB, 0, 0, 0),
            PropertyKind::Crtc => (property::OBJECT, value, 0, 0),
            PropertyKind::Framebuffer => {
                (property::OBJECT, self.framebuffers.guest_id(value), 0, 0)
            }
            _ => return None,
        };
        let flags = if info.immutable {
            property_flag::IMMUTABLE
        } else {
            0
        };
        Some(spec::Property {
            id: info.property.id().into(),
            kind: kind.into(),
            flags: flags.into(),
            padding: 0.into(),
            value: value.into(),
            min: min.into(),
            max: max.into(),
            data: self.append(data),
            name: spec::name(info.property.name()),
        })
    }

    fn blob(&self, info: &PropertyInfo) -> Vec<u8> {
        self.engine
            .blob(BlobId(info.value as u32))
            .unwrap_or_default()
    }

    fn append(&mut self, bytes: &[u8]) -> Span {
        if bytes.is_empty() {
            return Span::default();
        }
        let offset = self.payload.len().next_multiple_of(SPAN_ALIGNMENT);
        self.payload.resize(offset, 0);
        self.payload.extend(bytes);
        Span {
            offset: (offset as u32).into(),
            size: (bytes.len() as u32).into(),
        }
    }

    fn crtc_mask(&self, members: &[CrtcId]) -> u32 {
        mask(
            self.snapshot
                .crtcs
                .iter()
                .map(|crtc| members.contains(&crtc.id)),
        )
    }

    fn encoder_mask(&self, members: &[EncoderId]) -> u32 {
        mask(
            self.snapshot
                .encoders
                .iter()
                .map(|encoder| members.contains(&encoder.id)),
        )
    }
}

fn mask(members: impl Iterator<Item = bool>) -> u32 {
    let bits = (0..u32::BITS).zip(members);
    bits.map(|(bit, member)| u32::from(member) << bit).sum()
}

fn choices(kind: PropertyKind) -> Vec<Choice> {
    let choice = |&(value, name): &(u64, &str)| Choice {
        value: value.into(),
        name: spec::name(name),
    };
    match kind {
        PropertyKind::Enum(names) => names.iter().map(choice).collect(),
        PropertyKind::Bitmask { bits, supported } => {
            let offered = bits.iter().filter(|(bit, _)| supported >> bit & 1 == 1);
            offered.map(choice).collect()
        }
        _ => Vec::new(),
    }
}

fn modes(connector: &ConnectorInfo) -> Vec<spec::Mode> {
    let mut modes = Vec::new();
    for mode in &connector.modes {
        let preferred = if modes.is_empty() { MODE_PREFERRED } else { 0 };
        let wire: spec::Mode = zerocopy::transmute!(mode.to_blob());
        modes.push(spec::Mode {
            kind: (MODE_DRIVER | preferred).into(),
            ..wire
        });
    }
    modes
}
