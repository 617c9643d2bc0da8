//! The bit level of deflate (RFC 1951): Huffman codes, and the header that describes them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

const MAX_CODE_BITS: u32 = 15;
const MAX_HEADER_CODE_BITS: u32 = 7;
/// The order in which a header lists the lengths of its own codes.
const HEADER_ORDER: [usize; 19] = [
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
];
const MAX_HEADER_BYTES: usize = 320;

/// Up to 56 bits, the first in the lowest place.
#[derive(Clone, Copy, Default)]
pub(super) struct Code {
    bits: u64,
    length: u32,
}

impl Code {
    pub(super) fn new(bits: u32, length: u32) -> Self {
        let bits = bits.into();
        Self { bits, length }
    }

    /// These bits, followed by those of `next`.
    pub(super) fn then(self, next: Code) -> Code {
        Code {
            bits: self.bits | next.bits << self.length,
            length: self.length + next.length,
        }
    }
}

/// Appends one block to a buffer.
pub(super) struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    whole_bytes: usize,
    pending: Code,
}

impl<'a> BitWriter<'a> {
    /// Reserves room for the block: no input byte takes more than 16 bits, as a literal or in a match.
    pub(super) fn new(out: &'a mut Vec<u8>, input_bytes: usize) -> Self {
        let whole_bytes = out.len();
        out.resize(whole_bytes + 2 * input_bytes + MAX_HEADER_BYTES, 0);
        Self {
            out,
            whole_bytes,
            pending: Code::default(),
        }
    }

    #[inline]
    #[expect(
        clippy::indexing_slicing,
        reason = "`new` reserved room for the whole block"
    )]
    pub(super) fn put(&mut self, code: Code) {
        let Code { bits, length } = self.pending.then(code);
        self.out[self.whole_bytes..][..8].copy_from_slice(&bits.to_le_bytes());
        self.whole_bytes += length as usize / 8;
        self.pending = Code {
            bits: bits >> (length & !7),
            length: length % 8,
        };
    }

    /// Reaches a byte boundary with an empty stored block.
    pub(super) fn sync_flush(mut self) {
        self.put(Code::new(0, 3));
        self.out
            .truncate(self.whole_bytes + self.pending.length.div_ceil(8) as usize);
        self.out.extend([0, 0, 0xff, 0xff]);
    }
}

/// Starts a block with the best codes for symbols of these counts, and returns the codes.
#[expect(
    clippy::indexing_slicing,
    reason = "code lengths are at most 15, and the header has 19 symbols"
)]
pub(super) fn write_block_header<const S: usize, const D: usize>(
    symbols: &[u32; S],
    distances: &[u32; D],
    writer: &mut BitWriter<'_>,
) -> ([Code; S], [Code; D]) {
    const NON_FINAL_DYNAMIC_BLOCK: u32 = 0b100;
    let (symbols, distances) = (
        codes(symbols, MAX_CODE_BITS),
        codes(distances, MAX_CODE_BITS),
    );
    let lengths = || {
        symbols
            .iter()
            .chain(&distances)
            .map(|code| code.length as usize)
    };
    let mut counts = [0; HEADER_ORDER.len()];
    lengths().for_each(|length| counts[length] += 1);
    let header_codes = codes(&counts, MAX_HEADER_CODE_BITS);

    writer.put(Code::new(NON_FINAL_DYNAMIC_BLOCK, 3));
    for (count, least, bits) in [(S, 257, 5), (D, 1, 5), (HEADER_ORDER.len(), 4, 4)] {
        writer.put(Code::new((count - least) as u32, bits));
    }
    for symbol in HEADER_ORDER {
        writer.put(Code::new(header_codes[symbol].length, 3));
    }
    lengths().for_each(|length| writer.put(header_codes[length]));
    (symbols, distances)
}

/// The canonical code for these counts, with no word longer than `limit`.
fn codes<const N: usize>(counts: &[u32; N], limit: u32) -> [Code; N] {
    let mut weights = *counts;
    // A code of fewer than two words would be incomplete, which inflaters refuse.
    if weights.iter().filter(|&&weight| weight > 0).count() < 2 {
        weights.iter_mut().take(2).for_each(|weight| *weight += 1);
    }
    let mut depths = tree_depths(&weights);
    while depths.iter().any(|&depth| depth > limit) {
        weights = weights.map(|weight| weight.div_ceil(4));
        depths = tree_depths(&weights);
    }
    let (mut codes, mut next) = ([Code::default(); N], 0u32);
    for length in 1..=limit {
        next <<= 1;
        for (code, _) in codes
            .iter_mut()
            .zip(depths)
            .filter(|&(_, depth)| depth == length)
        {
            *code = Code::new(next.reverse_bits() >> (u32::BITS - length), length);
            next += 1;
        }
    }
    codes
}

/// Huffman's algorithm. A symbol with no weight gets the depth 0.
#[expect(
    clippy::indexing_slicing,
    reason = "every node has an entry in `parents`"
)]
fn tree_depths<const N: usize>(weights: &[u32; N]) -> [u32; N] {
    let leaves = weights
        .iter()
        .copied()
        .zip(0..)
        .filter(|&(weight, _)| weight > 0);
    let mut roots: BinaryHeap<Reverse<(u32, usize)>> = leaves.map(Reverse).collect();
    let mut parents = vec![None; N];
    while let Some((Reverse(left), Reverse(right))) = roots.pop().zip(roots.pop()) {
        let parent = parents.len();
        parents.push(None);
        (parents[left.1], parents[right.1]) = (Some(parent), Some(parent));
        roots.push(Reverse((left.0 + right.0, parent)));
    }
    let mut depths = vec![0; parents.len()];
    for node in (0..parents.len()).rev() {
        depths[node] = parents[node].map_or(0, |parent| depths[parent] + 1);
    }
    std::array::from_fn(|symbol| depths[symbol])
}
