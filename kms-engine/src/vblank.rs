//! A CRTC's vblank counter. It is computed from the time, so it needs no timer and cannot drift.

use std::time::Duration;

use crate::Mode;

/// With variable refresh, how far past the monitor's longest frame a flip may come and still end it.
///
/// A flip takes a varying time to get here from the guest. Without this, content at the monitor's
/// slowest rate would narrowly miss about every other frame, and the old one would be repeated.
const LONGEST_FRAME_GRACE: Duration = Duration::from_millis(1);

/// One vblank.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct VblankStamp {
    /// Its number. The count never goes back, across modesets and resets too.
    pub sequence: u64,
    /// When the frame that follows it begins, on the engine's clock.
    pub time: Duration,
    /// The time to the next vblank if no commit comes: with variable refresh, the longest that the
    /// monitor waits. Zero once the CRTC is off.
    pub period: Duration,
}

/// Where the beam of a running CRTC is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScanoutPosition {
    /// The pixel within the line, blanking included.
    pub x: u32,
    /// The line within the frame or field. In vertical blanking it is negative, and counts up to
    /// the next frame's line 0.
    pub y: i32,
}

#[derive(Clone, Copy, Debug)]
struct Timing {
    mode: Mode,
    /// With variable refresh, the longest that the monitor waits for a frame.
    longest: Option<Duration>,
}

impl Timing {
    /// Nanoseconds between vblanks while no flip comes, as numerator and denominator.
    fn idle_period(&self) -> (u128, u128) {
        self.longest
            .map_or(self.mode.period_ratio(), |longest| (longest.as_nanos(), 1))
    }

    /// How long after its time a vblank that no flip caused is reported.
    fn grace(&self) -> Duration {
        self.longest.map_or(Duration::ZERO, |_| LONGEST_FRAME_GRACE)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Vblank {
    /// `None` while the CRTC is off.
    timing: Option<Timing>,
    /// The vblank that later ones are counted from. Variable refresh may put it in the future.
    anchor: VblankStamp,
    /// When the vblank before the anchor was.
    before_anchor: Duration,
}

impl Vblank {
    pub(crate) fn is_on(&self) -> bool {
        self.timing.is_some()
    }

    /// Starts the CRTC, which begins with a vblank.
    pub(crate) fn on(&mut self, mode: Mode, now: Duration) {
        self.move_anchor(now, now);
        self.timing = Some(Timing {
            mode,
            longest: None,
        });
    }

    pub(crate) fn off(&mut self, now: Duration) {
        self.anchor = VblankStamp {
            period: Duration::ZERO,
            ..self.latest(now)
        };
        self.timing = None;
    }

    /// Makes the vblank that follows `now` happen at `time`.
    fn move_anchor(&mut self, now: Duration, time: Duration) {
        let latest = self.latest(now);
        self.before_anchor = latest.time;
        self.anchor = VblankStamp {
            sequence: latest.sequence + 1,
            time,
            period: Duration::ZERO,
        };
    }

    /// Lets frames stretch down to `slowest_hz`, or with `None` fixes them at the mode's rate.
    pub(crate) fn set_variable(&mut self, slowest_hz: Option<u32>, now: Duration) {
        let Some(timing) = self.timing else { return };
        let longest = slowest_hz.map(|hz| Duration::from_secs(1) / hz.max(1));
        let longest = longest.filter(|&longest| longest > timing.mode.period());
        if longest == timing.longest {
            return;
        }
        // The frame under way takes the new length, unless it has outlasted that already.
        if now >= self.anchor.time {
            let end = self.latest(now).time + longest.unwrap_or(timing.mode.period());
            self.move_anchor(now, end.max(now));
        }
        self.timing = Some(Timing { longest, ..timing });
    }

    pub(crate) fn is_variable(&self) -> bool {
        self.timing.is_some_and(|timing| timing.longest.is_some())
    }

    /// With variable refresh, ends the frame under way as soon as the mode allows.
    pub(crate) fn end_frame_early(&mut self, now: Duration) {
        if let Some(Timing {
            mode,
            longest: Some(longest),
        }) = self.timing
        {
            let start = self.latest(now).time;
            self.move_anchor(now, now.clamp(start + mode.period(), start + longest));
        }
    }

    /// The last vblank that can be reported at `now`.
    pub(crate) fn latest(&self, now: Duration) -> VblankStamp {
        let Some(timing) = self.timing else {
            return self.anchor;
        };
        let Some(elapsed) = now.checked_sub(self.anchor.time) else {
            return self.stamp(self.anchor.sequence - 1);
        };
        let elapsed = elapsed.saturating_sub(timing.grace());
        let (nanos, per) = timing.idle_period();
        self.stamp(self.anchor.sequence + (elapsed.as_nanos() * per / nanos) as u64)
    }

    /// When `latest` first gives this vblank, if no flip brings it forward.
    pub(crate) fn due(&self, sequence: u64) -> Duration {
        let unasked = self.timing.filter(|_| sequence > self.anchor.sequence);
        self.stamp(sequence).time + unasked.map_or(Duration::ZERO, |timing| timing.grace())
    }

    /// A recent vblank, or a coming one if no flip brings it forward. Rounding up keeps `latest` its inverse.
    pub(crate) fn stamp(&self, sequence: u64) -> VblankStamp {
        let Some(frames) = sequence.checked_sub(self.anchor.sequence) else {
            return VblankStamp {
                sequence,
                time: self.before_anchor,
                period: self.anchor.time - self.before_anchor,
            };
        };
        let (nanos, per) = self.timing.map_or((0, 1), |timing| timing.idle_period());
        let span = |frames: u64| {
            let nanos = u128::from(frames).saturating_mul(nanos).div_ceil(per);
            Duration::from_nanos(u64::try_from(nanos).unwrap_or(u64::MAX))
        };
        VblankStamp {
            sequence,
            time: self.anchor.time + span(frames),
            period: span(1),
        }
    }

    pub(crate) fn position(&self, now: Duration) -> Option<ScanoutPosition> {
        let mode = self.timing?.mode;
        let fields = if mode.is_interlaced() { 2 } else { 1 };
        let (visible, total) = (
            u128::from(mode.vdisplay) / fields,
            u128::from(mode.vtotal).div_ceil(fields),
        );
        let (nanos, per) = mode.period_ratio();
        let elapsed = (now - self.latest(now).time).as_nanos();
        let htotal = u128::from(mode.htotal);
        let pixel = elapsed * per * htotal * u128::from(mode.vtotal) / (nanos * fields);
        // A stretched frame waits in the last line of blanking.
        let line = (pixel / htotal).min(total - 1);
        let y = if line < visible {
            line as i32
        } else {
            line as i32 - total as i32
        };
        Some(ScanoutPosition {
            x: (pixel % htotal) as u32,
            y,
        })
    }
}
