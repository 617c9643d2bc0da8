//! Unpacks the formats whose channels are whole bytes.

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use crate::compose::pixel::{Narrow, OPAQUE};
use crate::format::Packing;
use crate::memory::Run;

#[inline(always)]
#[expect(
    clippy::indexing_slicing,
    reason = "a chunk is no longer than a vector"
)]
pub(super) fn unpack<S: Lanes>(simd: S, packing: Packing, words: &[u8], out: &mut [Narrow]) {
    let within_pixel = u32::from_le_bytes(packing.fields.map(|field| field.shift as u8 / 8));
    let pixel_starts =
        S::u32s::from_fn(simd, |pixel| pixel as u32) * (0x0101_0101 * packing.bytes as u32);
    let order = (pixel_starts + within_pixel).to_bytes();
    let alpha = if packing.has_alpha() { 0 } else { OPAQUE };

    let (words, step) = (Run::of(words), S::PIXELS * packing.bytes);
    for (index, out) in out.chunks_mut(S::PIXELS).enumerate() {
        let pixels = simd
            .load(words, index * step)
            .bitcast::<S::u32s>()
            .swizzle_dyn(order)
            | alpha;
        if out.len() == S::PIXELS {
            simd.store(pixels.bitcast(), out, 0);
        } else {
            out.copy_from_slice(&pixels.as_slice()[..out.len()]);
        }
    }
}
