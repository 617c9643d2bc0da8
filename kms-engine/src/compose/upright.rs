//! Rows of a layer's source after reflection and rotation.

use std::ops::Range;

use super::decode::Decoder;
use super::pixel::{Deep, Narrow, Pixel};
use super::placement::Placement;
use super::scratch::Scratch;
use super::simd::{Kernels, MAX_LANES, Taps, Tile};
use crate::memory::Run;

/// How many framebuffer columns are turned into rows at once. Each visit to a framebuffer row then
/// reads several cache lines, and the strip still fits the second-level cache.
pub(super) const STRIP_ROWS: usize = 64;

/// The steps of sampling that differ between the two depths.
pub(super) trait Depth: Pixel {
    fn decode(decoder: &mut Decoder<'_>, x: u32, y: u32, out: &mut [Self]);

    /// The pixels in place, if they need no decoding and `count` of them lie in one run.
    fn in_place<'a>(_decoder: &Decoder<'a>, _x: u32, _y: u32, _count: usize) -> Option<Run<'a>> {
        None
    }

    fn transpose(kernels: &dyn Kernels, tile: &Tile<'_>, out: &mut [Self], pitch: usize);

    fn reverse(kernels: &dyn Kernels, row: &mut [Self]);

    fn stretch(kernels: &dyn Kernels, row: &[Self], taps: &Taps, out: &mut [Self]);

    fn mix(kernels: &dyn Kernels, near: &[Self], far: &[Self], weight: u32, out: &mut [Self]);
}

impl Depth for Narrow {
    fn decode(decoder: &mut Decoder<'_>, x: u32, y: u32, out: &mut [Self]) {
        decoder.narrow(x, y, out);
    }

    #[inline]
    fn in_place<'a>(decoder: &Decoder<'a>, x: u32, y: u32, count: usize) -> Option<Run<'a>> {
        let rows = decoder.picture.native_rows()?;
        Some(rows.bytes.run(rows.offset(4 * x as usize, y))).filter(|run| run.len() >= 4 * count)
    }

    fn transpose(kernels: &dyn Kernels, tile: &Tile<'_>, out: &mut [Self], pitch: usize) {
        kernels.transpose(tile, out, pitch);
    }

    fn reverse(kernels: &dyn Kernels, row: &mut [Self]) {
        kernels.reverse(row);
    }

    fn stretch(kernels: &dyn Kernels, row: &[Self], taps: &Taps, out: &mut [Self]) {
        kernels.stretch(row, taps, out);
    }

    fn mix(kernels: &dyn Kernels, near: &[Self], far: &[Self], weight: u32, out: &mut [Self]) {
        kernels.mix(near, far, weight, out);
    }
}

impl Depth for Deep {
    fn decode(decoder: &mut Decoder<'_>, x: u32, y: u32, out: &mut [Self]) {
        decoder.deep(x, y, out);
    }

    fn transpose(_: &dyn Kernels, tile: &Tile<'_>, out: &mut [Self], pitch: usize) {
        for column in 0..tile.width {
            for (out, row) in out[column * pitch..].iter_mut().zip(tile.rows) {
                *out = zerocopy::transmute!(row.array::<8>(8 * column));
            }
        }
    }

    fn reverse(_: &dyn Kernels, row: &mut [Self]) {
        row.reverse();
    }

    fn stretch(kernels: &dyn Kernels, row: &[Self], taps: &Taps, out: &mut [Self]) {
        kernels.stretch_deep(row, taps, out);
    }

    fn mix(kernels: &dyn Kernels, near: &[Self], far: &[Self], weight: u32, out: &mut [Self]) {
        kernels.mix_deep(near, far, weight, out);
    }
}

/// Reads a rectangle of the upright source. It is fastest from the top down.
pub(super) struct Upright<'a, P> {
    decoder: Decoder<'a>,
    placement: &'a Placement,
    pub columns: Range<u32>,
    rows: Range<u32>,
    /// For a transposed source: some upright rows, in the framebuffer's order.
    strip: Scratch<P>,
    strip_rows: Range<u32>,
    /// Decoded pixels on their way into the strip.
    tile: Scratch<P>,
}

impl<'a, P: Depth> Upright<'a, P> {
    pub(super) fn new(
        decoder: Decoder<'a>,
        placement: &'a Placement,
        columns: Range<u32>,
        rows: Range<u32>,
    ) -> Self {
        Self {
            decoder,
            placement,
            columns,
            rows,
            strip: Scratch::default(),
            strip_rows: 0..0,
            tile: Scratch::default(),
        }
    }

    /// Fills `out` from `row`, from `column` on.
    pub(super) fn read(&mut self, column: u32, row: u32, out: &mut [P]) {
        let Placement {
            across,
            down,
            transposed,
        } = self.placement;
        if *transposed {
            if !self.strip_rows.contains(&row) {
                self.fill_strip(row);
            }
            let line = (down.stored(row) - down.lowest_stored(&self.strip_rows)) as usize;
            let start = line * self.strip_pitch() + (column - self.columns.start) as usize;
            out.copy_from_slice(&self.strip.items()[start..start + out.len()]);
        } else {
            let x = across.lowest_stored(&(column..column + out.len() as u32));
            P::decode(&mut self.decoder, x, down.stored(row), out);
            if across.reversed {
                P::reverse(self.decoder.kernels, out);
            }
        }
    }

    /// An odd number of cache lines, so that the rows do not compete for a few cache sets.
    fn strip_pitch(&self) -> usize {
        (self.columns.len().div_ceil(MAX_LANES) | 1) * MAX_LANES
    }

    fn fill_strip(&mut self, first_row: u32) {
        let Placement { across, down, .. } = self.placement;
        self.strip_rows = first_row..self.rows.end.min(first_row + STRIP_ROWS as u32);
        let (x, count) = (down.lowest_stored(&self.strip_rows), self.strip_rows.len());
        let (width, pitch) = (count.next_multiple_of(MAX_LANES), self.strip_pitch());
        let strip = self.strip.take(width * pitch);
        let opaque = !self.decoder.picture.has_alpha();

        for first in self.columns.clone().step_by(MAX_LANES) {
            let mut tile = Tile {
                rows: [Run::EMPTY; MAX_LANES],
                width,
                opaque,
            };
            let spares = self.tile.take(MAX_LANES * width).chunks_exact_mut(width);
            for ((row, spare), column) in tile.rows.iter_mut().zip(spares).zip(first..) {
                // The last tile is filled up with a row that nothing will read.
                let y = across.stored(column.min(self.columns.end - 1));
                *row = P::in_place(&self.decoder, x, y, width).unwrap_or_else(|| {
                    P::decode(&mut self.decoder, x, y, &mut spare[..count]);
                    Run::of(spare)
                });
            }
            let start = (first - self.columns.start) as usize;
            P::transpose(self.decoder.kernels, &tile, &mut strip[start..], pitch);
        }
    }
}
