//! The messages of `spec/dmabuf.md`. Both ends share a host, so they are in its byte order.

use std::fmt;
use std::io::{self, ErrorKind};

use kms_engine::{CursorMode, Rect};
use zerocopy::{FromBytes, Immutable, IntoBytes};

pub(crate) const VERSION: u32 = 1;
pub(crate) const MAGIC: [u8; 8] = *b"vkmsdbuf";
/// `DRM_FORMAT_MOD_LINEAR`.
pub(crate) const LINEAR: u64 = 0;
pub(crate) const BYTES_A_PIXEL: u32 = 4;

/// The fixed part of a message's body.
pub(crate) trait Message: Sized + FromBytes + IntoBytes + Immutable {
    const KIND: u32;

    fn encode(&self) -> Vec<u8> {
        self.encode_with(&[])
    }

    fn encode_with(&self, tail: &[u8]) -> Vec<u8> {
        let header = [Self::KIND, (size_of::<Self>() + tail.len()) as u32];
        [header.as_bytes(), self.as_bytes(), tail].concat()
    }
}

macro_rules! messages {
    ($($kind:literal $name:ident { $($field:ident: $type:ty),* })*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
        #[repr(C)]
        pub(crate) struct $name { $(pub(crate) $field: $type),* }

        impl Message for $name {
            const KIND: u32 = $kind;
        }
    )*};
}

messages! {
    1 Hello { magic: [u8; 8], version: u32, options: u32 }
    2 SetOptions { options: u32 }
    3 RequestFrame { monitor: u32 }
    4 Release { buffer: u64 }
    5 Key { code: u32, down: u32 }
    6 Point { monitor: u32, x: u32, y: u32 }
    7 Button { code: u32, down: u32 }
    8 Wheel { horizontal: i32, vertical: i32 }
    9 Resize { monitor: u32, width: u32, height: u32, dpi: u32 }
    10 SetClipboard { length: u32 }

    101 Welcome { version: u32, monitors: u32 }
    102 Monitor {
        id: u32, number: u32, state: u32, width: u32, height: u32, x: i32, y: i32,
        refresh_millihertz: u32, name: [u8; 32]
    }
    103 Buffer {
        id: u64, modifier: u64, size: u64, kind: u32, fourcc: u32, width: u32, height: u32,
        offset: u32, stride: u32
    }
    104 Frame { buffer: u64, sequence: u64, time_ns: u64, monitor: u32, rects: u32 }
    105 Retire { buffer: u64 }
    106 Revoke { buffer: u64 }
    107 CursorImage { monitor: u32, width: u32, height: u32, hot_x: i32, hot_y: i32 }
    108 CursorPosition { monitor: u32, visible: u32, x: i32, y: i32 }
    109 Problem { fatal: u32, length: u32 }
    110 ClipboardReady { limit: u32 }
    111 ClipboardText { length: u32 }
    112 Sleep { asleep: u32 }
}

/// The values of [`Monitor::state`].
pub(crate) mod state {
    pub(crate) const UNPLUGGED: u32 = 0;
    pub(crate) const OFF: u32 = 1;
    pub(crate) const LIT: u32 = 2;
}

impl Problem {
    pub(crate) fn saying(fatal: bool, text: &str) -> Vec<u8> {
        Self {
            fatal: fatal.into(),
            length: text.len() as u32,
        }
        .encode_with(text.as_bytes())
    }
}

pub(crate) fn encode_rect(rect: Rect) -> [u32; 4] {
    [rect.x as u32, rect.y as u32, rect.width, rect.height]
}

pub(crate) fn decode_rect([x, y, width, height]: [u32; 4]) -> Rect {
    Rect::new(x as i32, y as i32, width, height)
}

/// The other side broke the protocol.
pub(crate) fn violation(what: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, what.into())
}

/// One whole message, not yet understood.
pub(crate) struct Received {
    pub(crate) kind: u32,
    body: Vec<u8>,
}

impl Received {
    /// Takes the first message out of `bytes`, if all of it is there.
    pub(crate) fn take(bytes: &mut Vec<u8>, limit: usize) -> io::Result<Option<Self>> {
        let Ok(([kind, size], rest)) = <[u32; 2]>::read_from_prefix(bytes) else {
            return Ok(None);
        };
        if size as usize > limit {
            return Err(violation(format!(
                "a message of {size} bytes is over the limit of {limit}: this is not the dma-buf protocol"
            )));
        }
        let Some(body) = rest.get(..size as usize).map(<[u8]>::to_vec) else {
            return Ok(None);
        };
        bytes.drain(..size_of::<[u32; 2]>() + body.len());
        Ok(Some(Self { kind, body }))
    }

    /// The fixed part. Later versions may add to a body, so more than that is no error.
    pub(crate) fn read<M: Message>(&self) -> io::Result<M> {
        M::read_from_prefix(&self.body)
            .map(|(message, _)| message)
            .map_err(|_| self.too_short())
    }

    /// The `count` items that follow the fixed part.
    pub(crate) fn items<M: Message, T: FromBytes>(&self, count: u64) -> io::Result<Vec<T>> {
        let items = self
            .body
            .get(size_of::<M>()..)
            .unwrap_or_default()
            .chunks_exact(size_of::<T>());
        if (items.len() as u64) < count {
            return Err(self.too_short());
        }
        Ok(items
            .take(count as usize)
            .flat_map(T::read_from_bytes)
            .collect())
    }

    /// The `length` bytes that follow the fixed part, as text.
    pub(crate) fn text<M: Message>(&self, length: u32) -> io::Result<String> {
        Ok(String::from_utf8_lossy(&self.items::<M, u8>(length.into())?).into_owned())
    }

    fn too_short(&self) -> io::Error {
        violation(format!(
            "message {} is too short at {} bytes",
            self.kind,
            self.body.len()
        ))
    }
}

/// How a consumer wants its frames. All are off by default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Leave the cursor out of frames, and report its image and position.
    pub cursor_apart: bool,
    /// Hand out the guest's own framebuffer where possible. The guest waits for such a frame's
    /// release when it flips, so one that is held for half a refresh period past the flip is
    /// revoked, and this option turns itself off.
    pub guest_pages: bool,
    /// Use memfds even where the host has dma-bufs. This overrides `guest_pages`.
    pub memfd_only: bool,
    /// Report the text that is copied in the guest.
    pub clipboard: bool,
}

impl Options {
    pub(crate) fn bits(self) -> u32 {
        u32::from(self.cursor_apart)
            | u32::from(self.guest_pages) << 1
            | u32::from(self.memfd_only) << 2
            | u32::from(self.clipboard) << 3
    }

    pub(crate) fn from_bits(bits: u32) -> Self {
        let [cursor_apart, guest_pages, memfd_only, clipboard] =
            [0, 1, 2, 3].map(|bit| bits >> bit & 1 == 1);
        Self {
            cursor_apart,
            guest_pages,
            memfd_only,
            clipboard,
        }
    }

    pub(crate) fn cursor_mode(self) -> CursorMode {
        if self.cursor_apart {
            CursorMode::Hidden
        } else {
            CursorMode::Drawn
        }
    }
}

/// What a buffer's descriptor is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BufferKind {
    /// A memfd, sealed against resizing.
    Memfd = 0,
    /// A dma-buf from `/dev/udmabuf`.
    Udmabuf = 1,
    /// A dma-buf from `/dev/dma_heap/system`.
    Heap = 2,
    /// A dma-buf of the guest's own framebuffer.
    GuestPages = 3,
}

impl BufferKind {
    pub(crate) fn decode(kind: u32) -> Option<Self> {
        let all = [Self::Memfd, Self::Udmabuf, Self::Heap, Self::GuestPages];
        all.into_iter().find(|&known| known as u32 == kind)
    }

    /// Whether a device can import it.
    pub fn is_dmabuf(self) -> bool {
        self != Self::Memfd
    }
}

impl fmt::Display for BufferKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Memfd => "memfd",
            Self::Udmabuf => "udmabuf",
            Self::Heap => "dma-heap",
            Self::GuestPages => "guest-pages",
        })
    }
}
