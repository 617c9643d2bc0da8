//! The DisplayID extension: timings too large for the base block, and tiles.

use super::{Description, Preference, cta};
use crate::Mode;
use crate::edid::block::{Block, displayid, le16};
use crate::edid::{Tile, detailed};

const SINGLE_ENCLOSURE: u8 = 0x80;

pub(super) fn read(block: &Block, out: &mut Description) {
    let length = usize::from(block[2]).min(displayid::MAX_PAYLOAD);
    let mut bytes = block[displayid::PAYLOAD..]
        .get(..length)
        .unwrap_or_default();
    let mut native_size = None;
    let mut timings = Vec::new();
    while let Some((&[tag, _revision, length], rest)) = bytes.split_first_chunk()
        && let Some((payload, rest)) = rest.split_at_checked(length.into())
    {
        match tag {
            displayid::PARAMETERS | displayid::PARAMETERS_V2 if payload.len() >= 8 => {
                native_size = Some((le16(payload, 4), le16(payload, 6)));
            }
            displayid::TIMINGS => timings.extend(read_timings(payload, 10)),
            displayid::TIMINGS_V2 => timings.extend(read_timings(payload, 1)),
            displayid::TILE | displayid::TILE_V2 => out.tile = tile(payload),
            displayid::CTA_DATA => cta::read_data_blocks(payload, out),
            _ => {}
        }
        bytes = rest;
    }
    for (mode, preferred) in timings {
        out.add_mode(mode);
        if preferred && native_size == Some((mode.hdisplay, mode.vdisplay)) {
            out.prefer(Preference::DisplayIdNative, mode);
        } else if preferred {
            out.prefer(Preference::DisplayId, mode);
        }
    }
}

/// Each timing, and whether it is marked as preferred.
fn read_timings(payload: &[u8], clock_step_khz: u32) -> impl Iterator<Item = (Mode, bool)> {
    let timings = payload.as_chunks().0.iter();
    timings.filter_map(move |timing| detailed::read_displayid(timing, clock_step_khz))
}

fn tile(payload: &[u8]) -> Option<Tile> {
    let payload: &[u8; 22] = payload.first_chunk()?;
    let [capabilities, counts, place, high_bits, ..] = *payload;
    let six_bits = |low: u8, shift: u8| low & 0xf | (high_bits >> shift & 3) << 4;
    Some(Tile {
        group: *payload.last_chunk()?,
        single_monitor: capabilities & SINGLE_ENCLOSURE != 0,
        columns: six_bits(counts >> 4, 6) + 1,
        rows: six_bits(counts, 4) + 1,
        column: six_bits(place >> 4, 2),
        row: six_bits(place, 0),
        width: le16(payload, 4).checked_add(1)?,
        height: le16(payload, 6).checked_add(1)?,
    })
}
