//! The eight pixel formats of virtio-gpu. They differ only in the order of four bytes.

use kms_engine::Format;
use virtio_bindings::virtio_gpu::{
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_A8B8G8R8_UNORM as A8B8G8R8,
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_A8R8G8B8_UNORM as A8R8G8B8,
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_B8G8R8A8_UNORM as B8G8R8A8,
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_B8G8R8X8_UNORM as B8G8R8X8,
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_R8G8B8A8_UNORM as R8G8B8A8,
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_R8G8B8X8_UNORM as R8G8B8X8,
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_X8B8G8R8_UNORM as X8B8G8R8,
    virtio_gpu_formats_VIRTIO_GPU_FORMAT_X8R8G8B8_UNORM as X8R8G8B8,
};

use super::refusal::{Code, Refusal};

pub(super) const PIXEL_BYTES: usize = 4;

/// The channels in memory order.
///
/// Whether the format names an A or an X is ignored, as drivers ignore it: Windows leaves garbage in
/// a scanout's A, and Linux puts a cursor's alpha in X.
#[derive(Clone, Copy)]
pub(super) enum ByteOrder {
    Bgra,
    Argb,
    Rgba,
    Abgr,
}

impl ByteOrder {
    pub(super) fn of(format: u32) -> Result<Self, Refusal> {
        match format {
            B8G8R8A8 | B8G8R8X8 => Ok(Self::Bgra),
            A8R8G8B8 | X8R8G8B8 => Ok(Self::Argb),
            R8G8B8A8 | R8G8B8X8 => Ok(Self::Rgba),
            A8B8G8R8 | X8B8G8R8 => Ok(Self::Abgr),
            _ => Err(Code::InvalidParameter.because(format!("there is no format {format}"))),
        }
    }

    /// A format with this order.
    pub(super) fn format(self) -> u32 {
        match self {
            Self::Bgra => B8G8R8A8,
            Self::Argb => A8R8G8B8,
            Self::Rgba => R8G8B8A8,
            Self::Abgr => A8B8G8R8,
        }
    }

    /// The engine's format with this order and no alpha. Its names read from the last byte.
    pub(super) fn opaque(self) -> Format {
        match self {
            Self::Bgra => Format::Xrgb8888,
            Self::Argb => Format::Bgrx8888,
            Self::Rgba => Format::Xbgr8888,
            Self::Abgr => Format::Rgbx8888,
        }
    }

    /// Reorders `pixels` to [`Bgra`](Self::Bgra), which every plane of every profile can show.
    pub(super) fn normalise(self, pixels: &mut [u8]) {
        let pixels = pixels.as_chunks_mut::<PIXEL_BYTES>().0.iter_mut();
        match self {
            Self::Bgra => {}
            Self::Argb => pixels.for_each(|pixel| pixel.reverse()),
            Self::Rgba => pixels.for_each(|pixel| pixel.swap(0, 2)),
            Self::Abgr => {
                pixels.for_each(|pixel| *pixel = [pixel[1], pixel[2], pixel[3], pixel[0]])
            }
        }
    }
}
