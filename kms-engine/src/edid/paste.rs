//! Finds the EDIDs in pasted text by their header and checksums, whichever tool wrote it.
//!
//! 1. `notation` turns the words of the text into digits, once for each way to spell a byte.
//! 2. Wherever the digits spell the header, `layout` proposes a few ways to tell the rest of the
//!    dump from offsets, log prefixes and other lines. It learns each from the header's own line.
//! 3. `reading` checks each proposal against the checksums, and the best one is kept.
//!
//! A checksum has 8 bits, so one wrong proposal in 256 passes it. That is why there are few
//! proposals, and no search for a set of lines that adds up.

mod layout;
mod notation;
mod reading;
mod text;

use super::block::BLOCK_SIZE;
use super::input::{Found, FoundEdid, MAX_EDIDS_IN_FILE};
use super::{EdidError, EdidWarning};
use layout::{Excerpt, Layout};
use notation::{Column, Notation, Numbers};
use reading::{Dump, Flaw};
use text::Text;

/// The most dumps that are read. A log repeats a monitor's EDID at each probe.
const MAX_DUMPS_IN_FILE: usize = 1024;

/// The EDIDs in a text, perhaps none. It is an error if it has only dumps that cannot be read.
pub(super) fn find(text: &str) -> Result<Found, EdidError> {
    let found = find_in(&Text::new(text), false);
    if found.as_ref().is_ok_and(|found| !found.edids.is_empty()) {
        return found;
    }
    // A terminal wraps a long line anywhere, even within a number.
    let unwrapped = find_in(&Text::new(&text.replace('\n', "")), true).unwrap_or_default();
    if unwrapped.edids.is_empty() {
        found
    } else {
        Ok(unwrapped)
    }
}

fn find_in(text: &Text, verified_only: bool) -> Result<Found, EdidError> {
    let mut dumps = Vec::new();
    let mut is_cut_short = false;
    for notation in Notation::ALL {
        let numbers = Numbers::read(text, notation);
        // A table may give each byte a line, beside its index, a comment or a log's prefix.
        let columns: [Column; 3] = [<[_]>::first, |line| line.get(1), <[_]>::last];
        let mut read = |numbers: &Numbers| {
            let mut headers = numbers.headers(MAX_DUMPS_IN_FILE + 1);
            let first_unread = headers.get(MAX_DUMPS_IN_FILE).copied();
            headers.truncate(MAX_DUMPS_IN_FILE);
            is_cut_short |= first_unread.is_some();
            dumps.extend(read_dumps(
                numbers,
                &headers,
                first_unread.unwrap_or(usize::MAX),
            ));
        };
        read(&numbers);
        columns
            .into_iter()
            .for_each(|pick| read(&numbers.column(pick)));
    }
    if dumps.is_empty() {
        dumps.extend(dump_with_damaged_header(text));
    }
    dumps.retain(|dump| dump.is_verified || !verified_only);
    let (whole, flawed): (Vec<_>, Vec<_>) = best_of_each_place(dumps)
        .into_iter()
        .partition(|dump| dump.flaw.is_none());
    let edids = distinct(join_repeats(text, whole));

    let mut lost: Vec<Dump> = Vec::new();
    for dump in flawed {
        // Some reports quote the start of an EDID again beside its dump, which loses nothing.
        let is_known = edids.iter().any(|edid| edid.bytes.starts_with(&dump.bytes))
            || lost.iter().any(|other| other.bytes == dump.bytes);
        if !is_known && lost.len() < MAX_EDIDS_IN_FILE {
            lost.push(dump);
        }
    }
    let mut problems = lost.iter().filter_map(|dump| explain(text, dump));
    if edids.is_empty()
        && let Some((error, _)) = problems.next()
    {
        return Err(error);
    }
    let too_many = is_cut_short.then_some(EdidWarning::TooManyMonitors);
    let warnings = problems
        .map(|(_, warning)| warning)
        .chain(too_many)
        .collect();
    Ok(Found { edids, warnings })
}

/// The byte and the length of a hex dump that holds one byte throughout: 00 or ff.
pub(super) fn find_constant_dump(text: &str) -> Option<(u8, usize)> {
    let text = Text::new(text);
    let numbers = Numbers::read(&text, Notation::Hex);
    [0, 0xff].into_iter().find_map(|byte| {
        let blocks = numbers.bytes_in_constant_rows(byte) / BLOCK_SIZE;
        (blocks > 0).then_some((byte, blocks * BLOCK_SIZE))
    })
}

/// One dump for each header. A dump ends at the next header at the latest, which keeps the work linear.
fn read_dumps(numbers: &Numbers, headers: &[usize], last_end: usize) -> Vec<Dump> {
    let read = |index: usize, next: usize| {
        let previous = index.checked_sub(1).and_then(|index| headers.get(index));
        let end = headers.get(next).copied().unwrap_or(last_end);
        let digits = *headers.get(index)?..end;
        best_reading(&Excerpt::new(numbers, *previous.unwrap_or(&0), digits)?)
    };
    let mut dumps = Vec::new();
    let mut index = 0;
    while let Some(dump) = read(index, index + 1) {
        // The header's bytes may also occur within an EDID, which then seems to be two broken ones.
        let next_is_broken = || read(index + 1, index + 2).is_some_and(|next| next.flaw.is_some());
        let joined = (!dump.is_verified && next_is_broken())
            .then(|| read(index, index + 2))
            .flatten()
            .filter(|joined| joined.is_verified);
        index += if joined.is_some() { 2 } else { 1 };
        dumps.push(joined.unwrap_or(dump));
    }
    dumps
}

fn best_reading(excerpt: &Excerpt) -> Option<Dump> {
    let mut best: Option<Dump> = None;
    for layout in Layout::ALL {
        let dump = reading::read(excerpt, layout);
        if dump.is_verified {
            return Some(dump);
        }
        if best.as_ref().is_none_or(|best| dump.is_better_than(best)) {
            best = Some(dump);
        }
    }
    best
}

/// A header with wrong bytes is recognised only as the first numbers of the text.
fn dump_with_damaged_header(text: &Text) -> Option<Dump> {
    [Notation::Hex, Notation::Decimal]
        .into_iter()
        .filter_map(|notation| {
            let numbers = Numbers::read(text, notation);
            best_reading(&Excerpt::new(&numbers, 0, 0..usize::MAX)?)
        })
        .find(|dump| dump.flaw.is_none() && super::input::starts_like_an_edid(&dump.bytes))
}

/// Several notations may find a header in the same place. Gives the dumps in the text's order.
fn best_of_each_place(mut dumps: Vec<Dump>) -> Vec<Dump> {
    dumps.sort_by_key(|dump| dump.header.start);
    let mut kept: Vec<Dump> = Vec::new();
    for dump in dumps {
        match kept.last_mut() {
            Some(last) if dump.header.start < last.header.end => {
                if dump.is_better_than(last) {
                    *last = dump;
                }
            }
            _ => kept.push(dump),
        }
    }
    kept
}

/// A read past the end of a monitor's memory starts again at the base block. That is one dump.
fn join_repeats(text: &Text, mut dumps: Vec<Dump>) -> Vec<Dump> {
    dumps.dedup_by(|next, dump| {
        let is_repeat = next.bytes.get(..BLOCK_SIZE) == dump.bytes.get(..BLOCK_SIZE)
            && !text.has_label(dump.end..next.header.start);
        if is_repeat {
            dump.bytes.append(&mut next.bytes);
            dump.end = next.end;
        }
        is_repeat
    });
    dumps
}

/// Of two dumps of which one is the start of the other, keeps the longer.
fn distinct(dumps: Vec<Dump>) -> Vec<FoundEdid> {
    let mut edids: Vec<FoundEdid> = Vec::new();
    for Dump {
        bytes, redacted, ..
    } in dumps
    {
        let overlaps = |edid: &FoundEdid| edid.bytes.iter().zip(&bytes).all(|(a, b)| a == b);
        let known = edids.iter().position(overlaps);
        let edid = FoundEdid { bytes, redacted };
        match known.and_then(|index| edids.get_mut(index)) {
            Some(known) if known.bytes.len() < edid.bytes.len() => *known = edid,
            Some(_) => {}
            None => edids.push(edid),
        }
        if edids.len() > MAX_EDIDS_IN_FILE {
            break;
        }
    }
    edids
}

/// A dump's flaw as an error, for when the text has no other dump, and as a warning.
fn explain(text: &Text, dump: &Dump) -> Option<(EdidError, EdidWarning)> {
    Some(match dump.flaw? {
        Flaw::BreaksOff { at } => {
            let (bytes, line) = (dump.bytes.len(), text.line_number(at));
            (
                EdidError::BrokenDump { bytes, line },
                EdidWarning::BrokenDump { bytes, line },
            )
        }
        Flaw::Ambiguous { block, at } => {
            let line = text.line_number(at);
            (
                EdidError::AmbiguousDump { block, line },
                EdidWarning::AmbiguousDump { block, line },
            )
        }
    })
}
