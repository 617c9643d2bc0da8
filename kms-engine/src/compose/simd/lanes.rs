//! Vectors of pixels, and the few operations on them that `fearless_simd` lacks.

use fearless_simd::prelude::*;
use zerocopy::IntoBytes;

use crate::compose::pixel::Narrow;
use crate::memory::Run;

/// A SIMD level. Each default is portable; x86 levels replace it with one or two instructions.
pub(super) trait Lanes: Simd {
    const NAME: &'static str;
    /// The pixels in a vector.
    const PIXELS: usize = Self::u32s::LEN;

    /// `(a × b) >> 16`.
    #[inline(always)]
    fn mul_high(self, a: Self::u16s, b: Self::u16s) -> Self::u16s {
        let (low, high) = a.widening_mul(b);
        (low >> 16).narrow(high >> 16)
    }

    /// `(a × b) >> 15`, rounded to the nearest.
    #[inline(always)]
    fn mul_round(self, a: Self::i16s, b: Self::i16s) -> Self::i16s {
        let (low, high) = a.widening_mul(b);
        ((low + 0x4000) >> 15).narrow((high + 0x4000) >> 15)
    }

    /// The upper lane of each pixel, in both of its lanes. No lane is above 255.
    #[inline(always)]
    fn repeat_high(self, lanes: Self::u16s) -> Self::u16s {
        let high = lanes.bitcast::<Self::u32s>() >> 16;
        (high | high << 16).bitcast()
    }

    /// Within each block of 16 bytes, the lanes of `a` and then those of `b`, clamped to bytes.
    /// Wide vectors shuffle fastest within blocks; this default serves vectors of one block.
    #[inline(always)]
    fn pack(self, a: Self::i16s, b: Self::i16s) -> Self::u8s {
        a.max(0)
            .bitcast::<Self::u16s>()
            .saturating_narrow(b.max(0).bitcast())
    }

    /// The pixels that `indices` name, modulo [`PIXELS`](Self::PIXELS).
    #[inline(always)]
    fn permute(self, pixels: Self::u32s, indices: Self::u32s) -> Self::u32s {
        let indices = indices & (Self::PIXELS as u32 - 1);
        pixels.swizzle_dyn((indices * 0x0404_0404 + 0x0302_0100).to_bytes())
    }

    /// Within each block, the bytes of `a` and `b` in turn.
    #[inline(always)]
    fn zip_bytes(self, a: Self::u8s, b: Self::u8s) -> (Self::u8s, Self::u8s) {
        a.interleave(b)
    }

    /// The same for 16-bit lanes.
    #[inline(always)]
    fn zip_lanes(self, a: Self::u16s, b: Self::u16s) -> (Self::u16s, Self::u16s) {
        a.interleave(b)
    }

    /// The same for pixels.
    #[inline(always)]
    fn zip_pixels(self, a: Self::u32s, b: Self::u32s) -> (Self::u32s, Self::u32s) {
        a.interleave(b)
    }

    /// The vector at byte `offset`.
    #[inline(always)]
    fn load(self, run: Run<'_>, offset: usize) -> Self::u16s {
        let mut bytes = Self::u8s::splat(self, 0);
        run.read(offset, bytes.as_mut_slice());
        bytes.bitcast()
    }

    /// The vector of 32-bit values from `index` on.
    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "each kernel keeps a whole vector within its row"
    )]
    fn load_words(self, words: &[u32], index: usize) -> Self::u32s {
        Self::u32s::from_slice(self, &words[index..][..Self::PIXELS])
    }

    /// Writes a vector of pixels from `index` on.
    #[inline(always)]
    #[expect(
        clippy::indexing_slicing,
        reason = "each kernel keeps a whole vector within its row"
    )]
    fn store(self, pixels: Self::u16s, row: &mut [Narrow], index: usize) {
        pixels
            .to_bytes()
            .store_slice(row[index..][..Self::PIXELS].as_mut_bytes());
    }
}

#[cfg(target_arch = "aarch64")]
impl Lanes for fearless_simd::Neon {
    const NAME: &'static str = "neon";
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
impl Lanes for fearless_simd::Fallback {
    const NAME: &'static str = "portable";
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use fearless_simd::prelude::*;
    use fearless_simd::{Avx2, Avx512, Sse2, Sse4_2, kernel};

    use super::Lanes;

    /// Implements a method of two vectors by one intrinsic.
    macro_rules! by_intrinsic {
        ($level:ident, $raw:ty, $intrinsic:ident, fn $name:ident($from:ident) -> $to:ident) => {
            #[inline(always)]
            fn $name(self, a: Self::$from, b: Self::$from) -> Self::$to {
                kernel!(
                    #[inline(always)]
                    fn call(_level: $level, a: $raw, b: $raw) -> $raw {
                        $intrinsic(a, b)
                    }
                );
                call(self, a.into(), b.into()).simd_into(self)
            }
        };
    }

    /// Implements a zip by the intrinsics for its two halves.
    macro_rules! zip {
        ($level:ident, $raw:ty, $low:ident $high:ident, fn $name:ident($lanes:ident)) => {
            #[inline(always)]
            fn $name(self, a: Self::$lanes, b: Self::$lanes) -> (Self::$lanes, Self::$lanes) {
                kernel!(
                    #[inline(always)]
                    fn call(_level: $level, a: $raw, b: $raw) -> ($raw, $raw) {
                        ($low(a, b), $high(a, b))
                    }
                );
                let (low, high) = call(self, a.into(), b.into());
                (low.simd_into(self), high.simd_into(self))
            }
        };
    }

    macro_rules! level {
        ($level:ident $name:literal $raw:ty: $mul_high:ident $mul_round:ident $pack:ident; $($more:item)*) => {
            impl Lanes for $level {
                const NAME: &'static str = $name;

                by_intrinsic!($level, $raw, $mul_high, fn mul_high(u16s) -> u16s);
                by_intrinsic!($level, $raw, $mul_round, fn mul_round(i16s) -> i16s);

                by_intrinsic!($level, $raw, $pack, fn pack(i16s) -> u8s);

                #[inline(always)]
                fn repeat_high(self, lanes: Self::u16s) -> Self::u16s {
                    // Moving whole lanes would compile to two shuffles, and this to one.
                    let pixel = Self::u32s::from_fn(self, |pixel| pixel as u32 % 4);
                    lanes.swizzle_dyn_within_blocks((pixel * 0x0404_0404 + 0x0302_0102).to_bytes())
                }

                $($more)*
            }
        };
    }

    // The portable defaults, which other architectures use, are tested through this level.
    impl Lanes for Sse2 {
        const NAME: &'static str = "sse2";
    }

    level!(Sse4_2 "sse4.2" __m128i: _mm_mulhi_epu16 _mm_mulhrs_epi16 _mm_packus_epi16;);

    level!(Avx2 "avx2" __m256i: _mm256_mulhi_epu16 _mm256_mulhrs_epi16 _mm256_packus_epi16;
        by_intrinsic!(Avx2, __m256i, _mm256_permutevar8x32_epi32, fn permute(u32s) -> u32s);
        zip!(Avx2, __m256i, _mm256_unpacklo_epi8 _mm256_unpackhi_epi8, fn zip_bytes(u8s));
        zip!(Avx2, __m256i, _mm256_unpacklo_epi16 _mm256_unpackhi_epi16, fn zip_lanes(u16s));
        zip!(Avx2, __m256i, _mm256_unpacklo_epi32 _mm256_unpackhi_epi32, fn zip_pixels(u32s));
    );

    level!(Avx512 "avx512" __m512i: _mm512_mulhi_epu16 _mm512_mulhrs_epi16 _mm512_packus_epi16;
        by_intrinsic!(Avx512, __m512i, permute_512, fn permute(u32s) -> u32s);
        zip!(Avx512, __m512i, _mm512_unpacklo_epi8 _mm512_unpackhi_epi8, fn zip_bytes(u8s));
        zip!(Avx512, __m512i, _mm512_unpacklo_epi16 _mm512_unpackhi_epi16, fn zip_lanes(u16s));
        zip!(Avx512, __m512i, _mm512_unpacklo_epi32 _mm512_unpackhi_epi32, fn zip_pixels(u32s));
    );

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn permute_512(pixels: __m512i, indices: __m512i) -> __m512i {
        _mm512_permutexvar_epi32(indices, pixels)
    }
}
