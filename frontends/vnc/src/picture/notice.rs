//! The words that stand in for a monitor with no picture.

use font8x8::legacy::BASIC_LEGACY;

use super::Area;

const BACKGROUND: u32 = 0xff10_1216;
const INK: u32 = 0xffa3_abb8;

const GLYPH_SIDE: usize = 8;
const MAX_SCALE: usize = 3;

/// Fills `area` of a frame that is `stride` wide, and writes `text` in its middle if it fits.
pub(super) fn draw(pixels: &mut [u32], stride: usize, area: Area, text: &str) {
    let mut fill = |part: Area, colour| {
        for y in part.rows() {
            pixels[y * stride..][part.columns()].fill(colour);
        }
    };
    fill(area, BACKGROUND);
    let length = text.chars().count() * GLYPH_SIDE;
    let room = (area.width() / length).min(area.height() / GLYPH_SIDE);
    let scale = (room * 2 / 3).clamp(1, MAX_SCALE).min(room);
    let left = area.columns().start + (area.width() - length * scale) / 2;
    let top = area.rows().start + (area.height() - GLYPH_SIDE * scale) / 2;
    for (position, character) in text.chars().enumerate() {
        for (column, row) in dots(character) {
            let (x, y) = (
                left + (position * GLYPH_SIDE + column) * scale,
                top + row * scale,
            );
            fill(Area::spanning(x..x + scale, y..y + scale), INK);
        }
    }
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
