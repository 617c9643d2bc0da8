//! Finds the EDIDs in a file, or says what the file is instead.

use super::EdidError;
use super::block::{self, BLOCK_SIZE, HEADER, cta, displayid};
use super::hex::{self, Found};
use crate::text::decode_text_lossy;

/// The size of the largest file that is searched for an EDID.
pub const MAX_EDID_FILE_SIZE: usize = 4 << 20;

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
    ("AP///////w", "base64: decode it with `base64 -d` first"),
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
    (
        "Modeline",
        "an X11 modeline: give its size and rate as a mode",
    ),
];

/// The EDIDs in a file; there is at least one.
pub(super) fn find_edids(file: &[u8]) -> Result<Found, EdidError> {
    if file.len() > MAX_EDID_FILE_SIZE {
        return Err(EdidError::FileTooLarge);
    }
    let is_constant = file.iter().all(|&byte| byte == file[0]);
    if block::starts_with_header(file) && !is_constant {
        return Ok(Found::one(file.to_vec()));
    }
    let text = decode_text_lossy(file);
    let found = hex::find_dumps(&text)?;
    if !found.edids.is_empty() {
        return Ok(found);
    }
    if let Some(kind) = name_binary(file) {
        return Err(EdidError::SomethingElse(kind));
    }
    if text.trim().is_empty() {
        return Err(EdidError::Empty);
    }
    Err(EdidError::SomethingElse(name_text(&text)))
}

fn name_binary(file: &[u8]) -> Option<&'static str> {
    let first = *file.first()?;
    let has = |at: usize, bytes| file.get(at..).is_some_and(|rest| rest.starts_with(bytes));
    if let Some(&(.., name)) = SIGNATURES.iter().find(|&&(at, bytes, _)| has(at, bytes)) {
        Some(name)
    } else if matches!(first, 0 | 0xff) && file.iter().all(|&byte| byte == first) {
        Some("a failed read from a monitor: every byte is the same")
    } else if file.windows(HEADER.len()).any(|bytes| bytes == HEADER) {
        Some("binary data with an EDID somewhere after its start: cut that out first")
    } else if matches!(first, cta::TAG | displayid::TAG)
        && file.get(..BLOCK_SIZE).map(block::checksum) == Some(0)
    {
        Some("an extension block without the base block that goes before it")
    } else {
        None
    }
}

fn name_text(text: &str) -> &'static str {
    if text.chars().any(|c| c.is_control() && !c.is_whitespace()) {
        "binary data that does not start with the EDID header, 00 ff ff ff ff ff ff 00"
    } else if let Some(&(_, name)) = PHRASES.iter().find(|(phrase, _)| text.contains(phrase)) {
        name
    } else if text
        .chars()
        .all(|c| c.is_ascii_hexdigit() || c.is_whitespace())
    {
        "hex that does not start with the EDID header, 00 ff ff ff ff ff ff 00"
    } else {
        "text with no hex dump that starts with 00 ff ff ff ff ff ff 00"
    }
}
