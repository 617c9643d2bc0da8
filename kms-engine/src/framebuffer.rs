//! Framebuffers: a format and a size laid over memory.

use std::sync::Arc;

use crate::{Format, Memory};

/// The longest side of a framebuffer, in pixels.
pub const MAX_FRAMEBUFFER_SIDE: u32 = 16384;

/// One memory plane of a framebuffer.
#[derive(Clone, Debug)]
pub struct BufferPlane {
    /// The bytes. Several planes may share them.
    pub memory: Arc<dyn Memory>,
    /// Where the first row starts.
    pub offset: u32,
    /// Bytes from one row to the next.
    pub pitch: u32,
}

/// Why a framebuffer cannot be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct FramebufferError(String);

/// A picture in memory, with every row known to lie inside that memory.
#[derive(Clone, Debug)]
pub struct Framebuffer {
    format: Format,
    width: u32,
    height: u32,
    planes: Vec<BufferPlane>,
}

impl Framebuffer {
    /// Lays a picture over `planes`, one for each memory plane of the format.
    pub fn new(
        format: Format,
        width: u32,
        height: u32,
        planes: Vec<BufferPlane>,
    ) -> Result<Self, FramebufferError> {
        let refuse = |reason| Err(FramebufferError(reason));
        if ![width, height]
            .iter()
            .all(|side| (1..=MAX_FRAMEBUFFER_SIDE).contains(side))
        {
            return refuse(format!(
                "size {width}x{height}: each side must be from 1 to {MAX_FRAMEBUFFER_SIDE}"
            ));
        }
        if planes.len() != format.plane_count() {
            let (needed, given) = (format.plane_count(), planes.len());
            return refuse(format!("{format} has {needed} memory planes, not {given}"));
        }
        for (plane, (row, rows)) in planes.iter().zip(format.plane_sizes(width, height)) {
            let (pitch, size) = (u64::from(plane.pitch), plane.memory.size() as u64);
            let end = u64::from(plane.offset) + pitch * u64::from(rows - 1) + row;
            if pitch < row {
                return refuse(format!("pitch {pitch} is less than a row of {row} bytes"));
            }
            if end > size {
                return refuse(format!(
                    "the last row ends at byte {end}, past the buffer's {size}"
                ));
            }
        }
        Ok(Self {
            format,
            width,
            height,
            planes,
        })
    }

    /// Lays a picture over one buffer with no padding, its memory planes one after another.
    pub fn packed(
        format: Format,
        width: u32,
        height: u32,
        memory: Arc<dyn Memory>,
    ) -> Result<Self, FramebufferError> {
        // A size at which these saturate is refused by `new`.
        let mut next = 0u32;
        let planes = format.plane_sizes(width, height).map(|(row, rows)| {
            let (offset, pitch) = (next, u32::try_from(row).unwrap_or(u32::MAX));
            next = next.saturating_add(pitch.saturating_mul(rows));
            BufferPlane {
                memory: memory.clone(),
                offset,
                pitch,
            }
        });
        Self::new(format, width, height, planes.collect())
    }

    /// The pixel format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The width in pixels.
    pub fn width(&self) -> u32 {
        self.width
    }

    /// The height in pixels.
    pub fn height(&self) -> u32 {
        self.height
    }

    /// The memory planes.
    pub fn planes(&self) -> &[BufferPlane] {
        &self.planes
    }
}
