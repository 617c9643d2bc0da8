//! The steps of sampling that differ between 8 and 16 bits a channel.

use super::decode::Decoder;
use super::pixel::{Deep, Narrow, Pixel};
use super::scratch::Scratch;
use super::simd::{Kernels, Taps};
use super::transpose::{self, Block};

/// Picks the kernels for a type of pixel.
pub(super) trait Depth: Pixel {
    fn decode(decoder: &mut Decoder<'_>, x: u32, y: u32, out: &mut [Self]);

    /// Writes each column of `block` as a row of `out`.
    fn transpose(
        decoder: &mut Decoder<'_>,
        block: &Block<'_>,
        spare: &mut Scratch<Self>,
        out: &mut [Self],
        pitch: usize,
    ) {
        transpose::by_pixels(decoder, block, spare, out, pitch);
    }

    fn reverse(kernels: &dyn Kernels, row: &mut [Self]);

    fn stretch(kernels: &dyn Kernels, row: &[Self], taps: &Taps, first: usize, out: &mut [Self]);

    fn mix(kernels: &dyn Kernels, near: &[Self], far: &[Self], weight: u32, out: &mut [Self]);
}

impl Depth for Narrow {
    fn decode(decoder: &mut Decoder<'_>, x: u32, y: u32, out: &mut [Self]) {
        decoder.narrow(x, y, out);
    }

    fn transpose(
        decoder: &mut Decoder<'_>,
        block: &Block<'_>,
        spare: &mut Scratch<Self>,
        out: &mut [Self],
        pitch: usize,
    ) {
        transpose::by_tiles(decoder, block, spare, out, pitch);
    }

    fn reverse(kernels: &dyn Kernels, row: &mut [Self]) {
        kernels.reverse(row);
    }

    fn stretch(kernels: &dyn Kernels, row: &[Self], taps: &Taps, first: usize, out: &mut [Self]) {
        kernels.stretch(row, taps, first, out);
    }

    fn mix(kernels: &dyn Kernels, near: &[Self], far: &[Self], weight: u32, out: &mut [Self]) {
        kernels.mix(near, far, weight, out);
    }
}

impl Depth for Deep {
    fn decode(decoder: &mut Decoder<'_>, x: u32, y: u32, out: &mut [Self]) {
        decoder.deep(x, y, out);
    }

    fn reverse(_: &dyn Kernels, row: &mut [Self]) {
        row.reverse();
    }

    fn stretch(kernels: &dyn Kernels, row: &[Self], taps: &Taps, first: usize, out: &mut [Self]) {
        kernels.stretch_deep(row, taps, first, out);
    }

    fn mix(kernels: &dyn Kernels, near: &[Self], far: &[Self], weight: u32, out: &mut [Self]) {
        kernels.mix_deep(near, far, weight, out);
    }
}
