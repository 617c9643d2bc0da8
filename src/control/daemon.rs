//! What control methods work on.

use std::io;
use std::time::{Duration, Instant};

use kms_engine::Engine;
use vhost_kms_console::Console;
use vhost_kms_device::Gpu;

use super::status::{Sandbox, Sink};

pub(crate) struct Daemon {
    pub(crate) console: Console,
    /// `None` under `demo`.
    pub(crate) gpu: Option<Gpu>,
    pub(crate) sandbox: Sandbox,
    pub(crate) process: Box<dyn Process>,
}

impl Daemon {
    pub(crate) fn engine(&self) -> &Engine {
        self.console.engine()
    }
}

/// What methods need from the parts of the daemon's process that lie above this module.
pub(crate) trait Process: Send + Sync {
    fn sinks(&self) -> Vec<Sink>;

    fn is_helper_running(&self) -> bool;

    /// Waits until the guest's agent has no text to send or to take. False if `timeout` passed first.
    fn settle_agent(&self, timeout: Duration) -> bool;

    fn dropped_log_lines(&self) -> u64;

    /// Says why QEMU cannot be made to raise the hotplug interrupt, if so.
    /// [`io::ErrorKind::TimedOut`] means that it had not answered by `deadline`.
    fn check_hotplug_interrupt(&self, deadline: Instant) -> io::Result<()>;
}
