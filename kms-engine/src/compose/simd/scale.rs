//! The two passes of scaling: along a row, and between two rows.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use super::{MAX_LANES, blocks};
use crate::compose::pixel::{self, Deep, Narrow, WEIGHT_BITS};
use crate::compose::placement::Axis;

/// Turns a weight into the factor that [`Lanes::mul_round`] takes.
const WEIGHT_SHIFT: u32 = 15 - WEIGHT_BITS;

/// What each of some screen columns samples, filled up to whole vectors.
pub(in crate::compose) struct Taps {
    /// Upright columns, counted from the first one sampled.
    near: Vec<u32>,
    /// Weights as factors, each in both 16-bit lanes of its pixel.
    factors: Vec<u32>,
    /// Whether a vector of columns samples no more than a vector of `near` pixels.
    dense: bool,
}

impl Taps {
    pub(in crate::compose) fn new(axis: &Axis, columns: Range<i32>) -> Self {
        let first = axis.tap(columns.start).near;
        let padded = (columns.start..).take(columns.len().next_multiple_of(MAX_LANES));
        let (near, factors) = padded
            .map(|column| axis.tap(column.min(columns.end - 1)))
            .map(|tap| (tap.near - first, (tap.weight << WEIGHT_SHIFT) * 0x1_0001))
            .unzip();
        Self {
            near,
            factors,
            dense: !axis.shrinks(),
        }
    }

    pub(in crate::compose) fn len(&self) -> usize {
        self.near.len()
    }
}

#[inline(always)]
fn mix_vectors<S: Lanes>(simd: S, near: S::u32s, far: S::u32s, factors: S::i16s) -> S::u16s {
    let (near, far): (S::u16s, S::u16s) = (near.bitcast(), far.bitcast());
    let low = simd.mul_round(((far & 0xff) - (near & 0xff)).bitcast(), factors);
    let high = simd.mul_round(((far >> 8) - (near >> 8)).bitcast(), factors);
    // Each byte ends up between its two inputs, so nothing carries from the low one to the high.
    near + (low + (high << 8)).bitcast::<S::u16s>()
}

#[inline(always)]
pub(super) fn stretch<S: Lanes>(simd: S, row: &[Narrow], taps: &Taps, out: &mut [Narrow]) {
    let columns = taps
        .near
        .chunks_exact(S::PIXELS)
        .zip(taps.factors.chunks_exact(S::PIXELS));
    for ((columns, factors), out) in columns.zip(out.chunks_exact_mut(S::PIXELS)) {
        let (near, far) = if taps.dense {
            let (first, indices) = (
                columns[0] as usize,
                simd.load_words(columns, 0) - columns[0],
            );
            let window = &row[first..][..S::PIXELS + 1];
            (
                simd.permute(simd.load_words(window, 0), indices),
                simd.permute(simd.load_words(window, 1), indices),
            )
        } else {
            let mut pairs = [[0; 2]; MAX_LANES];
            for (pair, &column) in pairs.iter_mut().zip(columns) {
                pair.copy_from_slice(&row[column as usize..][..2]);
            }
            let pairs = pairs.as_flattened();
            simd.load_words(pairs, 0)
                .deinterleave(simd.load_words(pairs, S::PIXELS))
        };
        simd.store(
            mix_vectors(simd, near, far, simd.load_words(factors, 0).bitcast()),
            out,
            0,
        );
    }
}

#[inline(always)]
pub(super) fn stretch_deep(row: &[Deep], taps: &Taps, out: &mut [Deep]) {
    for ((&column, &factor), out) in taps.near.iter().zip(&taps.factors).zip(out) {
        let column = column as usize;
        *out = pixel::mix(row[column], row[column + 1], factor >> (16 + WEIGHT_SHIFT));
    }
}

#[inline(always)]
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
