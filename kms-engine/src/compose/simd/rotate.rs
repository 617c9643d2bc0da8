//! Turns columns into rows.

use fearless_simd::prelude::*;

use super::MAX_LANES;
use super::lanes::Lanes;
use crate::compose::pixel::{Narrow, OPAQUE};
use crate::memory::Run;

/// Parts of adjacent framebuffer rows.
pub(in crate::compose) struct Tile<'a> {
    pub rows: [Run<'a>; MAX_LANES],
    /// The pixels in each: a multiple of [`MAX_LANES`].
    pub width: usize,
    /// Whether their alpha is to be replaced.
    pub opaque: bool,
}

#[inline(always)]
pub(super) fn transpose<S: Lanes>(simd: S, tile: &Tile<'_>, out: &mut [Narrow], pitch: usize) {
    let (side, alpha) = (S::PIXELS, if tile.opaque { OPAQUE } else { 0 });
    for column in (0..tile.width).step_by(side) {
        for row in (0..MAX_LANES).step_by(side) {
            let mut square = [S::u32s::splat(simd, 0); MAX_LANES];
            for (line, &run) in square[..side].iter_mut().zip(&tile.rows[row..]) {
                *line = simd.load(run, 4 * column).bitcast::<S::u32s>() | alpha;
            }
            // Shuffling the two halves together, as with cards, log2(side) times transposes a square.
            for _ in 0..side.ilog2() {
                let before = square;
                for line in 0..side / 2 {
                    (square[2 * line], square[2 * line + 1]) =
                        before[line].interleave(before[line + side / 2]);
                }
            }
            for (line, pixels) in square[..side].iter().enumerate() {
                simd.store(pixels.bitcast(), out, (column + line) * pitch + row);
            }
        }
    }
}
