//! A mapped framebuffer, and how to read one pixel of it.

use super::pixel::{Deep, Narrow, Pixel, Unpacker};
use super::yuv::YuvMatrix;
use crate::format::{Arrangement, PixelLayout, YuvLayout};
use crate::memory::Bytes;
use crate::scene::Layer;
use crate::{BlendMode, BufferPlane};

/// One mapped memory plane.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub bytes: Bytes<'a>,
    offset: usize,
    pub pitch: usize,
}

impl Rows<'_> {
    /// The offset of byte `column` of row `y`.
    #[inline]
    pub(super) fn offset(&self, column: usize, y: u32) -> usize {
        self.offset + y as usize * self.pitch + column
    }

    #[inline]
    pub(super) fn read(&self, column: usize, y: u32, into: &mut [u8]) {
        self.bytes.read(self.offset(column, y), into);
    }

    /// Whether every four-byte pixel lies in one run.
    pub(super) fn keeps_words_whole(&self) -> bool {
        (self.offset | self.pitch).is_multiple_of(4) && !self.bytes.splits_words()
    }
}

/// What a picture's bytes mean.
#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Rgb(Unpacker),
    Yuv(YuvLayout, YuvMatrix),
}

/// A layer's framebuffer, mapped. Alpha that the layer ignores reads as opaque.
pub(super) struct MappedFramebuffer<'a> {
    pub planes: Vec<Rows<'a>>,
    pub encoding: Encoding,
    /// Whether its pixels are [`Deep`] rather than [`Narrow`].
    pub deep: bool,
    native: bool,
}

impl<'a> MappedFramebuffer<'a> {
    /// `None` if some of its memory is gone.
    #[expect(
        clippy::indexing_slicing,
        reason = "`Framebuffer::new` checked the number of planes, and a pixel fits its word"
    )]
    pub(super) fn new(
        layer: &Layer,
        bytes_of: impl Fn(&BufferPlane) -> Option<Bytes<'a>>,
    ) -> Option<Self> {
        let rows = |plane: &BufferPlane| {
            Some(Rows {
                bytes: bytes_of(plane)?,
                offset: plane.offset as usize,
                pitch: plane.pitch as usize,
            })
        };
        let format = layer.framebuffer.format();
        let deep = format.is_deep();
        let depth = if deep {
            <Deep as Pixel>::BITS
        } else {
            <Narrow as Pixel>::BITS
        };
        let encoding = match format.layout() {
            PixelLayout::Rgb(packing) if layer.blend == BlendMode::None => {
                Encoding::Rgb(Unpacker::new(packing.without_alpha(), depth))
            }
            PixelLayout::Rgb(packing) => Encoding::Rgb(Unpacker::new(packing, depth)),
            PixelLayout::Yuv(yuv) => {
                Encoding::Yuv(yuv, YuvMatrix::new(layer.encoding, layer.range, yuv.bits))
            }
        };
        let planes: Vec<Rows<'a>> = layer
            .framebuffer
            .planes()
            .iter()
            .map(rows)
            .collect::<Option<_>>()?;
        let native = matches!(encoding, Encoding::Rgb(unpacker) if unpacker.packing.is_native())
            && planes[0].keeps_words_whole();
        Some(Self {
            planes,
            encoding,
            deep,
            native,
        })
    }

    pub(super) fn has_alpha(&self) -> bool {
        matches!(self.encoding, Encoding::Rgb(unpacker) if unpacker.packing.has_alpha())
    }

    /// Its one memory plane, if that holds [`Narrow`] pixels as they are, alpha aside.
    #[inline]
    #[expect(
        clippy::indexing_slicing,
        reason = "`Framebuffer::new` checked the number of planes, and a pixel fits its word"
    )]
    pub(super) fn native_rows(&self) -> Option<&Rows<'a>> {
        self.native.then(|| &self.planes[0])
    }

    /// One pixel. `P` is the picture's own depth.
    #[expect(
        clippy::indexing_slicing,
        reason = "`Framebuffer::new` checked the number of planes, and a pixel fits its word"
    )]
    pub(super) fn pixel<P: Pixel>(&self, x: u32, y: u32) -> P {
        match &self.encoding {
            Encoding::Rgb(unpacker) => {
                let (mut word, bytes) = ([0; 8], unpacker.packing.bytes);
                self.planes[0].read(x as usize * bytes, y, &mut word[..bytes]);
                unpacker.unpack(word)
            }
            Encoding::Yuv(layout, matrix) => {
                let samples = self.samples(layout, x, y);
                P::from_channels(match self.deep {
                    true => matrix.deep(samples).channels(),
                    false => matrix.narrow(samples.map(|sample| sample as u8)).channels(),
                })
            }
        }
    }

    /// A pixel's Y, Cb and Cr. Pixels that share chroma samples take them unfiltered.
    #[expect(
        clippy::indexing_slicing,
        reason = "`Framebuffer::new` checked the number of planes, and a pixel fits its word"
    )]
    fn samples(&self, layout: &YuvLayout, x: u32, y: u32) -> [u16; 3] {
        let sample = |plane: usize, index: u32, row: u32| {
            let (mut word, bytes) = ([0; 2], layout.sample_bytes());
            self.planes[plane].read(index as usize * bytes, row, &mut word[..bytes]);
            u16::from_le_bytes(word)
        };
        let (column, row) = (x / layout.subsampling.0, y / layout.subsampling.1);
        let (luma, first, second) = match layout.arrangement {
            Arrangement::Interleaved => (
                sample(0, 2 * x, y),
                sample(0, 4 * column + 1, y),
                sample(0, 4 * column + 3, y),
            ),
            Arrangement::SemiPlanar => (
                sample(0, x, y),
                sample(1, 2 * column, row),
                sample(1, 2 * column + 1, row),
            ),
            Arrangement::Planar => (
                sample(0, x, y),
                sample(1, column, row),
                sample(2, column, row),
            ),
        };
        if layout.red_first {
            [luma, second, first]
        } else {
            [luma, first, second]
        }
    }
}
