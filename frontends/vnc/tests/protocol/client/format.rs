//! Pixel formats, as a client reads them.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Format {
    pub bits: u8,
    pub depth: u8,
    pub big_endian: bool,
    pub true_colour: bool,
    pub max: [u16; 3],
    pub shift: [u8; 3],
}

impl Format {
    pub(crate) const XRGB: Format = Format::new(32, [8, 8, 8], [16, 8, 0]);

    pub(crate) const fn new(bits: u8, [red, green, blue]: [u8; 3], shift: [u8; 3]) -> Self {
        Self {
            bits,
            depth: red + green + blue,
            big_endian: false,
            true_colour: true,
            max: [(1 << red) - 1, (1 << green) - 1, (1 << blue) - 1],
            shift,
        }
    }

    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = vec![
            self.bits,
            self.depth,
            self.big_endian.into(),
            self.true_colour.into(),
        ];
        bytes.extend(self.max.iter().flat_map(|max| max.to_be_bytes()));
        bytes.extend(self.shift.iter().chain(&[0; 3]));
        bytes
    }

    pub(super) fn bytes(self) -> usize {
        usize::from(self.bits / 8)
    }

    /// Half a step of the coarsest channel.
    pub(crate) fn tolerance(self) -> u8 {
        self.max
            .iter()
            .map(|&max| if max >= 255 { 0 } else { (128 / max + 1) as u8 })
            .max()
            .unwrap()
    }

    /// The size of a ZRLE pixel, and how far up its value must be shifted.
    pub(super) fn cpixel(self) -> (usize, u32) {
        let used = (0..3).fold(0u32, |used, i| {
            used | u32::from(self.max[i]) << self.shift[i]
        });
        match self.true_colour && self.bits == 32 && self.depth <= 24 {
            true if used < 1 << 24 => (3, 0),
            true if used.trailing_zeros() >= 8 => (3, 8),
            _ => (self.bytes(), 0),
        }
    }

    pub(super) fn has_three_byte_tpixel(self) -> bool {
        self.true_colour && self.bits == 32 && self.depth == 24 && self.max == [255; 3]
    }

    pub(super) fn value(self, bytes: &[u8]) -> u32 {
        let append = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        if self.big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }

    pub(super) fn colour(self, value: u32, colour_map: &[[u8; 3]]) -> [u8; 3] {
        if !self.true_colour {
            return colour_map[value as usize];
        }
        [0, 1, 2].map(|i| {
            let max = u32::from(self.max[i]);
            (((value >> self.shift[i] & max) * 255 + max / 2) / max) as u8
        })
    }
}
