//! The picture that clients are being brought up to.

use std::ops::Range;
use std::sync::Arc;

use super::Area;
use super::damage::CELL;

/// Opaque black, as the compositor writes it.
pub(crate) const BLACK: u32 = 0xff00_0000;

/// XRGB8888 pixels in bands of one cell row. A clone is a cheap snapshot for an encoder thread:
/// a band that changes while a snapshot holds it is copied first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Picture {
    frame: Area,
    bands: Vec<Arc<Vec<u32>>>,
}

impl Picture {
    pub(crate) fn black(frame: Area) -> Self {
        let band = Arc::new(vec![BLACK; frame.width() * CELL]);
        let bands = vec![band; frame.height().div_ceil(CELL)];
        Self { frame, bands }
    }

    pub(crate) fn frame(&self) -> Area {
        self.frame
    }

    pub(crate) fn row(&self, y: usize) -> &[u32] {
        let width = self.frame.width();
        &self.bands[y / CELL][y % CELL * width..][..width]
    }

    /// The part of a row that exists. A client that cannot resize may ask for more.
    pub(crate) fn clipped_row(&self, y: usize, columns: Range<usize>) -> &[u32] {
        if y >= self.frame.height() {
            return &[];
        }
        let row = self.row(y);
        &row[columns.start.min(row.len())..columns.end.min(row.len())]
    }

    /// Copies `area` from `source`, which has this picture's size and no padding.
    pub(crate) fn copy_from(&mut self, source: &[u32], area: Area) {
        let width = self.frame.width();
        for index in area.rows().start / CELL..area.rows().end.div_ceil(CELL) {
            let band = Arc::make_mut(&mut self.bands[index]);
            let top = index * CELL;
            for y in area.rows().start.max(top)..area.rows().end.min(top + CELL) {
                band[(y - top) * width..][area.columns()]
                    .copy_from_slice(&source[y * width..][area.columns()]);
            }
        }
    }
}
