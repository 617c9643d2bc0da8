//! The guest's text, which is not always the UTF-8 that the protocol promises.
//!
//! The agent reads the first text format that a program offers, and mutter reverses their order. So
//! a GTK 3 program under GNOME is asked for X11's `STRING`. That is Latin-1, in which GTK writes
//! other characters as `\uXXXX` and `\UXXXXXXXX`.

/// Bytes that are valid UTF-8 stay as they are, since an escape in them may be the user's own.
pub(super) fn decode(bytes: &[u8]) -> String {
    let text = String::from_utf8(bytes.into()).unwrap_or_else(|_| decode_latin_1(bytes));
    text.replace('\0', "")
}

fn decode_latin_1(mut bytes: &[u8]) -> String {
    let mut text = String::new();
    while let Some((&first, rest)) = bytes.split_first() {
        let (character, rest) = escape(bytes).unwrap_or((first.into(), rest));
        text.push(character);
        bytes = rest;
    }
    text
}

/// The character beyond Latin-1 that `bytes` start by spelling, and what follows it.
fn escape(bytes: &[u8]) -> Option<(char, &[u8])> {
    let (digits, rest) = match bytes {
        [b'\\', b'u', rest @ ..] => rest.split_at_checked(4)?,
        [b'\\', b'U', rest @ ..] => rest.split_at_checked(8)?,
        _ => return None,
    };
    let add_digit = |code: u32, &digit| Some(code << 4 | char::from(digit).to_digit(16)?);
    let character = char::from_u32(digits.iter().try_fold(0, add_digit)?)?;
    (character > '\u{ff}').then_some((character, rest))
}

#[test]
fn latin_1_and_its_escapes_are_read_and_utf_8_is_left_alone() {
    let from_gtk = b"\xdf\\u2192\\u65e5 \\U0001f600 \\u0041\\u+123\\u12";
    assert_eq!(decode(from_gtk), r"ß→日 😀 \u0041\u+123\u12");
    assert_eq!(decode("ß\\u2192\0".as_bytes()), r"ß\u2192");
}
