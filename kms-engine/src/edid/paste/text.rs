//! Pasted text as plain ASCII, and what stands around a place in it.

use std::ops::Range;

/// Stands for a line break that was written as `\n`. It ends a line, but line numbers ignore it.
const ESCAPED_BREAK: char = '\x0b';
/// How far a line is searched for what stands beside a row. One line may be the whole file.
const MAX_MARGIN: usize = 160;
const ESCAPE: char = '\x1b';

/// The last words before a row that are not numbers. The rows of one dump share them, while the
/// offsets and time stamps before them change.
pub(super) type Label<'a> = [&'a str; 3];

pub(super) struct Text(String);

impl Text {
    /// Undoes what JSON and terminals add, and puts a space for each character that is not ASCII.
    pub(super) fn new(text: &str) -> Text {
        let mut plain = String::with_capacity(text.len());
        let mut characters = text.chars().peekable();
        while let Some(character) = characters.next() {
            match character {
                '\\' => plain.push(match characters.next_if(|c| "nrt/".contains(*c)) {
                    Some('n') => ESCAPED_BREAK,
                    Some('/') => '/',
                    Some(_) => ' ',
                    None => '\\',
                }),
                ESCAPE if characters.next_if_eq(&'[').is_some() => {
                    while characters.next_if(|c| ('0'..='?').contains(c)).is_some() {}
                    characters.next_if(char::is_ascii_alphabetic);
                }
                _ if character.is_ascii() => plain.push(character),
                _ => plain.push(' '),
            }
        }
        Text(plain)
    }

    pub(super) fn all(&self) -> &str {
        &self.0
    }

    pub(super) fn get(&self, range: Range<usize>) -> &str {
        let end = range.end.min(self.0.len());
        self.0.get(range.start..end).unwrap_or_default()
    }

    /// The number of the line, from 1.
    pub(super) fn line_number(&self, at: usize) -> usize {
        self.get(0..at).matches('\n').count() + 1
    }

    /// The line up to this place.
    pub(super) fn margin_before(&self, at: usize) -> &str {
        let before = self.get(at.saturating_sub(MAX_MARGIN)..at);
        before.rsplit(is_break).next().unwrap_or_default()
    }

    /// The line from this place on.
    pub(super) fn margin_after(&self, at: usize) -> &str {
        self.lines_after(at).next().unwrap_or_default()
    }

    /// The rest of this line, and the next few.
    pub(super) fn lines_after(&self, at: usize) -> impl Iterator<Item = &str> {
        self.get(at..at + MAX_MARGIN).split(is_break)
    }

    pub(super) fn label(&self, at: usize) -> Label<'_> {
        let mut words = words(self.margin_before(at)).rev().filter(is_label);
        std::array::from_fn(|_| words.next().unwrap_or_default())
    }

    pub(super) fn has_label(&self, range: Range<usize>) -> bool {
        words(self.get(range)).any(|word| is_label(&word))
    }

    /// Where the first word is that lies in this range, and not on the range's first line.
    pub(super) fn next_line_with_words(&self, range: Range<usize>) -> Option<usize> {
        let line = range.start + self.get(range.clone()).find(is_break)?;
        Some(line + self.get(line..range.end).find(is_word_character)?)
    }

    /// The same, but not on the range's last line either.
    pub(super) fn whole_line_with_words(&self, range: Range<usize>) -> Option<usize> {
        let last_break = range.start + self.get(range.clone()).rfind(is_break)?;
        self.next_line_with_words(range.start..last_break)
    }
}

pub(super) fn is_break(character: char) -> bool {
    matches!(character, '\n' | ESCAPED_BREAK)
}

fn is_word_character(character: char) -> bool {
    character.is_ascii_alphanumeric()
}

pub(super) fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    let pieces = text.split(|character| !is_word_character(character));
    pieces.filter(|word| !word.is_empty())
}

pub(super) fn has_words(text: &str) -> bool {
    text.contains(is_word_character)
}

fn is_label(word: &&str) -> bool {
    let could_be_digit = |c: u8| c.is_ascii_hexdigit() || c.eq_ignore_ascii_case(&b'x');
    word.bytes().all(|c| c.is_ascii_alphabetic()) && !word.bytes().all(could_be_digit)
}
