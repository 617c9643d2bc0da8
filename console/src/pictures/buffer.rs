//! A rectangle of pixels in memory.

use std::ops::Range;

use kms_engine::Canvas;

use super::{Area, Offset, Reservation};

/// Opaque black, as the compositor writes it.
pub const BLACK: u32 = 0xff00_0000;

pub(super) fn bytes_for(area: Area) -> u64 {
    (area.pixels() * size_of::<u32>()) as u64
}

/// XRGB8888 pixels, row by row. Its coordinates start at 0, 0.
#[derive(Debug, Default)]
pub(super) struct PixelBuffer {
    frame: Area,
    /// The width, or 0 if all rows are one and the same.
    stride: usize,
    pixels: Vec<u32>,
    _reservation: Option<Reservation>,
}

impl PixelBuffer {
    /// Zeros in the size of `area`. The system gives them pages only when they are written.
    pub(super) fn new(area: Area, reservation: Option<Reservation>) -> Self {
        Self {
            frame: area.at_origin(),
            stride: area.width(),
            pixels: vec![0; area.pixels()],
            _reservation: reservation,
        }
    }

    /// One colour in the size of `area`, which takes the memory of one row.
    pub(super) fn solid(area: Area, colour: u32) -> Self {
        Self {
            frame: area.at_origin(),
            stride: 0,
            pixels: vec![colour; area.width()],
            _reservation: None,
        }
    }

    pub(super) fn frame(&self) -> Area {
        self.frame
    }

    pub(super) fn stride(&self) -> usize {
        self.stride
    }

    pub(super) fn canvas(&mut self) -> Option<Canvas<'_>> {
        let (width, height) = (self.frame.right.into(), self.frame.bottom.into());
        Canvas::new(&mut self.pixels, width, height, self.stride)
    }

    /// Some columns of a row. Callers stay inside the frame; what is not in the buffer is empty.
    #[inline]
    pub(super) fn row(&self, y: usize, columns: Range<usize>) -> &[u32] {
        let start = y * self.stride;
        let row = self.pixels.get(start + columns.start..start + columns.end);
        row.unwrap_or_default()
    }

    fn row_mut(&mut self, y: usize, columns: Range<usize>) -> &mut [u32] {
        let start = y * self.stride;
        let span = start + columns.start..start + columns.end;
        self.pixels.get_mut(span).unwrap_or_default()
    }

    /// Everything from the first pixel of `area` to its last, if its rows are `stride` apart.
    pub(super) fn span(&self, area: Area) -> Option<&[u32]> {
        if self.stride == 0 || area.is_empty() || !self.frame.contains(area) {
            return None;
        }
        let first = area.rows().start * self.stride + area.columns().start;
        let length = (area.height() - 1) * self.stride + area.width();
        self.pixels.get(first..first + length)
    }

    pub(super) fn fill(&mut self, area: Area, colour: u32) {
        let area = area.intersection(self.frame);
        for y in area.rows() {
            self.row_mut(y, area.columns()).fill(colour);
        }
    }

    /// Fills `area` with the pixels of `source` moved by `by`, as far as both buffers have them.
    pub(super) fn copy_from(&mut self, source: &PixelBuffer, area: Area, by: Offset) {
        let area = (area.intersection(self.frame)).intersection(source.frame.shifted(by));
        let from = area.shifted(by.reversed());
        for (y, source_y) in area.rows().zip(from.rows()) {
            let row = self.row_mut(y, area.columns());
            row.copy_from_slice(source.row(source_y, from.columns()));
        }
    }
}
