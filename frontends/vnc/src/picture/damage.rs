//! Sets of changed pixels whose size does not depend on how scattered the changes are.

use super::{Area, Offset};

/// The side of a cell, in pixels.
pub(crate) const CELL: usize = 64;

/// Unchanged pixels that are cheaper to send along than another rectangle's header and flush.
const MERGE_SLACK: usize = 512;

/// A grid over a frame that keeps, for each cell, one box around the cell's changed pixels.
#[derive(Clone, Debug, Default)]
pub(crate) struct Damage {
    frame: Area,
    columns: usize,
    cells: Vec<Area>,
    /// Around every box, so that work follows the damage rather than the frame.
    bounds: Area,
}

impl Damage {
    pub(crate) fn new(frame: Area) -> Self {
        let columns = frame.width().div_ceil(CELL);
        Self {
            frame,
            columns,
            cells: vec![Area::EMPTY; columns * frame.height().div_ceil(CELL)],
            bounds: Area::EMPTY,
        }
    }

    pub(crate) fn bounds(&self) -> Area {
        self.bounds
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bounds.is_empty()
    }

    /// The index and the extent of each cell that `area` touches, in reading order.
    fn cells_under(&self, area: Area) -> impl Iterator<Item = (usize, Area)> + use<> {
        let (area, stride) = (area.intersection(self.frame), self.columns);
        let cells = |span: std::ops::Range<usize>| span.start / CELL..span.end.div_ceil(CELL);
        cells(area.rows()).flat_map(move |row| {
            cells(area.columns()).map(move |column| {
                let (x, y) = (column * CELL, row * CELL);
                let extent = Area::spanning(x..x + CELL, y..y + CELL);
                (row * stride + column, extent)
            })
        })
    }

    /// The box of the cell that holds `inner`'s top left corner.
    pub(crate) fn box_at(&self, inner: Area) -> Area {
        self.cells[inner.rows().start / CELL * self.columns + inner.columns().start / CELL]
    }

    pub(crate) fn add(&mut self, area: Area) {
        let area = area.intersection(self.frame);
        for (index, extent) in self.cells_under(area) {
            self.cells[index] = self.cells[index].hull(extent.intersection(area));
        }
        self.bounds = self.bounds.hull(area);
    }

    pub(crate) fn extend(&mut self, areas: impl IntoIterator<Item = Area>) {
        areas.into_iter().for_each(|area| self.add(area));
    }

    /// Takes `areas` out, as far as one box for each cell can express that.
    pub(crate) fn remove(&mut self, areas: &[Area]) {
        let mut touched = false;
        for &area in areas {
            for (index, _) in self.cells_under(area.intersection(self.bounds)) {
                self.cells[index] = self.cells[index].without(area);
                touched = true;
            }
        }
        if touched {
            self.bounds = self.boxes().fold(Area::EMPTY, Area::hull);
        }
    }

    pub(crate) fn clear(&mut self) {
        for (index, _) in self.cells_under(self.bounds) {
            self.cells[index] = Area::EMPTY;
        }
        self.bounds = Area::EMPTY;
    }

    /// The boxes that are not empty, in reading order.
    pub(crate) fn boxes(&self) -> impl Iterator<Item = Area> + '_ {
        self.boxes_in(self.bounds)
    }

    /// The parts of the boxes that lie in `area`.
    pub(crate) fn boxes_in(&self, area: Area) -> impl Iterator<Item = Area> + '_ {
        self.cells_under(area.intersection(self.bounds))
            .map(move |(index, _)| self.cells[index].intersection(area))
            .filter(|part| !part.is_empty())
    }

    pub(crate) fn pixels(&self) -> usize {
        self.boxes().map(Area::pixels).sum()
    }

    /// Follows a copy of pixels into `destination`: it is now damaged where its source was.
    pub(crate) fn follow_copy(&mut self, destination: Area, by: Offset) {
        let source = destination.shifted(by.reversed());
        let carried: Vec<Area> = self.boxes_in(source).map(|b| b.shifted(by)).collect();
        self.remove(&[destination]);
        self.extend(carried);
    }
}

/// Few rectangles that cover `boxes`, which come in reading order, with little waste.
pub(crate) fn merge(boxes: impl Iterator<Item = Area>) -> Vec<Area> {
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
