//! Fitting a monitor's mapping to the cursor positions that were seen on it.
//!
//! A cursor plane lies at the pointer less the hotspot. If the guest states no hotspot, the samples
//! give the mapping's slopes, but its offsets only together with that unknown. An edge settles it:
//! on each axis, a monitor mostly ends where the tablet does, or where another monitor begins.

use super::aim::TABLET_STEPS;
use super::cursor::{Observation, Shape};
use super::hotspots::Hotspots;
use super::mapping::{Axis, Mapping};

/// The fewest samples that a fit may rest on.
const MIN_SAMPLES: usize = 4;
/// A sample that lies further from the fit is left out, in pixels.
const MAX_RESIDUAL: f64 = 2.0;
/// Samples with one hotspot must spread over about this share of the monitor on each axis.
const MIN_SPREAD: f64 = 0.4;

/// The cursor as it was seen after a move to these tablet steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub steps: [u32; 2],
    pub seen: Observation,
}

/// The result of [`fit`].
pub(super) struct Fit {
    pub mapping: Mapping,
    /// The hotspot that had to be found for it.
    pub hotspot: Option<(Shape, [i32; 2])>,
    /// Whether the hotspot is a guess from the cursor's image, for want of an edge on some axis.
    pub is_guess: bool,
}

/// A sample in the monitor's order of axes.
#[derive(Clone, Copy)]
struct Point {
    /// On each axis, the tablet's step and the position on the monitor.
    axes: [(f64, f64); 2],
    /// If the hotspot is unknown, the cursor's shape. The position is then its image's corner.
    shape: Option<Shape>,
}

/// A mapping from three samples: `start`, one moved along the tablet's x, and one along its y too.
pub(super) fn estimate([start, across, down]: &[Sample; 3]) -> Option<Mapping> {
    let slopes = |from: &Sample, to: &Sample, steps: fn([u32; 2]) -> u32| {
        let ([from_x, from_y], [x, y]) = (from.seen.likely_pixel(), to.seen.likely_pixel());
        let distance = f64::from(steps(to.steps)) - f64::from(steps(from.steps));
        [x - from_x, y - from_y].map(|moved| f64::from(moved) / distance)
    };
    let [x_by_x, y_by_x] = slopes(start, across, |[x, _]| x);
    let [x_by_y, y_by_y] = slopes(across, down, |[_, y]| y);
    let is_transposed = (y_by_x * x_by_y).abs() > (x_by_x * y_by_y).abs();
    let ([x_slope, y_slope], [x_step, y_step]) = match (is_transposed, start.steps) {
        (false, [x, y]) => ([x_by_x, y_by_y], [x, y]),
        (true, [x, y]) => ([x_by_y, y_by_x], [y, x]),
    };
    let [x, y] = start.seen.likely_pixel();
    let axis = |(slope, step, pixel): (f64, u32, i32)| Axis {
        slope,
        offset: f64::from(pixel) - slope * f64::from(step),
    };
    (x_slope.is_normal() && y_slope.is_normal()).then(|| Mapping {
        size: start.seen.size,
        is_transposed,
        axes: [(x_slope, x_step, x), (y_slope, y_step, y)].map(axis),
    })
}

/// The exact mapping, if the samples are enough for one. `rough` gives the monitor's orientation.
pub(super) fn fit(
    rough: &Mapping,
    samples: &[Sample],
    hotspots: &Hotspots,
    others: &[Mapping],
) -> Option<Fit> {
    let point = |Sample { steps, seen }: &Sample| {
        let hotspot = hotspots.certain(seen);
        let ([x_step, y_step], [left, top]) = (rough.reorder(*steps), seen.corner);
        let [x, y] = hotspot.unwrap_or_default();
        // The pointer is somewhere within its pixel, and on average in the middle.
        let axes = [(x_step, left + x), (y_step, top + y)];
        Point {
            axes: axes.map(|(step, pixel)| (step.into(), f64::from(pixel) + 0.5)),
            shape: hotspot.is_none().then_some(seen.shape),
        }
    };
    let mut points: Vec<_> = samples.iter().map(point).collect();
    let slopes = loop {
        let slopes = slopes(&points, rough.size).filter(|_| points.len() >= MIN_SAMPLES)?;
        let residuals = points.iter().map(|point| residual(point, &points, slopes));
        let (worst, residual) = residuals.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        if residual <= MAX_RESIDUAL {
            break slopes;
        }
        points.remove(worst);
    };
    // A lone point of its kind has no residual, so nothing has checked it.
    let rank = |point: &&Point| {
        let count = alike(&points, point).count();
        (count > 1 && point.shape.is_none(), count)
    };
    let reference = points.iter().max_by_key(rank)?;
    let ([x_slope, y_slope], [x, y]) = (slopes, mean(&points, reference));
    let axis = |(slope, (step, position)): (f64, (f64, f64))| Axis {
        slope,
        offset: position - slope * step,
    };
    let mut mapping = Mapping {
        axes: [(x_slope, x), (y_slope, y)].map(axis),
        ..*rough
    };
    let found = (reference.shape).map(|shape| (shape, add_hotspot(&mut mapping, &shape, others)));
    Some(Fit {
        mapping,
        hotspot: found.map(|(shape, (hotspot, _))| (shape, hotspot)),
        is_guess: found.is_some_and(|(_, (_, is_guess))| is_guess),
    })
}

/// The points that share a hotspot with `point`.
fn alike<'a>(points: &'a [Point], point: &'a Point) -> impl Iterator<Item = &'a Point> {
    points.iter().filter(|other| other.shape == point.shape)
}

fn mean(points: &[Point], point: &Point) -> [(f64, f64); 2] {
    let count = alike(points, point).count() as f64;
    let mut mean = [(0.0, 0.0); 2];
    for other in alike(points, point) {
        for (sum, (step, position)) in mean.iter_mut().zip(other.axes) {
            *sum = (sum.0 + step / count, sum.1 + position / count);
        }
    }
    mean
}

/// How far a point lies from the mean of those alike, on each axis: in steps, and in pixels.
fn deviation(point: &Point, points: &[Point]) -> impl Iterator<Item = (f64, f64)> + use<> {
    let axes = point.axes.into_iter().zip(mean(points, point));
    axes.map(|((step, position), mean)| (step - mean.0, position - mean.1))
}

/// Least squares, with an offset of its own for each unknown hotspot.
fn slopes(points: &[Point], [width, height]: [u32; 2]) -> Option<[f64; 2]> {
    let mut sums = [(0.0, 0.0); 2];
    for point in points {
        for (sum, (step, position)) in sums.iter_mut().zip(deviation(point, points)) {
            *sum = (sum.0 + step * position, sum.1 + step * step);
        }
    }
    let slope = |(product, square): (f64, f64), side: u32| {
        let slope = product / square;
        (slope.abs() * square.sqrt() >= MIN_SPREAD * f64::from(side)).then_some(slope)
    };
    let [x, y] = sums;
    Some([slope(x, width)?, slope(y, height)?])
}

fn residual(point: &Point, points: &[Point], slopes: [f64; 2]) -> f64 {
    let axes = deviation(point, points).zip(slopes);
    let errors = axes.map(|((step, position), slope)| (position - slope * step).abs());
    errors.fold(0.0, f64::max)
}

/// Turns a mapping of the image's corner into that of the pointer. Returns the hotspot, and whether
/// it is a guess.
fn add_hotspot(mapping: &mut Mapping, shape: &Shape, others: &[Mapping]) -> ([i32; 2], bool) {
    let mut edges = [(); 2].map(|()| vec![0.0, f64::from(TABLET_STEPS)]);
    for other in others {
        for (known, theirs) in edges.iter_mut().zip(other.edges()) {
            known.extend(theirs);
        }
    }
    let (mut hotspot, mut is_guess) = (shape.likely_hotspot, false);
    let axes = mapping.reorder(edges).into_iter().zip(mapping.size);
    let axes = axes.zip(&mut mapping.axes).zip(&mut hotspot);
    for (index, (((edges, side), axis), hotspot)) in axes.enumerate() {
        let to_edge = |step| [0.0, f64::from(side)].map(|edge| edge - axis.position(step));
        let mut offsets = edges.into_iter().flat_map(to_edge);
        let offset = offsets.find(|offset| shape.admits([(index, offset.round() as i32)]));
        is_guess |= offset.is_none();
        let offset = offset.unwrap_or((*hotspot).into());
        axis.offset += offset;
        *hotspot = offset.round() as i32;
    }
    (hotspot, is_guess)
}
