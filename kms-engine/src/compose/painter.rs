//! The fast path: a row at a time, reading only the layers that show.

use super::PaintRows;
use super::blender::{CellBlender, part};
use super::cells::{Cells, LayerExtent};
use super::color::ColorPipeline;
use super::mapped::{MappedLayer, MappedScene};
use super::pixel::{Deep, Narrow};
use super::reader::Reader;
use super::scratch::Scratch;
use super::simd::Kernels;
use crate::Rect;
use crate::memory::Run;

/// The longest row that a processor does not follow as a stream, and how far ahead to prefetch
/// the canvas then.
const SHORT_ROW: usize = 256;
const ROWS_AHEAD: usize = 4;

/// Paints the rows of one rectangle. It is fastest from the top down.
pub(super) struct Painter<'a> {
    area: Rect,
    /// One for each of the blender's readers.
    extents: Vec<LayerExtent>,
    cells: Cells,
    blender: CellBlender<'a>,
    color: Option<&'a ColorPipeline>,
    deep: Scratch<Deep>,
}

impl<'a> Painter<'a> {
    pub(super) fn new(
        mapped_scene: &'a MappedScene<'a>,
        area: Rect,
        kernels: &'a dyn Kernels,
    ) -> Self {
        let layer = |mapped_layer: &'a MappedLayer<'a>| {
            let rect = mapped_layer.destination.intersection(&area)?;
            let extent = LayerExtent {
                rect,
                opaque: mapped_layer.is_opaque(),
                deep: mapped_layer.framebuffer.deep,
            };
            Some((extent, Reader::new(mapped_layer, rect, kernels)))
        };
        let (extents, readers) = mapped_scene.layers.iter().filter_map(layer).unzip();
        Self {
            area,
            extents,
            cells: Cells::default(),
            blender: CellBlender::new(readers, kernels, mapped_scene.background),
            color: mapped_scene.color,
            deep: Scratch::default(),
        }
    }

    /// Fills `band` at once, if one layer alone shows there and can be read faster so.
    fn read_alone(&mut self, band: Rect, out: &mut [Narrow], stride: usize) -> bool {
        let mut layers = self.extents.iter().zip(&mut self.blender.readers);
        let top = layers.rfind(|(extent, _)| extent.rect.intersection(&band).is_some());
        top.is_some_and(|(extent, reader)| {
            extent.opaque && extent.rect.contains(&band) && reader.read_band(band, out, stride)
        })
    }
}

impl PaintRows for Painter<'_> {
    fn narrow_row(&mut self, y: i32, out: &mut [Narrow]) {
        for cell in self.cells.of_row(y, self.area, &self.extents) {
            let out = part(out, self.area.x, &cell.columns);
            if cell.deep {
                let deep = self.deep.take(out.len());
                self.blender.blend_deep(cell, y, deep);
                match self.color {
                    Some(color) => color.apply_to_deep(deep, out),
                    None => self.blender.kernels.narrow(deep, out),
                }
            } else {
                self.blender.blend_narrow(cell, y, out);
                if let Some(color) = self.color {
                    color.apply_to_narrow(out);
                }
            }
        }
    }

    #[expect(clippy::indexing_slicing, reason = "the band ends with its last row")]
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
        for cell in self.cells.of_row(y, self.area, &self.extents) {
            self.blender
                .blend_deep(cell, y, part(out, self.area.x, &cell.columns));
        }
        if let Some(color) = self.color {
            out.iter_mut()
                .for_each(|pixel| *pixel = color.apply(*pixel));
        }
    }
}
