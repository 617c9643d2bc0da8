//! The layout of EDID blocks: what reader, repairer and generator must agree on.

pub(super) const BLOCK_SIZE: usize = 128;
pub(super) type Block = [u8; BLOCK_SIZE];

pub(super) const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];

/// The first bytes that VESA has assigned to extension blocks.
pub(super) const EXTENSION_TAGS: [u8; 12] = [
    0x02, 0x10, 0x20, 0x40, 0x50, 0x60, 0x70, 0xa7, 0xaf, 0xbf, 0xf0, 0xff,
];

/// Offsets and values in the first block (VESA E-EDID 1.4).
pub(super) mod base {
    use std::ops::Range;

    pub(crate) const VENDOR: usize = 8;
    pub(crate) const PRODUCT: usize = 10;
    pub(crate) const SERIAL: usize = 12;
    pub(crate) const VERSION: usize = 18;
    pub(crate) const REVISION: usize = 19;
    pub(crate) const SIZE_CM: usize = 21;
    pub(crate) const FEATURES: usize = 24;
    pub(crate) const ESTABLISHED_TIMINGS: Range<usize> = 35..38;
    pub(crate) const STANDARD_TIMINGS: Range<usize> = 38..54;
    pub(crate) const DESCRIPTORS: Range<usize> = 54..126;
    pub(crate) const EXTENSION_COUNT: usize = 126;

    pub(crate) const FEATURE_CONTINUOUS_FREQUENCY: u8 = 1 << 0;
    /// Before revision 4: the first timing is preferred. Since: it is also the panel's own.
    pub(crate) const FEATURE_FIRST_IS_NATIVE: u8 = 1 << 1;
    pub(crate) const FEATURE_SRGB: u8 = 1 << 2;

    pub(crate) const SERIAL_TEXT: u8 = 0xff;
    pub(crate) const RANGE_LIMITS: u8 = 0xfd;
    pub(crate) const NAME: u8 = 0xfc;
    pub(crate) const MORE_STANDARD_TIMINGS: u8 = 0xfa;
    pub(crate) const ESTABLISHED_TIMINGS_III: u8 = 0xf7;
    pub(crate) const DUMMY: u8 = 0x10;

    /// The kind of range descriptor that names no timing formula, which marks variable refresh.
    pub(crate) const LIMITS_ONLY: u8 = 1;
    /// The aspect ratios of a standard timing, by their two-bit code.
    pub(crate) const STANDARD_ASPECTS: [(u16, u16); 4] = [(16, 10), (4, 3), (5, 4), (16, 9)];
}

/// Tags of the CTA-861 extension and its data blocks.
pub(super) mod cta {
    pub(crate) const TAG: u8 = 0x02;

    pub(crate) const VIDEO: u8 = 2;
    pub(crate) const VENDOR: u8 = 3;
    pub(crate) const EXTENDED: u8 = 7;

    pub(crate) const VIDEO_CAPABILITY: u8 = 0x00;
    pub(crate) const COLORIMETRY: u8 = 0x05;
    pub(crate) const HDR_STATIC_METADATA: u8 = 0x06;
    pub(crate) const YCBCR420_VIDEO: u8 = 0x0e;
    pub(crate) const EXTENSION_OVERRIDE: u8 = 0x78;
    pub(crate) const SINK_CAPABILITY: u8 = 0x79;
}

/// Tags of the DisplayID extension and its data blocks; `V2` are those of version 2.
pub(super) mod displayid {
    pub(crate) const TAG: u8 = 0x70;
    /// Where the data blocks start, and the most bytes they may take.
    pub(crate) const PAYLOAD: usize = 5;
    pub(crate) const MAX_PAYLOAD: usize = 121;

    pub(crate) const PRODUCT: u8 = 0x00;
    pub(crate) const PARAMETERS: u8 = 0x01;
    pub(crate) const TIMINGS: u8 = 0x03;
    pub(crate) const INTERFACE: u8 = 0x0f;
    pub(crate) const TILE: u8 = 0x12;
    pub(crate) const PARAMETERS_V2: u8 = 0x21;
    pub(crate) const TIMINGS_V2: u8 = 0x22;
    pub(crate) const TILE_V2: u8 = 0x28;
    pub(crate) const CTA_DATA: u8 = 0x81;
}

/// The byte that makes `bytes` add up to 0.
pub(super) fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_sub(*byte))
}

/// Sets a block's last byte to its checksum.
pub(super) fn seal(block: &mut Block) {
    block[BLOCK_SIZE - 1] = checksum(&block[..BLOCK_SIZE - 1]);
}

/// Whether `bytes` start with the header. Like Linux, this forgives two wrong bytes.
pub(super) fn starts_with_header(bytes: &[u8]) -> bool {
    bytes.iter().zip(HEADER).filter(|(a, b)| *a == b).count() >= HEADER.len() - 2
}

/// The little-endian number at an offset; 0 past the end.
pub(super) fn le16(bytes: &[u8], at: usize) -> u16 {
    let pair = bytes.get(at..).and_then(<[u8]>::first_chunk);
    pair.copied().map_or(0, u16::from_le_bytes)
}
