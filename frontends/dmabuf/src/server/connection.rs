//! The socket to one consumer, with its options and the buffers that it has been sent.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use kms_engine::{Format, Rect};

use crate::link::Link;
use crate::wire::{self, Message};
use crate::{BufferKind, Options};

/// Names a buffer to one consumer. None is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct BufferId(pub(super) u64);

/// How a picture lies in a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Geometry {
    pub(super) rect: Rect,
    pub(super) offset: u32,
    pub(super) stride: u32,
    pub(super) size: usize,
}

pub(super) struct Connection {
    pub(super) link: Link,
    pub(super) options: Options,
    /// Whether a revoked frame has turned `guest_pages` off.
    pub(super) was_late: bool,
    last_buffer: u64,
}

impl Connection {
    pub(super) fn new(link: Link) -> Self {
        Self {
            link,
            options: Options::default(),
            was_late: false,
            last_buffer: 0,
        }
    }

    pub(super) fn send(&mut self, message: impl Message) {
        self.link.queue(message.encode());
    }

    /// Hands a new buffer over.
    pub(super) fn introduce(
        &mut self,
        kind: BufferKind,
        geometry: Geometry,
        descriptor: Arc<OwnedFd>,
    ) -> BufferId {
        self.last_buffer += 1;
        let message = wire::Buffer {
            id: self.last_buffer,
            modifier: wire::LINEAR,
            size: geometry.size as u64,
            kind: kind as u32,
            fourcc: Format::Xrgb8888.fourcc(),
            width: geometry.rect.width,
            height: geometry.rect.height,
            offset: geometry.offset,
            stride: geometry.stride,
        };
        self.link.queue_with(message.encode(), descriptor);
        BufferId(self.last_buffer)
    }

    pub(super) fn retire(&mut self, buffer: BufferId) {
        self.send(wire::Retire { buffer: buffer.0 });
    }
}
