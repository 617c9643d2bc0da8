//! The ways to spell bytes in text.

use std::ops::Range;

use super::text::{self, Text};
use crate::edid::block::HEADER;

/// The digits that people put in place of a serial number.
const REDACTION_MARKS: &[u8] = b"xX?*";
/// The hex digits of a usual row: 16 bytes.
const ROW_DIGITS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Notation {
    /// `00ffff`, `00 ff ff`, `0x00, 0xff`: two digits a byte, grouped in any way.
    Hex,
    /// `ff00 ffff`: 16-bit or 32-bit words, as `hexdump` prints them.
    HexLittleEndian,
    /// `0x0, 0xff`. Numbers without the prefix are not bytes.
    PrefixedHex,
    /// `0, ff, ff`
    UnpaddedHex,
    /// `0, 255, 255`, or signed: `0, -1, -1`
    Decimal,
    /// `000 377 377`, or 16-bit little-endian words, as `od` prints them.
    Octal,
    /// `AP///////w`, in either alphabet.
    Base64,
}

/// A part of a byte, or a whole one: as many bits as [`Notation::bits`] says.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Digit {
    Value(u8),
    Redacted,
    /// Base64's `=`, which discards the bits that make no whole byte.
    Padding,
}

impl Notation {
    pub(super) const ALL: [Notation; 7] = [
        Notation::Hex,
        Notation::HexLittleEndian,
        Notation::PrefixedHex,
        Notation::UnpaddedHex,
        Notation::Decimal,
        Notation::Octal,
        Notation::Base64,
    ];

    pub(super) fn bits(self) -> usize {
        match self {
            Notation::Hex | Notation::HexLittleEndian => 4,
            Notation::Base64 => 6,
            _ => 8,
        }
    }

    /// The digits that the header alone decides.
    pub(super) fn header(self) -> Vec<Digit> {
        let (header, bits) = (u64::from_be_bytes(HEADER), self.bits());
        let digit = |index: usize| Digit::Value((header << (index * bits) >> (64 - bits)) as u8);
        (0..64 / bits).map(digit).collect()
    }

    fn is_in_word(self, character: u8) -> bool {
        character.is_ascii_alphanumeric()
            || match self {
                Notation::Hex | Notation::HexLittleEndian => REDACTION_MARKS.contains(&character),
                Notation::Base64 => b"+/-_=".contains(&character),
                _ => false,
            }
    }

    /// Appends the word's digits; `None` if it is no number, and then it may have appended some.
    fn read(self, word: &str, before: &str, out: &mut Vec<Digit>) -> Option<()> {
        let byte = |digits: &str, radix| match u8::from_str_radix(digits, radix) {
            Ok(byte) => Some(Digit::Value(byte)),
            Err(_) => is_redacted(digits).then_some(Digit::Redacted),
        };
        let mut push = |digit: Option<Digit>| digit.map(|digit| out.push(digit));
        match self {
            Notation::Hex => hex_digits(word, before)
                .bytes()
                .try_for_each(|c| push(hex_digit(c))),
            Notation::HexLittleEndian => {
                let digits = hex_digits(word, before).as_bytes();
                let mut swapped = digits.rchunks(2).flatten();
                matches!(digits.len(), 4 | 8).then_some(())?;
                swapped.try_for_each(|&c| push(hex_digit(c)))
            }
            Notation::PrefixedHex => push(byte(without_type(without_prefix(word)?), 16)),
            Notation::UnpaddedHex if word.len() > 1 && word.starts_with('0') => None,
            Notation::UnpaddedHex => push(byte(word, 16)),
            Notation::Decimal if ends_in_minus(before) => {
                let magnitude = word.parse::<u8>().ok().filter(|&value| value <= 128)?;
                push(Some(Digit::Value(magnitude.wrapping_neg())))
            }
            Notation::Decimal => push(byte(without_type(word), 10)),
            Notation::Octal if word.len() == 6 => {
                let bytes = u16::from_str_radix(word, 8).ok()?.to_le_bytes();
                bytes
                    .into_iter()
                    .try_for_each(|byte| push(Some(Digit::Value(byte))))
            }
            Notation::Octal => push(byte(word, 8).filter(|_| word.len() <= 4)),
            Notation::Base64 => word.bytes().try_for_each(|c| push(base64_digit(c))),
        }
    }
}

fn is_redacted(word: &str) -> bool {
    (2..=3).contains(&word.len()) && word.bytes().all(|c| REDACTION_MARKS.contains(&c))
}

/// Whether a sign, and not a hyphen between two words, ends the text.
fn ends_in_minus(before: &str) -> bool {
    let rest = before.strip_suffix('-');
    rest.is_some_and(|rest| !rest.ends_with(|c: char| c.is_ascii_alphanumeric() || c == '-'))
}

fn without_prefix(word: &str) -> Option<&str> {
    word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"))
}

/// Drops the suffix with which Rust and C give a literal its type.
fn without_type(word: &str) -> &str {
    let bare = ["u8", "u", "U"].iter().find_map(|it| word.strip_suffix(it));
    bare.unwrap_or(word)
}

/// Drops the marks of `0xff`, `\xff`, `&Hff` and `ffh`.
fn hex_digits<'a>(word: &'a str, before: &str) -> &'a str {
    let escaped = || word.strip_prefix('x').filter(|_| before.ends_with('\\'));
    let digits = without_prefix(word).or_else(escaped).unwrap_or(word);
    without_type(digits).trim_matches(['h', 'H'])
}

fn hex_digit(character: u8) -> Option<Digit> {
    match char::from(character).to_digit(16) {
        Some(value) => Some(Digit::Value(value as u8)),
        None => REDACTION_MARKS
            .contains(&character)
            .then_some(Digit::Redacted),
    }
}

fn base64_digit(character: u8) -> Option<Digit> {
    Some(Digit::Value(match character {
        b'A'..=b'Z' => character - b'A',
        b'a'..=b'z' => character - b'a' + 26,
        b'0'..=b'9' => character - b'0' + 52,
        b'+' | b'-' => 62,
        b'/' | b'_' => 63,
        b'=' => return Some(Digit::Padding),
        _ => return None,
    }))
}

/// A word that is a number. Its offsets have 32 bits, since a file may hold two million of these.
#[derive(Clone)]
pub(super) struct Word {
    text: Range<u32>,
    digits: Range<u32>,
}

impl Word {
    /// Where it is in the text.
    pub(super) fn text(&self) -> Range<usize> {
        self.text.start as usize..self.text.end as usize
    }

    /// Where it is in [`Numbers::digits`].
    pub(super) fn digits(&self) -> Range<usize> {
        self.digits.start as usize..self.digits.end as usize
    }
}

/// Picks one of the numbers of a line.
pub(super) type Column = fn(&[Word]) -> Option<&Word>;

/// The words of a text that are numbers in one notation.
pub(super) struct Numbers<'a> {
    pub(super) text: &'a Text,
    pub(super) notation: Notation,
    pub(super) words: Vec<Word>,
    /// The digits of all words, in order.
    pub(super) digits: Vec<Digit>,
}

impl<'a> Numbers<'a> {
    pub(super) fn read(text: &'a Text, notation: Notation) -> Numbers<'a> {
        let (mut words, mut digits) = (Vec::new(), Vec::new());
        let mut start = 0;
        for word in text.all().split(|c| !notation.is_in_word(c as u8)) {
            let (end, first) = (start + word.len(), digits.len());
            let before = text.get(0..start);
            if !word.is_empty()
                && notation.read(word, before, &mut digits).is_some()
                && digits.len() > first
            {
                let sign = usize::from(notation == Notation::Decimal && ends_in_minus(before));
                words.push(Word {
                    text: (start - sign) as u32..end as u32,
                    digits: first as u32..digits.len() as u32,
                });
            } else {
                digits.truncate(first);
            }
            start = end + 1;
        }
        Numbers {
            text,
            notation,
            words,
            digits,
        }
    }

    /// The one number that `pick` takes from each line.
    pub(super) fn column(&self, pick: Column) -> Numbers<'a> {
        let (mut words, mut digits) = (Vec::new(), Vec::new());
        for word in self.lines(&self.words).filter_map(pick) {
            let first = digits.len() as u32;
            digits.extend_from_slice(self.digits.get(word.digits()).unwrap_or_default());
            words.push(Word {
                text: word.text.clone(),
                digits: first..digits.len() as u32,
            });
        }
        Numbers {
            words,
            digits,
            ..*self
        }
    }

    /// The text between two words.
    pub(super) fn gap(&self, left: &Word, right: &Word) -> &'a str {
        self.text.get(left.text().end..right.text().start)
    }

    pub(super) fn lines<'w>(&self, words: &'w [Word]) -> impl Iterator<Item = &'w [Word]> {
        words.chunk_by(|left, right| !self.gap(left, right).contains(text::is_break))
    }

    /// The index of each digit at which an EDID header starts, for the first `limit` headers.
    pub(super) fn headers(&self, limit: usize) -> Vec<usize> {
        let header = self.notation.header();
        let windows = self.digits.windows(header.len()).enumerate();
        let matches = windows.filter(|(_, window)| *window == header);
        matches.map(|(index, _)| index).take(limit).collect()
    }

    /// How many bytes are in rows of hex that repeat `byte`, whose two digits are equal.
    pub(super) fn bytes_in_constant_rows(&self, byte: u8) -> usize {
        let digit = Digit::Value(byte & 0xf);
        let runs = self.digits.split(|other| *other != digit);
        runs.map(|run| run.len() / ROW_DIGITS * ROW_DIGITS / 2)
            .sum()
    }
}
