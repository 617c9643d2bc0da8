//! Spacing key and button presses, so that a slow desktop reads them all.
//!
//! Linux takes every event from the virtqueue at once, but keeps only 64 for each reader of a
//! keyboard, which is 16 keystrokes. It drops them all when one more comes.

use std::time::{Duration, Instant};

/// The time between two presses that the program uses by default.
pub const DEFAULT_KEY_DELAY: Duration = Duration::from_millis(20);
/// The longest time between two presses that can be asked for.
pub const MAX_KEY_DELAY: Duration = Duration::from_secs(10);
/// So many presses go without a pause after a quiet time, so a person's own typing never waits.
const BURST: u32 = 4;

pub(super) struct Pace {
    delay: Duration,
    burst: u32,
    /// When all presses so far would have been sent, had each waited for the delay.
    paid_until: Instant,
}

impl Pace {
    pub(super) fn new(delay: Duration) -> Self {
        Self {
            delay: delay.min(MAX_KEY_DELAY),
            burst: BURST,
            paid_until: Instant::now(),
        }
    }

    /// A pace at which every press waits.
    pub(super) fn without_burst(delay: Duration) -> Self {
        Self {
            burst: 1,
            ..Self::new(delay)
        }
    }

    pub(super) fn count(&mut self, presses: u32, now: Instant) {
        self.paid_until = self.paid_until.max(now) + self.delay * presses;
    }

    /// How long the next press must wait.
    pub(super) fn wait(&self, now: Instant) -> Duration {
        let owed = self.paid_until.saturating_duration_since(now);
        owed.saturating_sub(self.delay * (self.burst - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_goes_at_once_and_the_rest_one_delay_apart() {
        let mut pace = Pace::new(DEFAULT_KEY_DELAY);
        let mut now = Instant::now();
        let mut press = |pace: &mut Pace| {
            let wait = pace.wait(now);
            now += wait;
            pace.count(1, now);
            wait.as_millis()
        };
        assert_eq!([(); 7].map(|()| press(&mut pace)), [0, 0, 0, 0, 20, 20, 20]);
        assert!(pace.wait(now + DEFAULT_KEY_DELAY).is_zero());
    }
}
