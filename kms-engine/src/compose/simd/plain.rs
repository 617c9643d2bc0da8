//! Loops over the scalar arithmetic, which the compiler vectorises for each level by itself.

use crate::compose::pixel::{self, Blend, Deep, Pixel, Unpacker};
use crate::compose::yuv::YuvMatrix;

/// `words` holds pixels of `BYTES` bytes.
#[inline(always)]
pub(super) fn unpack<P: Pixel, const BYTES: usize>(
    unpacker: Unpacker,
    words: &[u8],
    out: &mut [P],
) {
    for (word, out) in words.as_chunks::<BYTES>().0.iter().zip(out) {
        *out = unpacker.unpack(*word);
    }
}

#[inline(always)]
pub(super) fn change_depth<From: Pixel, To: Pixel>(row: &[From], out: &mut [To]) {
    for (pixel, out) in row.iter().zip(out) {
        *out = To::from_deep(pixel.to_deep());
    }
}

#[inline(always)]
pub(super) fn mix<P: Pixel>(near: &[P], far: &[P], weight: u32, out: &mut [P]) {
    for ((near, far), out) in near.iter().zip(far).zip(out) {
        *out = pixel::mix(*near, *far, weight);
    }
}

#[inline(always)]
pub(super) fn blend_deep(row: &[Deep], blend: Blend, beneath: &mut [Deep]) {
    for (pixel, beneath) in row.iter().zip(beneath) {
        *beneath = blend.over(*pixel, *beneath);
    }
}

#[inline(always)]
pub(super) fn convert_deep_yuv(matrix: YuvMatrix, luma: &[u8], chroma: &[u8], out: &mut [Deep]) {
    let pairs = luma
        .as_chunks::<4>()
        .0
        .iter()
        .zip(chroma.as_chunks::<4>().0);
    for ((luma, chroma), out) in pairs.zip(out.as_chunks_mut::<2>().0) {
        let (luma, chroma) = (u32::from_le_bytes(*luma), u32::from_le_bytes(*chroma));
        let (cb, cr) = (chroma as u16, (chroma >> 16) as u16);
        *out = [
            matrix.deep([luma as u16, cb, cr]),
            matrix.deep([(luma >> 16) as u16, cb, cr]),
        ];
    }
}

#[inline(always)]
pub(super) fn zip(first: &[u8], second: &[u8], out: &mut [u8]) {
    for ((first, second), out) in first.iter().zip(second).zip(out.as_chunks_mut().0) {
        *out = [*first, *second];
    }
}

#[inline(always)]
pub(super) fn unzip<T: Copy>(both: &[T], even: &mut [T], odd: &mut [T]) {
    for ((pair, even), odd) in both.as_chunks().0.iter().zip(even).zip(odd) {
        [*even, *odd] = *pair;
    }
}
