//! Makes QEMU raise the configuration interrupt of `vhost-user-gpu-pci`. `status` calls this route
//! `doorbell`.
//!
//! That device refuses a backend's own config-change message, so a stock guest would never hear of
//! a new monitor. But QEMU raises the same interrupt when one of its windows changes size, and its
//! D-Bus display lets us claim that one did. The guest then asks us, not QEMU, what is connected.

use std::time::{Duration, Instant};
use std::{io, thread};

use super::qemu_link::{Qemu, Request};

/// A failed attempt is repeated, since QMP serves one client at a time.
const RETRY_PAUSE: Duration = Duration::from_millis(500);
const MAX_RETRIES: u32 = 60;

#[derive(Clone, Debug)]
pub(super) struct HotplugInterrupt(pub(super) Qemu);

impl HotplugInterrupt {
    /// This blocks, for long if QEMU is out of reach, so it needs a thread of its own.
    pub(super) fn raise(&self) {
        let attempt = || self.0.ask::<()>(Request::RaiseInterrupt);
        let Err(error) = attempt() else {
            return;
        };
        tracing::warn!("cannot tell the guest of a monitor change: {error}");
        for _ in 0..MAX_RETRIES {
            thread::sleep(RETRY_PAUSE);
            if !self.0.helper.is_running() || attempt().is_ok() {
                break;
            }
        }
    }

    /// Says why the interrupt cannot be raised, if so. [`io::ErrorKind::TimedOut`] means that QEMU
    /// had not answered by `deadline`.
    pub(super) fn check(&self, deadline: Instant) -> io::Result<()> {
        self.0.ask_by(Request::ConnectDisplay, deadline)
    }
}
