//! The hash of the encoders' lookup tables.

/// Fibonacci hashing: the slot of a colour in a table of `1 << bits`.
#[inline(always)]
pub(super) fn hash(colour: u32, bits: u32) -> usize {
    const GOLDEN_RATIO: u32 = 0x9e37_79b1;
    (colour.wrapping_mul(GOLDEN_RATIO) >> (u32::BITS - bits)) as usize
}
