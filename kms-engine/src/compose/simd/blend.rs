//! Blends any number of layers in one pass, so that the pixels beneath never leave the registers.

use fearless_simd::prelude::*;

use super::blocks;
use super::lanes::Lanes;
use crate::BlendMode;
use crate::compose::pixel::{Blend, Narrow, OPAQUE, Pixel};
use crate::memory::Run;

/// Pixels with a 16-bit lane for each channel.
#[derive(Clone, Copy)]
struct Channels<S: Lanes> {
    simd: S,
    blue_red: S::u16s,
    green_alpha: S::u16s,
}

impl<S: Lanes> Channels<S> {
    /// Two vectors of pixels, from the pixel at `index` on.
    #[inline(always)]
    fn load_pair(simd: S, run: Run<'_>, index: usize) -> [Self; 2] {
        let second = Self::split(simd, simd.load(run, 4 * (index + S::PIXELS)));
        [Self::split(simd, simd.load(run, 4 * index)), second]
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

    #[inline(always)]
    fn premultiply(self, mode: BlendMode, plane_alpha: u16) -> Self {
        let factor = S::u16s::splat(self.simd, plane_alpha);
        match mode {
            BlendMode::Premultiplied if plane_alpha == 0xff => self,
            BlendMode::Premultiplied => self.times(factor),
            BlendMode::Coverage => self
                .opaque()
                .times(multiply(self.simd, self.alpha(), factor)),
            BlendMode::None => self.opaque().times(factor),
        }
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
pub(super) fn blend<S: Lanes>(
    simd: S,
    base: Run<'_>,
    layers: &[(Run<'_>, Blend)],
    out: &mut [Narrow],
) {
    let Some(starts) = blocks(out.len(), 2 * S::PIXELS) else {
        return blend_few(base, layers, out);
    };
    for start in starts {
        let [mut first, mut second] = Channels::load_pair(simd, base, start);
        for &(run, blend) in layers {
            let plane_alpha = Narrow::level(blend.plane_alpha) as u16;
            let above = Channels::load_pair(simd, run, start);
            let above = (
                above[0].premultiply(blend.mode, plane_alpha),
                above[1].premultiply(blend.mode, plane_alpha),
            );
            (first, second) = (above.0.over(first), above.1.over(second));
        }
        simd.store(first.opaque().join(), out, start);
        simd.store(second.opaque().join(), out, start + S::PIXELS);
    }
}

fn blend_few(base: Run<'_>, layers: &[(Run<'_>, Blend)], out: &mut [Narrow]) {
    for (index, out) in out.iter_mut().enumerate() {
        let pixel = |run: Run<'_>| Narrow::from_le_bytes(run.array(4 * index));
        let over = |beneath, &(run, blend): &(Run<'_>, Blend)| blend.over(pixel(run), beneath);
        *out = layers.iter().fold(pixel(base), over) | OPAQUE;
    }
}
