//! Clipboard messages: RFB's own in Latin-1, and the extended clipboard's in UTF-8.

use vhost_kms_console::clipboard::MAX_CLIPBOARD_BYTES;
use zlib_rs::{Deflate, DeflateFlush, Inflate, InflateFlush};

const SERVER_CUT_TEXT: u8 = 3;
const WINDOW_BITS: u8 = 15;

/// The flags of an extended message: the one format that is served, and the actions.
const TEXT: u32 = 1 << 0;
const CAPS: u32 = 1 << 24;
const REQUEST: u32 = 1 << 25;
const PEEK: u32 = 1 << 26;
const NOTIFY: u32 = 1 << 27;
const PROVIDE: u32 = 1 << 28;

/// The most that is kept of a client's message, and that is inflated from it. On the wire, each
/// line ends in CRLF, and the text has a length before it and a NUL after it.
pub(crate) const MAX_CUT_TEXT_BYTES: usize = 2 * MAX_CLIPBOARD_BYTES + 64;

/// What a client says about its clipboard.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum ClientCutText {
    /// It is to be told of a longer text than this, and will ask for it.
    Caps { max_unasked_bytes: usize },
    /// It asks for the text.
    Request,
    /// It asks whether there is one.
    Peek,
    /// It has a new text.
    Notify,
    /// The text, with LF for line ends.
    Provide(String),
}

impl ClientCutText {
    /// `None` for a message that is malformed, too long, or not about text. None of those is worth
    /// the connection.
    pub(crate) fn parse(payload: &[u8], is_extended: bool) -> Option<Self> {
        if !is_extended {
            // Some clients send UTF-8 here. Text in Latin-1 is hardly ever valid as that.
            let latin_1 = |_| payload.iter().copied().map(char::from).collect();
            let text = String::from_utf8(payload.into()).unwrap_or_else(latin_1);
            return Some(Self::provide(&text));
        }
        let (flags, rest) = split_word(payload)?;
        let has = |wanted: u32| flags & wanted == wanted;
        Some(if has(CAPS) {
            let size = split_word(rest).filter(|_| has(TEXT | NOTIFY));
            let max_unasked_bytes = size.map_or(usize::MAX, |(size, _)| size as usize);
            Self::Caps { max_unasked_bytes }
        } else if has(PEEK) {
            Self::Peek
        } else if has(TEXT | REQUEST) {
            Self::Request
        } else if has(TEXT | NOTIFY) {
            Self::Notify
        } else if has(TEXT | PROVIDE) {
            let inflated = inflate(rest)?;
            let (length, text) = split_word(&inflated)?;
            Self::provide(&String::from_utf8_lossy(text.get(..length as usize)?))
        } else {
            return None;
        })
    }

    fn provide(text: &str) -> Self {
        Self::Provide(text.replace('\0', "").replace("\r\n", "\n"))
    }
}

fn split_word(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (word, rest) = bytes.split_first_chunk()?;
    Some((u32::from_be_bytes(*word), rest))
}

/// The start of a zlib stream, which clients flush but need not finish.
fn inflate(stream: &[u8]) -> Option<Vec<u8>> {
    let (mut inflate, mut out) = (Inflate::new(true, WINDOW_BITS), vec![0; MAX_CUT_TEXT_BYTES]);
    (inflate.decompress(stream, &mut out, InflateFlush::SyncFlush)).ok()?;
    out.truncate(inflate.total_out() as usize);
    Some(out)
}

fn message(length: i32, parts: &[&[u8]]) -> Vec<u8> {
    let header = [[SERVER_CUT_TEXT, 0, 0, 0], length.to_be_bytes()].concat();
    [header, parts.concat()].concat()
}

fn extended(flags: u32, body: &[u8]) -> Vec<u8> {
    let flags = flags.to_be_bytes();
    message(-((flags.len() + body.len()) as i32), &[&flags, body])
}

/// The text for a client without the extended clipboard. What Latin-1 lacks becomes `?`.
pub(crate) fn latin_1(text: &str) -> Vec<u8> {
    let text = text.replace("\r\n", "\n");
    let bytes: Vec<u8> = text.chars().map(|c| c.try_into().unwrap_or(b'?')).collect();
    message(bytes.len() as i32, &[&bytes])
}

pub(crate) fn caps() -> Vec<u8> {
    let max_unasked_bytes = (MAX_CLIPBOARD_BYTES as u32).to_be_bytes();
    let flags = TEXT | CAPS | REQUEST | PEEK | NOTIFY | PROVIDE;
    extended(flags, &max_unasked_bytes)
}

pub(crate) fn request() -> Vec<u8> {
    extended(TEXT | REQUEST, &[])
}

pub(crate) fn notify(has_text: bool) -> Vec<u8> {
    extended(NOTIFY | if has_text { TEXT } else { 0 }, &[])
}

pub(crate) fn provide(text: &str) -> Vec<u8> {
    let text = text.replace("\r\n", "\n").replace('\n', "\r\n") + "\0";
    let plain = [&(text.len() as u32).to_be_bytes(), text.as_bytes()].concat();
    let mut deflate = Deflate::new(1, true, WINDOW_BITS);
    let mut stream = vec![0; zlib_rs::compress_bound(plain.len()) + 16];
    // The room is more than any input needs, so the call cannot fail.
    let _ = deflate.compress(&plain, &mut stream, DeflateFlush::SyncFlush);
    stream.truncate(deflate.total_out() as usize);
    extended(TEXT | PROVIDE, &stream)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(message: &[u8]) -> Option<ClientCutText> {
        ClientCutText::parse(&message[8..], true)
    }

    #[test]
    fn text_survives_the_wire_up_to_the_limit_and_a_longer_one_is_dropped() {
        let lines = "\n".repeat(MAX_CLIPBOARD_BYTES);
        for text in ["", "ß→日本語\ntwo\n", &lines] {
            assert!(parse(&provide(text)) == Some(ClientCutText::Provide(text.into())));
        }
        assert_eq!(parse(&provide(&"x".repeat(MAX_CUT_TEXT_BYTES))), None);
    }

    #[test]
    fn every_cut_of_a_message_is_dropped_or_whole() {
        let whole = provide("some text");
        for end in 8..whole.len() {
            let expected = ClientCutText::Provide("some text".into());
            assert!(parse(&whole[..end]).is_none_or(|it| it == expected));
        }
    }

    #[test]
    fn plain_messages_are_latin_1() {
        assert_eq!(latin_1("ß→\r\n")[4..], *b"\0\0\0\x03\xdf?\n");
        for sent in [&b"gro\xdf"[..], "groß".as_bytes()] {
            let expected = ClientCutText::Provide("groß".into());
            assert_eq!(ClientCutText::parse(sent, false), Some(expected));
        }
    }
}
