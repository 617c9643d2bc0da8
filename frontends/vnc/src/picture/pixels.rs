//! The picture that clients are being brought up to.

use std::ops::Range;
use std::sync::Arc;

use super::Area;

/// Opaque black, as the compositor writes it.
pub(crate) const BLACK: u32 = 0xff00_0000;

/// XRGB8888 pixels with no padding. A clone is a cheap snapshot for an encoder thread: pixels that
/// change while a snapshot holds them are copied first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Picture {
    frame: Area,
    pixels: Arc<Vec<u32>>,
}

impl Picture {
    pub(crate) fn black(frame: Area) -> Self {
        let pixels = Arc::new(vec![BLACK; frame.pixels()]);
        Self { frame, pixels }
    }

    pub(crate) fn frame(&self) -> Area {
        self.frame
    }

    pub(super) fn pixels_mut(&mut self) -> &mut [u32] {
        Arc::make_mut(&mut self.pixels).as_mut_slice()
    }

    pub(super) fn row(&self, y: usize) -> &[u32] {
        let width = self.frame.width();
        &self.pixels[y * width..][..width]
    }

    /// The part of a row that exists. A client that cannot resize may ask for more.
    pub(crate) fn clipped_row(&self, y: usize, columns: Range<usize>) -> &[u32] {
        if y >= self.frame.height() {
            return &[];
        }
        let row = self.row(y);
        &row[columns.start.min(row.len())..columns.end.min(row.len())]
    }

    /// Everything from the first pixel of `area` to its last, if all of that exists.
    pub(crate) fn span(&self, area: Area) -> Option<&[u32]> {
        let width = self.frame.width();
        (self.frame.contains(area) && !area.is_empty()).then(|| {
            let first = area.rows().start * width + area.columns().start;
            &self.pixels[first..][..(area.height() - 1) * width + area.width()]
        })
    }

    /// Copies `area` from a picture of the same size.
    pub(super) fn copy_from(&mut self, source: &Picture, area: Area) {
        let (width, pixels) = (self.frame.width(), self.pixels_mut());
        for y in area.rows() {
            pixels[y * width..][area.columns()].copy_from_slice(&source.row(y)[area.columns()]);
        }
    }
}
