//! Spacing key and button presses, so that a slow desktop reads them all.
//!
//! Linux takes every event from the virtqueue at once, but keeps only 64 for each reader of a
//! keyboard, which is 16 keystrokes. It drops them all when one more comes. A fixed delay covers a
//! desktop that reads late. One that stalls for seconds draws nothing meanwhile, so a run of presses
//! also waits for the guest's next frame.

use std::time::{Duration, Instant};

/// The time between two presses that the program uses by default.
pub const DEFAULT_KEY_DELAY: Duration = Duration::from_millis(20);
/// The longest time between two presses that can be asked for.
pub const MAX_KEY_DELAY: Duration = Duration::from_secs(10);
/// So many presses go without a pause after a quiet time, so a person's own typing never waits.
const BURST: u32 = 4;
/// After so many presses with no frame from the guest, the next waits for one.
const MAX_UNANSWERED_PRESSES: u32 = 10;
/// A guest that has drawn nothing for this long is taken to echo nothing, as at a password prompt.
/// No press waits for a frame again until it has drawn one.
const MAX_FRAME_WAIT: Duration = Duration::from_secs(4);
const FRAME_POLL: Duration = Duration::from_millis(5);

pub(super) struct Pace {
    delay: Duration,
    burst: u32,
    /// When all presses so far would have been sent, had each waited for the delay.
    paid_until: Instant,
    /// The guest's count of flips, as it was last seen.
    flips: u64,
    /// The presses since then; `None` once a wait for a frame has timed out.
    unanswered: Option<u32>,
}

impl Pace {
    pub(super) fn new(delay: Duration) -> Self {
        Self {
            delay: delay.min(MAX_KEY_DELAY),
            burst: BURST,
            paid_until: Instant::now(),
            flips: 0,
            unanswered: Some(0),
        }
    }

    /// A pace at which every press waits.
    pub(super) fn without_burst(delay: Duration) -> Self {
        Self {
            burst: 1,
            ..Self::new(delay)
        }
    }

    /// Counts a command's presses.
    pub(super) fn count(&mut self, presses: u32, now: Instant) {
        if presses > 0 && !self.delay.is_zero() {
            self.paid_until = self.paid_until.max(now) + self.delay * presses;
            self.unanswered = self.unanswered.map(|count| count + presses);
        }
    }

    /// Counts a viewer's. Those that come no faster than the delay are a person's, who can see
    /// whether the guest keeps up.
    pub(super) fn count_for_viewer(&mut self, presses: u32, now: Instant) {
        let (unanswered, is_hurried) = (self.unanswered, now < self.paid_until);
        self.count(presses, now);
        if !is_hurried {
            self.unanswered = unanswered;
        }
    }

    /// How long the next press must wait before it asks again. `flips` counts the guest's frames.
    pub(super) fn wait(&mut self, now: Instant, flips: impl FnOnce() -> u64) -> Duration {
        if self.delay.is_zero() {
            return Duration::ZERO;
        }
        let flips = flips();
        if std::mem::replace(&mut self.flips, flips) != flips {
            self.unanswered = Some(0);
        }
        if self.unanswered >= Some(MAX_UNANSWERED_PRESSES) {
            if now < self.paid_until + MAX_FRAME_WAIT {
                return FRAME_POLL;
            }
            self.unanswered = None;
        }
        let owed = self.paid_until.saturating_duration_since(now);
        owed.saturating_sub(self.delay * (self.burst - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds that each of a viewer's presses waits, if they come `gap` apart at the least
    /// and the guest draws a frame every `frame`.
    fn waits<const N: usize>(gap: Duration, frame: Duration) -> [u128; N] {
        let mut pace = Pace::new(DEFAULT_KEY_DELAY);
        let (start, mut time) = (Instant::now(), Duration::ZERO);
        [(); N].map(|()| {
            time += gap;
            let came = time;
            loop {
                match pace.wait(start + time, || (time.as_nanos() / frame.as_nanos()) as u64) {
                    Duration::ZERO => break,
                    wait => time += wait,
                }
            }
            pace.count_for_viewer(1, start + time);
            (time - came).as_millis()
        })
    }

    #[test]
    fn a_burst_goes_at_once_and_the_rest_one_delay_apart() {
        let waits = waits::<30>(Duration::ZERO, Duration::from_millis(16));
        assert!(waits[..4] == [0; 4] && waits[4..] == [20; 26], "{waits:?}");
    }

    #[test]
    fn presses_wait_for_a_slow_guest_s_frame() {
        let waits = waits::<12>(Duration::ZERO, Duration::from_secs(2));
        assert_eq!((waits[10], waits.iter().sum()), (20, 2000));
    }

    #[test]
    fn guest_that_echoes_nothing_is_waited_for_once_and_never_by_a_person() {
        let long = waits::<100>(Duration::ZERO, Duration::MAX).map(|wait| wait > 20);
        assert_eq!(long.into_iter().filter(|&is_long| is_long).count(), 1);
        assert_eq!(waits(Duration::from_millis(60), Duration::MAX), [0; 100]);
    }
}
