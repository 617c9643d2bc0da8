//! A stock driver's state in a snapshot.

use kms_engine::Snapshot;
use serde::{Deserialize, Serialize};

use super::Standard;
use super::display_event::DisplayEvent;
use super::resource::BlobLayout;
use crate::gpu::saved::monitors::Routes;
use crate::snapshot::{Attachment, Reader, SnapshotError, Writer};

#[derive(Serialize, Deserialize)]
pub(in crate::gpu) struct SavedStandard {
    resources: Vec<SavedResource>,
    scanouts: Vec<SavedScanout>,
    readings: Vec<SavedReading>,
    display_event: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedResource {
    pub(super) id: u32,
    pub(super) contents: SavedContents,
    /// `virtio_gpu_mem_entry` structures.
    pub(super) backing: Option<Attachment>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum SavedContents {
    Image {
        /// That of the backing. `pixels` is always B8G8R8A8.
        format: u32,
        width: u32,
        height: u32,
        pixels: Attachment,
    },
    Blob {
        size: u64,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedScanout {
    pub(super) picture: Option<SavedSource>,
    pub(super) cursor: Option<SavedCursor>,
    pub(super) cursor_position: (i32, i32),
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedSource {
    pub(super) resource: u32,
    pub(super) blob: Option<BlobLayout>,
    /// x, y, width and height.
    pub(super) area: [u32; 4],
    pub(super) crtc: u32,
    /// A `drm_mode_modeinfo`.
    pub(super) mode: Attachment,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedCursor {
    pub(super) width: u32,
    pub(super) height: u32,
    pub(super) pixels: Attachment,
    pub(super) hotspot: (i32, i32),
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedReading {
    pub(super) info: Seen,
    pub(super) edid: Seen,
}

/// When the driver last read something. Epochs belong to one engine, so they are not stored.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Seen {
    Never,
    Stale,
    Current,
}

impl Seen {
    pub(super) fn at(read: Option<u64>, now: u64) -> Self {
        match read {
            None => Self::Never,
            Some(epoch) if epoch == now => Self::Current,
            Some(_) => Self::Stale,
        }
    }

    pub(super) fn epoch(self, now: u64) -> Option<u64> {
        match self {
            Self::Never => None,
            Self::Stale => Some(now.wrapping_sub(1)),
            Self::Current => Some(now),
        }
    }
}

impl Standard {
    pub(in crate::gpu) fn save(
        &self,
        now: &Snapshot,
        writer: &mut Writer,
    ) -> Result<SavedStandard, SnapshotError> {
        Ok(SavedStandard {
            resources: self.resources.save(writer)?,
            scanouts: self.scanouts.save(writer)?,
            readings: self.monitors.save(&now.connectors),
            display_event: self.display_event.bits() != 0,
        })
    }

    pub(in crate::gpu) fn restore_display(
        &mut self,
        saved: &SavedStandard,
        routes: &Routes,
        reader: &Reader<'_>,
    ) -> Result<(), SnapshotError> {
        for resource in &saved.resources {
            self.resources.restore(resource, reader)?;
        }
        self.scanouts
            .restore(&saved.scanouts, &mut self.resources, routes, reader)
    }

    pub(in crate::gpu) fn restore_readings(&mut self, saved: &SavedStandard, now: &Snapshot) {
        self.monitors.restore(&saved.readings, &now.connectors);
        self.display_event = DisplayEvent::restored(saved.display_event);
    }
}
