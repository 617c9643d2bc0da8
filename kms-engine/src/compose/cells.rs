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
pub(super) struct LayerExtent {
    pub rect: Rect,
    pub opaque: bool,
    pub deep: bool,
}

/// Where a layer shows within a cell.
pub(super) struct LayerSpan {
    /// An index into the extents.
    pub layer: usize,
    pub columns: Range<i32>,
}

/// Some columns, and the layers that show there.
pub(super) struct Cell {
    pub columns: Range<i32>,
    /// The opaque layer that fills it; `None` for the background.
    pub base: Option<usize>,
    /// The layers over the base, from the bottom up.
    pub spans: Vec<LayerSpan>,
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
    /// The cells of row `y` of `area`. `extents` go from the bottom up.
    #[inline]
    pub(super) fn of_row(&mut self, y: i32, area: Rect, extents: &[LayerExtent]) -> &[Cell] {
        let y = i64::from(y);
        if !self.rows.contains(&y) {
            let edges = extents
                .iter()
                .flat_map(|extent| [extent.rect.y.into(), extent.rect.bottom()]);
            self.rows = y..edges.filter(|&edge| edge > y).min().unwrap_or(i64::MAX);
            self.cells = cut(y, area, extents);
        }
        &self.cells
    }
}

fn columns_of(rect: Rect) -> Range<i32> {
    rect.x..rect.right() as i32
}

#[expect(
    clippy::indexing_slicing,
    reason = "a cell's layers are indices into `extents`"
)]
fn cut(y: i64, area: Rect, extents: &[LayerExtent]) -> Vec<Cell> {
    let in_row = |(_, extent): &(usize, &LayerExtent)| {
        (extent.rect.y.into()..extent.rect.bottom()).contains(&y)
    };
    let crossed: Vec<(usize, &LayerExtent)> = extents.iter().enumerate().filter(in_row).collect();
    let cuts = |extent: &LayerExtent| crossed.len() <= FEW_LAYERS || extent.opaque || extent.deep;
    let cutting: Vec<_> = crossed.iter().filter(|(_, extent)| cuts(extent)).collect();

    let spans = cutting
        .iter()
        .map(|(_, extent)| extent.rect)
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
            .filter(move |(_, extent)| columns_of(extent.rect).contains(&x));
        there.map_while(move |(layer, extent)| {
            (!std::mem::replace(&mut hidden, extent.opaque)).then_some(*layer)
        })
    };
    // The edge of a covered layer changes nothing.
    edges.dedup_by(|later, earlier| {
        i64::from(*later) < area.right() && showing(*later).eq(showing(*earlier))
    });

    let cell = |&[left, right]: &[i32; 2]| {
        let base = showing(left).last().filter(|&layer| extents[layer].opaque);
        let span = |&(layer, extent): &(usize, &LayerExtent)| {
            let Range { start, end } = columns_of(extent.rect);
            let columns = start.max(left)..end.min(right);
            (Some(layer) > base && !columns.is_empty()).then_some(LayerSpan { layer, columns })
        };
        Cell {
            columns: left..right,
            base,
            spans: crossed.iter().filter_map(span).collect(),
            deep: showing(left).any(|layer| extents[layer].deep),
        }
    };
    edges.array_windows().map(cell).collect()
}
