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

    /// The lanes of `even` and `odd` in turn, each clamped to a byte.
    #[inline(always)]
    fn clamp_to_bytes(self, even: Self::i16s, odd: Self::i16s) -> Self::u8s {
        (even.max(0).min(0xff) | odd.max(0).min(0xff) << 8).bitcast()
    }

    /// The pixels that `indices` name.
    #[inline(always)]
    fn permute(self, pixels: Self::u32s, indices: Self::u32s) -> Self::u32s {
        pixels.swizzle_dyn((indices * 0x0404_0404 + 0x0302_0100).to_bytes())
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
    fn load_words(self, words: &[u32], index: usize) -> Self::u32s {
        Self::u32s::from_slice(self, &words[index..][..Self::PIXELS])
    }

    /// Writes a vector of pixels from `index` on.
    #[inline(always)]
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
    use fearless_simd::{Avx2, Avx512, Sse2, Sse4_2, kernel, u8x16};

    use super::Lanes;

    /// Within 16 bytes, takes one from each half in turn.
    const HALVES_IN_TURN: [u8; 16] = [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15];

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

    trait Packs: Simd {
        /// Within each 16 bytes, the lanes of `a` and then those of `b`, clamped to bytes.
        fn pack(self, a: Self::i16s, b: Self::i16s) -> Self::u8s;
    }

    macro_rules! level {
        ($level:ident $name:literal $raw:ty: $mul_high:ident $mul_round:ident $pack:ident; $($more:item)*) => {
            impl Packs for $level {
                by_intrinsic!($level, $raw, $pack, fn pack(i16s) -> u8s);
            }

            impl Lanes for $level {
                const NAME: &'static str = $name;

                by_intrinsic!($level, $raw, $mul_high, fn mul_high(u16s) -> u16s);
                by_intrinsic!($level, $raw, $mul_round, fn mul_round(i16s) -> i16s);

                #[inline(always)]
                fn clamp_to_bytes(self, even: Self::i16s, odd: Self::i16s) -> Self::u8s {
                    let order = Self::u8s::block_splat(u8x16::simd_from(self, HALVES_IN_TURN));
                    self.pack(even, odd).swizzle_dyn_within_blocks(order)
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
    );

    level!(Avx512 "avx512" __m512i: _mm512_mulhi_epu16 _mm512_mulhrs_epi16 _mm512_packus_epi16;
        by_intrinsic!(Avx512, __m512i, permute_512, fn permute(u32s) -> u32s);
    );

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn permute_512(pixels: __m512i, indices: __m512i) -> __m512i {
        _mm512_permutexvar_epi32(indices, pixels)
    }
}
