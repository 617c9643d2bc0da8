//! Blends the layers of one cell.

use std::ops::Range;

use super::cells::{Cell, LayerSpan};
use super::pass::{BlendPass, MAX_FUSED};
use super::pixel::{Blend, Deep, Narrow, Pixel};
use super::reader::Reader;
use super::scratch::Scratch;
use super::simd::Kernels;

/// The layers of one painter, and its working rows.
pub(super) struct CellBlender<'a> {
    pub readers: Vec<Reader<'a>>,
    pub kernels: &'a dyn Kernels,
    background: Deep,
    /// A copy of what a pass blends over, since no kernel reads its own output.
    beneath: Scratch<Narrow>,
    deep_layer: Scratch<Deep>,
}

/// The part of `row` in `columns`, if the row starts at column `left`.
#[inline]
#[expect(
    clippy::indexing_slicing,
    reason = "a cell lies within its row, and its layers are indices into the readers"
)]
pub(super) fn part<'r, P>(row: &'r mut [P], left: i32, columns: &Range<i32>) -> &'r mut [P] {
    &mut row[(columns.start - left) as usize..(columns.end - left) as usize]
}

impl<'a> CellBlender<'a> {
    pub(super) fn new(
        readers: Vec<Reader<'a>>,
        kernels: &'a dyn Kernels,
        background: Deep,
    ) -> Self {
        Self {
            readers,
            kernels,
            background,
            beneath: Scratch::default(),
            deep_layer: Scratch::default(),
        }
    }

    /// Fills `out` with row `y` of a cell that is not deep.
    #[expect(
        clippy::indexing_slicing,
        reason = "a cell lies within its row, and its layers are indices into the readers"
    )]
    pub(super) fn blend_narrow(&mut self, cell: &Cell, y: i32, out: &mut [Narrow]) {
        let mut rest = &cell.spans[..];
        match cell.base {
            Some(base) if rest.is_empty() && !self.readers[base].is_in_place() => {
                self.readers[base].read_narrow(cell.columns.start, y, out);
            }
            Some(base) => rest = self.pass(Some(base), &cell.columns, rest, y, out),
            None => out.fill(Narrow::from_deep(self.background)),
        }
        while let Some(LayerSpan { columns, .. }) = rest.first() {
            rest = self.pass(
                None,
                columns,
                rest,
                y,
                part(out, cell.columns.start, columns),
            );
        }
    }

    /// Blends the first spans that cover exactly `columns` over `base`, or else over what `out`
    /// holds. Gives the others.
    #[expect(
        clippy::indexing_slicing,
        reason = "a cell lies within its row, and its layers are indices into the readers"
    )]
    fn pass<'p>(
        &mut self,
        base: Option<usize>,
        columns: &Range<i32>,
        spans: &'p [LayerSpan],
        y: i32,
        out: &mut [Narrow],
    ) -> &'p [LayerSpan] {
        let alike = spans
            .iter()
            .take(MAX_FUSED - 1)
            .take_while(|span| span.columns == *columns);
        let (fused, rest) = spans.split_at(alike.count());
        // This runs for each row, and a chain of the base and the spans is not inlined.
        if let Some(base) = base {
            self.readers[base].prepare(columns, y);
        }
        for span in fused {
            self.readers[span.layer].prepare(columns, y);
        }

        let mut pass = BlendPass::new();
        match base {
            Some(base) => self.readers[base].add_to_pass(columns.start, y, &mut pass),
            None => {
                let beneath = self.beneath.take(out.len());
                beneath.copy_from_slice(out);
                pass.push_row(beneath, Blend::REPLACE);
            }
        }
        for span in fused {
            self.readers[span.layer].add_to_pass(columns.start, y, &mut pass);
        }
        pass.blend(self.kernels, out);
        rest
    }

    /// Fills `out` with row `y` of any cell.
    #[expect(
        clippy::indexing_slicing,
        reason = "a cell lies within its row, and its layers are indices into the readers"
    )]
    pub(super) fn blend_deep(&mut self, cell: &Cell, y: i32, out: &mut [Deep]) {
        match cell.base {
            Some(base) => self.readers[base].read_deep(self.kernels, cell.columns.start, y, out),
            None => out.fill(self.background),
        }
        for LayerSpan { layer, columns } in &cell.spans {
            let (reader, row) = (
                &mut self.readers[*layer],
                self.deep_layer.take(columns.len()),
            );
            reader.read_deep(self.kernels, columns.start, y, row);
            self.kernels.blend_deep(
                row,
                reader.mapped_layer.blend,
                part(out, cell.columns.start, columns),
            );
        }
    }
}
