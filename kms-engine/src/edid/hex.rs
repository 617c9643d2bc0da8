//! Finds hex dumps of EDIDs in text.
//!
//! One reader serves every tool's format. It looks for the EDID header, learns from that line what
//! stands before the bytes (an offset, a log prefix, a label, or nothing), and takes the following
//! lines for as long as they have that shape.

use super::block::{self, BLOCK_SIZE, HEADER};
use super::{EdidError, EdidWarning, MAX_EDID_SIZE};

/// The most distinct EDIDs that are taken from one text.
const MAX_DUMPS: usize = 64;
/// The header as `hexdump` prints it without `-C`: in little-endian 16-bit words.
const SWAPPED_HEADER: [u8; 8] = [0xff, 0, 0xff, 0xff, 0xff, 0xff, 0, 0xff];

/// A line that is not blank.
struct Line<'a> {
    number: usize,
    words: Vec<&'a str>,
}

/// How a dump's first line is laid out.
struct Shape {
    /// The words before the bytes.
    margin: usize,
    /// The bytes on the line.
    width: usize,
    /// The radix of the offset with which each line starts, if it does.
    offset_radix: Option<u32>,
    swapped: bool,
}

/// The EDIDs in a file.
pub(super) struct Found {
    /// The bytes of each distinct one.
    pub edids: Vec<Vec<u8>>,
    /// One for each dump that had to be left out.
    pub warnings: Vec<EdidWarning>,
}

impl Found {
    pub(super) fn one(bytes: Vec<u8>) -> Self {
        Self {
            edids: vec![bytes],
            warnings: Vec::new(),
        }
    }
}

/// A dump that breaks off within a block.
struct Fragment {
    bytes: Vec<u8>,
    line: usize,
}

/// The dumps that start with the EDID header. It is an error if there are only broken ones.
pub(super) fn find_dumps(text: &str) -> Result<Found, EdidError> {
    let lines: Vec<Line> = (1..)
        .zip(text.lines().map(words))
        .filter(|(_, words)| !words.is_empty())
        .map(|(number, words)| Line { number, words })
        .collect();
    if let Some(bytes) = bare_numbers(&lines) {
        return Ok(Found::one(bytes));
    }

    let (edids, fragments) = read_dumps(&lines);
    if let ([], [Fragment { bytes, line }, ..]) = (&edids[..], &fragments[..]) {
        return Err(EdidError::BrokenDump {
            bytes: bytes.len(),
            line: *line,
        });
    }
    // Some reports quote the start of an EDID again beside its dump, which loses nothing.
    let is_lost = |fragment: &Fragment| !edids.iter().any(|edid| edid.starts_with(&fragment.bytes));
    let warning = |Fragment { bytes, line }| EdidWarning::BrokenDump {
        bytes: bytes.len(),
        line,
    };
    let warnings = fragments.into_iter().filter(is_lost).map(warning).collect();
    Ok(Found { edids, warnings })
}

/// The distinct dumps of whole blocks, and the distinct broken ones.
fn read_dumps(mut lines: &[Line]) -> (Vec<Vec<u8>>, Vec<Fragment>) {
    let mut dumps = Vec::new();
    let mut fragments: Vec<Fragment> = Vec::new();
    while !lines.is_empty() && dumps.len() < MAX_DUMPS {
        let Some(shape) = shape(&lines[0], lines.get(1)) else {
            lines = &lines[1..];
            continue;
        };
        let (bytes, used) = read_dump(lines, &shape);
        if bytes.len().is_multiple_of(BLOCK_SIZE) {
            if !dumps.contains(&bytes) {
                dumps.push(bytes);
            }
        } else if fragments.len() < MAX_DUMPS && fragments.iter().all(|seen| seen.bytes != bytes) {
            let line = suspect_line(lines, used, &shape);
            fragments.push(Fragment { bytes, line });
        }
        lines = &lines[used..];
    }
    (dumps, fragments)
}

/// Splits a line at spaces and at the punctuation of arrays, registry files and quoted mail.
fn words(line: &str) -> Vec<&str> {
    let is_separator = |c: char| {
        c.is_whitespace() || c.is_control() || !c.is_ascii() || ",;:={}<>\"'`\\-".contains(c)
    };
    let is_comment = |word: &str| ["#", "//", "/*"].iter().any(|mark| word.starts_with(mark));
    line.split(is_separator)
        .filter(|word| !word.is_empty())
        .take_while(|word| !is_comment(word))
        .collect()
}

fn digits(word: &str) -> &str {
    let bare = ["0x", "0X", "x"].iter().find_map(|x| word.strip_prefix(x));
    bare.unwrap_or(word)
}

/// The bytes of a word of hex digit pairs.
fn word_bytes(word: &str) -> Option<Vec<u8>> {
    let digit = |character: u8| char::from(character).to_digit(16);
    match digits(word).as_bytes().as_chunks() {
        (pairs @ [_, ..], []) => pairs
            .iter()
            .map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8))
            .collect(),
        _ => None,
    }
}

/// The bytes of the words up to the first that is not hex.
fn leading_bytes<'a>(words: &'a [&str]) -> impl Iterator<Item = u8> + 'a {
    words.iter().map_while(|word| word_bytes(word)).flatten()
}

/// A text of nothing but hex, wrapped anywhere, or of decimal bytes, as PowerShell prints them.
fn bare_numbers(lines: &[Line]) -> Option<Vec<u8>> {
    let words = || lines.iter().flat_map(|line| &line.words);
    let hex = word_bytes(&words().map(|word| digits(word)).collect::<String>());
    let decimal = words().map(|word| word.parse().ok()).collect();
    [hex, decimal].into_iter().flatten().find(|bytes| {
        let whole_blocks = bytes.len().is_multiple_of(BLOCK_SIZE);
        // Two different EDIDs, one after the other, are left to the line reader to tell apart.
        let is_other = |block: &[u8]| block.starts_with(&HEADER) && !bytes.starts_with(block);
        let failed_read = bytes.iter().all(|&byte| byte == 0xff);
        block::starts_with_header(bytes)
            && whole_blocks
            && !failed_read
            && !bytes.chunks(BLOCK_SIZE).any(is_other)
    })
}

/// The shape of a line on which a dump starts.
fn shape(line: &Line, next: Option<&Line>) -> Option<Shape> {
    (0..line.words.len()).find_map(|margin| {
        let bytes = || leading_bytes(&line.words[margin..]);
        let starts_with = |header: [u8; 8]| bytes().take(header.len()).eq(header);
        let has_offsets = margin == 1 && offset(line, 16) == Some(0);
        let swapped = has_offsets && starts_with(SWAPPED_HEADER);
        if !swapped && !starts_with(HEADER) {
            return None;
        }
        let width = bytes().count();
        let is_octal = next.and_then(|next| offset(next, 8)) == Some(width);
        Some(Shape {
            margin,
            width,
            offset_radix: has_offsets.then_some(if is_octal { 8 } else { 16 }),
            swapped,
        })
    })
}

fn offset(line: &Line, radix: u32) -> Option<usize> {
    usize::from_str_radix(digits(line.words[0]), radix).ok()
}

/// Reads the dump that starts on the first line; also says how many lines it has.
fn read_dump(lines: &[Line], shape: &Shape) -> (Vec<u8>, usize) {
    let mut bytes: Vec<u8> = leading_bytes(&lines[0].words[shape.margin..]).collect();
    let mut used = 1;
    while let Some(line) = lines.get(used) {
        let row = match shape.offset_radix {
            Some(radix) => row_after_offset(&lines[used..], radix, shape.width, &bytes),
            None => plain_row(&line.words, shape),
        };
        match row {
            Some(row) if !row.starts_with(&HEADER) || continues_alike(&lines[used..], &bytes) => {
                bytes.extend(row);
            }
            _ => break,
        }
        used += 1;
    }
    if shape.swapped {
        let (pairs, _) = bytes.as_chunks_mut::<2>();
        pairs.iter_mut().for_each(|pair| pair.reverse());
    }
    (bytes, used)
}

/// Whether the header on the first line starts a repeat of the base block, not another monitor's.
fn continues_alike(lines: &[Line], bytes: &[u8]) -> bool {
    let following = lines.iter().flat_map(|line| leading_bytes(&line.words));
    following
        .take(BLOCK_SIZE)
        .eq(bytes.iter().copied().take(BLOCK_SIZE))
}

fn plain_row(words: &[&str], shape: &Shape) -> Option<Vec<u8>> {
    let all_bytes = |words: &[&str]| {
        let bytes: Option<Vec<_>> = words.iter().map(|word| word_bytes(word)).collect();
        bytes.map(|bytes| bytes.concat())
    };
    // A log's prefix varies in words, as `[ 9.999]` and `[10.000]` do, but its rows are all full.
    let after_prefix = || {
        let margins = shape.margin.saturating_sub(1)..=shape.margin + 1;
        margins
            .filter_map(|margin| all_bytes(words.get(margin..)?))
            .find(|row| shape.margin > 0 && row.len() == shape.width)
    };
    all_bytes(words).or_else(after_prefix)
}

/// The bytes of the first line, if its offset says that they follow those `before`.
fn row_after_offset(lines: &[Line], radix: u32, width: usize, before: &[u8]) -> Option<Vec<u8>> {
    if lines[0].words == ["*"] {
        // The previous row repeats up to the next line's offset.
        let end = offset(lines.get(1)?, radix)?.min(MAX_EDID_SIZE);
        let repeats = before.rchunks(width).next()?.iter().copied().cycle();
        return Some(repeats.take(end.checked_sub(before.len())?).collect());
    }
    // The limit leaves out a column of text that happens to look like hex.
    let row = leading_bytes(&lines[0].words[1..]).take(width);
    (offset(&lines[0], radix) == Some(before.len())).then(|| row.collect())
}

/// The line to look at when a dump of `used` lines has the wrong length: the first row of another
/// width than its neighbours, else the line that ended the dump.
fn suspect_line(lines: &[Line], used: usize, shape: &Shape) -> usize {
    let is_odd = |line: &&Line| leading_bytes(&line.words).count() != shape.width;
    let odd_row = lines[..used]
        .iter()
        .find(is_odd)
        .filter(|_| shape.margin == 0);
    odd_row.unwrap_or(&lines[used.min(lines.len() - 1)]).number
}
