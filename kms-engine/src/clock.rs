//! Time: `CLOCK_MONOTONIC` with a timerfd, or a number that a test moves.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rustix::time::{
    ClockId, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, clock_gettime,
    timerfd_create, timerfd_settime,
};

#[derive(Debug)]
pub(crate) enum Clock {
    Monotonic(OwnedFd),
    /// Nanoseconds since the engine was made.
    Manual(AtomicU64),
}

impl Clock {
    pub(crate) fn monotonic() -> io::Result<Clock> {
        Ok(Clock::Monotonic(timerfd_create(
            TimerfdClockId::Monotonic,
            TimerfdFlags::CLOEXEC,
        )?))
    }

    pub(crate) fn now(&self) -> Duration {
        match self {
            Clock::Monotonic(_) => {
                let now = clock_gettime(ClockId::Monotonic);
                Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
            }
            Clock::Manual(nanos) => Duration::from_nanos(nanos.load(Ordering::SeqCst)),
        }
    }

    /// Moves a manual clock forward to `time`.
    pub(crate) fn set(&self, time: Duration) {
        if let Clock::Manual(nanos) = self {
            nanos.fetch_max(time.as_nanos() as u64, Ordering::SeqCst);
        }
    }

    /// Makes [`sleep`](Self::sleep) return at `deadline`, or never. An absolute deadline keeps
    /// the lateness of one wake-up out of the next.
    #[expect(clippy::expect_used, reason = "our own timerfd takes any time")]
    pub(crate) fn wake_at(&self, deadline: Option<Duration>) {
        let Clock::Monotonic(timer) = self else {
            return;
        };
        let timespec = |time: Duration| Timespec {
            tv_sec: time.as_secs() as _,
            tv_nsec: time.subsec_nanos() as _,
        };
        let setting = Itimerspec {
            it_interval: timespec(Duration::ZERO),
            it_value: timespec(deadline.unwrap_or(Duration::ZERO)),
        };
        timerfd_settime(timer, TimerfdTimerFlags::ABSTIME, &setting)
            .expect("our own timerfd takes any time");
    }

    /// Blocks until the deadline, or until a signal interrupts.
    pub(crate) fn sleep(&self) {
        if let Clock::Monotonic(timer) = self {
            // The caller looks at the time, so it does not matter why the read ended.
            let _ = rustix::io::read(timer, &mut [0; 8]);
        }
    }
}
