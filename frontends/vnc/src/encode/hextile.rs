//! Hextile: 16x16 tiles as a background and rectangles on it, with no compression.

use vhost_kms_console::pictures::Area;

use super::Encoder;
use super::palette::Palette;
use crate::rfb::{Packing, encoding};

const TILE: usize = 16;
/// A tile with more colours is hardly ever smaller as rectangles.
const MAX_COLOURS: usize = 64;

const RAW: u8 = 1;
const BACKGROUND: u8 = 2;
const FOREGROUND: u8 = 4;
const SUBRECTS: u8 = 8;
const COLOURED: u8 = 16;

impl Encoder<'_> {
    pub(super) fn hextile(&mut self, area: Area) {
        self.begin_rectangle(area, encoding::HEXTILE);
        let packing = self.settings.format.plain();
        let (palette, out) = (&mut self.scratch.palette, &mut self.out.bytes);
        let mut background = None;
        for tile in area.tiles(TILE, TILE) {
            let start = out.len();
            if palette.index(self.picture, tile, MAX_COLOURS) {
                write_tile(palette, tile.width(), packing, &mut background, out);
                if out.len() - start <= 1 + tile.pixels() * packing.bytes {
                    continue;
                }
            }
            out.truncate(start);
            out.push(RAW);
            packing.write_area(self.picture, tile, out);
            // Clients need not remember a background across a raw tile.
            background = None;
        }
    }
}

#[expect(
    clippy::indexing_slicing,
    reason = "the palette has at most MAX_COLOURS colours, and its indices are among them"
)]
fn write_tile(
    palette: &Palette,
    width: usize,
    packing: Packing,
    known_background: &mut Option<u32>,
    out: &mut Vec<u8>,
) {
    let mut colours = [0; MAX_COLOURS];
    let colours = &mut colours[..palette.colours().len()];
    colours.copy_from_slice(palette.colours());
    packing.convert(colours);
    let background = most_common_index(palette);
    let flags_at = out.len();
    out.push(0);
    if known_background.replace(colours[background]) != Some(colours[background]) {
        out[flags_at] |= BACKGROUND;
        packing.put(colours[background], out);
    }
    match colours.len() {
        1 => return,
        2 => {
            out[flags_at] |= SUBRECTS | FOREGROUND;
            packing.put(colours[1 - background], out);
        }
        _ => out[flags_at] |= SUBRECTS | COLOURED,
    }
    let count_at = out.len();
    out.push(0);
    // At least one pixel is background, so the count fits its byte.
    for_each_subrect(
        palette.indices(),
        width,
        background as u8,
        |index, place| {
            if colours.len() > 2 {
                packing.put(colours[usize::from(index)], out);
            }
            out.extend(place);
            out[count_at] += 1;
        },
    );
}

#[expect(
    clippy::indexing_slicing,
    reason = "the palette has at most MAX_COLOURS colours"
)]
fn most_common_index(palette: &Palette) -> usize {
    let colours = palette.colours().len();
    if colours == 1 {
        return 0;
    }
    let mut counts = [0u16; MAX_COLOURS];
    for &index in palette.indices() {
        counts[usize::from(index)] += 1;
    }
    (0..colours).max_by_key(|&index| counts[index]).unwrap_or(0)
}

/// Covers all but the background with rectangles: a run, and as many rows below as repeat it.
#[expect(
    clippy::indexing_slicing,
    reason = "a tile is at most TILE pixels a side"
)]
fn for_each_subrect(
    indices: &[u8],
    width: usize,
    background: u8,
    mut visit: impl FnMut(u8, [u8; 2]),
) {
    let mut rows = [[background; TILE]; TILE];
    for (row, source) in rows.iter_mut().zip(indices.chunks_exact(width)) {
        row[..width].copy_from_slice(source);
    }
    for y in 0..TILE {
        for x in 0..width {
            let index = rows[y][x];
            if index == background {
                continue;
            }
            let run = rows[y][x..].iter().take_while(|&&i| i == index).count();
            let mut height = 0;
            while y + height < TILE && rows[y + height][x..x + run].iter().all(|&i| i == index) {
                rows[y + height][x..x + run].fill(background);
                height += 1;
            }
            visit(
                index,
                [(x << 4 | y) as u8, ((run - 1) << 4 | (height - 1)) as u8],
            );
        }
    }
}
