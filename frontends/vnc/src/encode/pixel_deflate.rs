//! A deflate encoder for photographs in three-byte pixels.
//!
//! In a photograph, nearly every match is a single pixel. zlib-rs searches at every byte, and its
//! fast levels find no match shorter than four bytes. This encoder searches once for each pixel.
//! `benches/deflate.rs` compares the two.

use std::ops::Range;

use super::hash::hash;
use super::huffman::{BitWriter, Code, write_block_header};

const PIXEL: usize = 3;
const WINDOW: usize = 32 << 10;
const MAX_MATCH: usize = 258;
const HASH_BITS: u32 = 14;

const END_OF_BLOCK: usize = 256;
const LITERAL_AND_LENGTH_SYMBOLS: usize = 286;
const DISTANCE_SYMBOLS: usize = 30;

/// `length` bytes that are a copy from `distance` back, or literals if that is zero.
#[derive(Clone, Copy)]
struct Token {
    length: u16,
    distance: u16,
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct PixelDeflate {
    /// By hash, where three bytes were last seen.
    last_positions: Vec<u32>,
    tokens: Vec<Token>,
}

impl PixelDeflate {
    /// Appends `input` as a block that ends on a byte boundary and refers to nothing before it.
    /// `pixels` are the parts that are whole pixels, in order.
    pub(super) fn write(&mut self, input: &[u8], pixels: &[Range<usize>], out: &mut Vec<u8>) {
        self.last_positions.clear();
        self.last_positions.resize(1 << HASH_BITS, 0);
        self.tokens.clear();
        let mut done = 0;
        for part in pixels {
            self.tokenise::<1>(input, done..part.start);
            self.tokenise::<PIXEL>(input, part.clone());
            done = part.end;
        }
        self.tokenise::<1>(input, done..input.len());
        self.write_block(input, out);
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "a hash has HASH_BITS bits, and `from` < `at` < `part.end` <= the length of `input`"
    )]
    fn tokenise<const STEP: usize>(&mut self, input: &[u8], part: Range<usize>) {
        let pixel_at = |at: usize| Some(u32::from_le_bytes(*input.get(at..)?.first_chunk()?) << 8);
        let mut at = part.start;
        while at < part.end {
            let mut token = Token {
                length: STEP as u16,
                distance: 0,
            };
            if let Some(bytes) = pixel_at(at).filter(|_| at + PIXEL <= part.end) {
                let slot = hash(bytes, HASH_BITS);
                let from = std::mem::replace(&mut self.last_positions[slot], at as u32) as usize;
                let is_match =
                    (1..=WINDOW).contains(&(at - from)) & (pixel_at(from) == Some(bytes));
                // Written without a branch, since no predictor can guess which pixels repeat.
                token.distance = (at - from) as u16 * u16::from(is_match);
                token.length = if is_match { PIXEL } else { STEP } as u16;
                if is_match & (pixel_at(from + PIXEL) == pixel_at(at + PIXEL)) {
                    let ahead = &input[at..part.end.min(at + MAX_MATCH)];
                    let same = ahead
                        .iter()
                        .zip(&input[from..])
                        .take_while(|(a, b)| a == b)
                        .count();
                    token.length = (same / STEP * STEP) as u16;
                }
            }
            at += usize::from(token.length);
            self.tokens.push(token);
        }
    }

    /// Each token with the first three bytes that it stands for.
    fn tokens_in<'a>(&'a self, input: &'a [u8]) -> impl Iterator<Item = (Token, [usize; PIXEL])> {
        self.tokens.iter().scan(0, move |at, &token| {
            let byte = |offset| input.get(*at + offset).map_or(0, |&byte| usize::from(byte));
            let bytes = [byte(0), byte(1), byte(2)];
            *at += usize::from(token.length);
            Some((token, bytes))
        })
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "lengths are at most MAX_MATCH and distances at most WINDOW, which the tables cover"
    )]
    fn write_block(&self, input: &[u8], out: &mut Vec<u8>) {
        let mut symbols = [0; LITERAL_AND_LENGTH_SYMBOLS];
        let mut distances = [0; DISTANCE_SYMBOLS];
        let mut lengths = [0; MAX_MATCH + 1];
        for (Token { length, distance }, [first, second, third]) in self.tokens_in(input) {
            let (is_match, is_wide) = (u32::from(distance != 0), u32::from(length > 1));
            symbols[first] += 1 - is_match;
            symbols[second] += is_wide & !is_match;
            symbols[third] += is_wide & !is_match;
            lengths[usize::from(length)] += is_match;
            distances[distance_symbol(distance).0] += is_match;
        }
        for length in PIXEL..=MAX_MATCH {
            symbols[length_symbol(length).0] += lengths[length];
        }
        symbols[END_OF_BLOCK] = 1;

        let mut writer = BitWriter::new(out, input.len());
        let (symbols, distances) = write_block_header(&symbols, &distances, &mut writer);
        let lengths: [Code; MAX_MATCH + 1] = std::array::from_fn(|length| {
            let (symbol, extra) = length_symbol(length.max(PIXEL));
            symbols[symbol].then(extra)
        });
        for (Token { length, distance }, [first, second, third]) in self.tokens_in(input) {
            let (symbol, extra) = distance_symbol(distance);
            let copy = lengths[usize::from(length)]
                .then(distances[symbol])
                .then(extra);
            let literals = match length {
                1 => symbols[first],
                _ => symbols[first].then(symbols[second]).then(symbols[third]),
            };
            writer.put(std::hint::select_unpredictable(
                distance == 0,
                literals,
                copy,
            ));
        }
        writer.put(symbols[END_OF_BLOCK]);
        writer.sync_flush();
    }
}

/// Deflate codes a length or a distance as a symbol for its top `1 + precision` bits, followed by
/// the other bits as they are.
fn symbol_and_extra_bits(value: u32, precision: u32) -> (usize, Code) {
    let extra_bits = (value | 1).ilog2().saturating_sub(precision);
    let symbol = (extra_bits << precision) + (value >> extra_bits);
    (
        symbol as usize,
        Code::new(value & ((1 << extra_bits) - 1), extra_bits),
    )
}

fn distance_symbol(distance: u16) -> (usize, Code) {
    symbol_and_extra_bits(distance.saturating_sub(1).into(), 1)
}

fn length_symbol(length: usize) -> (usize, Code) {
    let (symbol, extra) = match length {
        MAX_MATCH => (28, Code::default()),
        _ => symbol_and_extra_bits((length - PIXEL) as u32, 2),
    };
    (END_OF_BLOCK + 1 + symbol, extra)
}

#[cfg(test)]
mod tests {
    use zlib_rs::{Inflate, InflateFlush};

    use super::*;

    #[test]
    fn zlib_inflates_any_sequence_of_blocks() {
        let (mut encoder, mut stream) = (PixelDeflate::default(), Inflate::new(false, 15));
        let mut state = 1u64;
        let mut random = move || {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            (state >> 33) as usize
        };
        for round in 0..200 {
            let size = [1, 2, 3, 4, 7, 300, 5000, 100_000][round % 8];
            let input: Vec<u8> = match round / 8 % 5 {
                0 => vec![9; size],
                1 => (0..size).map(|_| random() as u8).collect(),
                // So uneven that the plain Huffman code would be deeper than deflate allows.
                2 => (0..size)
                    .map(|_| (random().trailing_zeros() * 9 + random() as u32 % 9) as u8)
                    .collect(),
                3 => (0..size)
                    .map(|i| (i % WINDOW * 7 / 5 + i % WINDOW / 999) as u8)
                    .collect(),
                _ => (0..size).map(|i| (i / (1 + round) % 3) as u8).collect(),
            };
            let start = random() % size;
            let pixels = start..start + random() % (size - start + 1) / PIXEL * PIXEL;
            let (mut block, mut output) = (Vec::new(), vec![0; size + 1]);
            encoder.write(&input, &[pixels], &mut block);
            let before = stream.total_out();
            stream
                .decompress(&block, &mut output, InflateFlush::SyncFlush)
                .unwrap();
            assert!(
                output[..(stream.total_out() - before) as usize] == input,
                "round {round}"
            );
        }
    }
}
