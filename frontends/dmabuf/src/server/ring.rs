//! The buffers that one monitor is composed into for one consumer.

use std::io;

use kms_engine::{Canvas, CursorMode, Frame, Rect, Region};

use super::connection::{BufferId, Connection, Geometry};
use crate::BufferKind;
use crate::allocator::{Allocator, Storage};
use crate::limits::MAX_HELD_FRAMES;
use crate::wire::BYTES_A_PIXEL;

/// GPUs import linear buffers only if their rows start at a multiple of this many bytes.
const STRIDE_ALIGNMENT: u32 = 256;

pub(super) struct Slot {
    pub(super) id: BufferId,
    storage: Storage,
    geometry: Geometry,
    /// What has changed since it was last painted.
    missed: Region,
    is_held: bool,
}

impl Slot {
    pub(super) fn kind(&self) -> BufferKind {
        self.storage.kind
    }

    /// Brings it up to `frame`, for the consumer to hold.
    pub(super) fn paint(&mut self, frame: &Frame, cursor: CursorMode) -> io::Result<()> {
        let (missed, Geometry { rect, stride, .. }) =
            (std::mem::take(&mut self.missed), self.geometry);
        self.is_held = true;
        self.storage.write(|pixels| {
            let canvas = Canvas::new(
                pixels,
                rect.width,
                rect.height,
                (stride / BYTES_A_PIXEL) as usize,
            );
            if let Some(mut canvas) = canvas {
                frame.compose(&missed, &mut canvas, cursor);
            }
        })
    }
}

/// Grows only as far as its consumer holds frames, so a quick one gets by with a single buffer.
#[derive(Default)]
pub(super) struct Ring {
    slots: Vec<Slot>,
}

impl Ring {
    pub(super) fn damage(&mut self, region: &Region) {
        self.slots
            .iter_mut()
            .for_each(|slot| slot.missed.add_damage(region));
    }

    pub(super) fn held(&self) -> usize {
        self.slots.iter().filter(|slot| slot.is_held).count()
    }

    /// The free buffer that needs the least painting.
    pub(super) fn free_slot(&mut self) -> Option<&mut Slot> {
        let free = self
            .slots
            .iter_mut()
            .filter(|slot| !slot.is_held && slot.storage.is_idle());
        free.min_by_key(|slot| slot.missed.area())
    }

    /// Adds a buffer, unless the ring is complete.
    pub(super) fn grow(
        &mut self,
        rect: Rect,
        allocator: &Allocator,
        connection: &mut Connection,
    ) -> io::Result<bool> {
        if self.slots.len() == MAX_HELD_FRAMES {
            return Ok(false);
        }
        let stride = (rect.width * BYTES_A_PIXEL).next_multiple_of(STRIDE_ALIGNMENT);
        let storage = allocator.allocate(
            stride as usize * rect.height as usize,
            connection.options.memfd_only,
        )?;
        let geometry = Geometry {
            rect,
            offset: 0,
            stride,
            size: storage.size,
        };
        let id = connection.introduce(storage.kind, geometry, storage.descriptor.clone());
        self.slots.push(Slot {
            id,
            storage,
            geometry,
            missed: rect.into(),
            is_held: false,
        });
        Ok(true)
    }

    pub(super) fn release(&mut self, buffer: BufferId) {
        if let Some(slot) = self.slots.iter_mut().find(|slot| slot.id == buffer) {
            slot.is_held = false;
        }
    }

    /// Lets go of every buffer. Those that the consumer holds live on through its descriptors.
    pub(super) fn clear(&mut self, connection: &mut Connection) {
        self.slots
            .drain(..)
            .for_each(|slot| connection.retire(slot.id));
    }
}
