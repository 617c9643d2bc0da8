//! Turns bytes as monitors and readers deliver them into blocks that a guest accepts.

use super::EdidError;
use super::block::{self, BLOCK_SIZE, Block, HEADER, base, cta, displayid};

/// Where the first extension holds the count that overrides the base block's.
const OVERRIDING_COUNT: usize = 6;

/// A defect that did not keep an EDID from being used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EdidWarning {
    /// One or two of the first eight bytes are wrong.
    #[error("the header (the first 8 bytes) is damaged")]
    BadHeader,
    /// The block with this number, from 0, does not add up.
    #[error("bad checksum in block {0}")]
    BadChecksum(usize),
    /// Fewer extension blocks follow than the EDID announces.
    #[error("missing extension block: the EDID announces {announced} and has {found}")]
    MissingExtensions {
        /// How many there should be.
        announced: usize,
        /// How many there are.
        found: usize,
    },
    /// This many bytes follow the last block.
    #[error("{0} trailing bytes follow the last block")]
    TrailingBytes(usize),
    /// It names no timing.
    #[error("the EDID lists no mode")]
    NoModes,
    /// The file describes this many monitors.
    #[error("the file holds {0} different EDIDs, and the first is used")]
    SeveralMonitors(usize),
    /// Another dump in the file breaks off within a block, and is left out.
    #[error("another dump in the file breaks off after {bytes} bytes: see line {line}")]
    BrokenDump {
        /// How many bytes could be read.
        bytes: usize,
        /// The line, from 1, at which reading stopped.
        line: usize,
    },
    /// Another dump in the file can be read in several ways, and is left out.
    #[error(
        "another dump in the file is ambiguous: its block {block} does not add up, and line {line} may or may not belong to it"
    )]
    AmbiguousDump {
        /// The block, from 0.
        block: usize,
        /// The line, from 1.
        line: usize,
    },
    /// The text hides this many bytes, as with `XX`.
    #[error("{0} bytes are redacted, and are read as zeros")]
    Redacted(usize),
    /// The file describes more monitors than are read.
    #[error("the file holds too many EDIDs, and the later ones are not read")]
    TooManyMonitors,
    /// It is no EDID, but what a reader gives when the monitor does not answer.
    #[error("every byte is the same, as after a failed read")]
    FailedRead,
}

/// How many extension blocks the EDID at the start of `bytes` says that it has.
pub(super) fn announced_extensions(bytes: &[u8]) -> usize {
    let mut blocks = bytes.as_chunks::<BLOCK_SIZE>().0.iter();
    match blocks
        .next()
        .map_or(0, |first| first[base::EXTENSION_COUNT])
    {
        0 => 0,
        count => blocks
            .next()
            .and_then(overriding_count)
            .unwrap_or(count)
            .into(),
    }
}

/// Gives whole blocks with the right header, count and checksums, and what had to change.
pub(super) fn repair(original: &[u8]) -> Result<(Vec<u8>, Vec<EdidWarning>), EdidError> {
    let bytes = one_copy(original);
    let Some((first, rest)) = bytes.as_chunks::<BLOCK_SIZE>().0.split_first() else {
        return Err(EdidError::Truncated(bytes.len()));
    };
    let announced = announced_extensions(bytes);
    let extensions = rest.iter().take(announced).take_while(|b| is_extension(b));
    let (mut first, mut warnings) = (*first, Vec::new());
    if !first.starts_with(&HEADER) {
        first[..8].copy_from_slice(&HEADER);
        warnings.push(EdidWarning::BadHeader);
    }
    let mut blocks: Vec<Block> = [first].into_iter().chain(extensions.copied()).collect();
    let found = blocks.len() - 1;
    for (index, block) in blocks.iter_mut().enumerate() {
        let as_read = *block;
        seal_with_section(block);
        if *block != as_read {
            warnings.push(EdidWarning::BadChecksum(index));
        }
    }
    if found < announced {
        match blocks.as_mut_slice() {
            [_, extension, ..] if overriding_count(extension).is_some() => {
                extension[OVERRIDING_COUNT] = found as u8;
            }
            [first, ..] => first[base::EXTENSION_COUNT] = found as u8,
            [] => {}
        }
        blocks.iter_mut().for_each(block::seal);
        warnings.push(EdidWarning::MissingExtensions { announced, found });
    }
    let trailing = bytes.len() - blocks.len() * BLOCK_SIZE;
    if trailing > 0 {
        warnings.push(EdidWarning::TrailingBytes(trailing));
    }
    Ok((blocks.into_flattened(), warnings))
}

/// Many reports print the dump twice, so a file made from their hex lines has the EDID twice.
fn one_copy(bytes: &[u8]) -> &[u8] {
    let (first, second) = bytes.split_at(bytes.len() / 2);
    let twice = first == second && first.len().is_multiple_of(BLOCK_SIZE);
    if twice { first } else { bytes }
}

/// A read past the end of a monitor's memory gives a constant byte, or wraps to the first block.
/// The checksum is no content: correcting it would leave such a block constant.
fn is_extension(block: &Block) -> bool {
    let [first, content @ .., _checksum] = block;
    !block.starts_with(&HEADER) && content.iter().any(|byte| byte != first)
}

/// HDMI 2.1 sinks announce one extension to old sources, and the true count within it.
fn overriding_count(block: &Block) -> Option<u8> {
    let [tag, revision, _, _, head, extended_tag, count, ..] = *block;
    let starts_with_override = (tag, extended_tag) == (cta::TAG, cta::EXTENSION_OVERRIDE)
        && revision >= 3
        && head >> 5 == cta::EXTENDED
        && head & 0x1f >= 2;
    (starts_with_override && count > 0).then_some(count)
}

/// A DisplayID section has a checksum of its own, without which Linux ignores it.
fn seal_with_section(block: &mut Block) {
    let length = usize::from(block[2]);
    if block[0] == displayid::TAG && length <= displayid::MAX_PAYLOAD {
        let end = displayid::PAYLOAD + length;
        if let Some([section @ .., checksum]) = block.get_mut(1..=end) {
            *checksum = block::checksum(section);
        }
    }
    block::seal(block);
}
