//! Converts 8-bit luma and chroma.
//!
//! Read as 16-bit lanes, a row of luma has one pair of pixels in each lane and a row of chroma has
//! that pair's Cb and Cr. So the even and the odd pixels are converted apart, and nothing is
//! shuffled until the end.

use std::hint::black_box;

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

/// The permutation that spreads samples over a vector's blocks, four pixels at a time, so that
/// zipping within blocks leaves the pixels in order.
#[inline(always)]
fn block_order<S: Lanes>(simd: S) -> S::u32s {
    let order = S::u32s::from_fn(simd, |place| {
        (place / 4 + place % 4 * (S::PIXELS / 4)) as u32
    });
    // The compiler would turn a permutation of eight that it knows into two shuffles.
    if S::PIXELS == 8 {
        black_box(order)
    } else {
        order
    }
}

#[inline(always)]
fn load_permuted<S: Lanes>(simd: S, order: S::u32s, run: Run<'_>, offset: usize) -> S::u16s {
    simd.permute(simd.load(run, offset).bitcast(), order)
        .bitcast()
}

/// The two bytes of each lane, less 128, each in the high byte of a lane of its own.
#[inline(always)]
fn centre<S: Lanes>(pairs: S::u16s) -> (S::i16s, S::i16s) {
    let centred = pairs ^ 0x8080;
    ((centred << 8).bitcast(), (centred & 0xff00).bitcast())
}

#[inline(always)]
fn term<S: Lanes>(simd: S, centred: S::i16s, factor: i32) -> S::i16s {
    simd.mul_round(centred, S::i16s::splat(simd, factor as i16))
}

/// What chroma adds to blue, green and red.
#[inline(always)]
fn chroma_terms<S: Lanes>(
    simd: S,
    matrix: &YuvMatrix,
    pairs: S::u16s,
    red_first: bool,
) -> [S::i16s; 3] {
    let (first, second) = centre::<S>(pairs);
    let (cb, cr) = if red_first {
        (second, first)
    } else {
        (first, second)
    };

    [
        term(simd, cb, matrix.blue_from_cb),
        term(simd, cb, matrix.green_from_cb) + term(simd, cr, matrix.green_from_cr),
        term(simd, cr, matrix.red_from_cr),
    ]
}

/// What luma and chroma add to the channels of a block's even pixels, and of its odd ones.
#[derive(Clone, Copy)]
struct Terms<S: Lanes> {
    luma: [S::i16s; 2],
    chroma: [[S::i16s; 3]; 2],
}

impl<S: Lanes> Terms<S> {
    #[inline(always)]
    fn load(
        simd: S,
        matrix: &YuvMatrix,
        order: S::u32s,
        luma: Run<'_>,
        chroma: Chroma<'_>,
        start: usize,
    ) -> Self {
        let even = chroma_terms(
            simd,
            matrix,
            load_permuted(simd, order, chroma.even, start),
            chroma.red_first,
        );
        let odd = match chroma.odd {
            Some(odd) => chroma_terms(
                simd,
                matrix,
                load_permuted(simd, order, odd, start),
                chroma.red_first,
            ),
            None => even,
        };
        let (luma, bias) = (
            centre::<S>(load_permuted(simd, order, luma, start)),
            matrix.bias as i16,
        );
        Self {
            luma: [
                term(simd, luma.0, matrix.luma) + bias,
                term(simd, luma.1, matrix.luma) + bias,
            ],
            chroma: [even, odd],
        }
    }

    /// One channel of the even or the odd pixels. A sum that saturates is far past white anyway.
    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "each block lies within the row, and parity and channel are constants"
    )]
    fn level(&self, simd: S, parity: usize, channel: usize) -> S::i16s {
        let sum = self.luma[parity].saturating_add(self.chroma[parity][channel]);
        simd.mul_round(sum, S::i16s::splat(simd, 1 << (15 - FRACTION_BITS)))
    }

    /// Blue, green and red, each of the even pixels and then of the odd.
    #[inline(always)]
    fn channels(&self, simd: S) -> [S::u8s; 3] {
        [
            simd.pack(self.level(simd, 0, 0), self.level(simd, 1, 0)),
            simd.pack(self.level(simd, 0, 1), self.level(simd, 1, 1)),
            simd.pack(self.level(simd, 0, 2), self.level(simd, 1, 2)),
        ]
    }
}

/// Puts three channels together into four vectors of pixels.
#[inline(always)]
fn store_pixels<S: Lanes>(simd: S, [blue, green, red]: [S::u8s; 3], out: &mut [Narrow]) {
    let (blue_green, red_alpha) = (
        simd.zip_bytes(blue, green),
        simd.zip_bytes(red, S::u8s::splat(simd, 0xff)),
    );
    let even = simd.zip_lanes(blue_green.0.bitcast(), red_alpha.0.bitcast());
    let odd = simd.zip_lanes(blue_green.1.bitcast(), red_alpha.1.bitcast());
    let left = simd.zip_pixels(even.0.bitcast(), odd.0.bitcast());
    let right = simd.zip_pixels(even.1.bitcast(), odd.1.bitcast());
    simd.store(left.0.bitcast(), out, 0);
    simd.store(left.1.bitcast(), out, S::PIXELS);
    simd.store(right.0.bitcast(), out, 2 * S::PIXELS);
    simd.store(right.1.bitcast(), out, 3 * S::PIXELS);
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
    // The commonest layout gets a copy of the loop with no choice left in it.
    match chroma {
        Chroma {
            even,
            odd: None,
            red_first: false,
        } => {
            convert_any(
                simd,
                *matrix,
                luma,
                Chroma {
                    even,
                    odd: None,
                    red_first: false,
                },
                out,
            );
        }
        _ => convert_any(simd, *matrix, luma, chroma, out),
    }
}

#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "each block lies within the row, and parity and channel are constants"
)]
fn convert_any<S: Lanes>(
    simd: S,
    matrix: YuvMatrix,
    luma: Run<'_>,
    chroma: Chroma<'_>,
    out: &mut [Narrow],
) {
    let size = 4 * S::PIXELS;
    let Some(starts) = blocks(out.len(), size) else {
        return convert_few(&matrix, luma, chroma, out);
    };
    let order = block_order(simd);
    // From load to store is a long chain. Starting a block before the last one is finished keeps
    // the processor busy along it.
    let (mut start, mut terms) = (0, Terms::load(simd, &matrix, order, luma, chroma, 0));
    for next in starts.skip(1) {
        let next_terms = Terms::load(simd, &matrix, order, luma, chroma, next);
        store_pixels(simd, terms.channels(simd), &mut out[start..][..size]);
        (start, terms) = (next, next_terms);
    }
    store_pixels(simd, terms.channels(simd), &mut out[start..][..size]);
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
