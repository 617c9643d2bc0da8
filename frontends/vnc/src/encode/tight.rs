//! Tight: each rectangle is a fill, a palette image, plain pixels or a JPEG.
//!
//! The gradient filter is never used, because noVNC 1.3 cannot decode it.

use super::palette::count_runs;
use super::{Encoder, jpeg, zlib};
use crate::picture::Area;
use crate::rfb::encoding;

/// The protocol's limit.
pub(super) const MAX_WIDTH: usize = 2048;
const MAX_COLOURS: usize = 256;
/// Less data than this goes uncompressed, by the protocol's rule.
const MIN_COMPRESSED_BYTES: usize = 12;
/// A JPEG's tables alone take 600 bytes.
const MIN_JPEG_PIXELS: usize = 1024;
/// An area with too many colours is cut into columns this wide, to keep text beside a photograph
/// lossless.
const COLUMN: usize = 64;
/// Rows sampled in each column, and the colours among them that mark a photograph.
const SAMPLED_ROWS: usize = 4;
const PHOTO_COLOURS_PER_ROW: usize = 24;

const RESET_STREAM: u8 = 0x01;
/// Stream 1, restarted, which leaves stream 0 and its history alone.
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
        for (part, photograph) in self.split_by_content(area) {
            let done = if photograph {
                self.jpeg_rectangle(part, quality)
            } else {
                part != area && self.palette_rectangle(part)
            };
            if !done {
                self.full_colour_rectangle(part);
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

    /// False if the area has too many colours for a palette to pay.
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
        let (colours, control_at) = (palette.colours(), out.len());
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
        self.filtered_data(control_at);
        true
    }

    fn full_colour_rectangle(&mut self, area: Area) {
        self.begin_rectangle(area, encoding::TIGHT);
        let control_at = self.out.bytes.len();
        self.out.bytes.push(0);
        self.scratch.bytes.clear();
        let packing = self.settings.format.tight();
        packing.write_area(self.picture, area, &mut self.scratch.bytes);
        self.scratch.photographic.clear();
        if self.lacks_runs(area) {
            self.scratch.photographic.push(0..self.scratch.bytes.len());
        }
        if !self.scratch_is_photograph(packing) {
            return self.filtered_data(control_at);
        }
        self.out.bytes[control_at] = PHOTOGRAPH_STREAM;
        self.out.bytes.extend(zlib::HEADER);
        self.deflate_photograph();
        self.insert_length(control_at + 1);
    }

    /// Whether, on a few sampled rows, most pixels differ from their neighbours.
    fn lacks_runs(&self, area: Area) -> bool {
        let sampled = area.rows().step_by(area.height().div_ceil(SAMPLED_ROWS));
        let mut rows = sampled.map(|y| self.picture.clipped_row(y, area.columns()));
        rows.all(|row| !row.is_empty() && 2 * count_runs(row) > area.width())
    }

    /// Puts the length of all that follows `start` there.
    fn insert_length(&mut self, start: usize) {
        let length = compact_length(self.out.bytes.len() - start);
        self.out.bytes.splice(start..start, length);
    }

    /// Appends the scratch bytes on stream 0, which restarts whenever its compressor is new.
    fn filtered_data(&mut self, control_at: usize) {
        if self.scratch.bytes.len() < MIN_COMPRESSED_BYTES {
            return self.out.bytes.extend_from_slice(&self.scratch.bytes);
        }
        let start = self.out.bytes.len();
        if self.out.compressor.is_none() {
            self.out.bytes[control_at] |= RESET_STREAM;
            self.out.bytes.extend(zlib::HEADER);
        }
        self.deflate_scratch();
        self.insert_length(start);
    }

    fn jpeg_rectangle(&mut self, area: Area, quality: jpeg::Quality) -> bool {
        let (jpeg, image) = (&mut self.scratch.jpeg, &mut self.scratch.bytes);
        if area.pixels() < MIN_JPEG_PIXELS || !jpeg.compress(self.picture, area, quality, image) {
            return false;
        }
        self.begin_rectangle(area, encoding::TIGHT);
        self.out.bytes.push(JPEG);
        self.out
            .bytes
            .extend(compact_length(self.scratch.bytes.len()));
        self.out.bytes.extend_from_slice(&self.scratch.bytes);
        self.out.lossy.push(area);
        true
    }
}

/// Up to 22 bits: seven in each of two bytes whose top bit says that more follow, then eight.
fn compact_length(length: usize) -> impl Iterator<Item = u8> {
    let more = |bits: usize| u8::from(length >> bits != 0);
    let bytes = [
        length as u8 & 0x7f | more(7) << 7,
        (length >> 7) as u8 & 0x7f | more(14) << 7,
        (length >> 14) as u8,
    ];
    bytes.into_iter().take(usize::from(1 + more(7) + more(14)))
}
