//! Which source pixels each pixel of a layer's destination shows.
//!
//! The source is first turned *upright*: reflected and rotated, so that its rows run along the
//! screen's. It is then scaled along each axis. Every position is computed from the unclipped
//! rectangles, so clipping and damage never move a sample.

use std::ops::Range;

use super::pixel::WEIGHT_BITS;
use crate::scene::Layer;
use crate::{Rect, ScalingFilter, SourceRect};

const ONE: u64 = SourceRect::ONE as u64;

/// Where a destination pixel samples along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tap {
    /// An upright pixel.
    pub near: u32,
    /// The share of the pixel after it, in 128ths. Zero if there is none.
    pub weight: u32,
}

/// One screen axis, and the source axis that lands on it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    /// The framebuffer pixels that the source rectangle touches: the first, and how many.
    first: u32,
    count: u32,
    pub reversed: bool,
    /// The source rectangle's upright start and its length, in 16.16 fixed point.
    start: u64,
    length: u64,
    /// The destination's start on the screen, and its length.
    origin: i32,
    size: u32,
    filter: ScalingFilter,
}

impl Axis {
    fn new(
        source: (u32, u32),
        reversed: bool,
        (origin, size): (i32, u32),
        filter: ScalingFilter,
    ) -> Self {
        let (start, length) = (u64::from(source.0), u64::from(source.1));
        let (first, end) = (start / ONE, (start + length).div_ceil(ONE));
        Self {
            first: first as u32,
            count: (end - first) as u32,
            reversed,
            start: if reversed {
                end * ONE - (start + length)
            } else {
                start - first * ONE
            },
            length,
            origin,
            size,
            filter,
        }
    }

    /// Whether each destination pixel is one upright pixel, in order.
    pub(super) fn is_unscaled(&self) -> bool {
        self.start == 0 && self.length == u64::from(self.size) * ONE
    }

    /// How far apart neighbours in the destination lie in the source, rounded up to whole pixels.
    pub(super) fn step(&self) -> u64 {
        self.length.div_ceil(u64::from(self.size) * ONE)
    }

    /// How far into the destination a screen position lies.
    #[inline]
    pub(super) fn inside(&self, position: i32) -> u32 {
        position.abs_diff(self.origin)
    }

    /// What the pixel at a screen position samples: never anything outside the source rectangle.
    #[inline]
    pub(super) fn tap(&self, position: i32) -> Tap {
        let halves = 2 * u64::from(self.inside(position)) + 1;
        let centre = self.start + halves * self.length / (2 * u64::from(self.size));
        let (near, weight) = match self.filter {
            // A centre on the line between two pixels takes the earlier, as in pixman.
            ScalingFilter::Nearest => (centre.saturating_sub(1) / ONE, 0),
            ScalingFilter::Bilinear => {
                let edge = centre.saturating_sub(ONE / 2);
                (edge / ONE, (edge % ONE) >> (16 - WEIGHT_BITS))
            }
        };
        let last = self.count - 1;
        Tap {
            near: (near as u32).min(last),
            weight: if (near as u32) < last {
                weight as u32
            } else {
                0
            },
        }
    }

    /// The upright pixels that these screen positions sample. Neither range is empty.
    pub(super) fn sampled(&self, positions: &Range<i32>) -> Range<u32> {
        let last = self.tap(positions.end - 1);
        self.tap(positions.start).near..last.near + 1 + u32::from(last.weight > 0)
    }

    /// The framebuffer position of an upright pixel.
    #[inline]
    pub(super) fn stored(&self, upright: u32) -> u32 {
        self.first
            + if self.reversed {
                self.count - 1 - upright
            } else {
                upright
            }
    }

    /// The lowest framebuffer position among some upright pixels.
    #[inline]
    pub(super) fn lowest_stored(&self, upright: &Range<u32>) -> u32 {
        self.stored(if self.reversed {
            upright.end - 1
        } else {
            upright.start
        })
    }

    /// The screen positions that sample any of these framebuffer positions.
    fn showing(&self, stored: Range<i64>) -> Range<i64> {
        let count = i64::from(self.count);
        let touched = |position: i64| (position - i64::from(self.first)).clamp(0, count);
        let (from, to) = (touched(stored.start), touched(stored.end));
        let (from, to) = if self.reversed {
            (count - to, count - from)
        } else {
            (from, to)
        };
        if from >= to {
            return 0..0;
        }
        let start = self.first_where(|tap| i64::from(tap.near) + i64::from(tap.weight > 0) >= from);
        start..self.first_where(|tap| i64::from(tap.near) >= to)
    }

    /// The first screen position whose tap passes `test`, which all later ones pass too.
    fn first_where(&self, test: impl Fn(Tap) -> bool) -> i64 {
        let mut low = i64::from(self.origin);
        let mut high = low + i64::from(self.size);
        while low < high {
            let middle = low + (high - low) / 2;
            if test(self.tap(middle as i32)) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        low
    }
}

/// A layer's two axes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sampling {
    pub across: Axis,
    pub down: Axis,
    /// Whether the framebuffer's rows run down the screen.
    pub transposed: bool,
}

impl Sampling {
    pub(super) fn of(layer: &Layer) -> Self {
        let (source, destination) = (layer.source, layer.destination);
        let (reverse_x, reverse_y) = layer.rotation.reverses();
        let x = ((source.x, source.width), reverse_x);
        let y = ((source.y, source.height), reverse_y);
        let transposed = layer.rotation.transposes();
        let (across, down) = if transposed { (y, x) } else { (x, y) };
        Self {
            across: Axis::new(
                across.0,
                across.1,
                (destination.x, destination.width),
                layer.filter,
            ),
            down: Axis::new(
                down.0,
                down.1,
                (destination.y, destination.height),
                layer.filter,
            ),
            transposed,
        }
    }

    pub(super) fn is_unscaled(&self) -> bool {
        self.across.is_unscaled() && self.down.is_unscaled()
    }

    /// The framebuffer's x and y of an upright pixel.
    #[inline]
    pub(super) fn stored(&self, column: u32, row: u32) -> (u32, u32) {
        let (across, down) = (self.across.stored(column), self.down.stored(row));
        if self.transposed {
            (down, across)
        } else {
            (across, down)
        }
    }
}

impl Layer {
    /// The screen pixels that can change when the framebuffer's pixels in `changed` do.
    pub(crate) fn damaged(&self, changed: Rect) -> Option<Rect> {
        let sampling = Sampling::of(self);
        let (x, y) = (
            changed.x.into()..changed.right(),
            changed.y.into()..changed.bottom(),
        );
        let (across, down) = if sampling.transposed { (y, x) } else { (x, y) };
        let (columns, rows) = (sampling.across.showing(across), sampling.down.showing(down));
        let shown = Rect::from_edges(columns.start, rows.start, columns.end, rows.end);
        (!shown.is_empty()).then_some(shown)
    }
}
