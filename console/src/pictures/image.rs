//! What a target showed at one moment.

use std::ops::Range;
use std::sync::Arc;

use kms_engine::{Rect, Region};

use super::buffer::PixelBuffer;
use super::{Area, BLACK, Damage, Layout, Offset};

/// A target's pixels at one moment, as parts that do not overlap. What no part covers is black.
///
/// Its pixels never change, and a clone is cheap. While it lives, a monitor that changes needs a
/// second buffer, so drop it when the pixels have been read.
#[derive(Clone, Debug, Default)]
pub struct Image {
    layout: Arc<Layout>,
    parts: Arc<[ImagePart]>,
}

/// A rectangle of an [`Image`] whose rows lie in one buffer. Its coordinates are the image's. The
/// default covers nothing, and stands for black.
#[derive(Clone, Debug, Default)]
pub struct ImagePart {
    area: Area,
    /// Where the buffer's first pixel lies in the image.
    corner: Offset,
    buffer: Option<Arc<PixelBuffer>>,
}

impl ImagePart {
    pub(super) fn new(area: Area, corner: Offset, buffer: Arc<PixelBuffer>) -> Self {
        Self {
            area: area.intersection(buffer.frame().shifted(corner)),
            corner,
            buffer: Some(buffer),
        }
    }

    /// The XRGB8888 pixels of a row from the start of `columns`, as far as this part has them. The
    /// caller takes the rest as black.
    #[inline]
    pub fn clipped_row(&self, y: usize, columns: Range<usize>) -> &[u32] {
        let ours = self.area.columns();
        match &self.buffer {
            Some(buffer) if self.area.rows().contains(&y) && ours.contains(&columns.start) => {
                let column = |x: usize| (x as i32 - self.corner.x) as usize;
                let columns = column(columns.start)..column(columns.end.min(ours.end));
                buffer.row((y as i32 - self.corner.y) as usize, columns)
            }
            _ => &[],
        }
    }

    /// Everything from the first pixel of `area` to its last, if this part holds that in rows which
    /// are [`stride`](Self::stride) pixels apart.
    pub fn span(&self, area: Area) -> Option<&[u32]> {
        let buffer = self.buffer.as_ref().filter(|_| self.area.contains(area))?;
        buffer.span(area.shifted(self.corner.reversed()))
    }

    /// The pixels from one row of a [`span`](Self::span) to the next.
    pub fn stride(&self) -> usize {
        self.buffer.as_ref().map_or(0, |buffer| buffer.stride())
    }
}

impl Image {
    pub(super) fn new(layout: Arc<Layout>, parts: Vec<ImagePart>) -> Self {
        let parts = parts.into();
        Self { layout, parts }
    }

    /// Its size, and where its monitors lie.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The whole of it.
    pub fn frame(&self) -> Area {
        self.layout.frame
    }

    /// The areas outside which all is black.
    pub fn covered(&self) -> impl Iterator<Item = Area> + '_ {
        self.parts.iter().map(|part| part.area)
    }

    /// Cuts `area` into pieces that each lie in one part, or in none.
    pub fn split(&self, area: Area) -> Vec<Area> {
        let inside = self.covered().map(|part| part.intersection(area));
        let mut pieces: Vec<Area> = inside.filter(|piece| !piece.is_empty()).collect();
        if pieces.iter().copied().map(Area::pixels).sum::<usize>() < area.pixels() {
            let black = uncovered(area, pieces.iter().copied());
            pieces.extend(black);
        }
        pieces
    }

    /// The part that holds a piece of [`split`](Self::split).
    pub fn part_at(&self, piece: Area) -> &ImagePart {
        static NONE: ImagePart = ImagePart {
            area: Area::EMPTY,
            corner: Offset { x: 0, y: 0 },
            buffer: None,
        };
        let mut parts = self.parts.iter();
        parts.find(|it| it.area.contains(piece)).unwrap_or(&NONE)
    }

    /// Fills `row` with the pixels of row `y` from column `left` on.
    pub fn read_row(&self, left: usize, y: usize, row: &mut [u32]) {
        row.fill(BLACK);
        for part in self.parts.iter() {
            let start = left.max(part.area.columns().start);
            let Some(rest) = row.get_mut(start - left..) else {
                continue;
            };
            let pixels = part.clipped_row(y, start..start + rest.len());
            rest.split_at_mut(pixels.len()).0.copy_from_slice(pixels);
        }
    }

    /// Adds to `found` the rows in which this differs from an image of another layout.
    pub(super) fn find_differences(&self, other: &Image, found: &mut Damage) {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for area in self.covered().chain(other.covered()) {
            ours.resize(area.width(), 0);
            theirs.resize(area.width(), 0);
            for y in area.rows() {
                self.read_row(area.columns().start, y, &mut ours);
                other.read_row(area.columns().start, y, &mut theirs);
                if ours != theirs {
                    found.add(Area::spanning(area.columns(), y..y + 1));
                }
            }
        }
    }
}

/// What `holes` leave of `area`, as rectangles.
pub(super) fn uncovered(area: Area, holes: impl IntoIterator<Item = Area>) -> Vec<Area> {
    let region = |area| Region::from(Rect::from(area));
    let cut = |rest: Region, hole| rest.difference(&region(hole));
    let rest = holes.into_iter().fold(region(area), cut);
    rest.rects().map(Area::from).collect()
}
