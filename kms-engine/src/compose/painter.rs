//! The fast path: a row at a time, reading only the layers that show, writing each pixel once.

use super::PaintRows;
use super::cells::{Cells, Cover};
use super::feed::{self, Feeds, MAX_FUSED, Stored};
use super::picture::Rows;
use super::pixel::{Blend, Deep, Narrow, Pixel};
use super::sampler::Sampler;
use super::scratch::Scratch;
use super::simd::Kernels;
use super::stage::{Sheet, Stage};
use crate::Rect;

/// Paints the rows of one rectangle. It is fastest from the top down.
pub(super) struct Painter<'a> {
    area: Rect,
    covers: Vec<Cover>,
    cells: Cells,
    mixer: Mixer<'a>,
    deep: Scratch<Deep>,
}

impl<'a> Painter<'a> {
    pub(super) fn new(stage: &'a Stage<'a>, area: Rect, kernels: &'a dyn Kernels) -> Self {
        let part = |sheet: &'a Sheet<'a>| {
            let rect = sheet.destination.intersection(&area)?;
            let cover = Cover {
                rect,
                opaque: sheet.is_opaque(),
            };
            Some((cover, Reader::new(sheet, rect, kernels)))
        };
        let (covers, readers) = stage.sheets.iter().filter_map(part).unzip();
        let mixer = Mixer {
            stage,
            kernels,
            readers,
            base: Scratch::default(),
            deep_layer: Scratch::default(),
        };
        Self {
            area,
            covers,
            cells: Cells::default(),
            mixer,
            deep: Scratch::default(),
        }
    }

    /// Fills `band` at once, if one layer alone shows there and can be read faster so.
    fn read_alone(&mut self, band: Rect, out: &mut [Narrow], stride: usize) -> bool {
        let mut layers = self.covers.iter().zip(&mut self.mixer.readers);
        match layers.rfind(|(cover, _)| cover.rect.intersection(&band).is_some()) {
            Some((
                cover,
                Reader {
                    sampler: AnySampler::Narrow(sampler),
                    ..
                },
            )) => {
                cover.opaque
                    && cover.rect.contains(&band)
                    && sampler.read_band(band.y, band.height, out, stride)
            }
            _ => false,
        }
    }
}

impl PaintRows for Painter<'_> {
    fn narrow_row(&mut self, y: i32, out: &mut [Narrow]) {
        let mixer = &mut self.mixer;
        for (columns, stack) in self.cells.of_row(y, self.area, &self.covers) {
            let out = &mut out[(columns.start - self.area.x) as usize..][..columns.len()];
            if stack
                .iter()
                .any(|&layer| mixer.readers[layer].sheet.picture.deep)
            {
                let deep = self.deep.take(out.len());
                mixer.blend_deep(stack, columns.start, y, deep);
                match mixer.stage.color {
                    Some(color) => color.apply_to_deep(deep, out),
                    None => mixer.kernels.narrow(deep, out),
                }
            } else {
                mixer.blend_narrow(stack, columns.start, y, out);
                if let Some(color) = mixer.stage.color {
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
        for (row, y) in out.chunks_mut(stride).zip(top..) {
            let row = &mut row[..band.width as usize];
            if !at_once {
                self.narrow_row(y, row);
            } else if let Some(color) = self.mixer.stage.color {
                color.apply_to_narrow(row);
            }
        }
    }

    fn deep_row(&mut self, y: i32, out: &mut [Deep]) {
        for (columns, stack) in self.cells.of_row(y, self.area, &self.covers) {
            let out = &mut out[(columns.start - self.area.x) as usize..][..columns.len()];
            self.mixer.blend_deep(stack, columns.start, y, out);
        }
        if let Some(color) = self.mixer.stage.color {
            out.iter_mut()
                .for_each(|pixel| *pixel = color.apply(*pixel));
        }
    }
}

/// Blends the layers of one cell.
struct Mixer<'a> {
    stage: &'a Stage<'a>,
    kernels: &'a dyn Kernels,
    readers: Vec<Reader<'a>>,
    /// The background, or what the last pass made.
    base: Scratch<Narrow>,
    deep_layer: Scratch<Deep>,
}

impl Mixer<'_> {
    /// The opaque layer at the bottom of `stack`, if it has one, and the layers above.
    fn split<'s>(&self, stack: &'s [usize]) -> (Option<usize>, &'s [usize]) {
        match stack {
            [lowest, above @ ..] if self.readers[*lowest].sheet.is_opaque() => {
                (Some(*lowest), above)
            }
            _ => (None, stack),
        }
    }

    fn blend_narrow(&mut self, stack: &[usize], x: i32, y: i32, out: &mut [Narrow]) {
        let (mut bottom, mut above) = self.split(stack);
        match bottom {
            Some(only) if above.is_empty() && self.readers[only].in_place.is_none() => {
                return self.readers[only].sampler.narrow().read(x, y, out);
            }
            Some(_) => {}
            None => out.fill(Narrow::from_deep(self.stage.background)),
        }
        for &layer in stack {
            self.readers[layer].prepare(x, y, out.len());
        }

        while bottom.is_some() || !above.is_empty() {
            let mut feeds = Feeds::new();
            match bottom.take() {
                Some(layer) => self.readers[layer].feed(x, y, &mut feeds),
                None => {
                    let base = self.base.take(out.len());
                    base.copy_from_slice(out);
                    feeds.push_row(base, Blend::REPLACE);
                }
            }
            let pass;
            (pass, above) = above.split_at(above.len().min(MAX_FUSED - 1));
            for &layer in pass {
                self.readers[layer].feed(x, y, &mut feeds);
            }
            feeds.blend(self.kernels, out);
        }
    }

    fn blend_deep(&mut self, stack: &[usize], x: i32, y: i32, out: &mut [Deep]) {
        let (bottom, above) = self.split(stack);
        match bottom {
            Some(layer) => self.readers[layer].read_deep(self.kernels, x, y, out),
            None => out.fill(self.stage.background),
        }
        for &layer in above {
            let (reader, row) = (&mut self.readers[layer], self.deep_layer.take(out.len()));
            reader.read_deep(self.kernels, x, y, row);
            self.kernels.blend_deep(row, reader.sheet.blend, out);
        }
    }
}

enum AnySampler<'a> {
    Narrow(Sampler<'a, Narrow>),
    Deep(Sampler<'a, Deep>),
}

/// Gets one layer's pixels.
struct Reader<'a> {
    sheet: &'a Sheet<'a>,
    sampler: AnySampler<'a>,
    /// Its framebuffer, if that can be blended from as it is, and how far ahead to prefetch there.
    in_place: Option<(&'a Rows<'a>, isize)>,
    row: Scratch<Narrow>,
}

impl<'a> Reader<'a> {
    fn new(sheet: &'a Sheet<'a>, area: Rect, kernels: &'a dyn Kernels) -> Self {
        let placement = &sheet.placement;
        let in_order =
            placement.is_unscaled() && !placement.transposed && !placement.across.reversed;
        Self {
            sheet,
            sampler: match sheet.picture.deep {
                true => AnySampler::Deep(Sampler::new(sheet, area, kernels)),
                false => AnySampler::Narrow(Sampler::new(sheet, area, kernels)),
            },
            in_place: sheet
                .picture
                .native_rows()
                .filter(|_| in_order)
                .map(|rows| {
                    (
                        rows,
                        feed::lookahead(rows, area.width as usize, placement.down.reversed),
                    )
                }),
            row: Scratch::default(),
        }
    }

    fn read_deep(&mut self, kernels: &dyn Kernels, x: i32, y: i32, out: &mut [Deep]) {
        match &mut self.sampler {
            AnySampler::Deep(sampler) => sampler.read(x, y, out),
            AnySampler::Narrow(sampler) => {
                let row = self.row.take(out.len());
                sampler.read(x, y, row);
                kernels.widen(row, out);
            }
        }
    }

    /// Makes `count` pixels ready for [`feed`](Self::feed).
    fn prepare(&mut self, x: i32, y: i32, count: usize) {
        if self.in_place.is_none() {
            self.sampler.narrow().read(x, y, self.row.take(count));
        }
    }

    #[inline]
    fn feed<'s>(&'s self, x: i32, y: i32, feeds: &mut Feeds<'s>) {
        let Sheet {
            placement, blend, ..
        } = self.sheet;
        let Some((rows, lookahead)) = self.in_place else {
            return feeds.push_row(self.row.items(), *blend);
        };
        let (x, y) = placement.stored(placement.across.inside(x), placement.down.inside(y));
        let (bytes, offset) = (rows.bytes, rows.offset(4 * x as usize, y));
        feeds.push_stored(
            Stored {
                bytes,
                offset,
                lookahead,
            },
            *blend,
        );
    }
}

impl<'a> AnySampler<'a> {
    fn narrow(&mut self) -> &mut Sampler<'a, Narrow> {
        match self {
            AnySampler::Narrow(sampler) => sampler,
            AnySampler::Deep(_) => unreachable!("a cell with a deep layer is blended at 16 bits"),
        }
    }
}
