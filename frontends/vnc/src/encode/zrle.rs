//! ZRLE: 64x64 tiles as palettes and runs, in one zlib stream.

use vhost_kms_console::pictures::Area;

use super::Encoder;
use super::palette::{count_runs, for_each_run, gather};
use crate::rfb::{Packing, encoding};

const TILE: usize = 64;
const MAX_COLOURS: usize = 127;
const MAX_PACKED_COLOURS: usize = 16;

const RAW: u8 = 0;
const SOLID: u8 = 1;
const RUN_LENGTH: u8 = 128;

impl Encoder<'_> {
    pub(super) fn zrle(&mut self, area: Area) {
        let packing = self.settings.format.compact();
        self.scratch.bytes.clear();
        self.scratch.photographic.clear();
        for tile in area.tiles(TILE, TILE) {
            if self.scratch.palette.index(self.picture, tile, MAX_COLOURS) {
                self.palette_tile(tile, packing);
            } else {
                self.many_coloured_tile(tile, packing);
            }
        }
        self.begin_rectangle(area, encoding::ZRLE);
        if self.scratch_is_photograph(packing) {
            self.write_to_stream(Self::deflate_photograph);
            // The compressor's window no longer holds the end of the stream.
            self.out.compressor = None;
        } else {
            self.write_to_stream(Self::deflate_scratch);
        }
    }

    #[expect(clippy::indexing_slicing, reason = "a palette has at most 256 colours")]
    fn palette_tile(&mut self, tile: Area, packing: Packing) {
        let (palette, out) = (&self.scratch.palette, &mut self.scratch.bytes);
        let colours = palette.colours();
        if colours.len() == 1 {
            out.push(SOLID);
            return packing.write(colours, out);
        }
        let runs = count_runs(palette.indices());
        let palette_size = colours.len() * packing.bytes;
        let bits = match colours.len() {
            2 => 1,
            3..=4 => 2,
            _ => 4,
        };
        if colours.len() <= MAX_PACKED_COLOURS && tile.pixels() * bits / 8 < 2 * runs {
            out.push(colours.len() as u8);
            packing.write(colours, out);
            palette.write_packed(tile.width(), bits, out);
        } else if palette_size + 2 * runs < (packing.bytes + 1) * runs {
            out.push(RUN_LENGTH | colours.len() as u8);
            let (sorted, ranks) = palette.sorted();
            packing.write(&sorted[..colours.len()], out);
            for_each_run(palette.indices(), |index, length| {
                let index = ranks[usize::from(index)];
                if length == 1 {
                    out.push(index);
                } else {
                    out.push(RUN_LENGTH | index);
                    write_run_length(length, out);
                }
            });
        } else {
            self.many_coloured_tile(tile, packing);
        }
    }

    fn many_coloured_tile(&mut self, tile: Area, packing: Packing) {
        let (pixels, out) = (&mut self.scratch.pixels, &mut self.scratch.bytes);
        gather(self.picture, tile, pixels);
        if count_runs(pixels) * (packing.bytes + 1) >= pixels.len() * packing.bytes {
            out.push(RAW);
            let start = out.len();
            packing.write(pixels, out);
            return self.scratch.photographic.push(start..out.len());
        }
        out.push(RUN_LENGTH);
        packing.convert(pixels);
        for_each_run(pixels, |pixel, length| {
            packing.put(pixel, out);
            write_run_length(length, out);
        });
    }
}

fn write_run_length(length: usize, out: &mut Vec<u8>) {
    let mut rest = length - 1;
    while rest >= 255 {
        out.push(255);
        rest -= 255;
    }
    out.push(rest as u8);
}
