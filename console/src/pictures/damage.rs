//! Sets of changed pixels whose size does not depend on how scattered the changes are.

use std::ops::Range;

use super::{Area, Offset};

/// The side of a cell, in pixels.
pub const CELL: usize = 64;

/// Unchanged pixels that are cheaper to send along than another rectangle's header and flush.
const MERGE_SLACK: usize = 512;

/// A grid over a frame that keeps, for each cell, one box around the cell's changed pixels.
#[derive(Clone, Debug, Default)]
pub struct Damage {
    frame: Area,
    /// The boxes of each row of cells. A row is allocated at its first change, so that the gaps of
    /// a desktop take no memory.
    rows: Vec<Vec<Area>>,
    /// Around every box, so that work follows the damage rather than the frame.
    bounds: Area,
}

/// The cells that a span of pixels touches.
fn cells(pixels: Range<usize>) -> Range<usize> {
    pixels.start / CELL..pixels.end.div_ceil(CELL)
}

impl Damage {
    /// No damage, in a frame whose corner is the origin.
    pub fn new(frame: Area) -> Self {
        Self {
            frame,
            rows: vec![Vec::new(); frame.height().div_ceil(CELL)],
            bounds: Area::EMPTY,
        }
    }

    /// The frame that it is part of.
    pub fn frame(&self) -> Area {
        self.frame
    }

    /// The smallest rectangle around all of it.
    pub fn bounds(&self) -> Area {
        self.bounds
    }

    /// Whether no pixel is damaged.
    pub fn is_empty(&self) -> bool {
        self.bounds.is_empty()
    }

    /// The boxes of the cells that `area` touches.
    fn boxes_under(&mut self, area: Area) -> impl Iterator<Item = &mut Area> {
        let area = area.intersection(self.bounds);
        let rows = self.rows.get_mut(cells(area.rows())).unwrap_or_default();
        (rows.iter_mut())
            .flat_map(move |row| row.get_mut(cells(area.columns())).unwrap_or_default())
    }

    /// The box of the cell that holds `inner`'s top left corner.
    pub fn box_at(&self, inner: Area) -> Area {
        let row = self.rows.get(inner.rows().start / CELL);
        let cell = row.and_then(|row| row.get(inner.columns().start / CELL));
        cell.copied().unwrap_or_default()
    }

    /// Adds the part of `area` that is in the frame.
    pub fn add(&mut self, area: Area) {
        let area = area.intersection(self.frame);
        let (columns, rows) = (cells(area.columns()), cells(area.rows()));
        for (row, boxes) in (rows.clone()).zip(self.rows.get_mut(rows).unwrap_or_default()) {
            if boxes.is_empty() {
                boxes.resize(self.frame.width().div_ceil(CELL), Area::EMPTY);
            }
            let boxes = boxes.get_mut(columns.clone()).unwrap_or_default();
            for (column, known) in columns.clone().zip(boxes) {
                let (x, y) = (column * CELL, row * CELL);
                let cell = Area::spanning(x..x + CELL, y..y + CELL);
                *known = known.hull(cell.intersection(area));
            }
        }
        self.bounds = self.bounds.hull(area);
    }

    /// Adds each of `areas`.
    pub fn extend(&mut self, areas: impl IntoIterator<Item = Area>) {
        areas.into_iter().for_each(|area| self.add(area));
    }

    /// Takes `areas` out, as far as one box for each cell can express that.
    pub fn remove(&mut self, areas: &[Area]) {
        let mut touched = false;
        for &area in areas {
            for known in self.boxes_under(area) {
                *known = known.without(area);
                touched = true;
            }
        }
        if touched {
            self.bounds = self.boxes().fold(Area::EMPTY, Area::hull);
        }
    }

    /// Takes everything out.
    pub fn clear(&mut self) {
        self.boxes_under(self.bounds)
            .for_each(|known| *known = Area::EMPTY);
        self.bounds = Area::EMPTY;
    }

    /// The boxes that are not empty, in reading order.
    pub fn boxes(&self) -> impl Iterator<Item = Area> + '_ {
        self.boxes_in(self.bounds)
    }

    /// The parts of the boxes that lie in `area`.
    pub fn boxes_in(&self, area: Area) -> impl Iterator<Item = Area> + '_ {
        let area = area.intersection(self.bounds);
        let rows = self.rows.get(cells(area.rows())).unwrap_or_default();
        rows.iter()
            .flat_map(move |row| row.get(cells(area.columns())).unwrap_or_default())
            .map(move |known| known.intersection(area))
            .filter(|part| !part.is_empty())
    }

    /// How many pixels its boxes have.
    pub fn pixels(&self) -> usize {
        self.boxes().map(Area::pixels).sum()
    }

    /// Follows a copy of pixels into `destination`: it is now damaged where its source was.
    pub fn follow_copy(&mut self, destination: Area, by: Offset) {
        let source = destination.shifted(by.reversed());
        let carried: Vec<Area> = self.boxes_in(source).map(|b| b.shifted(by)).collect();
        self.remove(&[destination]);
        self.extend(carried);
    }
}

/// Few rectangles that cover `boxes`, which come in reading order, with little waste.
pub fn merge(boxes: impl Iterator<Item = Area>) -> Vec<Area> {
    let mut strips: Vec<Cover> = Vec::new();
    for next in boxes.map(Cover::of) {
        let same_row = |last: &&mut Cover| last.cell_row() == next.cell_row();
        let last = strips.last_mut().filter(same_row);
        if !last.is_some_and(|last| last.absorb(next)) {
            strips.push(next);
        }
    }
    let mut finished = Vec::new();
    let mut open: Vec<Cover> = Vec::new();
    for strip in strips {
        let out_of_reach =
            |cover: &mut Cover| cover.area.rows().end + CELL <= strip.area.rows().start;
        finished.extend(open.extract_if(.., out_of_reach));
        if !open.iter_mut().any(|above| above.absorb(strip)) {
            open.push(strip);
        }
    }
    finished.iter().chain(&open).map(|c| c.area).collect()
}

/// A rectangle, and how many of its pixels are wanted.
#[derive(Clone, Copy)]
struct Cover {
    area: Area,
    wanted: usize,
}

impl Cover {
    fn of(area: Area) -> Self {
        let wanted = area.pixels();
        Self { area, wanted }
    }

    fn cell_row(&self) -> usize {
        self.area.rows().start / CELL
    }

    fn absorb(&mut self, other: Cover) -> bool {
        let (area, wanted) = (self.area.hull(other.area), self.wanted + other.wanted);
        let cheap = area.pixels() <= wanted + wanted / 4 + MERGE_SLACK;
        if cheap {
            *self = Cover { area, wanted };
        }
        cheap
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: Area = Area::sized(1366, 768);

    fn merged(areas: &[Area]) -> Vec<Area> {
        let mut damage = Damage::new(FRAME);
        damage.extend(areas.iter().copied());
        merge(damage.boxes())
    }

    #[test]
    fn a_rectangle_across_many_cells_comes_back_whole() {
        for area in [
            FRAME,
            Area::new(61, 63, 700, 300),
            Area::new(1360, 760, 6, 8),
        ] {
            assert_eq!(merged(&[area]), [area]);
        }
    }

    #[test]
    fn distant_changes_stay_apart() {
        let areas = [Area::new(3, 3, 8, 16), Area::new(1200, 700, 8, 16)];
        assert_eq!(merged(&areas), areas);
    }

    #[test]
    fn damage_travels_with_copied_pixels() {
        let mut damage = Damage::new(FRAME);
        damage.add(Area::new(100, 200, 10, 10));
        damage.follow_copy(Area::sized(1366, 752), Offset { x: 0, y: -16 });
        assert_eq!(merge(damage.boxes()), [Area::new(100, 184, 10, 10)]);
    }
}
