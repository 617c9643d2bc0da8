//! Text files as editors, shells and Windows tools save them.

/// The most characters of a user's text that an error quotes.
const MAX_EXCERPT: usize = 120;

/// Why some bytes are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not valid {encoding}: save the file as UTF-8")]
pub struct TextError {
    line: usize,
    encoding: &'static str,
}

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

/// Decodes UTF-8, UTF-16 or UTF-32, drops a byte-order mark and ends every line with `\n`.
///
/// UTF-16 is recognised without a mark too. A legacy code page is an error, since nothing in a
/// file says which one it is.
///
/// ```
/// assert_eq!(kms_engine::decode_text(b"\xff\xfea\0\r\0\n\0").unwrap(), "a\n");
/// ```
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    let (encoding, body) = detect(bytes);
    let characters = characters(encoding, body);
    let text = unify_line_ends(characters.iter().map_while(|&character| character));
    if characters.contains(&None) {
        return Err(TextError {
            line: text.matches('\n').count() + 1,
            encoding: match encoding {
                Encoding::Utf8 => "UTF-8",
                Encoding::Utf16(_) => "UTF-16",
                Encoding::Utf32(_) => "UTF-32",
            },
        });
    }
    Ok(text)
}

/// Like [`decode_text`] for a reader that needs only the ASCII: what is invalid becomes a space.
pub(crate) fn decode_text_lossy(bytes: &[u8]) -> String {
    let (encoding, body) = detect(bytes);
    let characters = characters(encoding, body).into_iter();
    unify_line_ends(characters.map(|character| character.unwrap_or(' ')))
}

/// A user's text as an error may quote it: cut short, and with control characters escaped.
pub(crate) fn excerpt(text: &str) -> String {
    shorten(text, MAX_EXCERPT)
}

/// Escapes the characters that a terminal would act on or hide. If more than `limit` are left, the
/// middle is dropped, since the end of a message says what was expected.
pub(crate) fn shorten(text: &str, limit: usize) -> String {
    let escaped = || {
        text.chars().flat_map(|character| {
            let is_plain = matches!(character, '"' | '\'' | '\\');
            character.escape_debug().skip(is_plain.into())
        })
    };
    match escaped().count() {
        length if length <= limit => escaped().collect(),
        length => {
            let (start, end) = (
                escaped().take(limit / 6),
                escaped().skip(length - limit / 3),
            );
            start.chain(['…']).chain(end).collect()
        }
    }
}

fn detect(bytes: &[u8]) -> (Encoding, &[u8]) {
    match bytes {
        [0xef, 0xbb, 0xbf, body @ ..] => (Encoding::Utf8, body),
        [0xff, 0xfe, 0, 0, body @ ..] => (Encoding::Utf32(u32::from_le_bytes), body),
        [0, 0, 0xfe, 0xff, body @ ..] => (Encoding::Utf32(u32::from_be_bytes), body),
        [0xff, 0xfe, body @ ..] => (Encoding::Utf16(u16::from_le_bytes), body),
        [0xfe, 0xff, body @ ..] => (Encoding::Utf16(u16::from_be_bytes), body),
        _ if mostly_ascii_units(bytes, 1) => (Encoding::Utf16(u16::from_le_bytes), bytes),
        _ if mostly_ascii_units(bytes, 0) => (Encoding::Utf16(u16::from_be_bytes), bytes),
        _ => (Encoding::Utf8, bytes),
    }
}

/// Whether most byte pairs have a zero at index `high` alone, as ASCII has in UTF-16.
fn mostly_ascii_units(bytes: &[u8], high: usize) -> bool {
    let (pairs, _) = bytes.as_chunks::<2>();
    let is_ascii = |pair: &&[u8; 2]| pair.get(high) == Some(&0) && **pair != [0, 0];
    pairs.iter().filter(is_ascii).count() * 2 > pairs.len()
}

/// The characters of `body`, with `None` for each invalid sequence.
fn characters(encoding: Encoding, body: &[u8]) -> Vec<Option<char>> {
    let damage = |bytes: &[u8]| (!bytes.is_empty()).then_some(None);
    match encoding {
        Encoding::Utf8 => body
            .utf8_chunks()
            .flat_map(|run| run.valid().chars().map(Some).chain(damage(run.invalid())))
            .collect(),
        Encoding::Utf16(unit) => {
            let (units, rest) = body.as_chunks();
            let decoded = char::decode_utf16(units.iter().copied().map(unit));
            decoded.map(Result::ok).chain(damage(rest)).collect()
        }
        Encoding::Utf32(unit) => {
            let (units, rest) = body.as_chunks();
            let decoded = units.iter().copied().map(unit).map(char::from_u32);
            decoded.chain(damage(rest)).collect()
        }
    }
}

fn unify_line_ends(characters: impl Iterator<Item = char>) -> String {
    let text: String = characters.collect();
    // A CRLF file that went through a text-mode write once more has CR CR LF.
    text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "name = \"Büro\"\r\nmode = \"1920×1080\"\r\n";

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        let marked = format!("\u{feff}{TEXT}");
        let utf32 = || marked.chars().map(u32::from);
        let files: [Vec<u8>; 8] = [
            TEXT.into(),
            marked.clone().into(),
            TEXT.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            TEXT.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            utf32().flat_map(u32::to_le_bytes).collect(),
            utf32().flat_map(u32::to_be_bytes).collect(),
        ];
        for file in files {
            assert_eq!(decode_text(&file).unwrap(), TEXT.replace('\r', ""));
        }
    }

    #[test]
    fn legacy_code_page_is_refused_with_its_line() {
        let error = decode_text(b"a\r\nB\xfcro\r\n").unwrap_err();
        assert!(error.to_string().starts_with("line 2 is not valid UTF-8"));
    }
}
