//! Decoders for the encodings of pixel data.

use std::io::Cursor;

use vhost_kms_harness::Picture;
use zlib_rs::{Inflate, InflateFlush};

use super::wire::Wire;
use super::{COPY_RECT, Format, HEXTILE, Place, RAW, TIGHT, ZRLE};

type Colour = [u8; 3];
/// X, y, width and height.
type Block = [usize; 4];

/// No test picture has it, so a pixel that was never sent shows.
const UNSENT: Colour = [255, 0, 254];

pub(super) struct Decoder {
    pub width: usize,
    pub height: usize,
    pub format: Format,
    pub colour_map: Vec<Colour>,
    pub jpeg_rectangles: usize,
    pixels: Vec<Colour>,
    zrle: Inflate,
    tight: [Inflate; 4],
    /// Whether each Tight stream has been reset after use. noVNC then keeps no history between
    /// that stream's rectangles, and this client is as strict.
    lost_history: [bool; 4],
}

fn new_stream() -> Inflate {
    Inflate::new(true, 15)
}

fn inflate(stream: &mut Inflate, input: &[u8], most: usize) -> Vec<u8> {
    let mut output = vec![0; most + 1];
    let before = (stream.total_in(), stream.total_out());
    stream
        .decompress(input, &mut output, InflateFlush::SyncFlush)
        .unwrap();
    assert_eq!(stream.total_in() - before.0, input.len() as u64);
    output.truncate((stream.total_out() - before.1) as usize);
    output
}

fn tiles([x, y, width, height]: Block, side: usize) -> impl Iterator<Item = Block> {
    (0..height).step_by(side).flat_map(move |top| {
        let tile = move |left| {
            [
                x + left,
                y + top,
                side.min(width - left),
                side.min(height - top),
            ]
        };
        (0..width).step_by(side).map(tile)
    })
}

/// Rows of `bits`-wide indices, each row padded to a byte.
fn unpack(data: &[u8], width: usize, bits: usize, palette: &[Colour]) -> Vec<Colour> {
    let index =
        |row: &[u8], x: usize| usize::from(row[x * bits / 8] << (x * bits % 8) >> (8 - bits));
    let rows = data.chunks((width * bits).div_ceil(8));
    rows.flat_map(|row| (0..width).map(move |x| palette[index(row, x)]))
        .collect()
}

fn run_length(data: &mut Wire) -> usize {
    match data.u8() {
        255 => 255 + run_length(data),
        last => usize::from(last) + 1,
    }
}

fn compact_length(wire: &mut Wire) -> usize {
    let mut length = 0;
    for shift in [0, 7] {
        let byte = usize::from(wire.u8());
        length |= (byte & 0x7f) << shift;
        if byte < 0x80 {
            return length;
        }
    }
    length | usize::from(wire.u8()) << 14
}

impl Decoder {
    pub(super) fn new(width: u16, height: u16) -> Self {
        let mut decoder = Self {
            width: 0,
            height: 0,
            format: Format::XRGB,
            colour_map: Vec::new(),
            jpeg_rectangles: 0,
            pixels: Vec::new(),
            zrle: new_stream(),
            tight: [(); 4].map(|()| new_stream()),
            lost_history: [false; 4],
        };
        decoder.resize(width, height);
        decoder
    }

    pub(super) fn resize(&mut self, width: u16, height: u16) {
        assert!(width > 0 && height > 0);
        if (self.width, self.height) != (width.into(), height.into()) {
            (self.width, self.height) = (width.into(), height.into());
            self.pixels = vec![UNSENT; self.width * self.height];
        }
    }

    pub(super) fn picture(&self) -> Picture {
        Picture {
            width: self.width as u32,
            height: self.height as u32,
            pixels: self.pixels.clone(),
        }
    }

    pub(super) fn decode(&mut self, wire: &mut Wire, place: Place, encoding: i32) {
        let block @ [x, y, width, height] = place.map(usize::from);
        assert!(width > 0 && height > 0, "{place:?} is empty");
        assert!(
            x + width <= self.width && y + height <= self.height,
            "{place:?} is outside"
        );
        match encoding {
            RAW => self.put(block, &self.plain(wire, width * height)),
            COPY_RECT => {
                let source = self.picture().crop(
                    wire.u16().into(),
                    wire.u16().into(),
                    width as u32,
                    height as u32,
                );
                self.put(block, &source.pixels);
            }
            HEXTILE => self.hextile(wire, block),
            ZRLE => self.zrle(wire, block),
            TIGHT => {
                assert!(width <= 2048);
                let colours = self.tight(wire, width, height);
                self.put(block, &colours);
            }
            other => panic!("unknown encoding {other}"),
        }
    }

    fn put(&mut self, [x, y, width, height]: Block, colours: &[Colour]) {
        assert_eq!(colours.len(), width * height);
        for (row, colours) in colours.chunks(width).enumerate() {
            self.pixels[(y + row) * self.width + x..][..width].copy_from_slice(colours);
        }
    }

    fn fill(&mut self, block: Block, colour: Colour) {
        self.put(block, &vec![colour; block[2] * block[3]]);
    }

    fn colours(&self, bytes: &[u8], size: usize, shift: u32) -> Vec<Colour> {
        let colour = |pixel| {
            self.format
                .colour(self.format.value(pixel) << shift, &self.colour_map)
        };
        bytes.chunks(size).map(colour).collect()
    }

    fn plain(&self, wire: &mut Wire, count: usize) -> Vec<Colour> {
        self.colours(
            &wire.bytes(count * self.format.bytes()),
            self.format.bytes(),
            0,
        )
    }

    fn hextile(&mut self, wire: &mut Wire, block: Block) {
        let (mut background, mut foreground) = (None, None);
        for tile @ [x, y, width, height] in tiles(block, 16) {
            let flags = wire.u8();
            if flags & 1 != 0 {
                self.put(tile, &self.plain(wire, width * height));
                (background, foreground) = (None, None);
                continue;
            }
            let mut colour_if = |flag: u8| (flags & flag != 0).then(|| self.plain(wire, 1)[0]);
            background = colour_if(2).or(background);
            foreground = colour_if(4).or(foreground);
            self.fill(tile, background.unwrap());
            for _ in 0..if flags & 8 != 0 { wire.u8() } else { 0 } {
                let colour = (flags & 16 != 0)
                    .then(|| self.plain(wire, 1)[0])
                    .or(foreground);
                let (at, size) = (usize::from(wire.u8()), usize::from(wire.u8()));
                self.fill(
                    [x + at / 16, y + at % 16, size / 16 + 1, size % 16 + 1],
                    colour.unwrap(),
                );
            }
        }
    }

    fn zrle(&mut self, wire: &mut Wire, block: Block) {
        let length = wire.u32() as usize;
        let data = inflate(
            &mut self.zrle,
            &wire.bytes(length),
            block[2] * block[3] * 6 + 1024,
        );
        let mut data = Wire::new(Cursor::new(data));
        for tile in tiles(block, 64) {
            self.put(tile, &self.zrle_tile(&mut data, tile[2], tile[3]));
        }
        assert!(data.rest().is_empty());
    }

    fn zrle_tile(&self, data: &mut Wire, width: usize, height: usize) -> Vec<Colour> {
        let (size, shift) = self.format.cpixel();
        let read =
            |data: &mut Wire, count: usize| self.colours(&data.bytes(count * size), size, shift);
        let (kind, count) = (usize::from(data.u8()), width * height);
        let palette = read(data, kind & 127);
        let bits = match kind {
            0 => return read(data, count),
            1 => return vec![palette[0]; count],
            2 => 1,
            3..=4 => 2,
            5..=16 => 4,
            128 | 130.. => 0,
            _ => panic!("ZRLE has no subencoding {kind}"),
        };
        if bits > 0 {
            return unpack(
                &data.bytes((width * bits).div_ceil(8) * height),
                width,
                bits,
                &palette,
            );
        }
        let mut colours = Vec::new();
        while colours.len() < count {
            let (colour, is_run) = match kind {
                128 => (read(data, 1)[0], true),
                _ => {
                    let index = usize::from(data.u8());
                    (palette[index & 127], index > 127)
                }
            };
            colours.resize(
                colours.len() + if is_run { run_length(data) } else { 1 },
                colour,
            );
        }
        colours
    }

    fn tight(&mut self, wire: &mut Wire, width: usize, height: usize) -> Vec<Colour> {
        let control = usize::from(wire.u8());
        for stream in (0..4).filter(|stream| control >> stream & 1 != 0) {
            self.lost_history[stream] |= self.tight[stream].total_out() > 0;
            self.tight[stream] = new_stream();
        }
        let size = if self.format.has_three_byte_tpixel() {
            3
        } else {
            self.format.bytes()
        };
        match control >> 4 {
            8 => vec![self.tpixels(&wire.bytes(size))[0]; width * height],
            9 => {
                self.jpeg_rectangles += 1;
                assert!(
                    size != 2 || width * height * 3 <= 640 * 480,
                    "a JPEG of {width}x{height} overflows libvncclient's buffer"
                );
                let length = compact_length(wire);
                let image = jpeg_decoder::Decoder::new(&wire.bytes(length)[..])
                    .decode()
                    .unwrap();
                image.as_chunks().0.to_vec()
            }
            basic @ 0..4 => {
                let data = self.tight_data(wire, basic, width * height * size);
                self.tpixels(&data)
            }
            filtered @ 4..8 => {
                assert_eq!(wire.u8(), 1, "noVNC has no filter but the palette");
                let count = usize::from(wire.u8()) + 1;
                let palette = self.tpixels(&wire.bytes(count * size));
                let bits = if count == 2 { 1 } else { 8 };
                let data = self.tight_data(wire, filtered & 3, (width * bits).div_ceil(8) * height);
                unpack(&data, width, bits, &palette)
            }
            other => panic!("Tight has no compression type {other}"),
        }
    }

    fn tpixels(&self, bytes: &[u8]) -> Vec<Colour> {
        if self.format.has_three_byte_tpixel() {
            return bytes.as_chunks().0.to_vec();
        }
        self.colours(bytes, self.format.bytes(), 0)
    }

    fn tight_data(&mut self, wire: &mut Wire, stream: usize, size: usize) -> Vec<u8> {
        if size < 12 {
            return wire.bytes(size);
        }
        assert!(
            !self.lost_history[stream] || self.tight[stream].total_out() == 0,
            "noVNC cannot continue stream {stream} after its reset"
        );
        let length = compact_length(wire);
        inflate(&mut self.tight[stream], &wire.bytes(length), size)
    }
}
