//! How the guest maps its tablet onto one monitor.

use super::aim::{TABLET_STEPS, TabletPosition};

/// A monitor's edge that lies this many pixels or fewer from the tablet's is taken to be the same.
const EDGE_TOLERANCE: f64 = 3.0;

/// One axis of a monitor: a position on it is `slope * step + offset`, where pixel 0 runs from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Axis {
    /// Negative if the monitor is turned or flipped so.
    pub slope: f64,
    pub offset: f64,
}

impl Axis {
    pub(super) fn position(self, step: f64) -> f64 {
        self.slope * step + self.offset
    }

    pub(super) fn step(self, position: f64) -> f64 {
        (position - self.offset) / self.slope
    }

    /// The step for a pixel of a side. The first and last pixel border on another monitor or on the
    /// tablet's end. A small error must neither cross to that monitor nor fall short of that end.
    fn step_of_pixel(self, pixel: u32, side: u32) -> u32 {
        let end = f64::from(TABLET_STEPS);
        if pixel == 0 || pixel + 1 >= side {
            let edge = if pixel == 0 { 0.0 } else { f64::from(side) };
            let is_at_edge = |&step: &f64| (self.position(step) - edge).abs() <= EDGE_TOLERANCE;
            if let Some(step) = [0.0, end].into_iter().find(is_at_edge) {
                return step as u32;
            }
        }
        let pixel = pixel.min(side.saturating_sub(2)).max(1);
        self.step(f64::from(pixel) + 0.5).round().clamp(0.0, end) as u32
    }
}

/// From tablet positions to the pixels of one monitor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mapping {
    /// The monitor's width and height.
    pub(super) size: [u32; 2],
    /// Whether the tablet's y drives the monitor's x, as on a monitor that is turned by 90°.
    pub(super) is_transposed: bool,
    /// The monitor's x and y.
    pub(super) axes: [Axis; 2],
}

impl Mapping {
    /// Puts a pair from the tablet's order of axes into the monitor's, or back.
    pub(super) fn reorder<T>(&self, [first, second]: [T; 2]) -> [T; 2] {
        match self.is_transposed {
            true => [second, first],
            false => [first, second],
        }
    }

    /// The tablet position that points at `pixel`.
    pub(super) fn position_of(&self, [x, y]: [u32; 2]) -> TabletPosition {
        let ([across, down], [width, height]) = (self.axes, self.size);
        let steps = [
            across.step_of_pixel(x, width),
            down.step_of_pixel(y, height),
        ];
        TabletPosition::of_steps(self.reorder(steps))
    }

    /// Where these tablet steps point, which may be outside the monitor.
    pub(super) fn pixel_at(&self, steps: [u32; 2]) -> [f64; 2] {
        let ([across, down], [x, y]) = (self.axes, self.reorder(steps).map(f64::from));
        [across.position(x), down.position(y)]
    }

    pub(super) fn covers(&self, steps: [u32; 2]) -> bool {
        let mut axes = self.pixel_at(steps).into_iter().zip(self.size);
        axes.all(|(at, side)| (0.0..f64::from(side)).contains(&at))
    }

    /// The steps of the monitor's two edges on each axis of the tablet.
    pub(super) fn edges(&self) -> [[f64; 2]; 2] {
        let ([across, down], [width, height]) = (self.axes, self.size);
        let edges = |(axis, side): (Axis, u32)| [axis.step(0.0), axis.step(side.into())];
        self.reorder([(across, width), (down, height)].map(edges))
    }
}
