//! Turns framebuffer columns into rows, for the quarter turns.

use std::ops::Range;

use super::decode::Decoder;
use super::depth::Depth;
use super::pixel::Narrow;
use super::sampling::Sampling;
use super::scratch::Scratch;
use super::simd::{Lines, MAX_LANES};
use crate::memory::Run;

/// A rectangle of the upright source.
#[derive(Clone)]
pub(super) struct Block<'a> {
    pub sampling: &'a Sampling,
    pub columns: Range<u32>,
    pub rows: Range<u32>,
}

/// Writes `block` into `out` one framebuffer row at a time.
#[expect(
    clippy::indexing_slicing,
    reason = "the output has a row for each column of the block"
)]
pub(super) fn by_pixels<P: Depth>(
    decoder: &mut Decoder<'_>,
    block: &Block<'_>,
    spare: &mut Scratch<P>,
    out: &mut [P],
    pitch: usize,
) {
    let Sampling { across, down, .. } = block.sampling;
    let line = spare.take(block.rows.len());
    for (index, column) in block.columns.clone().enumerate() {
        P::decode(
            decoder,
            down.lowest_stored(&block.rows),
            across.stored(column),
            line,
        );
        if down.reversed {
            line.reverse();
        }
        for (out, pixel) in out[index..].iter_mut().step_by(pitch).zip(&*line) {
            *out = *pixel;
        }
    }
}

/// Writes `block` into `out` with the vector kernel, which reads in place whatever it can.
pub(super) fn by_tiles(
    decoder: &mut Decoder<'_>,
    block: &Block<'_>,
    spare: &mut Scratch<Narrow>,
    out: &mut [Narrow],
    pitch: usize,
) {
    let width = block.rows.len();
    if width.min(block.columns.len()) < MAX_LANES {
        return by_pixels(decoder, block, spare, out, pitch);
    }
    let Sampling { across, down, .. } = *block.sampling;
    let x = down.lowest_stored(&block.rows);
    let ys = block.columns.clone().map(|column| across.stored(column));
    let mut runs: Vec<Run<'_>> = match decoder.framebuffer.native_rows() {
        Some(rows) => ys
            .clone()
            .map(|y| rows.bytes.run(rows.offset(4 * x as usize, y)))
            .collect(),
        None => vec![Run::EMPTY; ys.len()],
    };

    let too_short = |run: &Run<'_>| run.len() < 4 * width;
    let spares = spare.take(width * runs.iter().filter(|run| too_short(run)).count());
    let missing = runs.iter_mut().zip(ys).filter(|(run, _)| too_short(run));
    for (spare, (run, y)) in spares.chunks_exact_mut(width).zip(missing) {
        decoder.narrow(x, y, spare);
        *run = Run::of(spare);
    }
    let lines = Lines {
        runs: &runs,
        width,
        opaque: !decoder.framebuffer.has_alpha(),
        reversed: down.reversed,
    };
    decoder.kernels.transpose(&lines, out, pitch);
}
