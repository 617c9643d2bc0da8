//! Tight: each rectangle is a fill, a palette image, plain pixels or a JPEG.
//!
//! The gradient filter is never used, because noVNC 1.3 cannot decode it.
//!
//! Once a zlib stream that noVNC (1.3 to 1.7) has used is reset, noVNC keeps no history between that
//! stream's rectangles. So stream 0 is never reset, and stream 1 is reset for every rectangle.

use vhost_kms_console::pictures::Area;

use super::palette::count_runs;
use super::{Encoder, PixelEncoding, jpeg, length_field, zlib};
use crate::rfb::encoding;

/// Tight's limit for the width of a rectangle.
pub(super) const MAX_WIDTH: usize = 2048;
const MAX_COLOURS: usize = 256;
/// Less data than this goes uncompressed, by the protocol's rule.
const MIN_COMPRESSED_BYTES: usize = 12;
/// Smaller areas are not sent as JPEG, whose tables alone take 600 bytes.
const MIN_JPEG_PIXELS: usize = 1024;
/// At 16 bits a pixel, libvncclient decodes a JPEG into a fixed buffer of 102,400 pixels, and
/// crashes on a larger one.
const MAX_16_BIT_JPEG_PIXELS: usize = 100 << 10;
const JPEG_BLOCK_ROWS: usize = 16;
/// An area with too many colours is cut into columns this wide, to keep text beside a photograph
/// lossless.
const COLUMN: usize = 64;
/// Rows sampled in each column, and the colours among them that mark a photograph.
const SAMPLED_ROWS: usize = 4;
const PHOTO_COLOURS_PER_ROW: usize = 24;

/// Control bytes. This one is plain pixels on stream 0.
const PLAIN: u8 = 0x00;
/// Plain pixels on stream 1, after a reset of that stream. Stream 0 keeps its history.
const PHOTOGRAPH_STREAM: u8 = 0x12;
const HAS_FILTER: u8 = 0x40;
const FILL: u8 = 0x80;
const JPEG: u8 = 0x90;
const PALETTE_FILTER: u8 = 1;

impl Encoder<'_> {
    pub(super) fn tight(&mut self, area: Area, quality: Option<jpeg::Quality>) {
        if self.palette_rectangle(area) {
            return;
        }
        let Some(quality) = quality else {
            return self.full_colour_rectangle(area);
        };
        for (part, is_photograph) in self.split_by_content(area) {
            if is_photograph {
                self.photograph(part, quality);
            } else if part == area || !self.palette_rectangle(part) {
                self.full_colour_rectangle(part);
            }
        }
    }

    fn photograph(&mut self, area: Area, quality: jpeg::Quality) {
        let rows = match self.settings.format.plain().bytes {
            2 => MAX_16_BIT_JPEG_PIXELS / area.width() / JPEG_BLOCK_ROWS * JPEG_BLOCK_ROWS,
            _ => area.height(),
        };
        for band in area.tiles(area.width(), rows) {
            if !self.jpeg_rectangle(band, quality) {
                self.full_colour_rectangle(band);
            }
        }
    }

    /// Parts from left to right, and whether each looks like a photograph.
    fn split_by_content(&mut self, area: Area) -> Vec<(Area, bool)> {
        let mut parts: Vec<(Area, bool)> = Vec::new();
        for column in area.tiles(COLUMN, area.height()) {
            let mut sampled = column
                .rows()
                .step_by(column.height().div_ceil(SAMPLED_ROWS));
            let limit = PHOTO_COLOURS_PER_ROW.min(column.width() / 2);
            let photograph = sampled.any(|y| {
                let row = Area::spanning(column.columns(), y..y + 1);
                !self.scratch.palette.index(self.picture, row, limit)
            });
            match parts.last_mut() {
                Some((part, kind)) if *kind == photograph => *part = part.hull(column),
                _ => parts.push((column, photograph)),
            }
        }
        parts
    }

    /// Sends a fill or a palette image. False if the area has too many colours for that.
    fn palette_rectangle(&mut self, area: Area) -> bool {
        let packing = self.settings.format.tight();
        // At one byte a pixel, an index saves nothing.
        let limit = match packing.bytes {
            1 => 2,
            _ => (area.pixels() / 2).clamp(1, MAX_COLOURS),
        };
        if !self.scratch.palette.index(self.picture, area, limit) {
            return false;
        }
        self.begin_rectangle(area, encoding::TIGHT);
        let (palette, out) = (&self.scratch.palette, &mut self.out.bytes);
        let colours = palette.colours();
        if colours.len() == 1 {
            out.push(FILL);
            packing.write(colours, out);
            return true;
        }
        out.extend([HAS_FILTER, PALETTE_FILTER, (colours.len() - 1) as u8]);
        packing.write(colours, out);
        self.scratch.bytes.clear();
        if colours.len() == 2 {
            palette.write_packed(area.width(), 1, &mut self.scratch.bytes);
        } else {
            self.scratch.bytes.extend_from_slice(palette.indices());
        }
        self.filtered_data();
        true
    }

    fn full_colour_rectangle(&mut self, area: Area) {
        self.begin_rectangle(area, encoding::TIGHT);
        self.scratch.bytes.clear();
        let packing = self.settings.format.tight();
        packing.write_area(self.picture, area, &mut self.scratch.bytes);
        self.scratch.photographic.clear();
        if self.lacks_runs(area) {
            self.scratch.photographic.push(0..self.scratch.bytes.len());
        }
        if !self.scratch_is_photograph(packing) {
            self.out.bytes.push(PLAIN);
            return self.filtered_data();
        }
        self.out.bytes.push(PHOTOGRAPH_STREAM);
        let start = self.out.bytes.len();
        self.out.bytes.extend(zlib::HEADER);
        self.deflate_photograph();
        self.insert_length(start);
    }

    /// Whether, on a few sampled rows, most pixels differ from their neighbours.
    fn lacks_runs(&self, area: Area) -> bool {
        let sampled = area.rows().step_by(area.height().div_ceil(SAMPLED_ROWS));
        let mut rows = sampled.map(|y| self.picture.clipped_row(y, area.columns()));
        rows.all(|row| !row.is_empty() && 2 * count_runs(row) > area.width())
    }

    /// Appends the scratch bytes on stream 0.
    fn filtered_data(&mut self) {
        if self.scratch.bytes.len() < MIN_COMPRESSED_BYTES {
            self.out.bytes.extend_from_slice(&self.scratch.bytes);
        } else {
            self.write_to_stream(Self::deflate_scratch);
        }
    }

    /// False if the area is smaller than [`MIN_JPEG_PIXELS`], or the library fails.
    fn jpeg_rectangle(&mut self, area: Area, quality: jpeg::Quality) -> bool {
        let (jpeg, image) = (&mut self.scratch.jpeg, &mut self.scratch.bytes);
        if area.pixels() < MIN_JPEG_PIXELS || !jpeg.compress(self.picture, area, quality, image) {
            return false;
        }
        self.begin_rectangle(area, encoding::TIGHT);
        self.out.bytes.push(JPEG);
        let length = length_field(PixelEncoding::Tight, self.scratch.bytes.len());
        self.out.bytes.extend(length);
        self.out.bytes.extend_from_slice(&self.scratch.bytes);
        self.out.lossy.push(area);
        true
    }
}

/// Up to 22 bits: seven in each of two bytes whose top bit says that more follow, then eight.
/// Returns the bytes, and how many of them count.
pub(super) fn compact_length(length: usize) -> ([u8; 4], usize) {
    let more = |bits: usize| u8::from(length >> bits != 0);
    let bytes = [
        length as u8 & 0x7f | more(7) << 7,
        (length >> 7) as u8 & 0x7f | more(14) << 7,
        (length >> 14) as u8,
        0,
    ];
    (bytes, usize::from(1 + more(7) + more(14)))
}
