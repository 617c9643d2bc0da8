//! Turns columns into rows.

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use super::{MAX_LANES, blocks};
use crate::compose::pixel::{Narrow, OPAQUE};
use crate::memory::Run;

/// How many lines ahead to prefetch, in the source and in the output. No processor follows that
/// many rows by itself.
const LOOKAHEAD: usize = 32;

/// Parts of framebuffer rows, at least [`MAX_LANES`] of them.
pub(in crate::compose) struct Lines<'a> {
    pub runs: &'a [Run<'a>],
    /// The pixels in each: at least [`MAX_LANES`].
    pub width: usize,
    /// Whether their alpha is to be replaced.
    pub opaque: bool,
    /// Whether their last pixels make the first row.
    pub reversed: bool,
}

/// The pixels in a block of 16 bytes.
const BLOCK: usize = 4;

/// Transposes every square of 4x4 pixels that four vectors hold side by side.
#[inline(always)]
fn transpose_blocks<S: Lanes>(simd: S, rows: [S::u32s; BLOCK]) -> [S::u32s; BLOCK] {
    let (even, odd) = (
        simd.zip_pixels(rows[0], rows[2]),
        simd.zip_pixels(rows[1], rows[3]),
    );
    let (left, right) = (
        simd.zip_pixels(even.0, odd.0),
        simd.zip_pixels(even.1, odd.1),
    );
    [left.0, left.1, right.0, right.1]
}

/// Four pixels at `column` from every fourth of `rows`. Loading blocks does the part of the
/// transposition that would otherwise cross them.
#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "there are at least `MAX_LANES` lines of at least `MAX_LANES` pixels"
)]
fn load_blocks<S: Lanes>(simd: S, rows: &[Run<'_>], column: usize) -> S::u32s {
    let mut pixels = S::u8s::splat(simd, 0);
    for block in 0..S::PIXELS / BLOCK {
        rows[BLOCK * block].read(4 * column, &mut pixels.as_mut_slice()[16 * block..][..16]);
    }
    pixels.bitcast()
}

#[inline(always)]
#[expect(
    clippy::expect_used,
    clippy::indexing_slicing,
    reason = "there are at least `MAX_LANES` lines of at least `MAX_LANES` pixels"
)]
pub(super) fn transpose<S: Lanes>(simd: S, lines: &Lines<'_>, out: &mut [Narrow], pitch: usize) {
    let Lines {
        runs,
        width,
        opaque,
        reversed,
    } = *lines;
    let alpha = if opaque { OPAQUE } else { 0 };
    for top in blocks(runs.len(), MAX_LANES).expect("there is a vector of lines") {
        let mut rows = [Run::EMPTY; MAX_LANES];
        for (row, run) in rows.iter_mut().zip(&runs[top..top + MAX_LANES]) {
            *row = run.part(0, 4 * width);
        }
        let mut upcoming = runs.iter().skip(top + LOOKAHEAD).take(MAX_LANES);
        for column in blocks(width, BLOCK).expect("a line is at least a vector long") {
            if let Some(run) = upcoming.next() {
                run.prefetch_lines(4 * width);
            }
            for first in (0..MAX_LANES / S::PIXELS).map(|vector| vector * S::PIXELS) {
                let loaded = [
                    load_blocks(simd, &rows[first..], column),
                    load_blocks(simd, &rows[first + 1..], column),
                    load_blocks(simd, &rows[first + 2..], column),
                    load_blocks(simd, &rows[first + 3..], column),
                ];
                for (pixels, line) in transpose_blocks(simd, loaded).into_iter().zip(column..) {
                    let line = if reversed { width - 1 - line } else { line };
                    if first == 0 {
                        Run::of(out).prefetch(4 * (line * pitch + top + LOOKAHEAD));
                    }
                    simd.store((pixels | alpha).bitcast(), out, line * pitch + top + first);
                }
            }
        }
    }
}
