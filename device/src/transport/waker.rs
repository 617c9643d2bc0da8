//! Wakes a device's queue thread from any other thread.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::time::Duration;

use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use vmm_sys_util::eventfd::{EFD_CLOEXEC, EFD_NONBLOCK, EventFd};

/// Asks for a call of [`Device::work`](super::Device::work). Wakes coalesce, and never block.
#[derive(Clone)]
pub(crate) struct Waker(Arc<Sources>);

struct Sources {
    event: EventFd,
    timer: OwnedFd,
}

impl Waker {
    pub(crate) fn new() -> io::Result<Self> {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        Ok(Self(Arc::new(Sources {
            event: EventFd::new(EFD_NONBLOCK | EFD_CLOEXEC)?,
            timer: timerfd_create(TimerfdClockId::Monotonic, flags)?,
        })))
    }

    pub(crate) fn wake(&self) {
        // An eventfd write fails only if its counter would overflow, and then a wake is pending.
        let _ = self.0.event.write(1);
    }

    /// Replaces any earlier delayed wake.
    pub(super) fn wake_after(&self, delay: Duration) {
        let armed = Timespec::try_from(delay).is_ok_and(|it_value| {
            let once = Itimerspec {
                it_interval: Timespec::default(),
                it_value,
            };
            timerfd_settime(&self.0.timer, TimerfdTimerFlags::empty(), &once).is_ok()
        });
        // A timerfd takes a delay of zero as disarming it.
        if !armed || delay.is_zero() {
            self.wake();
        }
    }

    /// Forgets the wakes so far.
    pub(super) fn clear(&self) {
        let _ = self.0.event.read();
        let _ = rustix::io::read(&self.0.timer, &mut [0; 8]);
    }

    pub(super) fn descriptors(&self) -> [RawFd; 2] {
        [self.0.event.as_raw_fd(), self.0.timer.as_raw_fd()]
    }
}
