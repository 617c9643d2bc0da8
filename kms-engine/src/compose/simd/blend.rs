//! Blends any number of layers in one pass, so that the pixels beneath never leave the registers.

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use super::{MAX_LANES, aligned_blocks};
use crate::BlendMode;
use crate::compose::pixel::{Blend, Narrow, OPAQUE, Pixel};
use crate::memory::{CACHE_LINE, Run};

/// How many bytes ahead of its stores a kernel asks for the lines that it will write.
const STORE_LOOKAHEAD: usize = 2048;

/// One layer's pixels for a kernel.
#[derive(Clone, Copy)]
pub(in crate::compose) struct Input<'a> {
    pub run: Run<'a>,
    /// Bytes that a later call will read, to be prefetched in step with `run`; or none.
    pub upcoming: Run<'a>,
    pub blend: Blend,
}

impl Input<'_> {
    /// Its first `pixels` only. Inputs of one length share their bounds checks.
    #[inline(always)]
    fn cut(self, pixels: usize) -> Self {
        Self {
            run: self.run.part(0, 4 * pixels),
            ..self
        }
    }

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
        self.simd.repeat_high(self.green_alpha)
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

/// What all the layers of a pass have in common, so that its loop need not ask each of them.
#[derive(Clone, Copy)]
enum Kind {
    /// Premultiplied, with no plane alpha.
    Plain,
    Premultiplied,
    Any,
}

/// The usual numbers of layers each get a loop of their own, with no branch in it.
#[inline(always)]
pub(super) fn blend<S: Lanes>(simd: S, base: &Input<'_>, layers: &[Input<'_>], out: &mut [Narrow]) {
    let is_premultiplied = |layer: &Input<'_>| layer.blend.mode == BlendMode::Premultiplied;
    let (base, len) = (base.cut(out.len()), out.len());
    match *layers {
        [] => copy_opaque(simd, base, out),
        _ if !layers.iter().all(is_premultiplied) => fuse(simd, Kind::Any, base, layers, out),
        [a] => fuse_few(simd, base, &[a.cut(len)], out),
        [a, b] => fuse_few(simd, base, &[a.cut(len), b.cut(len)], out),
        [a, b, c] => fuse_few(simd, base, &[a.cut(len), b.cut(len), c.cut(len)], out),
        _ => fuse_few(simd, base, layers, out),
    }
}

#[inline(always)]
fn fuse_few<S: Lanes>(simd: S, base: Input<'_>, layers: &[Input<'_>], out: &mut [Narrow]) {
    match layers.iter().all(|layer| layer.blend == Blend::OVER) {
        true => fuse(simd, Kind::Plain, base, layers, out),
        false => fuse(simd, Kind::Premultiplied, base, layers, out),
    }
}

#[inline(always)]
#[expect(
    clippy::expect_used,
    clippy::indexing_slicing,
    reason = "the row has at least `MIN_BLEND` pixels, and each block lies within it"
)]
fn fuse<S: Lanes>(simd: S, kind: Kind, base: Input<'_>, layers: &[Input<'_>], out: &mut [Narrow]) {
    let starts = aligned_blocks(out, 2 * S::PIXELS).expect("the row has its least length");
    for start in starts {
        let (mut first, mut second) = Channels::load_pair(simd, &base, start);
        for layer in layers {
            let (a, b) = Channels::load_pair(simd, layer, start);
            let alpha = S::u16s::splat(simd, Narrow::level(layer.blend.plane_alpha) as u16);
            let (a, b) = match (kind, layer.blend.mode) {
                (Kind::Plain, _) => (a, b),
                (Kind::Premultiplied, _) | (_, BlendMode::Premultiplied) => {
                    (a.times(alpha), b.times(alpha))
                }
                (_, BlendMode::Coverage) => (a.covering(alpha), b.covering(alpha)),
                (_, BlendMode::None) => (a.opaque().times(alpha), b.opaque().times(alpha)),
            };
            (first, second) = (a.over(first), b.over(second));
        }
        let out = &mut out[start..][..2 * S::PIXELS];
        prefetch_beyond(out);
        simd.store(first.opaque().join(), out, 0);
        simd.store(second.opaque().join(), out, S::PIXELS);
    }
}

#[inline(always)]
#[expect(
    clippy::expect_used,
    clippy::indexing_slicing,
    reason = "the row has at least `MIN_BLEND` pixels, and each block lies within it"
)]
fn copy_opaque<S: Lanes>(simd: S, input: Input<'_>, out: &mut [Narrow]) {
    let starts = aligned_blocks(out, MAX_LANES).expect("the row has its least length");
    for start in starts {
        let (line, out) = (
            input.run.part(4 * start, CACHE_LINE),
            &mut out[start..][..MAX_LANES],
        );
        input.prefetch(4 * start, CACHE_LINE);
        prefetch_beyond(out);
        for vector in 0..MAX_LANES / S::PIXELS {
            let pixels: S::u32s = simd.load(line, 4 * vector * S::PIXELS).bitcast();
            simd.store((pixels | OPAQUE).bitcast(), out, vector * S::PIXELS);
        }
    }
}

#[inline(always)]
fn prefetch_beyond(block: &[Narrow]) {
    for line in 0..size_of_val(block).div_ceil(CACHE_LINE) {
        Run::of(block).prefetch(STORE_LOOKAHEAD + line * CACHE_LINE);
    }
}
