//! Blends any number of layers in one pass, so that the pixels beneath never leave the registers.

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use super::{MAX_LANES, aligned_blocks};
use crate::BlendMode;
use crate::compose::pixel::{Blend, Narrow, OPAQUE, Pixel};
use crate::memory::{CACHE_LINE, Run};

/// One layer's pixels for a kernel.
#[derive(Clone, Copy)]
pub(in crate::compose) struct Input<'a> {
    pub run: Run<'a>,
    /// Bytes that a later call will read, to be prefetched in step with `run`; or none.
    pub upcoming: Run<'a>,
    pub blend: Blend,
}

impl Input<'_> {
    #[inline(always)]
    fn prefetch(&self, offset: usize, len: usize) {
        if offset < self.upcoming.len() {
            for line in 0..len.div_ceil(CACHE_LINE) {
                self.upcoming.prefetch(offset + line * CACHE_LINE);
            }
        }
    }
}

/// Pixels with a 16-bit lane for each channel.
#[derive(Clone, Copy)]
struct Channels<S: Lanes> {
    simd: S,
    blue_red: S::u16s,
    green_alpha: S::u16s,
}

impl<S: Lanes> Channels<S> {
    /// Two vectors of an input's pixels, from the one at `index` on.
    #[inline(always)]
    fn load_pair(simd: S, input: &Input<'_>, index: usize) -> (Self, Self) {
        let vector = 4 * S::PIXELS;
        let pair = input.run.part(4 * index, 2 * vector);
        input.prefetch(4 * index, 2 * vector);
        (
            Self::split(simd, simd.load(pair, 0)),
            Self::split(simd, simd.load(pair, vector)),
        )
    }

    #[inline(always)]
    fn split(simd: S, pixels: S::u16s) -> Self {
        Self {
            simd,
            blue_red: pixels & 0xff,
            green_alpha: pixels >> 8,
        }
    }

    #[inline(always)]
    fn join(self) -> S::u16s {
        self.blue_red | self.green_alpha << 8
    }

    /// Each pixel's alpha, in both of its lanes.
    #[inline(always)]
    fn alpha(self) -> S::u16s {
        let alpha = self.green_alpha.bitcast::<S::u32s>() >> 16;
        (alpha | alpha << 16).bitcast()
    }

    #[inline(always)]
    fn opaque(self) -> Self {
        let green_alpha = (self.green_alpha.bitcast::<S::u32s>() | OPAQUE >> 8).bitcast();
        Self {
            green_alpha,
            ..self
        }
    }

    #[inline(always)]
    fn times(self, factor: S::u16s) -> Self {
        Self {
            blue_red: multiply(self.simd, self.blue_red, factor),
            green_alpha: multiply(self.simd, self.green_alpha, factor),
            ..self
        }
    }

    /// Multiplies by the pixels' own alpha and by the plane's.
    #[inline(always)]
    fn covering(self, plane_alpha: S::u16s) -> Self {
        self.opaque()
            .times(multiply(self.simd, self.alpha(), plane_alpha))
    }

    #[inline(always)]
    fn over(self, beneath: Self) -> Self {
        let beneath = beneath.times(self.alpha() ^ 0xff);
        Self {
            blue_red: add_bytes::<S>(self.blue_red, beneath.blue_red),
            green_alpha: add_bytes::<S>(self.green_alpha, beneath.green_alpha),
            ..self
        }
    }
}

/// `a × b / 255`, rounded to the nearest.
#[inline(always)]
fn multiply<S: Lanes>(simd: S, a: S::u16s, b: S::u16s) -> S::u16s {
    simd.mul_high(a * b + 0x80, S::u16s::splat(simd, 0x101))
}

#[inline(always)]
fn add_bytes<S: Lanes>(a: S::u16s, b: S::u16s) -> S::u16s {
    a.to_bytes().saturating_add(b.to_bytes()).bitcast()
}

#[inline(always)]
pub(super) fn blend<S: Lanes>(simd: S, base: &Input<'_>, layers: &[Input<'_>], out: &mut [Narrow]) {
    let starts = aligned_blocks(out, 2 * S::PIXELS).expect("the row has its least length");
    let (base, all_plain) = (*base, layers.iter().all(|layer| layer.blend == Blend::OVER));
    for start in starts {
        let (mut first, mut second) = Channels::load_pair(simd, &base, start);
        for layer in layers {
            let mut above = Channels::load_pair(simd, layer, start);
            if !all_plain && layer.blend != Blend::OVER {
                let alpha = S::u16s::splat(simd, Narrow::level(layer.blend.plane_alpha) as u16);
                above = match layer.blend.mode {
                    BlendMode::Premultiplied => (above.0.times(alpha), above.1.times(alpha)),
                    BlendMode::Coverage => (above.0.covering(alpha), above.1.covering(alpha)),
                    BlendMode::None => {
                        (above.0.opaque().times(alpha), above.1.opaque().times(alpha))
                    }
                };
            }
            (first, second) = (above.0.over(first), above.1.over(second));
        }
        let out = &mut out[start..][..2 * S::PIXELS];
        simd.store(first.opaque().join(), out, 0);
        simd.store(second.opaque().join(), out, S::PIXELS);
    }
}

#[inline(always)]
pub(super) fn copy_opaque<S: Lanes>(simd: S, input: &Input<'_>, out: &mut [Narrow]) {
    let starts = aligned_blocks(out, MAX_LANES).expect("the row has its least length");
    let input = *input;
    for start in starts {
        let (line, out) = (
            input.run.part(4 * start, CACHE_LINE),
            &mut out[start..][..MAX_LANES],
        );
        input.prefetch(4 * start, CACHE_LINE);
        for vector in 0..MAX_LANES / S::PIXELS {
            let pixels: S::u32s = simd.load(line, 4 * vector * S::PIXELS).bitcast();
            simd.store((pixels | OPAQUE).bitcast(), out, vector * S::PIXELS);
        }
    }
}
