//! The CTA-861 extension of a generated EDID: more of the usual modes, and HDR.

use super::{Generator, into_block};
use crate::edid::block::{Block, cta};
use crate::edid::detailed;
use crate::timing::cta::{VGA_FORMAT, by_vic};
use crate::timing::{ModeSpec, cta_vic};

const REVISION: u8 = 3;
const UNDERSCANS: u8 = 0x80;
/// 2160p, 1080p and 720p at 60 Hz.
const USUAL_FORMATS: [u8; 3] = [97, 16, 4];
/// The RGB range can be chosen, and nothing is overscanned.
const CAPABILITIES: u8 = 0x4a;
const BT2020_RGB: u8 = 0x80;
/// Standard range, PQ and HLG; static metadata type 1; 1,000 cd/m² peak, 400 average, 0.05 black.
const HDR_METADATA: [u8; 6] = [cta::HDR_STATIC_METADATA, 0b1101, 1, 138, 96, 18];

pub(super) fn write(generator: &Generator) -> Block {
    let mut data = Vec::new();
    if generator.lists_usual_modes() {
        data.extend(data_block(cta::VIDEO, &formats(generator)));
    }
    data.extend(data_block(
        cta::EXTENDED,
        &[cta::VIDEO_CAPABILITY, CAPABILITIES],
    ));
    if generator.spec.hdr {
        data.extend(data_block(
            cta::EXTENDED,
            &[cta::COLORIMETRY, BT2020_RGB, 0],
        ));
        data.extend(data_block(cta::EXTENDED, &HDR_METADATA));
    }

    let flags = UNDERSCANS | u8::from(generator.first_is_native());
    let mut bytes = vec![cta::TAG, REVISION, 4 + data.len() as u8, flags];
    bytes.extend(data);
    for spec in detailed_modes(generator) {
        let descriptor = detailed::write_descriptor(&spec.mode(), generator.spec.size_mm);
        bytes.extend(descriptor.into_iter().flatten());
    }
    into_block(bytes)
}

fn data_block(tag: u8, payload: &[u8]) -> Vec<u8> {
    [&[tag << 5 | payload.len() as u8], payload].concat()
}

fn formats(generator: &Generator) -> Vec<u8> {
    let own = [generator.native, generator.first];
    let own = own.iter().filter_map(cta_vic);
    let is_offered =
        |&vic: &u8| by_vic(vic).is_some_and(|mode| generator.offers(mode.hdisplay, mode.vdisplay));
    let usual = USUAL_FORMATS.into_iter().filter(is_offered);
    let at_60 = native_size_at_60(generator).and_then(|spec| cta_vic(&spec.mode()));

    let mut formats = Vec::new();
    for vic in own.chain(at_60).chain(usual).chain([VGA_FORMAT]) {
        if !formats.contains(&vic) {
            formats.push(vic);
        }
    }
    formats
}

/// The usual modes that have no code.
fn detailed_modes(generator: &Generator) -> impl Iterator<Item = ModeSpec> {
    let qhd = generator.offers(2560, 1440);
    native_size_at_60(generator)
        .into_iter()
        .chain(qhd.then(|| ModeSpec::new(2560, 1440, 60.0)))
        .filter(|spec| spec.mode() != generator.first && cta_vic(&spec.mode()).is_none())
}

/// Fast monitors also run at 60 Hz.
fn native_size_at_60(generator: &Generator) -> Option<ModeSpec> {
    let native = generator.native;
    (generator.lists_usual_modes() && native.refresh_hz() > 61.0)
        .then(|| ModeSpec::new(native.width(), native.height(), 60.0))
}
