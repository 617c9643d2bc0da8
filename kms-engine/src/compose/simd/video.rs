//! Converts 8-bit luma and chroma.
//!
//! Read as 16-bit lanes, a row of luma has one pair of pixels in each lane and a row of chroma has
//! that pair's Cb and Cr. So the even and the odd pixels are converted apart, and nothing is
//! shuffled until the end.

use fearless_simd::prelude::*;

use super::blocks;
use super::lanes::Lanes;
use crate::compose::pixel::Narrow;
use crate::compose::yuv::{FRACTION_BITS, YuvMatrix};
use crate::memory::Run;

/// The chroma of a row: two bytes for each two pixels.
#[derive(Clone, Copy)]
pub(in crate::compose) struct Chroma<'a> {
    pub even: Run<'a>,
    /// That of the odd pixels, where they have their own.
    pub odd: Option<Run<'a>>,
    pub red_first: bool,
}

/// What chroma adds to blue, green and red, with the matrix's bias.
#[inline(always)]
fn chroma_terms<S: Lanes>(
    simd: S,
    matrix: &YuvMatrix,
    pairs: S::u16s,
    red_first: bool,
) -> [S::i16s; 3] {
    let centred = pairs ^ 0x8080;
    let (first, second): (S::i16s, S::i16s) =
        ((centred << 8).bitcast(), (centred & 0xff00).bitcast());
    let (cb, cr) = if red_first {
        (second, first)
    } else {
        (first, second)
    };
    let bias = matrix.bias as i16;
    [
        term(simd, cb, matrix.blue_from_cb) + bias,
        term(simd, cb, matrix.green_from_cb) + term(simd, cr, matrix.green_from_cr) + bias,
        term(simd, cr, matrix.red_from_cr) + bias,
    ]
}

#[inline(always)]
fn term<S: Lanes>(simd: S, chroma: S::i16s, factor: i32) -> S::i16s {
    simd.mul_round(chroma, S::i16s::splat(simd, factor as i16))
}

/// One channel of every pixel. A sum that saturates is far past white anyway.
#[inline(always)]
fn channel<S: Lanes>(simd: S, luma: [S::i16s; 2], even: S::i16s, odd: S::i16s) -> S::u8s {
    simd.clamp_to_bytes(
        luma[0].saturating_add(even) >> FRACTION_BITS,
        luma[1].saturating_add(odd) >> FRACTION_BITS,
    )
}

/// `out` holds whole pairs.
#[inline(always)]
pub(super) fn convert<S: Lanes>(
    simd: S,
    matrix: &YuvMatrix,
    luma: Run<'_>,
    chroma: Chroma<'_>,
    out: &mut [Narrow],
) {
    let Some(starts) = blocks(out.len(), 4 * S::PIXELS) else {
        return convert_few(matrix, luma, chroma, out);
    };
    let matrix = &{ *matrix };
    let gain = S::u16s::splat(simd, matrix.luma as u16);
    for start in starts {
        let even = chroma_terms(
            simd,
            matrix,
            simd.load(chroma.even, start),
            chroma.red_first,
        );
        let odd = match chroma.odd {
            Some(odd) => chroma_terms(simd, matrix, simd.load(odd, start), chroma.red_first),
            None => even,
        };
        let pairs = simd.load(luma, start);
        let luma = [
            simd.mul_high(pairs << 8, gain).bitcast(),
            simd.mul_high(pairs & 0xff00, gain).bitcast(),
        ];
        let blue_green =
            channel(simd, luma, even[0], odd[0]).interleave(channel(simd, luma, even[1], odd[1]));
        let red_alpha = channel(simd, luma, even[2], odd[2]).interleave(0xff);
        let out = &mut out[start..][..4 * S::PIXELS];
        store_pixels(simd, blue_green.0, red_alpha.0, out, 0);
        store_pixels(simd, blue_green.1, red_alpha.1, out, 2 * S::PIXELS);
    }
}

#[inline(always)]
fn store_pixels<S: Lanes>(
    simd: S,
    blue_green: S::u8s,
    red_alpha: S::u8s,
    out: &mut [Narrow],
    index: usize,
) {
    let (first, second) = blue_green
        .bitcast::<S::u16s>()
        .interleave(red_alpha.bitcast::<S::u16s>());
    simd.store(first, out, index);
    simd.store(second, out, index + S::PIXELS);
}

fn convert_few(matrix: &YuvMatrix, luma: Run<'_>, chroma: Chroma<'_>, out: &mut [Narrow]) {
    for (index, out) in out.iter_mut().enumerate() {
        let pairs = chroma.odd.filter(|_| index % 2 == 1).unwrap_or(chroma.even);
        let ([y], [first, second]) = (luma.array(index), pairs.array(index & !1));
        *out = matrix.narrow(if chroma.red_first {
            [y, second, first]
        } else {
            [y, first, second]
        });
    }
}
