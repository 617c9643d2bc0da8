//! Gets one layer's pixels: straight from its framebuffer if they need no change.

use std::ops::Range;

use super::mapped::MappedLayer;
use super::pass::{BlendPass, StoredPixels};
use super::pixel::{Deep, Narrow};
use super::sampler::Sampler;
use super::scratch::Scratch;
use super::simd::Kernels;
use crate::Rect;

enum AnySampler<'a> {
    Narrow(Sampler<'a, Narrow>),
    Deep(Sampler<'a, Deep>),
}

impl<'a> AnySampler<'a> {
    #[expect(
        clippy::unreachable,
        reason = "a cell with a deep layer is blended at 16 bits"
    )]
    fn narrow(&mut self) -> &mut Sampler<'a, Narrow> {
        match self {
            AnySampler::Narrow(sampler) => sampler,
            AnySampler::Deep(_) => unreachable!("a cell with a deep layer is blended at 16 bits"),
        }
    }
}

/// A framebuffer that can be blended from as it is.
struct InPlace<'a> {
    /// The top left pixel of the area.
    corner: StoredPixels<'a>,
    /// Bytes from one screen row to the next.
    pitch: isize,
}

/// Reads one rectangle of a layer's destination.
pub(super) struct Reader<'a> {
    pub mapped_layer: &'a MappedLayer<'a>,
    area: Rect,
    in_place: Option<InPlace<'a>>,
    sampler: AnySampler<'a>,
    row: Scratch<Narrow>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        mapped_layer: &'a MappedLayer<'a>,
        area: Rect,
        kernels: &'a dyn Kernels,
    ) -> Self {
        let sampling = &mapped_layer.sampling;
        let in_order = sampling.is_unscaled() && !sampling.transposed && !sampling.across.reversed;
        let in_place = mapped_layer
            .framebuffer
            .native_rows()
            .filter(|_| in_order)
            .map(|rows| {
                let (x, y) =
                    sampling.stored(sampling.across.inside(area.x), sampling.down.inside(area.y));
                let pitch = rows.pitch as isize * if sampling.down.reversed { -1 } else { 1 };
                InPlace {
                    corner: StoredPixels::new(rows, (x, y), area.width as usize, pitch),
                    pitch,
                }
            });
        let sampler = match mapped_layer.framebuffer.deep {
            true => AnySampler::Deep(Sampler::new(mapped_layer, area, kernels)),
            false => AnySampler::Narrow(Sampler::new(mapped_layer, area, kernels)),
        };
        Self {
            mapped_layer,
            area,
            in_place,
            sampler,
            row: Scratch::default(),
        }
    }

    pub(super) fn is_in_place(&self) -> bool {
        self.in_place.is_some()
    }

    /// Fills `out` from screen row `y`, from `x` on. The layer is not deep.
    pub(super) fn read_narrow(&mut self, x: i32, y: i32, out: &mut [Narrow]) {
        self.sampler.narrow().read(x, y, out);
    }

    /// The same for a layer of any depth.
    pub(super) fn read_deep(&mut self, kernels: &dyn Kernels, x: i32, y: i32, out: &mut [Deep]) {
        match &mut self.sampler {
            AnySampler::Deep(sampler) => sampler.read(x, y, out),
            AnySampler::Narrow(sampler) => {
                let row = self.row.take(out.len());
                sampler.read(x, y, row);
                kernels.widen(row, out);
            }
        }
    }

    /// Fills whole rows of its area, if that is faster than one at a time.
    pub(super) fn read_band(&mut self, band: Rect, out: &mut [Narrow], stride: usize) -> bool {
        match &mut self.sampler {
            AnySampler::Narrow(sampler) => sampler.read_band(band.y, band.height, out, stride),
            AnySampler::Deep(_) => false,
        }
    }

    /// Makes part of a row ready for [`add_to_pass`](Self::add_to_pass).
    #[inline]
    pub(super) fn prepare(&mut self, columns: &Range<i32>, y: i32) {
        if self.in_place.is_none() {
            self.sampler
                .narrow()
                .read(columns.start, y, self.row.take(columns.len()));
        }
    }

    #[inline]
    pub(super) fn add_to_pass<'s>(&'s self, x: i32, y: i32, pass: &mut BlendPass<'s>) {
        match self.in_place {
            Some(InPlace { corner, pitch }) => {
                let distance = (y - self.area.y) as isize * pitch + 4 * (x - self.area.x) as isize;
                pass.push_stored(corner.moved(distance), self.mapped_layer.blend);
            }
            None => pass.push_row(self.row.items(), self.mapped_layer.blend),
        }
    }
}
