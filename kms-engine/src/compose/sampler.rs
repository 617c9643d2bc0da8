//! Rows of a layer as they land on the screen: decoded, turned upright and scaled.

use std::ops::Range;

use super::decode::Decoder;
use super::depth::Depth;
use super::mapped::MappedLayer;
use super::sampling::{Sampling, Tap};
use super::scratch::Scratch;
use super::simd::{Kernels, OVERREAD, Taps};
use super::upright::Upright;
use crate::Rect;

/// Reads one rectangle of a layer's destination. It is fastest from the top down.
pub(super) struct Sampler<'a, P> {
    kernels: &'a dyn Kernels,
    sampling: &'a Sampling,
    upright: Upright<'a, P>,
    scaler: Option<Scaler<P>>,
}

impl<'a, P: Depth> Sampler<'a, P> {
    /// `area` lies in the layer's destination, and `P` is the depth of its picture.
    pub(super) fn new(
        mapped_layer: &'a MappedLayer<'a>,
        area: Rect,
        kernels: &'a dyn Kernels,
    ) -> Self {
        let sampling = &mapped_layer.sampling;
        let (columns, rows) = (area.x..area.right() as i32, area.y..area.bottom() as i32);
        let upright = Upright::new(
            Decoder::new(&mapped_layer.framebuffer, kernels),
            sampling,
            sampling.across.sampled(&columns),
            sampling.down.sampled(&rows),
        );
        let scaler = (!sampling.is_unscaled()).then(|| Scaler::new(sampling, columns));
        Self {
            kernels,
            sampling,
            upright,
            scaler,
        }
    }

    /// Fills `out` with what the layer shows in screen row `y`, from `x` on.
    pub(super) fn read(&mut self, x: i32, y: i32, out: &mut [P]) {
        let Sampling { across, down, .. } = self.sampling;
        match &mut self.scaler {
            Some(scaler) => scaler.read(&mut self.upright, self.kernels, x, down.tap(y), out),
            None => self.upright.read(across.inside(x), down.inside(y), out),
        }
    }

    /// Fills whole rows of its area from screen row `y` on, if that is faster than one at a time.
    pub(super) fn read_band(&mut self, y: i32, rows: u32, out: &mut [P], pitch: usize) -> bool {
        let at_once = self.sampling.transposed && self.scaler.is_none();
        if at_once {
            let first = self.sampling.down.inside(y);
            self.upright
                .read_transposed(first..first + rows, out, pitch);
        }
        at_once
    }
}

/// Mixes two upright rows, and scales the result across.
struct Scaler<P> {
    left: i32,
    taps: Taps,
    /// The last even and the last odd row, each with its number.
    kept: [(Option<u32>, Scratch<P>); 2],
    mixed: Scratch<P>,
}

impl<P: Depth> Scaler<P> {
    fn new(sampling: &Sampling, columns: Range<i32>) -> Self {
        Self {
            left: columns.start,
            taps: Taps::new(&sampling.across, columns),
            kept: Default::default(),
            mixed: Scratch::default(),
        }
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "the kept rows are as wide as the columns that the taps sample"
    )]
    fn read(
        &mut self,
        upright: &mut Upright<'_, P>,
        kernels: &dyn Kernels,
        x: i32,
        tap: Tap,
        out: &mut [P],
    ) {
        let (first, width) = (x.abs_diff(self.left) as usize, upright.columns().len());
        for row in tap.near..=tap.near + u32::from(tap.weight > 0) {
            let (number, pixels) = &mut self.kept[row as usize % 2];
            if number.replace(row) != Some(row) {
                upright.read(
                    upright.columns().start,
                    row,
                    &mut pixels.take(width + OVERREAD)[..width],
                );
            }
        }
        let kept = |row: u32| self.kept[row as usize % 2].1.items();
        let mut row = kept(tap.near);
        if tap.weight > 0 {
            let (mixed, sampled) = (
                self.mixed.take(width + OVERREAD),
                self.taps.sampled(first, out.len()),
            );
            let (near, far) = (&row[sampled.start..], &kept(tap.near + 1)[sampled.start..]);
            P::mix(kernels, near, far, tap.weight, &mut mixed[sampled]);
            row = mixed;
        }
        P::stretch(kernels, row, &self.taps, first, out);
    }
}
