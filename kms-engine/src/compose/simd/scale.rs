//! The two passes of scaling: between two rows, and along a row.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use super::{MAX_LANES, aligned_blocks, blocks};
use crate::MAX_FRAMEBUFFER_SIDE;
use crate::compose::pixel::{self, Narrow, Pixel, WEIGHT_BITS};
use crate::compose::sampling::{Axis, Tap};

/// Turns a weight into the factor that [`Lanes::mul_round`] takes.
const WEIGHT_SHIFT: u32 = 15 - WEIGHT_BITS;

/// What each of some screen columns samples.
pub(in crate::compose) struct Taps {
    /// In the low half an upright column, counted from the first one sampled; in the high half the
    /// weight as a factor.
    entries: Vec<u32>,
    /// How many source pixels lie between two columns, rounded up.
    step: u64,
}

const _: () = assert!(
    MAX_FRAMEBUFFER_SIDE <= 1 << 16,
    "a column must fit half an entry"
);

impl Taps {
    pub(in crate::compose) fn new(axis: &Axis, columns: Range<i32>) -> Self {
        let first = axis.tap(columns.start).near;
        let entry = |tap: Tap| (tap.near - first) | tap.weight << (16 + WEIGHT_SHIFT);
        Self {
            entries: columns.map(|column| entry(axis.tap(column))).collect(),
            step: axis.step(),
        }
    }

    /// The upright columns that `count` screen columns may sample, from the one at `first` on.
    #[expect(
        clippy::indexing_slicing,
        reason = "there is a tap for each column, and rows go on for `OVERREAD` pixels"
    )]
    pub(in crate::compose) fn sampled(&self, first: usize, count: usize) -> Range<usize> {
        column(self.entries[first])..column(self.entries[first + count - 1]) + 2
    }
}

#[inline(always)]
fn column(entry: u32) -> usize {
    usize::from(entry as u16)
}

#[inline(always)]
fn mix_vectors<S: Lanes>(simd: S, near: S::u32s, far: S::u32s, factors: S::i16s) -> S::u16s {
    let (near, far): (S::u16s, S::u16s) = (near.bitcast(), far.bitcast());
    let low = simd.mul_round(((far & 0xff) - (near & 0xff)).bitcast(), factors);
    let high = simd.mul_round(((far >> 8) - (near >> 8)).bitcast(), factors);
    // Each byte ends up between its two inputs, so nothing carries from the low one to the high.
    near + (low + (high << 8)).bitcast::<S::u16s>()
}

/// The pixels at `indices` in the first vector of `window`.
#[inline(always)]
fn pick_from_one<S: Lanes>(simd: S, window: &[Narrow], indices: S::u32s) -> S::u32s {
    simd.permute(simd.load_words(window, 0), indices)
}

/// The pixels at `indices` in the first two vectors of `window`.
#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "there is a tap for each column, and rows go on for `OVERREAD` pixels"
)]
fn pick_from_two<S: Lanes>(simd: S, window: &[Narrow], indices: S::u32s) -> S::u32s {
    let in_first = (indices & S::PIXELS as u32).simd_eq(0);
    in_first.select(
        pick_from_one(simd, window, indices),
        pick_from_one(simd, &window[S::PIXELS..], indices),
    )
}

/// The pixels that `entries` name, and the ones after them.
#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "there is a tap for each column, and rows go on for `OVERREAD` pixels"
)]
fn gather<S: Lanes>(simd: S, row: &[Narrow], entries: &[u32]) -> (S::u32s, S::u32s) {
    let mut pairs = [[0; 2]; MAX_LANES];
    for (pair, &entry) in pairs.iter_mut().zip(entries) {
        pair.copy_from_slice(&row[column(entry)..][..2]);
    }
    let pairs = pairs.as_flattened();
    simd.load_words(pairs, 0)
        .deinterleave(simd.load_words(pairs, S::PIXELS))
}

#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "there is a tap for each column, and rows go on for `OVERREAD` pixels"
)]
pub(super) fn stretch<S: Lanes>(
    simd: S,
    row: &[Narrow],
    taps: &Taps,
    first: usize,
    out: &mut [Narrow],
) {
    if out.len() < S::PIXELS {
        return stretch_each(row, taps, first, out);
    }
    let entries = &taps.entries[first..][..out.len()];
    match taps.step {
        1 => stretch_vectors::<S, 1>(simd, row, entries, out),
        2 => stretch_vectors::<S, 2>(simd, row, entries, out),
        _ => stretch_vectors::<S, 3>(simd, row, entries, out),
    }
}

#[inline(always)]
#[expect(
    clippy::expect_used,
    clippy::indexing_slicing,
    reason = "there is a tap for each column, and rows go on for `OVERREAD` pixels"
)]
fn stretch_vectors<S: Lanes, const STEP: usize>(
    simd: S,
    row: &[Narrow],
    entries: &[u32],
    out: &mut [Narrow],
) {
    for start in aligned_blocks(out, S::PIXELS).expect("a vector fits") {
        let entries = &entries[start..start + S::PIXELS];
        let (vector, first) = (simd.load_words(entries, 0), column(entries[0]));
        let window = &row[first..first + STEP * S::PIXELS + 1];
        let indices = vector - entries[0];
        let (near, far) = match STEP {
            1 => (
                pick_from_one(simd, window, indices),
                pick_from_one(simd, &window[1..], indices),
            ),
            2 => (
                pick_from_two(simd, window, indices),
                pick_from_two(simd, &window[1..], indices),
            ),
            _ => gather(simd, row, entries),
        };
        let factors = vector >> 16 | vector & 0xffff_0000;
        simd.store(mix_vectors(simd, near, far, factors.bitcast()), out, start);
    }
}

#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "there is a tap for each column, and rows go on for `OVERREAD` pixels"
)]
pub(super) fn stretch_each<P: Pixel>(row: &[P], taps: &Taps, first: usize, out: &mut [P]) {
    for (&entry, out) in taps.entries[first..].iter().zip(out) {
        *out = pixel::mix(
            row[column(entry)],
            row[column(entry) + 1],
            entry >> (16 + WEIGHT_SHIFT),
        );
    }
}

#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "there is a tap for each column, and rows go on for `OVERREAD` pixels"
)]
pub(super) fn mix<S: Lanes>(
    simd: S,
    near: &[Narrow],
    far: &[Narrow],
    weight: u32,
    out: &mut [Narrow],
) {
    let Some(starts) = blocks(out.len(), S::PIXELS) else {
        return super::plain::mix(near, far, weight, out);
    };
    let (near, far) = (&near[..out.len()], &far[..out.len()]);
    let factors = S::i16s::splat(simd, (weight << WEIGHT_SHIFT) as i16);
    for start in starts {
        let mixed = mix_vectors(
            simd,
            simd.load_words(near, start),
            simd.load_words(far, start),
            factors,
        );
        simd.store(mixed, out, start);
    }
}
