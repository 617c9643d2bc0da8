//! The CTA-861 extension: television formats, HDMI and HDR.

use super::{Description, Preference};
use crate::Mode;
use crate::edid::block::{BLOCK_SIZE, Block, cta};
use crate::edid::detailed;
use crate::timing::cta::by_vic;

const DATA_BLOCKS: usize = 4;
const HDMI_OUI: [u8; 3] = [0x03, 0x0c, 0x00];
const HDMI_FORUM_OUI: [u8; 3] = [0xd8, 0x5d, 0xc4];
const AMD_OUI: [u8; 3] = [0x1a, 0x00, 0x00];
/// The transfer functions beyond standard range: traditional HDR, PQ and HLG.
const HDR_CURVES: u8 = 0b1110;
/// The CTA-861 codes of HDMI 1.4's own four 4K formats.
const HDMI_FORMATS: [u8; 4] = [95, 94, 93, 98];

pub(super) fn read(block: &Block, out: &mut Description) {
    let (revision, timings_start) = (block[1], usize::from(block[2]));
    let (Some(data_blocks), Some(timings)) = (
        block.get(DATA_BLOCKS..timings_start),
        block.get(timings_start..BLOCK_SIZE - 1),
    ) else {
        return;
    };
    let (descriptors, _) = timings.as_chunks();
    for mode in descriptors.iter().filter_map(detailed::read_descriptor) {
        out.add_mode(mode);
        out.prefer(Preference::Cta, mode);
    }
    if revision >= 3 {
        read_data_blocks(data_blocks, out);
    }
}

/// Reads a run of data blocks, up to the first that is longer than what is left.
pub(super) fn read_data_blocks(mut bytes: &[u8], out: &mut Description) {
    while let Some((head, rest)) = bytes.split_first()
        && let Some((payload, rest)) = rest.split_at_checked(usize::from(head & 0x1f))
    {
        match (head >> 5, payload) {
            (cta::VIDEO, codes) | (cta::EXTENDED, [cta::YCBCR420_VIDEO, codes @ ..]) => {
                out.add_modes(codes.iter().copied().filter_map(short_video_descriptor));
            }
            (cta::VENDOR, _) => read_vendor_block(payload, out),
            (cta::EXTENDED, [cta::SINK_CAPABILITY, ..]) => read_hdmi_forum_block(payload, out),
            (cta::EXTENDED, [cta::HDR_STATIC_METADATA, curves, ..]) => {
                out.hdr |= curves & HDR_CURVES != 0;
            }
            _ => {}
        }
        bytes = rest;
    }
}

/// For the first 64 formats, the top bit marks a native one.
fn short_video_descriptor(code: u8) -> Option<Mode> {
    let is_native = (129..=192).contains(&code);
    by_vic(if is_native { code & 0x7f } else { code })
}

fn read_vendor_block(payload: &[u8], out: &mut Description) {
    match payload.split_first_chunk() {
        Some((&HDMI_OUI, fields)) => {
            out.hdmi = true;
            let codes = hdmi_format_codes(fields).unwrap_or_default().iter();
            let vics =
                codes.filter_map(|&code| HDMI_FORMATS.get(usize::from(code).checked_sub(1)?));
            out.add_modes(vics.copied().filter_map(by_vic));
        }
        Some((&HDMI_FORUM_OUI, _)) => read_hdmi_forum_block(payload, out),
        Some((&AMD_OUI, &[_, _, min_hz, max_hz, ..])) => {
            out.add_rate_range(min_hz.into(), max_hz.into());
        }
        _ => {}
    }
}

/// The list follows two optional pairs of latency bytes.
fn hdmi_format_codes(fields: &[u8]) -> Option<&[u8]> {
    let present = |bit: u8| fields.get(4).is_some_and(|flags| flags >> bit & 1 != 0);
    let (latency, interlaced_latency, video) = (present(7), present(6), present(5));
    let start = 5 + 2 * usize::from(latency) + 2 * usize::from(latency && interlaced_latency);
    match fields.get(start..)? {
        [_, lengths, codes @ ..] if video => codes.get(..usize::from(lengths >> 5)),
        _ => None,
    }
}

fn read_hdmi_forum_block(payload: &[u8], out: &mut Description) {
    if let Some(&[low, high]) = payload.get(8..10) {
        let max_hz = u32::from(low >> 6) << 8 | u32::from(high);
        out.add_rate_range((low & 0x3f).into(), max_hz);
    }
}
