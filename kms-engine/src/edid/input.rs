//! Finds the EDIDs in a file, or says what the file is instead.

use super::block::{self, BLOCK_SIZE, HEADER, cta, displayid};
use super::{EdidError, EdidWarning, MAX_EDID_SIZE, escapes, paste, repair};
use crate::text::decode_text_lossy;

/// The size of the largest file that is searched for an EDID.
pub const MAX_EDID_FILE_SIZE: usize = 4 << 20;
/// The most distinct EDIDs that are taken from one file.
pub(super) const MAX_EDIDS_IN_FILE: usize = 64;

/// Files that people pass by mistake: an offset, the bytes there, and what to call the file.
const SIGNATURES: &[(usize, &[u8], &str)] = &[
    (0, b"\x89PNG", "a PNG image"),
    (0, b"\xff\xd8\xff", "a JPEG image"),
    (0, b"GIF8", "a GIF image"),
    (0, b"%PDF", "a PDF document"),
    (0, b"PK\x03\x04", "a ZIP archive: unpack it first"),
    (0, b"\x1f\x8b", "a gzip file: unpack it first"),
    (0, b"\xfd7zXZ", "an xz file: unpack it first"),
    (0, b"\x7fELF", "a program"),
    (0, b"regf", "a registry hive: export the key as a .reg file"),
    (36, b"acsp", "an ICC colour profile"),
];

/// Texts that come near an EDID without holding its bytes: a phrase in them, and their name.
const PHRASES: &[(&str, &str)] = &[
    (
        "Base EDID",
        "an edid-decode report without its hex dump: make one without --skip-hex-dump",
    ),
    (
        "Screen 0:",
        "xrandr output with no EDID in it: use `xrandr --verbose`",
    ),
    (
        "[HKEY_",
        "a registry export with no EDID value: export the monitor's `Device Parameters` key",
    ),
    ("<html", "a web page: download the raw file"),
    ("Modeline", "an X11 modeline: give its line as the mode"),
    (
        "255, 255...",
        "a list that PowerShell has cut short: print the value with `-join ' '`",
    ),
];

/// The EDIDs in a file.
#[derive(Default)]
pub(super) struct Found {
    pub(super) edids: Vec<FoundEdid>,
    /// One for each dump that had to be left out.
    pub(super) warnings: Vec<EdidWarning>,
}

pub(super) struct FoundEdid {
    pub(super) bytes: Vec<u8>,
    /// How many of the bytes were redacted, and are now zero.
    pub(super) redacted: usize,
}

impl From<&[u8]> for FoundEdid {
    fn from(bytes: &[u8]) -> FoundEdid {
        FoundEdid {
            bytes: bytes.to_vec(),
            redacted: 0,
        }
    }
}

/// The EDIDs in a file; there is at least one.
pub(super) fn find_edids(file: &[u8]) -> Result<Found, EdidError> {
    if file.len() > MAX_EDID_FILE_SIZE {
        return Err(EdidError::FileTooLarge);
    }
    let mut found = Found::default();
    if starts_like_an_edid(file) {
        found.edids.push(file.into());
        return Ok(found);
    }
    let text = decode_text_lossy(file);
    let mut pasted = paste::find(&text);
    // A string literal that mixes escapes and characters looks like a broken hex dump.
    found.edids = find_in_binary(&escapes::unescape(&text));
    let length = |found: &Found| found.edids.iter().map(|it| it.bytes.len()).sum::<usize>();
    if let Ok(pasted) = &mut pasted
        && length(pasted) >= length(&found)
    {
        found = std::mem::take(pasted);
    }
    if found.edids.is_empty() && name_by_signature(file).is_none() {
        found.edids = find_in_binary(file);
    }
    if found.edids.is_empty() {
        return Err(pasted.err().unwrap_or_else(|| diagnose(file, &text)));
    }
    if found.edids.len() > MAX_EDIDS_IN_FILE {
        found.edids.truncate(MAX_EDIDS_IN_FILE);
        found.warnings.push(EdidWarning::TooManyMonitors);
        found.warnings.dedup();
    }
    Ok(found)
}

/// A failed read of ff differs from the header in just the two bytes that are forgiven.
pub(super) fn starts_like_an_edid(bytes: &[u8]) -> bool {
    block::starts_with_header(bytes) && failed_read(bytes).is_none()
}

/// The byte that a reader delivered throughout, if it is one that an idle I²C bus gives.
pub(super) fn failed_read(bytes: &[u8]) -> Option<u8> {
    let first = bytes.first().copied();
    first.filter(|&first| matches!(first, 0 | 0xff) && bytes.iter().all(|&byte| byte == first))
}

/// The distinct EDIDs amid other bytes. Nothing but its checksum shows that a block is one.
fn find_in_binary(mut data: &[u8]) -> Vec<FoundEdid> {
    let mut edids: Vec<FoundEdid> = Vec::new();
    while edids.len() <= MAX_EDIDS_IN_FILE
        && let Some(start) = data.windows(HEADER.len()).position(|it| it == HEADER)
        && let Some(rest) = data.get(start..)
    {
        let blocks = rest.as_chunks::<BLOCK_SIZE>().0.iter();
        let announced = blocks.take(1 + repair::announced_extensions(rest));
        let good = announced.take_while(|block| block::checksum(*block) == 0);
        let bytes = rest.get(..good.count() * BLOCK_SIZE).unwrap_or_default();
        if !bytes.is_empty() && edids.iter().all(|edid| edid.bytes != bytes) {
            edids.push(bytes.into());
        }
        data = rest.get(bytes.len().max(1)..).unwrap_or_default();
    }
    edids
}

/// Says what a file with no EDID is.
fn diagnose(file: &[u8], text: &str) -> EdidError {
    let failed = |(byte, length): (u8, usize)| EdidError::FailedRead {
        byte,
        length: length.min(MAX_EDID_SIZE),
    };
    let by_phrase = PHRASES.iter().find(|(phrase, _)| text.contains(phrase));
    let is_binary = text.chars().any(|c| c.is_control() && !c.is_whitespace());
    let is_hex = |c: char| c.is_ascii_hexdigit() || c.is_whitespace();
    EdidError::SomethingElse(if let Some(byte) = failed_read(file) {
        return failed((byte, file.len()));
    } else if let Some(name) = name_by_signature(file).or_else(|| name_by_edid_parts(file)) {
        name
    } else if text.trim().is_empty() {
        return EdidError::Empty;
    } else if is_binary {
        "binary data that does not start with the EDID header, 00 ff ff ff ff ff ff 00"
    } else if let Some(&(_, name)) = by_phrase {
        name
    } else if let Some(dump) = paste::find_constant_dump(text) {
        return failed(dump);
    } else if text.chars().all(is_hex) {
        "hex that does not start with the EDID header, 00 ff ff ff ff ff ff 00"
    } else {
        "text with no hex dump, decimal list or base64 that starts with the EDID header, 00 ff ff ff ff ff ff 00"
    })
}

fn name_by_signature(file: &[u8]) -> Option<&'static str> {
    let has = |at: usize, bytes| file.get(at..).is_some_and(|rest| rest.starts_with(bytes));
    let signature = SIGNATURES.iter().find(|&&(at, bytes, _)| has(at, bytes));
    signature.map(|&(.., name)| name)
}

fn name_by_edid_parts(file: &[u8]) -> Option<&'static str> {
    if file.windows(HEADER.len()).any(|bytes| bytes == HEADER) {
        Some("binary data with a damaged EDID somewhere after its start: cut that out first")
    } else if matches!(file.first(), Some(&(cta::TAG | displayid::TAG)))
        && file.get(..BLOCK_SIZE).map(block::checksum) == Some(0)
    {
        Some("an extension block without the base block that goes before it")
    } else {
        None
    }
}
