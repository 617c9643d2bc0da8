//! The pixel formats that clients may choose, and conversion into them.

use vhost_kms_console::pictures::{Area, BLACK, ImagePart};

use super::ProtocolError;

/// Where one colour sits in a pixel value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Channel {
    max: u16,
    shift: u8,
}

impl Channel {
    const fn new(bits: u8, shift: u8) -> Self {
        let max = (1 << bits) - 1;
        Self { max, shift }
    }

    fn mask(self) -> u64 {
        u64::from(self.max) << self.shift
    }

    /// Scales the lowest byte of `intensity` to this channel's range, and shifts it into position.
    fn encode(self, intensity: u32) -> u32 {
        (((intensity & 0xff) * u32::from(self.max) + 127) / 255) << self.shift
    }
}

/// The colour map that a client without true colour is given: 8 reds, 8 greens and 4 blues.
const COLOUR_CUBE: [Channel; 3] = [Channel::new(3, 0), Channel::new(3, 3), Channel::new(2, 6)];

/// A valid PIXEL_FORMAT.
///
/// A *wire pixel* is a `u32` whose first `bytes` little-endian bytes are what the client reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PixelFormat {
    bytes: u8,
    depth: u8,
    big_endian: bool,
    true_colour: bool,
    /// Red, green and blue.
    channels: [Channel; 3],
}

impl PixelFormat {
    /// XRGB8888, which the engine composes and the server announces.
    pub(crate) const NATIVE: PixelFormat = PixelFormat {
        bytes: 4,
        depth: 24,
        big_endian: false,
        true_colour: true,
        channels: [Channel::new(8, 16), Channel::new(8, 8), Channel::new(8, 0)],
    };

    pub(crate) fn parse(wire: [u8; 16]) -> Result<Self, ProtocolError> {
        let [bits, depth, big_endian, true_colour, colours @ ..] = wire;
        let [
            r0,
            r1,
            g0,
            g1,
            b0,
            b1,
            red_shift,
            green_shift,
            blue_shift,
            ..,
        ] = colours;
        if ![8, 16, 32].contains(&bits) {
            return Err(ProtocolError::BitsPerPixel(bits));
        }
        let channel = |max, shift| Channel {
            max: u16::from_be_bytes(max),
            shift,
        };
        let true_colour = true_colour != 0;
        let channels = if true_colour {
            [
                channel([r0, r1], red_shift),
                channel([g0, g1], green_shift),
                channel([b0, b1], blue_shift),
            ]
        } else {
            COLOUR_CUBE
        };
        if channels
            .iter()
            .any(|c| c.shift >= bits || c.mask() >> bits != 0)
        {
            return Err(ProtocolError::ChannelOutsidePixel(bits));
        }
        Ok(Self {
            bytes: bits / 8,
            depth,
            big_endian: big_endian != 0,
            true_colour,
            channels,
        })
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.extend([self.bytes * 8, self.depth]);
        out.extend([self.big_endian, self.true_colour].map(u8::from));
        out.extend(self.channels.iter().flat_map(|c| c.max.to_be_bytes()));
        out.extend(self.channels.map(|c| c.shift));
        out.extend([0; 3]);
    }

    /// The 16-bit red, green and blue of each pixel value, for a client that needs a colour map.
    pub(crate) fn colour_map(&self) -> Option<[[u16; 3]; 256]> {
        let level = |value: usize, c: Channel| {
            let max = usize::from(c.max);
            ((value >> c.shift & max) * 0xffff / max) as u16
        };
        let entry = |value| COLOUR_CUBE.map(|channel| level(value, channel));
        (!self.true_colour).then(|| std::array::from_fn(entry))
    }

    /// Tight forbids JPEG at 8 bits a pixel, and a colour map could not show it.
    pub(crate) fn suits_jpeg(&self) -> bool {
        self.true_colour && self.bytes > 1
    }

    fn has_byte_channels(&self) -> bool {
        self.channels.iter().all(|channel| channel.max == 0xff)
    }

    /// Whole pixels, as Raw and Hextile send them.
    pub(crate) fn plain(&self) -> Packing {
        Packing {
            format: *self,
            skip: 0,
            bytes: self.bytes.into(),
        }
    }

    /// ZRLE's CPIXEL, which leaves out a byte that no colour uses.
    pub(crate) fn compact(&self) -> Packing {
        let used = self.channels.iter().fold(0, |used, c| used | c.mask());
        let (low, high) = (used >> 24 == 0, used & 0xff == 0);
        if !(self.true_colour && self.bytes == 4 && self.depth <= 24 && (low || high)) {
            return self.plain();
        }
        Packing {
            format: *self,
            skip: u32::from(low == self.big_endian),
            bytes: 3,
        }
    }

    /// Tight's TPIXEL, which is red, green and blue bytes for any 24-bit format.
    pub(crate) fn tight(&self) -> Packing {
        if !(self.true_colour && self.bytes == 4 && self.depth == 24 && self.has_byte_channels()) {
            return self.plain();
        }
        let format = PixelFormat {
            channels: [Channel::new(8, 0), Channel::new(8, 8), Channel::new(8, 16)],
            ..Self::NATIVE
        };
        format.compact()
    }

    /// Turns XRGB8888 into wire pixels, in place.
    fn convert(&self, pixels: &mut [u32]) {
        let [red, green, blue] = self.channels;
        if self.has_byte_channels() {
            for p in pixels.iter_mut() {
                *p = (*p >> 16 & 0xff) << red.shift
                    | (*p >> 8 & 0xff) << green.shift
                    | (*p & 0xff) << blue.shift;
            }
        } else {
            for p in pixels.iter_mut() {
                *p = red.encode(*p >> 16) | green.encode(*p >> 8) | blue.encode(*p);
            }
        }
        if self.big_endian {
            let unused = 32 - 8 * self.bytes;
            pixels
                .iter_mut()
                .for_each(|p| *p = p.swap_bytes() >> unused);
        }
    }
}

/// How one encoding writes the pixels of one format.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packing {
    format: PixelFormat,
    /// Leading bytes of the wire pixel that are left out.
    skip: u32,
    pub bytes: usize,
}

impl Packing {
    /// Appends XRGB8888 `pixels` in this packing.
    pub(crate) fn write(&self, pixels: &[u32], out: &mut Vec<u8>) {
        const CHUNK: usize = 256;
        let mut wire = [0; CHUNK];
        for chunk in pixels.chunks(CHUNK) {
            #[expect(clippy::indexing_slicing, reason = "a chunk has at most CHUNK pixels")]
            let wire = &mut wire[..chunk.len()];
            wire.copy_from_slice(chunk);
            self.convert(wire);
            match self.bytes {
                1 => write_low_bytes::<1>(wire, out),
                2 => write_low_bytes::<2>(wire, out),
                3 => write_low_bytes::<3>(wire, out),
                _ => write_low_bytes::<4>(wire, out),
            }
        }
    }

    /// Turns XRGB8888 into values whose first `bytes` little-endian bytes are to be sent.
    pub(crate) fn convert(&self, pixels: &mut [u32]) {
        self.format.convert(pixels);
        if self.skip > 0 {
            pixels.iter_mut().for_each(|p| *p >>= 8 * self.skip);
        }
    }

    /// Appends one pixel that [`Packing::convert`] made.
    pub(crate) fn put(&self, converted: u32, out: &mut Vec<u8>) {
        out.extend_from_slice(&converted.to_le_bytes());
        out.truncate(out.len() - (4 - self.bytes));
    }

    /// Appends an area of a picture, row by row.
    pub(crate) fn write_area(&self, picture: &ImagePart, area: Area, out: &mut Vec<u8>) {
        out.reserve(area.pixels() * self.bytes + 4);
        for y in area.rows() {
            let row = picture.clipped_row(y, area.columns());
            self.write(row, out);
            // Black is zero in every format.
            const _: () = assert!(BLACK << 8 == 0);
            out.resize(out.len() + (area.width() - row.len()) * self.bytes, 0);
        }
    }
}

#[expect(
    clippy::indexing_slicing,
    reason = "`out` is first grown to hold every word"
)]
fn write_low_bytes<const N: usize>(values: &[u32], out: &mut Vec<u8>) {
    let start = out.len();
    // Whole words are stored and overlap, which is faster than storing three bytes.
    out.resize(start + values.len() * N + 4, 0);
    let target = &mut out[start..];
    for (index, value) in values.iter().enumerate() {
        target[index * N..][..4].copy_from_slice(&value.to_le_bytes());
    }
    out.truncate(start + values.len() * N);
}
