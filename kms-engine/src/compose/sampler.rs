//! Rows of a layer as they land on the screen: decoded, turned upright and scaled.

use std::ops::Range;

use super::decode::Decoder;
use super::placement::Placement;
use super::scratch::Scratch;
use super::simd::{Kernels, MAX_LANES, Taps};
use super::stage::Sheet;
use super::upright::{Depth, Upright};
use crate::Rect;

/// Reads one rectangle of a layer's destination. It is fastest from the top down.
pub(super) struct Sampler<'a, P> {
    kernels: &'a dyn Kernels,
    placement: &'a Placement,
    upright: Upright<'a, P>,
    scaler: Option<Scaler<P>>,
}

impl<'a, P: Depth> Sampler<'a, P> {
    /// `area` lies in the sheet's destination, and `P` is the depth of its picture.
    pub(super) fn new(sheet: &'a Sheet<'a>, area: Rect, kernels: &'a dyn Kernels) -> Self {
        let placement = &sheet.placement;
        let (columns, rows) = (area.x..area.right() as i32, area.y..area.bottom() as i32);
        let upright = Upright::new(
            Decoder::new(&sheet.picture, kernels),
            placement,
            placement.across.sampled(&columns),
            placement.down.sampled(&rows),
        );
        let scaler = (!placement.is_unscaled()).then(|| Scaler::new(placement, columns));
        Self {
            kernels,
            placement,
            upright,
            scaler,
        }
    }

    /// Fills `out` with what the layer shows in screen row `y`, from `x` on.
    pub(super) fn read(&mut self, x: i32, y: i32, out: &mut [P]) {
        let Placement { across, down, .. } = self.placement;
        let Some(scaler) = &mut self.scaler else {
            return self.upright.read(across.inside(x), down.inside(y), out);
        };
        let tap = down.tap(y);
        let far = tap.near + u32::from(tap.weight > 0);
        scaler.stretch(tap.near, &mut self.upright, self.kernels);
        scaler.stretch(far, &mut self.upright, self.kernels);
        let (near, far) = (scaler.stretched(tap.near, x), scaler.stretched(far, x));
        P::mix(self.kernels, near, far, tap.weight, out);
    }
}

/// Scales upright rows across, and keeps the last two for mixing.
struct Scaler<P> {
    left: i32,
    taps: Taps,
    line: Scratch<P>,
    /// An even and an odd row, each with its number.
    kept: [(Option<u32>, Scratch<P>); 2],
}

impl<P: Depth> Scaler<P> {
    fn new(placement: &Placement, columns: Range<i32>) -> Self {
        Self {
            left: columns.start,
            taps: Taps::new(&placement.across, columns),
            line: Scratch::default(),
            kept: Default::default(),
        }
    }

    fn stretch(&mut self, row: u32, upright: &mut Upright<'_, P>, kernels: &dyn Kernels) {
        let (number, stretched) = &mut self.kept[row as usize % 2];
        if number.replace(row) != Some(row) {
            let count = upright.columns.len();
            // A vector that starts at the last pixel's neighbour must still lie in the line.
            let line = self.line.take(count + MAX_LANES);
            upright.read(upright.columns.start, row, &mut line[..count]);
            P::stretch(kernels, line, &self.taps, stretched.take(self.taps.len()));
        }
    }

    fn stretched(&self, row: u32, x: i32) -> &[P] {
        &self.kept[row as usize % 2].1.items()[x.abs_diff(self.left) as usize..]
    }
}
