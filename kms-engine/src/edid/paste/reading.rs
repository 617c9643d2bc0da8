//! Puts the rows of one layout together into blocks, and judges the result.

use std::ops::Range;

use super::layout::{Accept, Excerpt, Layout, Row};
use super::notation::Digit;
use super::text::{self, Text};
use crate::edid::block::{self, BLOCK_SIZE, Block, EXTENSION_TAGS, base};
use crate::edid::{MAX_EDID_SIZE, repair};

/// Fewer bytes than this after a good block are stray numbers, and not the start of the next block.
const MIN_FRAGMENT: usize = 8;

/// How far the line after a broken dump is looked for. One line may hold thousands of dumps.
const MAX_LINE_SEARCH: usize = 512;

/// The bytes that follow one header.
pub(super) struct Dump {
    /// Where the header is in the text.
    pub(super) header: Range<usize>,
    /// Where the dump ends in the text.
    pub(super) end: usize,
    /// Whole blocks; with a flaw, the bytes before it.
    pub(super) bytes: Vec<u8>,
    /// How many of the bytes were redacted.
    pub(super) redacted: usize,
    pub(super) flaw: Option<Flaw>,
    /// Whether every announced block is there and adds up, and the last one ends a row.
    pub(super) is_verified: bool,
    evidence: Evidence,
}

/// Why a dump cannot be used. `at` is the place in the text to look at.
#[derive(Clone, Copy)]
pub(super) enum Flaw {
    /// It ends within a block.
    BreaksOff { at: usize },
    /// The block does not add up, and a line may or may not belong to it.
    Ambiguous { block: usize, at: usize },
}

/// What speaks for a dump, weightiest first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Evidence {
    /// Blocks that add up, or cannot since they are redacted.
    explained_blocks: usize,
    /// Other blocks, which are taken for the shape of their rows alone.
    unexplained_blocks: usize,
    good_checksums: usize,
    ends_with_row: bool,
}

impl Dump {
    pub(super) fn is_better_than(&self, other: &Dump) -> bool {
        // Of two flawed readings, the one that got further names the more likely cause.
        let progress = |flaw| match flaw {
            Flaw::BreaksOff { at } => (false, at),
            Flaw::Ambiguous { at, .. } => (true, at),
        };
        match (self.flaw, other.flaw) {
            (Some(ours), Some(theirs)) => {
                (self.evidence, progress(ours)) > (other.evidence, progress(theirs))
            }
            _ => self.evidence > other.evidence,
        }
    }
}

pub(super) fn read(excerpt: &Excerpt, layout: Layout) -> Dump {
    let mut reading = Reading {
        excerpt,
        text: excerpt.numbers.text,
        layout,
        bytes: Vec::new(),
        redacted: Vec::new(),
        rows: Vec::new(),
        partial: PartialByte::default(),
    };
    for row in excerpt.rows(layout) {
        reading.add(row);
    }
    reading.repeat_squeezed_line();
    reading.judge()
}

/// A row that was taken.
struct TakenRow {
    text: Range<usize>,
    bytes: Range<usize>,
    /// The first line with words between the previous row and this one.
    skipped_line: Option<usize>,
    /// How many bytes came before this row's line.
    line_offset: usize,
}

#[derive(Clone, Copy, Default)]
struct PartialByte {
    value: u32,
    bits: usize,
    is_redacted: bool,
}

struct Reading<'a> {
    excerpt: &'a Excerpt<'a>,
    text: &'a Text,
    layout: Layout,
    bytes: Vec<u8>,
    /// The offsets of the redacted bytes, in order.
    redacted: Vec<usize>,
    rows: Vec<TakenRow>,
    partial: PartialByte,
}

impl Reading<'_> {
    fn add(&mut self, row: Row) {
        let numbers = self.excerpt.numbers;
        let digits = numbers.digits.get(row.digits).unwrap_or_default();
        let bits = numbers.notation.bits();
        let count = digits.iter().filter(|it| **it != Digit::Padding).count();
        let length = (self.partial.bits + count * bits) / 8;
        let needed = BLOCK_SIZE - self.bytes.len() % BLOCK_SIZE;
        let is_accepted = match row.accept {
            Accept::Always => true,
            Accept::IfItEndsABlock => {
                length >= needed && (length - needed).is_multiple_of(BLOCK_SIZE)
            }
            Accept::IfItCompletesABlock => length >= needed,
        };
        if !is_accepted || self.bytes.len() >= MAX_EDID_SIZE {
            return;
        }

        let previous = self.rows.last().map(|it| (it.text.end, it.line_offset));
        let (previous_end, mut line_offset) = previous.unwrap_or((row.text.start, 0));
        let gap = previous_end..row.text.start;
        if self.text.get(gap.clone()).contains(text::is_break) {
            self.repeat_squeezed_line();
            line_offset = self.bytes.len();
        }
        let start = self.bytes.len();
        digits.iter().for_each(|&digit| self.push(digit, bits));
        self.rows.push(TakenRow {
            text: row.text,
            bytes: start..self.bytes.len(),
            skipped_line: self.text.whole_line_with_words(gap),
            line_offset,
        });
    }

    fn push(&mut self, digit: Digit, bits: usize) {
        let partial = &mut self.partial;
        let value = match digit {
            Digit::Value(value) => value,
            Digit::Redacted => 0,
            Digit::Padding => return *partial = PartialByte::default(),
        };
        partial.is_redacted |= digit == Digit::Redacted;
        partial.value = partial.value << bits | u32::from(value);
        partial.bits += bits;
        if partial.bits >= 8 {
            partial.bits -= 8;
            if std::mem::take(&mut partial.is_redacted) {
                self.redacted.push(self.bytes.len());
            }
            self.bytes.push((partial.value >> partial.bits) as u8);
        }
    }

    /// `hexdump` and `od` print `*` for lines that repeat the previous one, up to the next offset.
    fn repeat_squeezed_line(&mut self) -> Option<()> {
        let row = self.rows.last_mut()?;
        let mut following = self.text.lines_after(row.text.end).skip(1);
        let mark = following.next()?;
        if !mark.contains('*') || text::has_words(mark) {
            return None;
        }
        let offset = |line, radix| usize::from_str_radix(text::words(line).next()?, radix).ok();
        let margin = self.text.margin_before(row.text.start);
        let is_radix = |radix: &u32| offset(margin, *radix) == Some(row.line_offset);
        let radix = [16, 8, 10].into_iter().find(is_radix)?;
        let end = offset(following.next()?, radix)?.min(MAX_EDID_SIZE);
        let line = self.bytes.get(row.line_offset..)?.to_vec();
        let missing = end.checked_sub(self.bytes.len())?;
        self.bytes.extend(line.iter().cycle().take(missing));
        row.bytes.end = self.bytes.len();
        Some(())
    }

    fn rows_of(&self, bytes: Range<usize>) -> &[TakenRow] {
        let first = self.rows.partition_point(|it| it.bytes.end <= bytes.start);
        let end = self.rows.partition_point(|it| it.bytes.start < bytes.end);
        self.rows.get(first..end).unwrap_or_default()
    }

    fn is_row_end(&self, offset: usize) -> bool {
        let rows = self.rows_of(offset.saturating_sub(1)..offset);
        rows.last().is_some_and(|row| row.bytes.end == offset)
    }

    /// Whether there is a byte at this offset, with no line of other text before it.
    fn continues_at(&self, offset: usize) -> bool {
        let row = self.rows_of(offset..offset + 1).first();
        row.is_some_and(|row| row.bytes.start < offset || row.skipped_line.is_none())
    }

    fn redacted_in(&self, bytes: Range<usize>) -> usize {
        let before = |end: usize| self.redacted.partition_point(|&offset| offset < end);
        before(bytes.end) - before(bytes.start)
    }

    fn judge(self) -> Dump {
        let announced = 1 + repair::announced_extensions(&self.bytes);
        let mut evidence = Evidence::default();
        let (mut length, mut flaw, mut all_add_up) = (0, None, true);
        for (index, block) in self.bytes.as_chunks().0.iter().enumerate() {
            let Some(adds_up) = self.check_block(index, block, index < announced) else {
                break;
            };
            let bytes = length..length + BLOCK_SIZE;
            length = bytes.end;
            if adds_up {
                evidence.good_checksums += 1;
                evidence.explained_blocks += 1;
            } else if index < announced {
                all_add_up = false;
                let doubt = self.doubtful_line(bytes.clone());
                flaw = flaw.or(doubt.map(|at| Flaw::Ambiguous { block: index, at }));
                match self.redacted_in(bytes) {
                    0 => evidence.unexplained_blocks += 1,
                    _ => evidence.explained_blocks += 1,
                }
            }
        }

        let is_complete = length >= announced * BLOCK_SIZE;
        let rest = self.bytes.len() - length;
        let has_rest = self.layout.is_regular() && self.continues_at(length);
        let mut kept = length;
        if length == 0 || has_rest && (!all_add_up || !is_complete && rest >= MIN_FRAGMENT) {
            let (bytes, at) = self.break_after(evidence.good_checksums * BLOCK_SIZE);
            (kept, flaw) = (bytes, Some(Flaw::BreaksOff { at }));
        }
        if flaw.is_some() {
            evidence.explained_blocks = evidence.good_checksums;
            evidence.unexplained_blocks = 0;
            length = evidence.good_checksums * BLOCK_SIZE;
        }
        evidence.ends_with_row = self.is_row_end(length);
        let header = self.excerpt.header.clone();
        let last_row = self.rows_of(0..kept).last();
        Dump {
            end: last_row.map_or(header.end, |row| row.text.end),
            header,
            redacted: self.redacted_in(0..kept),
            bytes: self.bytes.iter().copied().take(kept).collect(),
            flaw,
            is_verified: is_complete && all_add_up && evidence.ends_with_row,
            evidence,
        }
    }

    /// Whether the block adds up; `None` if it is more likely to be other numbers than a block.
    fn check_block(&self, index: usize, block: &Block, is_announced: bool) -> Option<bool> {
        let bytes = index * BLOCK_SIZE..(index + 1) * BLOCK_SIZE;
        let is_regular = self.layout.is_regular();
        let ends_row = self.is_row_end(bytes.end);
        let is_whole = is_regular || ends_row && !self.ends_with_stray_row(bytes.clone());
        let sum_is_zero = block::checksum(block) == 0 && is_whole;
        if index == 0 {
            let has_version = block[base::VERSION] == 1;
            let adds_up = sum_is_zero && has_version;
            let is_fields = || has_version && ends_row && self.is_list_of_fields(bytes);
            let is_block = adds_up || is_regular || is_fields();
            return is_block.then_some(adds_up);
        }
        let has_tag = EXTENSION_TAGS.contains(&block[0]);
        let is_block = has_tag && sum_is_zero
            || is_regular && (self.continues_at(bytes.start) || has_tag && is_announced);
        is_block.then_some(sum_is_zero)
    }

    /// Whether only the last of many rows has another label. A checksum is blind to order, so a 0
    /// from the text below would make up for a 0 that was lost.
    fn ends_with_stray_row(&self, bytes: Range<usize>) -> bool {
        let [first, others @ .., last] = self.rows_of(bytes) else {
            return false;
        };
        let is_alike =
            |row: &TakenRow| self.text.label(row.text.start) == self.text.label(first.text.start);
        !others.is_empty() && others.iter().all(is_alike) && !is_alike(last)
    }

    /// Whether the rows are on successive lines and of many widths, as the base block's fields are.
    /// A table that has lost a row is not.
    fn is_list_of_fields(&self, bytes: Range<usize>) -> bool {
        let rows = self.rows_of(bytes);
        let mut widths: Vec<_> = rows.iter().map(|row| row.bytes.len()).collect();
        widths.sort_unstable();
        widths.dedup();
        matches!(self.layout, Layout::Fields(_))
            && widths.len() > 3
            && rows.iter().all(|row| row.skipped_line.is_none())
    }

    /// For a block that does not add up: a line that may have been taken or skipped by mistake.
    fn doubtful_line(&self, bytes: Range<usize>) -> Option<usize> {
        // The first row may have a label of its own, such as `EDID:`.
        let rows = self.rows_of(bytes).get(1..)?;
        match self.layout {
            Layout::Table { .. } => {
                let label = self.text.label(rows.first()?.text.start);
                let mut starts = rows.iter().map(|row| row.text.start);
                starts.find(|&start| self.text.label(start) != label)
            }
            _ => rows.iter().find_map(|row| row.skipped_line),
        }
    }

    /// Where the rows stop being regular after this offset: in the bytes, and in the text.
    fn break_after(&self, offset: usize) -> (usize, usize) {
        let start = self.excerpt.header.start;
        let rows = self.rows_of(offset..usize::MAX);
        let Some((last, others)) = rows.split_last().filter(|_| self.layout.is_regular()) else {
            return (0, start);
        };
        let mut widths: Vec<_> = rows.iter().map(|row| row.bytes.len()).collect();
        widths.sort_unstable();
        let usual = widths.get(widths.len() / 2).copied().unwrap_or_default();
        // Where lines are wrapped within a byte, widths differ by one.
        let is_odd = |row: &&TakenRow| row.bytes.start > 0 && row.bytes.len().abs_diff(usual) > 1;
        let odd = others.iter().find(is_odd);
        let odd = odd.filter(|_| self.layout == Layout::Wrapped);
        let skip = |row: &TakenRow| Some((row.bytes.start, row.skipped_line?));
        let after_last = || {
            let next_line = self
                .text
                .next_line_with_words(last.text.end..last.text.end + MAX_LINE_SEARCH);
            (last.bytes.end, next_line.unwrap_or(last.text.end))
        };
        (odd.map(|row| (row.bytes.end, row.text.start)))
            .or_else(|| rows.iter().find_map(skip))
            .unwrap_or_else(after_last)
    }
}
