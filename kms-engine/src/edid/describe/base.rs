//! The first block: identity, size, and the timings that every source understands.

use super::{Description, Preference};
use crate::Mode;
use crate::edid::block::{Block, base, le16};
use crate::edid::detailed::{self, Descriptor};
use crate::timing::{cvt, dmt};

/// How far a timing's size in millimetres may be from the block's in centimetres, and be believed.
const SIZE_TOLERANCE_MM: u32 = 10;

pub(super) fn read(block: &Block, out: &mut Description) {
    let vendor = le16(block, base::VENDOR).swap_bytes();
    let letter = |shift: u16| char::from(b'@' + (vendor >> shift & 0x1f) as u8);
    out.vendor = [10, 5, 0].map(letter).iter().collect();
    out.product = le16(block, base::PRODUCT);

    let (descriptors, _) = block[base::DESCRIPTORS].as_chunks();
    for descriptor in descriptors {
        match detailed::read_descriptor(descriptor) {
            Some(mode) => out.add_mode(mode),
            None => read_display_descriptor(block, descriptor, out),
        }
    }
    let first_mode = descriptors.first().and_then(detailed::read_descriptor);
    if let (Some(strength), Some(mode)) = (first_timing_preference(block), first_mode) {
        out.prefer(strength, mode);
    }
    let exact_size = first_mode
        .and(descriptors.first())
        .map(detailed::descriptor_size_mm);
    out.size_mm = size_mm(block, exact_size);

    out.add_modes(standard_timings(block, &block[base::STANDARD_TIMINGS]));
    out.add_modes(selected(
        &block[base::ESTABLISHED_TIMINGS],
        dmt::ESTABLISHED,
    ));

    let serial =
        u32::from(le16(block, base::SERIAL)) | u32::from(le16(block, base::SERIAL + 2)) << 16;
    if out.serial.is_none() && serial != 0 {
        out.serial = Some(serial.to_string());
    }
}

fn first_timing_preference(block: &Block) -> Option<Preference> {
    let native = block[base::FEATURES] & base::FEATURE_FIRST_IS_NATIVE != 0;
    match (block[base::REVISION], native) {
        (_, true) | (3, _) => Some(Preference::Base),
        (4.., false) => Some(Preference::BaseStandIn),
        _ => None,
    }
}

/// The first timing has the size in millimetres, but often a wrong one, or only an aspect ratio.
fn size_mm(block: &Block, exact: Option<(u32, u32)>) -> Option<(u32, u32)> {
    let [width, height] = le16(block, base::SIZE_CM)
        .to_le_bytes()
        .map(|cm| u32::from(cm) * 10);
    let agrees = |&(w, h): &(u32, u32)| {
        w.min(h) > 0 && w.abs_diff(width).max(h.abs_diff(height)) <= SIZE_TOLERANCE_MM
    };
    (width > 0 && height > 0).then(|| exact.filter(agrees).unwrap_or((width, height)))
}

fn read_display_descriptor(block: &Block, descriptor: &Descriptor, out: &mut Description) {
    let [0, 0, _, tag, flags, ref data @ ..] = *descriptor else {
        return;
    };
    match tag {
        base::NAME => {
            // A long name continues in a second descriptor.
            let parts: Vec<String> = out.name.take().into_iter().chain(text(data)).collect();
            out.name = (!parts.is_empty()).then(|| parts.join(" "));
        }
        base::SERIAL_TEXT => out.serial = text(data),
        base::RANGE_LIMITS if data[5] == base::LIMITS_ONLY && has_continuous_frequency(block) => {
            let rate = |low: u8, flag: u8| u32::from(low) + 255 * u32::from(flags >> flag & 1);
            out.add_rate_range(rate(data[0], 0), rate(data[1], 1));
        }
        base::MORE_STANDARD_TIMINGS => out.add_modes(standard_timings(block, &data[..12])),
        base::ESTABLISHED_TIMINGS_III => {
            out.add_modes(selected(&data[1..], dmt::ESTABLISHED_III).filter_map(dmt::by_id));
        }
        _ => {}
    }
}

fn has_continuous_frequency(block: &Block) -> bool {
    block[base::REVISION] >= 4 && block[base::FEATURES] & base::FEATURE_CONTINUOUS_FREQUENCY != 0
}

/// Only printable ASCII is kept, since the text ends up on terminals.
fn text(data: &[u8]) -> Option<String> {
    let text: String = data
        .iter()
        .take_while(|&&byte| byte != b'\n' && byte != 0)
        .filter(|byte| (b' '..=b'~').contains(byte))
        .map(|&byte| char::from(byte))
        .collect();
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

/// The entries of `table` whose bit is set, counting from the first byte's highest.
fn selected<T, const N: usize>(bits: &[u8], table: [T; N]) -> impl Iterator<Item = T> {
    let flags = bits
        .iter()
        .flat_map(|byte| (0..8).map(move |bit| byte & 0x80 >> bit != 0));
    flags
        .zip(table)
        .filter_map(|(is_set, entry)| is_set.then_some(entry))
}

fn standard_timings(block: &Block, codes: &[u8]) -> impl Iterator<Item = Mode> {
    let (codes, _) = codes.as_chunks();
    codes
        .iter()
        .filter_map(|&code| standard_timing(code, block[base::REVISION]))
}

/// Two bytes give a width, an aspect ratio and a rate.
fn standard_timing(code: [u8; 2], revision: u8) -> Option<Mode> {
    if matches!(code, [0 | 1, _] | [b' ', b' ']) {
        return None;
    }
    let width = (u16::from(code[0]) + 31) * 8;
    let (across, down) = match code[1] >> 6 {
        0 if revision < 3 => (1, 1),
        aspect => *base::STANDARD_ASPECTS.get(usize::from(aspect))?,
    };
    let rate = (code[1] & 0x3f) + 60;
    let (width, height) = match (width, width * down / across) {
        // The code cannot say 1366x768, so such panels give a neighbour.
        (1360, 765) | (1368, 769) => (1366, 768),
        size => size,
    };
    dmt::by_size(width, height, rate)
        .or_else(|| Some(cvt::reduced_blanking(width, height, rate.into())))
}
