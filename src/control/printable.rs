//! Making a message that quotes input safe to show: short, and unable to drive a terminal.

/// The most characters of a word and of a line, and the most lines. The middle of more is left out.
const MAX_WORD_CHARS: usize = 256;
const MAX_LINE_CHARS: usize = 1000;
const MAX_LINES: usize = 40;

/// Keeps the line breaks of `text`.
pub(crate) fn text(text: &str) -> String {
    let lines: Vec<_> = text.split('\n').collect();
    let kept: Vec<_> = shorten(&lines, MAX_LINES, "…").map(line).collect();
    kept.join("\n")
}

/// Treats a line break as any other control character.
pub(crate) fn line(text: &str) -> String {
    let words: Vec<_> = text
        .split([' ', '\t'])
        .map(|word| shorten_text(word, MAX_WORD_CHARS))
        .collect();
    shorten_text(&words.join(" "), MAX_LINE_CHARS).replace(is_control, "\u{fffd}")
}

/// This includes Unicode's line separators, and the marks that reverse the text after them.
fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn shorten_text(text: &str, limit: usize) -> String {
    shorten(&text.chars().collect::<Vec<_>>(), limit, '…').collect()
}

/// All of `items` if they are within `limit`; else a quarter of that from each end, around `gap`.
fn shorten<T: Copy>(items: &[T], limit: usize, gap: T) -> impl Iterator<Item = T> {
    let (head, gap, tail) = match items.len() > limit {
        true => (limit / 4, Some(gap), items.len() - limit / 4),
        false => (0, None, 0),
    };
    let items = items.iter().copied();
    items.clone().take(head).chain(gap).chain(items.skip(tail))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_quotation_loses_its_middle_and_the_advice_stays() {
        for filler in ["é", "a b", "a\n"] {
            let shown = text(&format!("no key `{}`: remove it", filler.repeat(100_000)));
            assert!(shown.starts_with("no key `") && shown.ends_with("`: remove it"));
            assert!(shown.chars().count() <= MAX_LINE_CHARS, "{shown}");
            assert_eq!(text(&shown), shown);
        }
    }

    #[test]
    fn control_characters_are_replaced_and_plain_text_is_kept() {
        assert_eq!(text("a\x1b[2J\r\n  b\u{202e}\u{9b}"), "a�[2J�\n  b��");
        assert_eq!(line("a\nb\tc"), "a�b c");
    }
}
