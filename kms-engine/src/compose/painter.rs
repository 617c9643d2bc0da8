//! The fast path: a row at a time, reading only the layers that show.

use super::PaintRows;
use super::cells::{Cells, Cover};
use super::color::ColorPipeline;
use super::mixer::{Mixer, part};
use super::pixel::{Deep, Narrow};
use super::reader::Reader;
use super::scratch::Scratch;
use super::simd::Kernels;
use super::stage::{Sheet, Stage};
use crate::Rect;
use crate::memory::Run;

/// The longest row that a processor does not follow as a stream, and how far ahead to prefetch
/// the canvas then.
const SHORT_ROW: usize = 256;
const ROWS_AHEAD: usize = 4;

/// Paints the rows of one rectangle. It is fastest from the top down.
pub(super) struct Painter<'a> {
    area: Rect,
    /// One for each of the mixer's readers.
    covers: Vec<Cover>,
    cells: Cells,
    mixer: Mixer<'a>,
    color: Option<&'a ColorPipeline>,
    deep: Scratch<Deep>,
}

impl<'a> Painter<'a> {
    pub(super) fn new(stage: &'a Stage<'a>, area: Rect, kernels: &'a dyn Kernels) -> Self {
        let layer = |sheet: &'a Sheet<'a>| {
            let rect = sheet.destination.intersection(&area)?;
            let cover = Cover {
                rect,
                opaque: sheet.is_opaque(),
                deep: sheet.picture.deep,
            };
            Some((cover, Reader::new(sheet, rect, kernels)))
        };
        let (covers, readers) = stage.sheets.iter().filter_map(layer).unzip();
        Self {
            area,
            covers,
            cells: Cells::default(),
            mixer: Mixer::new(readers, kernels, stage.background),
            color: stage.color,
            deep: Scratch::default(),
        }
    }

    /// Fills `band` at once, if one layer alone shows there and can be read faster so.
    fn read_alone(&mut self, band: Rect, out: &mut [Narrow], stride: usize) -> bool {
        let mut layers = self.covers.iter().zip(&mut self.mixer.readers);
        let top = layers.rfind(|(cover, _)| cover.rect.intersection(&band).is_some());
        top.is_some_and(|(cover, reader)| {
            cover.opaque && cover.rect.contains(&band) && reader.read_band(band, out, stride)
        })
    }
}

impl PaintRows for Painter<'_> {
    fn narrow_row(&mut self, y: i32, out: &mut [Narrow]) {
        for cell in self.cells.of_row(y, self.area, &self.covers) {
            let out = part(out, self.area.x, &cell.columns);
            if cell.deep {
                let deep = self.deep.take(out.len());
                self.mixer.blend_deep(cell, y, deep);
                match self.color {
                    Some(color) => color.apply_to_deep(deep, out),
                    None => self.mixer.kernels.narrow(deep, out),
                }
            } else {
                self.mixer.blend_narrow(cell, y, out);
                if let Some(color) = self.color {
                    color.apply_to_narrow(out);
                }
            }
        }
    }

    fn narrow_band(&mut self, top: i32, out: &mut [Narrow], stride: usize) {
        let band = Rect {
            y: top,
            height: out.len().div_ceil(stride) as u32,
            ..self.area
        };
        let at_once = self.read_alone(band, out, stride);
        let width = band.width as usize;
        for (start, y) in (0..out.len()).step_by(stride).zip(top..) {
            if width <= SHORT_ROW {
                Run::of(out)
                    .skip(4 * (start + ROWS_AHEAD * stride))
                    .prefetch_lines(4 * width);
            }
            let row = &mut out[start..start + width];
            if !at_once {
                self.narrow_row(y, row);
            } else if let Some(color) = self.color {
                color.apply_to_narrow(row);
            }
        }
    }

    fn deep_row(&mut self, y: i32, out: &mut [Deep]) {
        for cell in self.cells.of_row(y, self.area, &self.covers) {
            self.mixer
                .blend_deep(cell, y, part(out, self.area.x, &cell.columns));
        }
        if let Some(color) = self.color {
            out.iter_mut()
                .for_each(|pixel| *pixel = color.apply(*pixel));
        }
    }
}
