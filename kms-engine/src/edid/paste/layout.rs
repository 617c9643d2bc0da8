//! Ways to tell the rows of a dump from the other numbers around them.
//!
//! A *run* is a series of numbers on one line with only separators between them. The separators
//! are whatever stands between the header's own numbers: a space, `, `, or `</td><td>`.

use std::ops::Range;

use super::notation::{Numbers, Word};
use super::text::{self, has_words};
use crate::edid::MAX_EDID_SIZE;

/// The most numbers that are looked at for one dump: the longest EDID, with a few beside each byte.
const MAX_EXCERPT_WORDS: usize = 4 * MAX_EDID_SIZE;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Each run that is as wide as the header's run is a row.
    Table {
        split: Split,
        width: Width,
        /// Whether a row must also have the header's label.
        same_label: bool,
    },
    /// Each line that holds nothing but numbers is a row, of any width.
    Wrapped,
    /// The longest run of each line is a row, of any width.
    Fields(Split),
    /// Every number belongs to the dump.
    Stream,
}

/// What ends a run, besides the end of the line.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Split {
    /// Any text but a separator.
    AtAnyGap,
    /// Text with a word in it, unless it is a separator.
    AtWords,
}

/// How wide the rows of a table are.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Width {
    /// As wide as the header's run. A wider run is no row.
    Exact,
    /// As wide as the header's run. A wider run is cut, since a column of text may look like numbers.
    Cut,
    /// The same, for when the header's run reaches into such a column too.
    CutToPowerOfTwo,
}

impl Layout {
    /// Those that assume most about a row come first, and win a tie.
    pub(super) const ALL: [Layout; 10] = [
        Layout::table(Split::AtAnyGap, Width::Exact, true),
        Layout::table(Split::AtAnyGap, Width::Exact, false),
        Layout::Wrapped,
        Layout::table(Split::AtWords, Width::Cut, true),
        Layout::table(Split::AtWords, Width::Cut, false),
        Layout::table(Split::AtWords, Width::CutToPowerOfTwo, true),
        Layout::table(Split::AtWords, Width::CutToPowerOfTwo, false),
        Layout::Fields(Split::AtAnyGap),
        Layout::Fields(Split::AtWords),
        Layout::Stream,
    ];

    const fn table(split: Split, width: Width, same_label: bool) -> Layout {
        Layout::Table {
            split,
            width,
            same_label,
        }
    }

    /// Whether the shape of a row is evidence that it belongs to the dump, even with no checksum.
    pub(super) fn is_regular(self) -> bool {
        matches!(self, Layout::Table { .. } | Layout::Wrapped)
    }
}

/// Numbers that may be the next bytes of a dump.
pub(super) struct Row {
    pub(super) text: Range<usize>,
    pub(super) digits: Range<usize>,
    pub(super) accept: Accept,
}

/// When a row is taken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Accept {
    Always,
    /// If its last byte is a block's last: it is the short last row of a table.
    IfItEndsABlock,
    /// If it holds a block's last byte: other text follows the dump on this line.
    IfItCompletesABlock,
}

/// The numbers from one header up to the next.
pub(super) struct Excerpt<'a> {
    pub(super) numbers: &'a Numbers<'a>,
    /// Where the header is in the text.
    pub(super) header: Range<usize>,
    digits: Range<usize>,
    /// The words since the previous header, and the one in which this header starts.
    lead_in: &'a [Word],
    /// The words from the one in which the header starts.
    words: &'a [Word],
    separators: Vec<&'a str>,
}

impl<'a> Excerpt<'a> {
    /// `previous` and `digits` index [`Numbers::digits`]. `None` if there is no digit at the start.
    pub(super) fn new(
        numbers: &'a Numbers<'a>,
        previous: usize,
        digits: Range<usize>,
    ) -> Option<Excerpt<'a>> {
        let all = &numbers.words;
        let holding = |digit: usize| all.partition_point(|word| word.digits().end <= digit);
        let reaching = |digit: usize| all.partition_point(|word| word.digits().start < digit);
        let (first, header_length) = (holding(digits.start), numbers.notation.header().len());
        let header_words = all.get(first..reaching(digits.start + header_length))?;
        let gaps = header_words.iter().zip(header_words.iter().skip(1));
        let gaps = gaps.map(|(left, right)| numbers.gap(left, right));

        let word = header_words.first()?;
        let start = word.text().start + (digits.start - word.digits().start);
        Some(Excerpt {
            numbers,
            header: start..start + header_length,
            lead_in: all.get(holding(previous)..=first)?,
            words: all.get(first..reaching(digits.end).min(first + MAX_EXCERPT_WORDS))?,
            separators: gaps.filter(|gap| !gap.contains(text::is_break)).collect(),
            digits,
        })
    }

    /// The rows in order. The first starts with the header.
    pub(super) fn rows(&self, layout: Layout) -> Vec<Row> {
        match layout {
            Layout::Table {
                split,
                width,
                same_label,
            } => self.table(split, width, same_label).unwrap_or_default(),
            Layout::Wrapped => self.wrapped(),
            Layout::Fields(split) => self.fields(split),
            Layout::Stream => {
                let runs = self.runs(self.words, Split::AtWords);
                runs.filter_map(|run| self.row(run)).collect()
            }
        }
    }

    fn joins(&self, left: &Word, right: &Word, split: Split) -> bool {
        let gap = self.numbers.gap(left, right);
        self.separators.contains(&gap)
            || split == Split::AtWords && !has_words(gap) && !gap.contains(text::is_break)
    }

    fn runs(&self, words: &'a [Word], split: Split) -> impl Iterator<Item = &'a [Word]> {
        words.chunk_by(move |left, right| self.joins(left, right, split))
    }

    /// A run as a row, without the digits that lie outside the excerpt.
    fn row(&self, run: &[Word]) -> Option<Row> {
        let (first, last) = (run.first()?, run.last()?);
        let start = first.digits().start.max(self.digits.start);
        let end = last.digits().end.min(self.digits.end);
        Some(Row {
            text: first.text().start..last.text().end - (last.digits().end - end),
            digits: start..end,
            accept: Accept::Always,
        })
    }

    fn table(&self, split: Split, rule: Width, same_label: bool) -> Option<Vec<Row>> {
        let text = self.numbers.text;
        let mut runs = self.runs(self.words, split);
        let first_run = runs.next()?;
        let (mut first, first_word) = (self.row(first_run)?, first_run.first()?.digits());
        // What precedes the header in its run, such as an offset, precedes each row in its run.
        let lead_words = self.runs(self.lead_in, split).last()?.len() - 1;
        let lead_digits = first.digits.start - first_word.start;
        let width = match rule {
            Width::CutToPowerOfTwo => 1 << first.digits.len().checked_ilog2()?,
            _ => first.digits.len(),
        };
        first.digits.end = first.digits.start + width;
        let row_words = first_run.partition_point(|word| word.digits().start < first.digits.end);
        let label = text.label(first.text.start);
        // Any line may have a lone number in it.
        let same_label = same_label || width * self.numbers.notation.bits() <= 8;

        let row = |run: &'a [Word]| {
            let has_lead = run.len() != row_words;
            let run = run.get(lead_words * usize::from(has_lead)..)?;
            let mut row = self.row(run)?;
            row.digits.start += lead_digits;
            let is_alike =
                run.len() >= row_words && run.first()?.digits().len() == first_word.len();
            if row.digits.len() < width {
                row.accept = Accept::IfItEndsABlock;
            } else if is_alike && (row.digits.len() == width || rule != Width::Exact) {
                row.digits.end = row.digits.start + width;
            } else {
                return None;
            }
            Some(row)
        };
        let is_labelled = |row: &Row| !same_label || text.label(row.text.start) == label;
        let others = runs.filter_map(row).filter(is_labelled);
        Some([first].into_iter().chain(others).collect())
    }

    fn wrapped(&self) -> Vec<Row> {
        let text = self.numbers.text;
        let is_margin = |margin: &str| {
            // A line may also break within a separator that has words.
            let is_in_separator = |word| self.separators.iter().any(|it| it.contains(word));
            text::words(margin).all(is_in_separator)
        };
        let runs = self.runs(self.words, Split::AtWords);
        let mut rows = runs.filter_map(|run| self.row(run));
        let first = rows.next();
        let others = rows
            .filter(|row| is_margin(text.margin_before(row.text.start)))
            .map(|mut row| {
                if !is_margin(text.margin_after(row.text.end)) {
                    row.accept = Accept::IfItCompletesABlock;
                }
                row
            });
        first.into_iter().chain(others).collect()
    }

    fn fields(&self, split: Split) -> Vec<Row> {
        let rows_of = |line| self.runs(line, split).filter_map(|run| self.row(run));
        let mut lines = self.numbers.lines(self.words);
        let first = lines.next().and_then(|line| rows_of(line).next());
        let others = lines.filter_map(|line| rows_of(line).max_by_key(|row| row.digits.len()));
        first.into_iter().chain(others).collect()
    }
}
