//! Cuts rows into cells, in each of which the same layers show.

use std::ops::Range;

use crate::Rect;

/// The part of a layer that lies in the area being painted.
#[derive(Clone, Copy)]
pub(super) struct Cover {
    pub rect: Rect,
    pub opaque: bool,
}

/// The cells of some adjacent rows.
#[derive(Default)]
pub(super) struct Cells {
    rows: Range<i64>,
    /// Each cell's columns, and where its layers stand in `stacks`.
    cells: Vec<(Range<i32>, Range<usize>)>,
    stacks: Vec<usize>,
}

impl Cells {
    /// The columns of each cell in row `y` of `area`, with the layers that show there: indices
    /// into `covers`, from the bottom up. Only the first can be opaque.
    pub(super) fn of_row(
        &mut self,
        y: i32,
        area: Rect,
        covers: &[Cover],
    ) -> impl Iterator<Item = (Range<i32>, &[usize])> {
        if !self.rows.contains(&y.into()) {
            self.cut(y.into(), area, covers);
        }
        self.cells
            .iter()
            .map(|(columns, stack)| (columns.clone(), &self.stacks[stack.clone()]))
    }

    fn cut(&mut self, y: i64, area: Rect, covers: &[Cover]) {
        let row_edges = covers
            .iter()
            .flat_map(|cover| [cover.rect.y.into(), cover.rect.bottom()]);
        self.rows = y..row_edges.filter(|&edge| edge > y).min().unwrap_or(i64::MAX);

        let columns_of = |rect: Rect| rect.x..rect.right() as i32;
        let in_row = |index: &usize| {
            (covers[*index].rect.y.into()..covers[*index].rect.bottom()).contains(&y)
        };
        let crossed: Vec<usize> = (0..covers.len()).filter(in_row).collect();
        let spans = crossed
            .iter()
            .map(|&index| covers[index].rect)
            .chain([area])
            .map(columns_of);
        let mut edges: Vec<i32> = spans.flat_map(|span| [span.start, span.end]).collect();
        edges.sort_unstable();
        edges.dedup();

        self.cells.clear();
        self.stacks.clear();
        for &[left, right] in edges.array_windows() {
            let start = self.stacks.len();
            for &index in crossed.iter().rev() {
                if columns_of(covers[index].rect).contains(&left) {
                    self.stacks.push(index);
                    if covers[index].opaque {
                        break;
                    }
                }
            }
            self.stacks[start..].reverse();
            self.push(left..right, start);
        }
    }

    /// Adds the cell whose stack starts at `start`, or widens the last one if it has the same.
    fn push(&mut self, columns: Range<i32>, start: usize) {
        match self.cells.last_mut() {
            Some((last, stack)) if self.stacks[stack.clone()] == self.stacks[start..] => {
                last.end = columns.end;
                self.stacks.truncate(start);
            }
            _ => self.cells.push((columns, start..self.stacks.len())),
        }
    }
}
