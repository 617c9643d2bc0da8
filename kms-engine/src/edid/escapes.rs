//! Bytes as Python, C, JSON and `strace` print them within a string: `\x00\377Zc?f`.

use std::iter::Peekable;
use std::str::Chars;

/// The bytes that the whole text would be as a string literal. Literals on successive lines are one.
pub(super) fn unescape(text: &str) -> Vec<u8> {
    let joined = join_literals(text);
    let mut characters = joined.chars().peekable();
    let mut bytes = Vec::new();
    while let Some(character) = characters.next() {
        bytes.push(match character {
            '\\' => escape(&mut characters),
            _ => character as u8,
        });
    }
    bytes
}

/// Drops the quotes and the line break between two literals.
fn join_literals(text: &str) -> String {
    const QUOTES: [char; 2] = ['"', '\''];
    let mut joined = String::with_capacity(text.len());
    for line in text.lines().map(str::trim) {
        let continuation = line.strip_prefix('b').unwrap_or(line).strip_prefix(QUOTES);
        match continuation.filter(|_| joined.ends_with(QUOTES)) {
            Some(rest) => {
                joined.pop();
                joined.push_str(rest);
            }
            None => joined.extend(["\n", line]),
        }
    }
    joined
}

/// Reads what follows a backslash.
fn escape(characters: &mut Peekable<Chars>) -> u8 {
    if characters.peek().is_some_and(|next| next.is_digit(8)) {
        return number(characters, 8, 3);
    }
    match characters.next() {
        Some('x') => number(characters, 16, 2),
        Some('u') => number(characters, 16, 4),
        Some('a') => 0x07,
        Some('b') => 0x08,
        Some('t') => b'\t',
        Some('n') => b'\n',
        Some('v') => 0x0b,
        Some('f') => 0x0c,
        Some('r') => b'\r',
        Some('e') => 0x1b,
        other => other.unwrap_or('\\') as u8,
    }
}

fn number(characters: &mut Peekable<Chars>, radix: u32, max_digits: usize) -> u8 {
    let digit = || characters.next_if(|c| c.is_digit(radix))?.to_digit(radix);
    let digits = std::iter::from_fn(digit).take(max_digits);
    digits.fold(0, |value, digit| value * radix + digit) as u8
}
