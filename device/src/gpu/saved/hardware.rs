//! The hardware description that the driver has read. A restored driver does not read it again, so
//! the new hardware must match it.

use std::collections::BTreeMap;

use kms_engine::{ConnectorInfo, PlaneInfo, PlaneType, PropertyInfo, Snapshot};
use serde::{Deserialize, Serialize};

use crate::snapshot::SnapshotError;

#[derive(Serialize, Deserialize)]
pub(in crate::gpu) struct SavedObject {
    id: u32,
    /// `CRTC`, `encoder`, the type of a plane, or the name of a connector.
    kind: String,
    /// The CRTCs of a plane or an encoder, or the encoders of a connector.
    links: Vec<u32>,
    /// The largest mode of a CRTC, or the largest source of a plane.
    max_size: (u32, u32),
    formats: Vec<u32>,
    /// The id that the extension gives each property.
    properties: BTreeMap<String, u32>,
}

impl SavedObject {
    fn new(id: u32, kind: &str, links: Vec<u32>, properties: &[PropertyInfo]) -> Self {
        let entry = |info: &PropertyInfo| (info.property.name().into(), info.property.id());
        Self {
            id,
            kind: kind.into(),
            links,
            max_size: (0, 0),
            formats: Vec::new(),
            properties: properties.iter().map(entry).collect(),
        }
    }

    fn of_plane(plane: &PlaneInfo) -> Self {
        let kind = match plane.kind {
            PlaneType::Primary => "primary plane",
            PlaneType::Cursor => "cursor plane",
            PlaneType::Overlay => "overlay plane",
        };
        let crtcs = plane.possible_crtcs.iter().map(|crtc| crtc.0).collect();
        Self {
            max_size: plane.max_size,
            formats: plane.formats.iter().map(|format| format.fourcc()).collect(),
            ..Self::new(plane.id.0, kind, crtcs, &plane.properties)
        }
    }

    fn of_connector(connector: &ConnectorInfo) -> Self {
        let encoders = connector.possible_encoders.iter().map(|encoder| encoder.0);
        let (id, name) = (connector.id.0, &connector.name);
        Self::new(id, name, encoders.collect(), &connector.properties)
    }

    /// What `ours` lacks of this. It may have more, as a later release might.
    fn missing_in(&self, ours: &Self) -> Option<String> {
        let lacks = |(name, id): &(&String, &u32)| ours.properties.get(*name) != Some(id);
        let ((width, height), (our_width, our_height)) = (self.max_size, ours.max_size);
        if (self.id, &self.kind) != (ours.id, &ours.kind) {
            Some(format!("is {} {} here", ours.kind, ours.id))
        } else if self.links != ours.links {
            Some("is wired differently here".into())
        } else if width > our_width || height > our_height {
            Some(format!("takes only {our_width}x{our_height} pixels here"))
        } else if self.formats.iter().any(|one| !ours.formats.contains(one)) {
            Some("has fewer formats here".into())
        } else {
            let missing = self.properties.iter().find(lacks);
            missing.map(|(name, _)| format!("lacks its property `{name}` here"))
        }
    }
}

pub(in crate::gpu) fn describe(now: &Snapshot) -> Vec<SavedObject> {
    let crtcs = now.crtcs.iter().map(|crtc| SavedObject {
        max_size: (now.limits.max_width, now.limits.max_height),
        ..SavedObject::new(crtc.id.0, "CRTC", Vec::new(), &crtc.properties)
    });
    let encoders = now.encoders.iter().map(|encoder| {
        let crtcs = encoder.possible_crtcs.iter().map(|crtc| crtc.0);
        SavedObject::new(encoder.id.0, "encoder", crtcs.collect(), &[])
    });
    crtcs
        .chain(now.planes.iter().map(SavedObject::of_plane))
        .chain(encoders)
        .chain(now.connectors.iter().map(SavedObject::of_connector))
        .collect()
}

pub(in crate::gpu) fn check(
    saved: &[SavedObject],
    connectors: usize,
    now: &Snapshot,
) -> Result<(), SnapshotError> {
    let ours = describe(now);
    let counts = [
        (
            "connectors, hub ports and writeback included",
            connectors,
            now.connectors.len(),
        ),
        (
            "CRTCs, planes, encoders and connectors",
            saved.len(),
            ours.len(),
        ),
    ];
    let mut miscounts = counts.into_iter().filter(|(_, saved, ours)| saved != ours);
    let miscount = miscounts
        .next()
        .map(|(what, saved, ours)| format!("it has {saved} {what}, and this adapter has {ours}"));
    let difference = miscount.or_else(|| {
        saved.iter().zip(&ours).find_map(|(saved, ours)| {
            let fault = saved.missing_in(ours)?;
            Some(format!("its {} {} {fault}", saved.kind, saved.id))
        })
    });
    difference.map_or(Ok(()), |fault| Err(SnapshotError::OtherHardware(fault)))
}
