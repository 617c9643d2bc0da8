//! The words that stand in for a monitor with no picture.

use super::Area;

const BACKGROUND: u32 = 0xff10_1216;
const INK: u32 = 0xffa3_abb8;

const GLYPH_WIDTH: usize = 5;
const GLYPH_HEIGHT: usize = 7;
const ADVANCE: usize = GLYPH_WIDTH + 1;
const MAX_SCALE: usize = 4;

/// Each character and its rows from the top, in base 32: one digit is five pixels.
#[rustfmt::skip]
const GLYPHS: [(char, &str); 37] = [
    ('A', "ehhvhhh"), ('B', "uhhuhhu"), ('C', "ehggghe"), ('D', "uhhhhhu"), ('E', "vgguggv"),
    ('F', "vgguggg"), ('G', "ehgnhhe"), ('H', "hhhvhhh"), ('I', "e44444e"), ('J', "1111hhe"),
    ('K', "hikokih"), ('L', "ggggggv"), ('M', "hrllhhh"), ('N', "hppljjh"), ('O', "ehhhhhe"),
    ('P', "uhhuggg"), ('Q', "ehhhlid"), ('R', "uhhukih"), ('S', "fgge11u"), ('T', "v444444"),
    ('U', "hhhhhhe"), ('V', "hhhhaa4"), ('W', "hhhllrh"), ('X', "hha4ahh"), ('Y', "hha4444"),
    ('Z', "v1248gv"), ('0', "ehjlphe"), ('1', "4c4444e"), ('2', "eh1248v"), ('3', "u11e11u"),
    ('4', "26aiv22"), ('5', "vgu11he"), ('6', "egguhhe"), ('7', "v122444"), ('8', "ehhehhe"),
    ('9', "ehhf11e"), ('-', "000e000"),
];

/// Fills `area` of a frame that is `stride` wide, and writes `text` in its middle if it fits.
pub(super) fn draw(pixels: &mut [u32], stride: usize, area: Area, text: &str) {
    let mut fill = |part: Area, colour| {
        for y in part.rows() {
            pixels[y * stride..][part.columns()].fill(colour);
        }
    };
    fill(area, BACKGROUND);
    let length = text.chars().count() * ADVANCE;
    let room = (area.width() / length).min(area.height() / GLYPH_HEIGHT);
    let scale = (room / 2).clamp(1, MAX_SCALE).min(room);
    let left = area.columns().start + (area.width() - length * scale) / 2;
    let top = area.rows().start + (area.height() - GLYPH_HEIGHT * scale) / 2;
    for (position, character) in text.chars().enumerate() {
        for (column, row) in dots(character) {
            let (x, y) = (
                left + (position * ADVANCE + column) * scale,
                top + row * scale,
            );
            fill(Area::spanning(x..x + scale, y..y + scale), INK);
        }
    }
}

/// The column and row of each dot of a character, in upper case.
fn dots(character: char) -> impl Iterator<Item = (usize, usize)> {
    let glyph = GLYPHS
        .iter()
        .find(|glyph| glyph.0 == character.to_ascii_uppercase());
    let rows = glyph
        .map_or("", |glyph| glyph.1)
        .chars()
        .filter_map(|digit| digit.to_digit(32));
    rows.enumerate().flat_map(|(row, bits)| {
        let inked = move |column: &usize| bits >> (GLYPH_WIDTH - 1 - column) & 1 != 0;
        (0..GLYPH_WIDTH)
            .filter(inked)
            .map(move |column| (column, row))
    })
}
