//! Cuts rows into cells, each with one base and one depth.
//!
//! Where few layers cross a row, it is cut at every edge, so that one pass blends each cell. Among
//! many that would leave slivers, so only the edges of opaque and deep layers cut, and the other
//! layers cover parts of cells.

use std::ops::Range;

use crate::Rect;

/// The most layers in a row that is cut at every edge.
const FEW_LAYERS: usize = 5;

/// The part of a layer that lies in the area being painted.
#[derive(Clone, Copy)]
pub(super) struct Cover {
    pub rect: Rect,
    pub opaque: bool,
    pub deep: bool,
}

/// Where a layer shows within a cell.
pub(super) struct Patch {
    /// An index into the covers.
    pub layer: usize,
    pub columns: Range<i32>,
}

/// Some columns, and the layers that show there.
pub(super) struct Cell {
    pub columns: Range<i32>,
    /// The opaque layer that fills it; `None` for the background.
    pub base: Option<usize>,
    /// The layers over the base, from the bottom up.
    pub patches: Vec<Patch>,
    /// Whether a deep layer shows. If so, it fills the cell.
    pub deep: bool,
}

/// The cells of some adjacent rows.
#[derive(Default)]
pub(super) struct Cells {
    rows: Range<i64>,
    cells: Vec<Cell>,
}

impl Cells {
    /// The cells of row `y` of `area`. `covers` go from the bottom up.
    #[inline]
    pub(super) fn of_row(&mut self, y: i32, area: Rect, covers: &[Cover]) -> &[Cell] {
        let y = i64::from(y);
        if !self.rows.contains(&y) {
            let edges = covers
                .iter()
                .flat_map(|cover| [cover.rect.y.into(), cover.rect.bottom()]);
            self.rows = y..edges.filter(|&edge| edge > y).min().unwrap_or(i64::MAX);
            self.cells = cut(y, area, covers);
        }
        &self.cells
    }
}

fn columns_of(rect: Rect) -> Range<i32> {
    rect.x..rect.right() as i32
}

fn cut(y: i64, area: Rect, covers: &[Cover]) -> Vec<Cell> {
    let in_row =
        |(_, cover): &(usize, &Cover)| (cover.rect.y.into()..cover.rect.bottom()).contains(&y);
    let crossed: Vec<(usize, &Cover)> = covers.iter().enumerate().filter(in_row).collect();
    let cuts = |cover: &Cover| crossed.len() <= FEW_LAYERS || cover.opaque || cover.deep;
    let cutting: Vec<_> = crossed.iter().filter(|(_, cover)| cuts(cover)).collect();

    let spans = cutting
        .iter()
        .map(|(_, cover)| cover.rect)
        .chain([area])
        .map(columns_of);
    let mut edges: Vec<i32> = spans.flat_map(|span| [span.start, span.end]).collect();
    edges.sort_unstable();
    edges.dedup();

    // The cutting layers that show in a column, from the top down to an opaque one.
    let showing = |x: i32| {
        let mut hidden = false;
        let there = cutting
            .iter()
            .rev()
            .filter(move |(_, cover)| columns_of(cover.rect).contains(&x));
        there.map_while(move |(layer, cover)| {
            (!std::mem::replace(&mut hidden, cover.opaque)).then_some(*layer)
        })
    };
    // The edge of a covered layer changes nothing.
    edges.dedup_by(|later, earlier| {
        i64::from(*later) < area.right() && showing(*later).eq(showing(*earlier))
    });

    let cell = |&[left, right]: &[i32; 2]| {
        let base = showing(left).last().filter(|&layer| covers[layer].opaque);
        let patch = |&(layer, cover): &(usize, &Cover)| {
            let Range { start, end } = columns_of(cover.rect);
            let columns = start.max(left)..end.min(right);
            (Some(layer) > base && !columns.is_empty()).then_some(Patch { layer, columns })
        };
        Cell {
            columns: left..right,
            base,
            patches: crossed.iter().filter_map(patch).collect(),
            deep: showing(left).any(|layer| covers[layer].deep),
        }
    };
    edges.array_windows().map(cell).collect()
}
