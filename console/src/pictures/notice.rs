//! The words that stand in for a monitor with no picture.

use std::sync::Arc;

use font8x8::legacy::BASIC_LEGACY;

use super::buffer::PixelBuffer;
use super::image::uncovered;
use super::{Area, ImagePart};

const BACKGROUND: u32 = 0xff10_1216;
const INK: u32 = 0xffa3_abb8;

const GLYPH_SIDE: usize = 8;
const MAX_SCALE: usize = 3;

/// The `visible` areas of a plain `screen` that has `text` in its middle, if that fits.
pub(super) fn draw(screen: Area, visible: &[Area], text: &str) -> Vec<ImagePart> {
    let length = text.chars().count().max(1) * GLYPH_SIDE;
    let room = (screen.width() / length).min(screen.height() / GLYPH_SIDE);
    let scale = (room * 2 / 3).clamp(1, MAX_SCALE).min(room);
    let (width, height) = (length * scale, GLYPH_SIDE * scale);
    let left = screen.columns().start + (screen.width() - width) / 2;
    let top = screen.rows().start + (screen.height() - height) / 2;
    let label = Area::spanning(left..left + width, top..top + height);

    let lettering = Arc::new(letter(label, scale, text));
    let background = Arc::new(PixelBuffer::solid(screen, BACKGROUND));
    let mut parts = Vec::new();
    for &area in visible {
        parts.push(ImagePart::new(area, label.corner(), lettering.clone()));
        let around = |area| ImagePart::new(area, screen.corner(), background.clone());
        parts.extend(uncovered(area, [label]).into_iter().map(around));
    }
    parts
}

fn letter(label: Area, scale: usize, text: &str) -> PixelBuffer {
    let mut buffer = PixelBuffer::new(label, None);
    buffer.fill(buffer.frame(), BACKGROUND);
    for (position, character) in text.chars().enumerate() {
        for (column, row) in dots(character) {
            let (x, y) = ((position * GLYPH_SIDE + column) * scale, row * scale);
            buffer.fill(Area::spanning(x..x + scale, y..y + scale), INK);
        }
    }
    buffer
}

/// The column and row of each dot of a character. One beyond ASCII has none.
fn dots(character: char) -> impl Iterator<Item = (usize, usize)> {
    let rows = BASIC_LEGACY.get(character as usize).into_iter().flatten();
    rows.enumerate().flat_map(|(row, bits)| {
        let inked = move |column: &usize| bits >> column & 1 != 0;
        (0..GLYPH_SIDE)
            .filter(inked)
            .map(move |column| (column, row))
    })
}
