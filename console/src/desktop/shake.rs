//! Keeping a correction's moves from looking like a shake of the mouse.
//!
//! KWin enlarges a cursor whose path in the last second is four times as long as the diagonal of the
//! path's bounding box. It then draws the cursor itself, so no plane shows where the pointer is.

use std::time::{Duration, Instant};

/// A little more than the time that KWin looks back.
const WINDOW: Duration = Duration::from_millis(1200);
/// The most that a path may travel on an axis, as a multiple of its extent there. Whatever the
/// desktop's shape, its length is then at most √2 times that many diagonals.
const MAX_TRAVEL: f64 = 2.7;

/// The latest tablet positions, and when each was sent.
#[derive(Default)]
pub(crate) struct RecentPath(Vec<(Instant, [u32; 2])>);

impl RecentPath {
    /// Adds a move to `steps`, unless it has to wait.
    pub(crate) fn try_extend(&mut self, steps: [u32; 2], now: Instant) -> bool {
        self.0.retain(|&(then, _)| now < then + WINDOW);
        let path = || self.0.iter().rev().map(|&(_, earlier)| earlier);
        let is_calm =
            is_calm(steps[0], path().map(|[x, _]| x)) && is_calm(steps[1], path().map(|[_, y]| y));
        self.0.extend(is_calm.then_some((now, steps)));
        is_calm
    }
}

/// Whether a path that ends at `last` is calm on one axis, however far back it is followed.
fn is_calm(last: u32, mut earlier: impl Iterator<Item = u32>) -> bool {
    let (mut at, mut low, mut high, mut travel) = (last, last, last, 0);
    earlier.all(|step| {
        travel += at.abs_diff(step);
        (at, low, high) = (step, low.min(step), high.max(step));
        f64::from(travel) <= MAX_TRAVEL * f64::from(high - low)
    })
}

#[test]
fn a_circuit_goes_at_once_and_a_third_sweep_waits() {
    let (mut path, now) = (RecentPath::default(), Instant::now());
    for corner in [[10, 10], [90, 10], [90, 90], [10, 90]] {
        assert!(path.try_extend(corner, now));
    }
    assert!(!path.try_extend([90, 90], now));
    assert!(path.try_extend([90, 90], now + WINDOW));
}
