//! Rows of a layer's source after reflection and rotation.

use std::mem;
use std::ops::Range;

use super::decode::Decoder;
use super::depth::Depth;
use super::sampling::Sampling;
use super::scratch::Scratch;
use super::simd::MAX_LANES;
use super::transpose::Block;

/// How many framebuffer columns are turned into rows at once. Each visit to a framebuffer row then
/// reads several cache lines, and the strip still fits the second-level cache.
pub(super) const STRIP_ROWS: usize = 64;

/// Reads a rectangle of the upright source. It is fastest from the top down.
pub(super) struct Upright<'a, P> {
    decoder: Decoder<'a>,
    whole: Block<'a>,
    /// For a transposed source: the upright rows `strip_rows`.
    strip: Scratch<P>,
    strip_rows: Range<u32>,
    spare: Scratch<P>,
}

impl<'a, P: Depth> Upright<'a, P> {
    pub(super) fn new(
        decoder: Decoder<'a>,
        sampling: &'a Sampling,
        columns: Range<u32>,
        rows: Range<u32>,
    ) -> Self {
        Self {
            decoder,
            whole: Block {
                sampling,
                columns,
                rows,
            },
            strip: Scratch::default(),
            strip_rows: 0..0,
            spare: Scratch::default(),
        }
    }

    pub(super) fn columns(&self) -> Range<u32> {
        self.whole.columns.clone()
    }

    /// Fills `out` from `row`, from `column` on.
    #[expect(
        clippy::indexing_slicing,
        reason = "the strip holds the row, and the columns lie in the block"
    )]
    pub(super) fn read(&mut self, column: u32, row: u32, out: &mut [P]) {
        let Sampling {
            across,
            down,
            transposed,
        } = self.whole.sampling;
        if *transposed {
            let start = (column - self.whole.columns.start) as usize;
            out.copy_from_slice(&self.strip_row(row)[start..start + out.len()]);
        } else {
            let x = across.lowest_stored(&(column..column + out.len() as u32));
            P::decode(&mut self.decoder, x, down.stored(row), out);
            if across.reversed {
                P::reverse(self.decoder.kernels, out);
            }
        }
    }

    /// Fills `out` with whole rows of a transposed source.
    pub(super) fn read_transposed(&mut self, rows: Range<u32>, out: &mut [P], pitch: usize) {
        let block = Block {
            rows,
            ..self.whole.clone()
        };
        P::transpose(&mut self.decoder, &block, &mut self.spare, out, pitch);
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "the strip holds the row, and the columns lie in the block"
    )]
    fn strip_row(&mut self, row: u32) -> &[P] {
        // An odd number of cache lines, so that the rows do not compete for a few cache sets.
        let pitch = (self.whole.columns.len().div_ceil(MAX_LANES) | 1) * MAX_LANES;
        if !self.strip_rows.contains(&row) {
            self.strip_rows = row..self.whole.rows.end.min(row + STRIP_ROWS as u32);
            let mut strip = mem::take(&mut self.strip);
            self.read_transposed(
                self.strip_rows.clone(),
                strip.take(self.strip_rows.len() * pitch),
                pitch,
            );
            self.strip = strip;
        }
        &self.strip.items()[(row - self.strip_rows.start) as usize * pitch..]
    }
}
