//! The first block of a generated EDID.

use super::{GAMMA, Generator, MODEL_YEAR, PRODUCT, VENDOR, YEAR_IS_MODEL_YEAR, into_block};
use crate::edid::block::{Block, HEADER, base};
use crate::edid::detailed::Descriptor;
use crate::edid::spec::Serial;

const VERSION: [u8; 2] = [1, 4];
const DISPLAYPORT_8_BITS: u8 = 0xa5;
const DISPLAYPORT_10_BITS: u8 = 0xb5;
const FEATURE_POWERS_OFF: u8 = 1 << 5;
const SRGB_CHROMATICITY: [u8; 10] = [0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54];

/// The sizes that are listed at 60 Hz as standard timings, where they fit.
const STANDARD_SIZES: [(u16, u16); 8] = [
    (1920, 1200),
    (1920, 1080),
    (1680, 1050),
    (1600, 900),
    (1440, 900),
    (1280, 1024),
    (1280, 800),
    (1280, 720),
];
const NO_STANDARD_TIMING: [u8; 2] = [1, 1];

/// A range descriptor's rates have 8 bits, and a flag that adds 255.
const MAX_RANGE_RATE: u32 = 510;
/// The line rates and the clock that the usual smaller modes stay within.
const USUAL_LINE_KHZ: (u32, u32) = (30, 140);
const USUAL_CLOCK_KHZ: u32 = 600_000;

pub(super) fn write(generator: &Generator, extension_count: u8) -> Block {
    let spec = generator.spec;
    let vendor = VENDOR
        .iter()
        .fold(0, |packed, letter| packed << 5 | u16::from(letter - b'@'));
    let centimetres = |millimetres: u32| ((millimetres + 5) / 10) as u8;
    let input = if spec.hdr {
        DISPLAYPORT_10_BITS
    } else {
        DISPLAYPORT_8_BITS
    };
    let features = FEATURE_POWERS_OFF
        | base::FEATURE_SRGB
        | (u8::from(generator.first_is_native()) * base::FEATURE_FIRST_IS_NATIVE)
        | (u8::from(spec.vrr_range.is_some()) * base::FEATURE_CONTINUOUS_FREQUENCY);

    let mut bytes = HEADER.to_vec();
    bytes.extend(vendor.to_be_bytes());
    bytes.extend(PRODUCT.to_le_bytes());
    bytes.extend(generator.serial_number().to_le_bytes());
    bytes.extend([YEAR_IS_MODEL_YEAR, (MODEL_YEAR - 1990) as u8]);
    bytes.extend(VERSION);
    bytes.push(input);
    bytes.extend([spec.size_mm.0, spec.size_mm.1].map(centimetres));
    bytes.extend([GAMMA, features]);
    bytes.extend(SRGB_CHROMATICITY);
    bytes.extend(established_timings(generator));
    bytes.extend(standard_timings(generator).flatten());
    bytes.extend(generator.first_descriptor);
    bytes.extend(range_limits(generator).unwrap_or_else(dummy));
    bytes.extend(text(base::NAME, &spec.name));
    bytes.extend(match &spec.serial {
        Serial::Text(serial) => text(base::SERIAL_TEXT, serial),
        Serial::Number(_) => dummy(),
    });
    bytes.push(extension_count);
    into_block(bytes)
}

/// 640x480, 800x600 and 1024x768, at 60 Hz.
fn established_timings(generator: &Generator) -> [u8; 3] {
    [
        u8::from(generator.has_cta()) << 5 | u8::from(generator.offers(800, 600)),
        u8::from(generator.offers(1024, 768)) << 3,
        0,
    ]
}

fn standard_timings(generator: &Generator) -> impl Iterator<Item = [u8; 2]> {
    let code = |(width, height): (u16, u16)| {
        let mut aspects = base::STANDARD_ASPECTS.iter();
        let aspect = aspects.position(|&(across, down)| width * down == height * across)?;
        Some([(width / 8 - 31) as u8, (aspect as u8) << 6])
    };
    STANDARD_SIZES
        .into_iter()
        .filter(|&(width, height)| generator.offers(width, height))
        .filter_map(code)
        .chain(std::iter::repeat(NO_STANDARD_TIMING))
        .take(STANDARD_SIZES.len())
}

/// Limits that cover every listed mode. The fastest modes exceed what the descriptor can say; they
/// go without one unless it has to carry a VRR range.
fn range_limits(generator: &Generator) -> Option<Descriptor> {
    let chosen = [&generator.native]
        .into_iter()
        .chain(generator.other_modes());
    let modes = chosen.clone().chain([&generator.first]);
    let line_khz = modes.map(|mode| mode.clock_khz / u32::from(mode.htotal));
    let min_line_khz = line_khz.clone().fold(USUAL_LINE_KHZ.0, u32::min).max(1);
    let max_line_khz = line_khz.fold(USUAL_LINE_KHZ.1, u32::max) + 1;
    let clocks = chosen.clone().map(|mode| mode.clock_khz);
    let max_clock = clocks.fold(USUAL_CLOCK_KHZ, u32::max);
    let max_clock = u8::try_from(max_clock.div_ceil(10_000));

    let rates = chosen.map(|mode| mode.refresh_hz().round() as u32);
    let (slowest, fastest) = (rates.clone().fold(59, u32::min), rates.fold(61, u32::max));
    let (min_hz, max_hz) = match generator.spec.vrr_range {
        Some(range) => range,
        None if max_line_khz.max(fastest) > MAX_RANGE_RATE || max_clock.is_err() => return None,
        None => (slowest, fastest),
    };

    let rates = [min_hz, max_hz, min_line_khz, max_line_khz].map(|rate| rate.min(MAX_RANGE_RATE));
    let mut limits = text(base::RANGE_LIMITS, "");
    let is_offset = rates.map(|rate| u8::from(rate > 255));
    limits[4] = is_offset
        .iter()
        .rev()
        .fold(0, |flags, flag| flags << 1 | flag);
    limits[5..9].copy_from_slice(&rates.map(|rate| (rate - 255 * u32::from(rate > 255)) as u8));
    limits[9..12].copy_from_slice(&[max_clock.unwrap_or(u8::MAX), base::LIMITS_ONLY, b'\n']);
    Some(limits)
}

fn text(tag: u8, text: &str) -> Descriptor {
    let head = [0, 0, 0, tag, 0].into_iter();
    let mut bytes = head.chain(text.bytes()).chain([b'\n']);
    std::array::from_fn(|_| bytes.next().unwrap_or(b' '))
}

fn dummy() -> Descriptor {
    let mut descriptor = [0; 18];
    descriptor[3] = base::DUMMY;
    descriptor
}
