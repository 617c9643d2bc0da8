//! The DisplayID extension of a generated EDID: the native timing, a list of modes, and the tile.

use super::{GAMMA, Generator, MODEL_YEAR, PRODUCT, VENDOR, YEAR_IS_MODEL_YEAR, into_block};
use crate::edid::TileSpec;
use crate::edid::block::{self, Block, displayid};
use crate::edid::detailed::{self, DisplayIdTiming};

/// Version 1.3, which older guests read too.
const VERSION: u8 = 0x13;
const EXTENSION_SECTION: u8 = 0;
const STANDALONE_DISPLAY: u8 = 3;
const DISPLAYPORT_FOUR_LANES: u8 = 0xa4;
const DISPLAYPORT_VERSION: u8 = 0x14;
/// One enclosure, in which a tile that is driven alone stays in its place.
const TILE_BEHAVIOUR: u8 = 0x89;
const DATA_BLOCK_HEADER_SIZE: usize = 3;

/// The first section describes the display, and timings that do not fit it go on in further ones.
pub(super) fn write(generator: &Generator) -> Vec<Block> {
    let head = [
        data_block(displayid::PRODUCT, &product(generator)),
        data_block(displayid::PARAMETERS, &parameters(generator)),
        data_block(displayid::INTERFACE, &interface(generator)),
    ]
    .concat();
    let tail = generator.spec.tile.map_or_else(Vec::new, |place| {
        data_block(displayid::TILE, &tile(generator, place))
    });

    let others = generator.other_modes().iter();
    let mut timings = vec![detailed::write_displayid(&generator.native, true)];
    timings.extend(others.map(|mode| detailed::write_displayid(mode, false)));
    let overflow = timings.split_off(timings_beside(head.len() + tail.len()).min(timings.len()));
    let further = overflow.chunks(timings_beside(0));
    let timings_block = |timings: &[Vec<u8>]| data_block(displayid::TIMINGS, &timings.concat());

    let first = [head, timings_block(&timings), tail].concat();
    let mut blocks = vec![section(STANDALONE_DISPLAY, further.len() as u8, &first)];
    blocks.extend(further.map(|timings| section(EXTENSION_SECTION, 0, &timings_block(timings))));
    blocks
}

/// How many timings fit a section that has this many other bytes.
fn timings_beside(bytes: usize) -> usize {
    (displayid::MAX_PAYLOAD - DATA_BLOCK_HEADER_SIZE - bytes) / size_of::<DisplayIdTiming>()
}

fn data_block(tag: u8, payload: &[u8]) -> Vec<u8> {
    [&[tag, 0, payload.len() as u8], payload].concat()
}

fn section(product_type: u8, further_sections: u8, data: &[u8]) -> Block {
    let header = [VERSION, data.len() as u8, product_type, further_sections];
    let section = [&header, data].concat();
    into_block(
        [
            &[displayid::TAG],
            &section[..],
            &[block::checksum(&section)],
        ]
        .concat(),
    )
}

fn identity(serial: u32) -> Vec<u8> {
    [&VENDOR[..], &PRODUCT.to_le_bytes(), &serial.to_le_bytes()].concat()
}

fn product(generator: &Generator) -> Vec<u8> {
    let name = &generator.spec.name;
    let mut bytes = identity(generator.serial_number());
    bytes.extend([YEAR_IS_MODEL_YEAR, (MODEL_YEAR - 2000) as u8]);
    bytes.push(name.len() as u8);
    bytes.extend(name.bytes());
    bytes
}

fn parameters(generator: &Generator) -> Vec<u8> {
    let (width_mm, height_mm) = generator.spec.size_mm;
    let (width, height) = (generator.native.width(), generator.native.height());
    let aspect = (width.max(height) * 100 / width.min(height) - 100).min(255) as u8;
    let bits_less_one = if generator.spec.hdr { 9 } else { 7 };

    let mut bytes = Vec::new();
    for field in [width_mm * 10, height_mm * 10, width, height] {
        bytes.extend((field as u16).to_le_bytes());
    }
    bytes.extend([0, GAMMA, aspect, bits_less_one << 4 | bits_less_one]);
    bytes
}

fn interface(generator: &Generator) -> Vec<u8> {
    let rgb_depths = if generator.spec.hdr { 0b110 } else { 0b010 };
    let mut bytes = vec![DISPLAYPORT_FOUR_LANES, DISPLAYPORT_VERSION, rgb_depths];
    bytes.resize(10, 0);
    bytes
}

fn tile(generator: &Generator, place: TileSpec) -> Vec<u8> {
    let counts = (place.columns - 1) << 4 | (place.rows - 1);
    let no_bezel = [0; 5];
    let mut bytes = vec![TILE_BEHAVIOUR, counts, place.column << 4 | place.row, 0];
    bytes.extend((generator.native.hdisplay - 1).to_le_bytes());
    bytes.extend((generator.native.vdisplay - 1).to_le_bytes());
    bytes.extend(no_bezel);
    bytes.extend(identity(place.group));
    bytes
}
