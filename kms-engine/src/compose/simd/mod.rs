//! The row kernels: written once, compiled for each SIMD level, and chosen at run time.
//!
//! Everything that a kernel calls in its loop is `#[inline(always)]`, since only inlined code gets
//! the level's instructions. The rest of the compositor sees `dyn Kernels`, and is compiled once.

mod blend;
mod lanes;
mod plain;
mod rotate;
mod scale;
mod swizzle;
mod video;

use std::fmt::Debug;
use std::sync::Arc;

use fearless_simd::Level;

pub(super) use blend::Input;
pub(super) use rotate::Lines;
pub(super) use scale::Taps;
pub(super) use video::Chroma;

use super::pixel::{Blend, Deep, Narrow, Unpacker};
use super::yuv::YuvMatrix;
use crate::memory::Run;
use lanes::Lanes;

/// The pixels in the widest vector.
pub(super) const MAX_LANES: usize = 16;

/// How many pixels some kernels load, and ignore, past the last one that they need.
pub(super) const OVERREAD: usize = 4 * MAX_LANES;

/// The fewest pixels that [`Kernels::blend`] takes.
pub(super) const MIN_BLEND: usize = 2 * MAX_LANES;

/// Declares [`Kernels`], and implements each method with the instructions of any level.
macro_rules! kernels {
    ($simd:ident; $($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) $body:block)*) => {
        /// The kernels of one SIMD level. Each fills the whole of its last argument.
        pub(super) trait Kernels: Debug + Send + Sync {
            fn name(&self) -> &'static str;

            $($(#[$doc])* fn $name(&self, $($argument: $type),*);)*
        }

        impl<S: Lanes> Kernels for S {
            fn name(&self) -> &'static str {
                S::NAME
            }

            $(fn $name(&self, $($argument: $type),*) {
                let $simd = *self;
                $simd.vectorize(#[inline(always)] move || $body)
            })*
        }
    };
}

kernels! {
    simd;

    /// Puts `layers` over `base`, from the bottom up. The result is opaque.
    fn blend(base: &Input<'_>, layers: &[Input<'_>], out: &mut [Narrow]) {
        blend::blend(simd, base, layers, out)
    }

    fn blend_deep(row: &[Deep], blend: Blend, beneath: &mut [Deep]) {
        plain::blend_deep(row, blend, beneath)
    }

    /// Scales `row` for the columns of `taps` from `first` on. `row` goes on for [`OVERREAD`]
    /// pixels past the last one sampled.
    fn stretch(row: &[Narrow], taps: &Taps, first: usize, out: &mut [Narrow]) {
        scale::stretch(simd, row, taps, first, out)
    }

    fn stretch_deep(row: &[Deep], taps: &Taps, first: usize, out: &mut [Deep]) {
        scale::stretch_each(row, taps, first, out)
    }

    /// The row that lies `weight` 128ths of the way from `near` to `far`.
    fn mix(near: &[Narrow], far: &[Narrow], weight: u32, out: &mut [Narrow]) {
        scale::mix(simd, near, far, weight, out)
    }

    fn mix_deep(near: &[Deep], far: &[Deep], weight: u32, out: &mut [Deep]) {
        plain::mix(near, far, weight, out)
    }

    /// Writes each column of `lines` as a row of `out`.
    fn transpose(lines: &Lines<'_>, out: &mut [Narrow], pitch: usize) {
        rotate::transpose(simd, lines, out, pitch)
    }

    fn reverse(row: &mut [Narrow]) {
        row.reverse()
    }

    fn convert_yuv(matrix: &YuvMatrix, luma: Run<'_>, chroma: Chroma<'_>, out: &mut [Narrow]) {
        video::convert(simd, matrix, luma, chroma, out)
    }

    /// Converts pairs of pixels laid out as in P016.
    fn convert_deep_yuv(matrix: &YuvMatrix, luma: &[u8], chroma: &[u8], out: &mut [Deep]) {
        plain::convert_deep_yuv(*matrix, luma, chroma, out)
    }

    /// `words` goes on for [`OVERREAD`] pixels past the last.
    fn unpack_narrow(unpacker: &Unpacker, words: &[u8], out: &mut [Narrow]) {
        match unpacker.packing.bytes {
            2 => plain::unpack::<_, 2>(*unpacker, words, out),
            _ => swizzle::unpack(simd, unpacker.packing, words, out),
        }
    }

    fn unpack_deep(unpacker: &Unpacker, words: &[u8], out: &mut [Deep]) {
        match unpacker.packing.bytes {
            4 => plain::unpack::<_, 4>(*unpacker, words, out),
            _ => plain::unpack::<_, 8>(*unpacker, words, out),
        }
    }

    fn widen(row: &[Narrow], out: &mut [Deep]) {
        plain::change_depth(row, out)
    }

    fn narrow(row: &[Deep], out: &mut [Narrow]) {
        plain::change_depth(row, out)
    }

    /// Interleaves the bytes of two rows.
    fn zip_bytes(first: &[u8], second: &[u8], out: &mut [u8]) {
        plain::zip(first, second, out)
    }

    /// Separates the even bytes from the odd ones.
    fn unzip_bytes(both: &[u8], even: &mut [u8], odd: &mut [u8]) {
        plain::unzip(both, even, odd)
    }

    /// The same for pairs of bytes.
    fn unzip_pairs(both: &[u8], even: &mut [u8], odd: &mut [u8]) {
        plain::unzip::<[u8; 2]>(both.as_chunks().0, even.as_chunks_mut().0, odd.as_chunks_mut().0)
    }
}

/// The kernels that this processor can run, the best first. They take words to be little-endian.
pub(super) fn available() -> impl Iterator<Item = Arc<dyn Kernels>> {
    fn shared(level: Option<impl Lanes>) -> Option<Arc<dyn Kernels>> {
        Some(Arc::new(level?))
    }
    let best = Level::new();
    let levels = cfg_select! {
        target_arch = "x86_64" => {
            [shared(best.as_avx512()), shared(best.as_avx2()), shared(best.as_sse4_2()), shared(best.as_sse2())]
        }
        target_arch = "aarch64" => { [shared(best.as_neon())] }
        _ => { [shared(Some(fearless_simd::Fallback::new()))] }
    };
    levels
        .into_iter()
        .flatten()
        .filter(|_| cfg!(target_endian = "little"))
}

/// Where to start blocks of `size` that cover `len` items; `None` if not even one fits.
///
/// The last block overlaps the one before, so a kernel must not read what it writes.
#[inline(always)]
pub(super) fn blocks(len: usize, size: usize) -> Option<impl Iterator<Item = usize>> {
    let last = len.checked_sub(size)?;
    Some((0..len.div_ceil(size)).map(move |block| (block * size).min(last)))
}

/// As [`blocks`], with even starts. In a long row, all but the outer blocks start on a vector's
/// boundary in memory, since a store that spans two cache lines costs two.
#[inline(always)]
fn aligned_blocks(out: &[Narrow], size: usize) -> Option<impl Iterator<Item = usize> + use<>> {
    const LONG_ROW: usize = 512;
    let last = out.len().checked_sub(size)?;
    let skew = match out.len() {
        LONG_ROW.. => (out.as_ptr().addr() / size_of::<Narrow>() % size.min(MAX_LANES)) & !1,
        _ => 0,
    };
    let starts = 0..(out.len() + skew).div_ceil(size);
    Some(starts.map(move |block| (block * size).saturating_sub(skew).min(last)))
}
