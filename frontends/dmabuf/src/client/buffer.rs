//! A buffer as a consumer has it.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::OnceLock;

use kms_engine::{MAX_FRAMEBUFFER_SIDE, Rect};
use rustix::fs::SeekFrom;
use zerocopy::IntoBytes;

use crate::BufferKind;
use crate::kernel::{self, Access, Mapping};
use crate::wire::{self, BYTES_A_PIXEL, violation};

/// Names a buffer within one connection. None is used twice, so it can key a cache of imports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BufferId(pub(super) u64);

/// A descriptor with a picture in it. Import it through [`AsFd`], or [`read`](Self::read) it.
#[derive(Debug)]
pub struct Buffer {
    description: wire::Buffer,
    kind: BufferKind,
    descriptor: OwnedFd,
    mapping: OnceLock<Mapping>,
}

impl Buffer {
    pub(super) fn new(description: wire::Buffer, descriptor: OwnedFd) -> io::Result<Self> {
        let wire::Buffer {
            kind,
            width,
            height,
            offset,
            stride,
            size,
            ..
        } = description;
        let kind = BufferKind::decode(kind)
            .ok_or_else(|| violation(format!("a buffer is of the unknown kind {kind}")))?;
        if kernel::is_dmabuf(&descriptor)? != kind.is_dmabuf() {
            return Err(violation(format!(
                "a buffer's descriptor is not of its kind, {kind}"
            )));
        }
        // Seeking is how a dma-buf tells its size.
        let fits = [width, height]
            .iter()
            .all(|side| (1..=MAX_FRAMEBUFFER_SIDE).contains(side))
            && width * BYTES_A_PIXEL <= stride
            && u64::from(offset) + u64::from(stride) * u64::from(height) <= size
            && size <= rustix::fs::seek(&descriptor, SeekFrom::End(0))?;
        if !fits {
            return Err(violation("a buffer is too small for its picture"));
        }
        rustix::fs::seek(&descriptor, SeekFrom::Start(0))?;
        Ok(Self {
            description,
            kind,
            descriptor,
            mapping: OnceLock::new(),
        })
    }

    /// Its name.
    pub fn id(&self) -> BufferId {
        BufferId(self.description.id)
    }

    /// What the descriptor is.
    pub fn kind(&self) -> BufferKind {
        self.kind
    }

    /// The DRM format, which is XRGB8888.
    pub fn fourcc(&self) -> u32 {
        self.description.fourcc
    }

    /// The DRM format modifier, which is linear.
    pub fn modifier(&self) -> u64 {
        self.description.modifier
    }

    /// The picture's size.
    pub fn rect(&self) -> Rect {
        Rect::sized(self.description.width, self.description.height)
    }

    /// Where the first row starts, in bytes.
    pub fn offset(&self) -> u32 {
        self.description.offset
    }

    /// Bytes from one row to the next.
    pub fn stride(&self) -> u32 {
        self.description.stride
    }

    /// How many bytes can be mapped.
    pub fn size(&self) -> u64 {
        self.description.size
    }

    /// Copies a part of the picture out, row by row. The top byte of a pixel means nothing.
    pub fn read(&self, rect: Rect) -> io::Result<Vec<u32>> {
        if rect.is_empty() || !self.rect().contains(&rect) {
            return Err(io::Error::new(
                ErrorKind::InvalidInput,
                format!("{rect:?} is no part of the picture"),
            ));
        }
        let mapping = match self.mapping.get() {
            Some(mapping) => mapping,
            None => {
                let mapping = Mapping::readable(&self.descriptor, self.size() as usize)?;
                self.mapping.get_or_init(|| mapping)
            }
        };
        let left = self.offset() as usize + rect.x as usize * BYTES_A_PIXEL as usize;
        let mut pixels = vec![0u32; rect.area() as usize];
        kernel::synchronized(
            self.kind.is_dmabuf().then_some(&self.descriptor),
            Access::Read,
            || {
                for (y, row) in (rect.y as usize..).zip(pixels.chunks_mut(rect.width as usize)) {
                    mapping.copy_out(left + y * self.stride() as usize, row.as_mut_bytes());
                }
            },
        )?;
        Ok(pixels)
    }
}

impl AsFd for Buffer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.descriptor.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use zerocopy::FromZeros;

    use super::*;

    #[test]
    fn a_memfd_that_is_called_a_dmabuf_is_refused_on_arrival() {
        let arrives_as = |kind: BufferKind| {
            let description = wire::Buffer {
                kind: kind as u32,
                size: 4,
                width: 1,
                height: 1,
                stride: 4,
                ..FromZeros::new_zeroed()
            };
            Buffer::new(description, kernel::sealed_memfd(4).unwrap())
        };
        let honest = arrives_as(BufferKind::Memfd).unwrap();
        assert_eq!(honest.read(honest.rect()).unwrap(), [0]);
        let error = arrives_as(BufferKind::Udmabuf).unwrap_err().to_string();
        assert_eq!(error, "a buffer's descriptor is not of its kind, udmabuf");
    }
}
