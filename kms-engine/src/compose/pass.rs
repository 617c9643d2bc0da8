//! Blends rows straight from scattered memory, in pieces that each lie in one run of every layer.

use arrayvec::ArrayVec;
use zerocopy::IntoBytes;

use super::framebuffer::Rows;
use super::pixel::{Blend, Narrow};
use super::simd::{Input, Kernels, MIN_BLEND};
use crate::memory::{Bytes, Run};

/// The most layers, base included, that one pass takes.
pub(super) const MAX_FUSED: usize = 8;

/// How many bytes ahead to prefetch when whole rows are read. It is a whole number of pages, so
/// that the run there ends when the one being read does.
const LOOKAHEAD_BYTES: isize = 8192;
/// About how many pixels ahead to prefetch when parts of rows are read.
const LOOKAHEAD_PIXELS: usize = 512;
/// The most rows ahead that this may come to.
const LOOKAHEAD_ROWS: usize = 8;

/// Pixels in a framebuffer that [keeps words whole](Rows::keeps_words_whole).
#[derive(Clone, Copy)]
pub(super) struct StoredPixels<'a> {
    bytes: Bytes<'a>,
    offset: usize,
    /// How many bytes further on to prefetch.
    lookahead: isize,
}

impl<'a> StoredPixels<'a> {
    /// The pixels from `(x, y)` on, for a reader that takes `width` of them and then moves `pitch` bytes.
    #[inline]
    pub(super) fn new(rows: &Rows<'a>, (x, y): (u32, u32), width: usize, pitch: isize) -> Self {
        let streams = pitch > 0 && 4 * width >= rows.pitch / 4 * 3;
        let lookahead = match streams {
            true => LOOKAHEAD_BYTES,
            false => pitch * LOOKAHEAD_PIXELS.div_ceil(width).min(LOOKAHEAD_ROWS) as isize,
        };
        Self {
            bytes: rows.bytes,
            offset: rows.offset(4 * x as usize, y),
            lookahead,
        }
    }

    #[inline]
    pub(super) fn moved(self, distance: isize) -> Self {
        Self {
            offset: self.offset.wrapping_add_signed(distance),
            ..self
        }
    }

    #[inline]
    fn input(self, blend: Blend) -> Input<'a> {
        Input {
            run: self.bytes.run(self.offset),
            upcoming: self.bytes.upcoming(self.moved(self.lookahead).offset),
            blend,
        }
    }
}

/// The layers of one pass, from the base up.
pub(super) struct BlendPass<'a> {
    inputs: ArrayVec<Input<'a>, MAX_FUSED>,
    /// Where to go on when an input's run has been used up.
    stored: ArrayVec<Option<StoredPixels<'a>>, MAX_FUSED>,
}

impl<'a> BlendPass<'a> {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            inputs: ArrayVec::new(),
            stored: ArrayVec::new(),
        }
    }

    #[inline]
    pub(super) fn push_row(&mut self, row: &'a [Narrow], blend: Blend) {
        self.inputs.push(Input {
            run: Run::of(row),
            upcoming: Run::EMPTY,
            blend,
        });
        self.stored.push(None);
    }

    #[inline]
    pub(super) fn push_stored(&mut self, stored: StoredPixels<'a>, blend: Blend) {
        self.inputs.push(stored.input(blend));
        self.stored.push(Some(stored));
    }

    #[expect(
        clippy::expect_used,
        clippy::indexing_slicing,
        reason = "a pass has a base, and a piece is no longer than the output"
    )]
    pub(super) fn blend(&mut self, kernels: &dyn Kernels, out: &mut [Narrow]) {
        let mut done = 0;
        loop {
            let lengths = self.inputs.iter().map(|input| input.run.len() / 4);
            let piece = lengths.fold(out.len() - done, usize::min);
            match &mut out[done..done + piece] {
                few if piece < MIN_BLEND => self.blend_padded(kernels, few),
                many => kernels.blend(&self.inputs[0], &self.inputs[1..], many),
            }
            done += piece;
            if done == out.len() {
                // A kernel prefetches a line for each 16 pixels; an unaligned row spans one more.
                for input in self.inputs.iter().filter(|input| input.upcoming.len() > 0) {
                    input.upcoming.prefetch((4 * piece).saturating_sub(1));
                }
                return;
            }
            for (input, stored) in self.inputs.iter_mut().zip(&self.stored) {
                (input.run, input.upcoming) =
                    (input.run.skip(4 * piece), input.upcoming.skip(4 * piece));
                if input.run.len() == 0 {
                    let stored = stored.expect("a row is as long as the output");
                    *input = stored.moved(4 * done as isize).input(input.blend);
                }
            }
        }
    }

    /// Blends fewer pixels than a kernel takes, by way of copies that are long enough.
    #[inline(never)]
    #[expect(
        clippy::indexing_slicing,
        reason = "a pass has a base, and a piece is no longer than the output"
    )]
    fn blend_padded(&self, kernels: &dyn Kernels, out: &mut [Narrow]) {
        let is_short = |input: &Input<'_>| input.run.len() < 4 * MIN_BLEND;
        let mut copies = ArrayVec::<[Narrow; MIN_BLEND], MAX_FUSED>::new();
        for input in self.inputs.iter().filter(|input| is_short(input)) {
            let mut copy = [0; MIN_BLEND];
            input.run.read(0, copy[..out.len()].as_mut_bytes());
            copies.push(copy);
        }
        let mut inputs: ArrayVec<Input<'_>, MAX_FUSED> = self.inputs.clone();
        for (input, copy) in inputs
            .iter_mut()
            .filter(|input| is_short(input))
            .zip(&copies)
        {
            input.run = Run::of(copy);
        }
        let mut blended = [0; MIN_BLEND];
        kernels.blend(&inputs[0], &inputs[1..], &mut blended);
        out.copy_from_slice(&blended[..out.len()]);
    }
}
