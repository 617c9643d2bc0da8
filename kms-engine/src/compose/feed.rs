//! Blends rows straight from scattered memory, in pieces that each lie in one run of every layer.

use arrayvec::ArrayVec;

use super::picture::Rows;
use super::pixel::{Blend, Narrow};
use super::simd::{Input, Kernels};
use crate::memory::{Bytes, Run};

/// The most layers, base included, that one pass takes.
pub(super) const MAX_FUSED: usize = 8;

/// How many bytes ahead to prefetch when whole rows are read. It is a whole number of pages, so
/// that the run there ends when the one being read does.
const LOOKAHEAD: usize = 8192;

/// How far ahead of the pixels being read lie those that will be read next, in a painter of
/// `width` pixels.
pub(super) fn lookahead(rows: &Rows<'_>, width: usize, upwards: bool) -> isize {
    let most_of_a_row = 4 * width >= rows.pitch / 4 * 3;
    match (upwards, most_of_a_row) {
        (false, true) => LOOKAHEAD as isize,
        (false, false) => rows.pitch as isize,
        (true, _) => -(rows.pitch as isize),
    }
}

/// Pixels in a framebuffer that [keeps words whole](Rows::keeps_words_whole).
#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    pub bytes: Bytes<'a>,
    pub offset: usize,
    pub lookahead: isize,
}

/// The layers of one pass, from the base up.
pub(super) struct Feeds<'a> {
    inputs: ArrayVec<Input<'a>, MAX_FUSED>,
    /// Where to go on when an input's run has been used up.
    stored: ArrayVec<Option<Stored<'a>>, MAX_FUSED>,
}

impl<'a> Feeds<'a> {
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
    pub(super) fn push_stored(&mut self, stored: Stored<'a>, blend: Blend) {
        self.inputs.push(Input {
            run: Run::EMPTY,
            upcoming: Run::EMPTY,
            blend,
        });
        self.stored.push(Some(stored));
    }

    pub(super) fn blend(&mut self, kernels: &dyn Kernels, out: &mut [Narrow]) {
        let inputs = &mut self.inputs[..];
        let (mut done, mut piece) = (0, 0);
        while done < out.len() {
            let mut next = out.len() - done;
            for (input, stored) in inputs.iter_mut().zip(&self.stored) {
                (input.run, input.upcoming) =
                    (input.run.skip(4 * piece), input.upcoming.skip(4 * piece));
                if let Some(Stored {
                    bytes,
                    offset,
                    lookahead,
                }) = *stored
                    && input.run.len() == 0
                {
                    input.run = bytes.run(offset + 4 * done);
                    input.upcoming =
                        bytes.upcoming((offset + 4 * done).wrapping_add_signed(lookahead));
                }
                next = next.min(input.run.len() / 4);
            }
            piece = next;
            kernels.blend(&inputs[0], &inputs[1..], &mut out[done..done + piece]);
            done += piece;
        }
    }
}
