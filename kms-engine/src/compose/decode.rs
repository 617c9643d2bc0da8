//! Rows of any format, turned into pixels.

use zerocopy::IntoBytes;

use super::framebuffer::{Encoding, MappedFramebuffer, Rows};
use super::pass::{BlendPass, StoredPixels};
use super::pixel::{Blend, Deep, Narrow, Pixel};
use super::scratch::Scratch;
use super::simd::{Chroma, Kernels, OVERREAD};
use super::yuv::YuvMatrix;
use crate::format::{Arrangement, YuvLayout};
use crate::memory::Run;

/// Reads parts of a picture's rows.
pub(super) struct Decoder<'a> {
    pub framebuffer: &'a MappedFramebuffer<'a>,
    pub kernels: &'a dyn Kernels,
    /// Bytes as they are stored, for two memory planes.
    stored: [Scratch<u8>; 2],
    /// Samples rearranged for the conversion kernel.
    arranged: [Scratch<u8>; 3],
}

impl<'a> Decoder<'a> {
    pub(super) fn new(framebuffer: &'a MappedFramebuffer<'a>, kernels: &'a dyn Kernels) -> Self {
        Self {
            framebuffer,
            kernels,
            stored: Default::default(),
            arranged: Default::default(),
        }
    }

    /// Fills `out` from row `y` of an 8-bit picture, from `x` on.
    pub(super) fn narrow(&mut self, x: u32, y: u32, out: &mut [Narrow]) {
        match (&self.framebuffer.encoding, self.framebuffer.native_rows()) {
            (_, Some(rows)) if self.framebuffer.has_alpha() => {
                rows.read(4 * x as usize, y, out.as_mut_bytes())
            }
            (_, Some(rows)) => self.copy_opaque(rows, x, y, out),
            (Encoding::Rgb(unpacker), None) => {
                let kernels = self.kernels;
                kernels.unpack_narrow(
                    unpacker,
                    self.words(unpacker.packing.bytes, x, y, out.len()),
                    out,
                );
            }
            (Encoding::Yuv(layout, matrix), None) => {
                let (x, pairs) = self.decode_unpaired(x, y, out);
                if !pairs.is_empty() {
                    self.narrow_yuv(layout, matrix, x, y, pairs);
                }
            }
        }
    }

    /// Fills `out` from row `y` of a picture of more than 8 bits, from `x` on.
    #[expect(
        clippy::indexing_slicing,
        reason = "`Framebuffer::new` checked the number of planes, and the scratch row has room"
    )]
    pub(super) fn deep(&mut self, x: u32, y: u32, out: &mut [Deep]) {
        match &self.framebuffer.encoding {
            Encoding::Rgb(unpacker) => {
                let kernels = self.kernels;
                kernels.unpack_deep(
                    unpacker,
                    self.words(unpacker.packing.bytes, x, y, out.len()),
                    out,
                );
            }
            // Every deep YUV format is laid out as P016 is.
            Encoding::Yuv(_, matrix) => {
                let (x, pairs) = self.decode_unpaired(x, y, out);
                let (planes, len) = (&self.framebuffer.planes, 2 * pairs.len());
                let [luma, chroma] = &mut self.stored;
                let luma = copied(&planes[0], 2 * x, y, luma.take(len));
                let chroma = copied(&planes[1], 2 * x, y / 2, chroma.take(len));
                self.kernels.convert_deep_yuv(matrix, luma, chroma, pairs);
            }
        }
    }

    fn copy_opaque(&self, rows: &Rows<'_>, x: u32, y: u32, out: &mut [Narrow]) {
        let stored = StoredPixels::new(rows, (x, y), out.len(), rows.pitch as isize);
        let mut pass = BlendPass::new();
        pass.push_stored(stored, Blend::REPLACE);
        pass.blend(self.kernels, out);
    }

    /// A copy of `count` packed pixels, with room after them for a kernel to read.
    #[expect(
        clippy::indexing_slicing,
        reason = "`Framebuffer::new` checked the number of planes, and the scratch row has room"
    )]
    fn words(&mut self, bytes: usize, x: u32, y: u32, count: usize) -> &[u8] {
        let words = self.stored[0].take((count + OVERREAD) * bytes);
        self.framebuffer.planes[0].read(x as usize * bytes, y, &mut words[..count * bytes]);
        words
    }

    /// Decodes the ends of `out` that are half of a pair. Gives the whole pairs and their x.
    fn decode_unpaired<'o, P: Pixel>(
        &self,
        x: u32,
        y: u32,
        out: &'o mut [P],
    ) -> (usize, &'o mut [P]) {
        let (head, rest) = out.split_at_mut(out.len().min(x as usize % 2));
        let (pairs, tail) = rest.split_at_mut(rest.len() & !1);
        let start = x + head.len() as u32;
        if let [pixel] = head {
            *pixel = self.framebuffer.pixel(x, y);
        }
        if let [pixel] = tail {
            *pixel = self.framebuffer.pixel(start + pairs.len() as u32, y);
        }
        (start as usize, pairs)
    }

    /// Brings whole pairs of any 8-bit layout into the one that the kernel reads.
    #[expect(
        clippy::indexing_slicing,
        reason = "`Framebuffer::new` checked the number of planes, and the scratch row has room"
    )]
    fn narrow_yuv(
        &mut self,
        layout: &YuvLayout,
        matrix: &YuvMatrix,
        x: usize,
        y: u32,
        out: &mut [Narrow],
    ) {
        let (kernels, planes, len) = (self.kernels, &self.framebuffer.planes, out.len());
        let [first, second] = &mut self.stored;
        let [joined, even, odd] = &mut self.arranged;
        let (shared, row) = (layout.subsampling.0 == 2, y >> layout.subsampling.1.ilog2());
        let (column, count) = if shared { (x / 2, len / 2) } else { (x, len) };

        let mut convert = |luma: Run<'_>, even: Run<'_>, odd: Option<Run<'_>>| {
            let chroma = Chroma {
                even,
                odd,
                red_first: layout.red_first,
            };
            kernels.convert_yuv(matrix, luma, chroma, out);
        };
        let pairs: &[u8] = match layout.arrangement {
            Arrangement::Interleaved => {
                let (luma, chroma) = (even.take(len), odd.take(len));
                kernels.unzip_bytes(
                    copied(&planes[0], 2 * x, y, first.take(2 * len)),
                    luma,
                    chroma,
                );
                return convert(Run::of(luma), Run::of(chroma), None);
            }
            Arrangement::SemiPlanar if shared => {
                let luma = adjacent(&planes[0], x, y, first.take(len));
                return convert(luma, adjacent(&planes[1], x, row, second.take(len)), None);
            }
            Arrangement::SemiPlanar => copied(&planes[1], 2 * x, row, joined.take(2 * len)),
            Arrangement::Planar => {
                let first = copied(&planes[1], column, row, first.take(count));
                let second = copied(&planes[2], column, row, second.take(count));
                let pairs = joined.take(2 * count);
                kernels.zip_bytes(first, second, pairs);
                pairs
            }
        };
        let luma = adjacent(&planes[0], x, y, first.take(len));
        if shared {
            return convert(luma, Run::of(pairs), None);
        }
        let (even, odd) = (even.take(len), odd.take(len));
        kernels.unzip_pairs(pairs, even, odd);
        convert(luma, Run::of(even), Some(Run::of(odd)));
    }
}

fn copied<'b>(rows: &Rows<'_>, column: usize, y: u32, into: &'b mut [u8]) -> &'b [u8] {
    rows.read(column, y, into);
    into
}

/// As many bytes as `spare` holds: in place if they lie in one run, or else copied there.
fn adjacent<'b>(rows: &Rows<'b>, column: usize, y: u32, spare: &'b mut [u8]) -> Run<'b> {
    match rows.bytes.run(rows.offset(column, y)) {
        run if run.len() >= spare.len() => run,
        _ => Run::of(copied(rows, column, y, spare)),
    }
}
