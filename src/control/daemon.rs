//! What control methods work on.

use std::io;
use std::time::Instant;

use kms_engine::Engine;
use vhost_kms_device::Gpu;

use super::dock::Dock;
use super::journal::Journal;
use super::status::{Sandbox, Sink};

pub(crate) struct Daemon {
    pub(crate) engine: Engine,
    /// `None` under `demo`.
    pub(crate) gpu: Option<Gpu>,
    /// The VNC server, which owns the keyboard and the tablet.
    pub(crate) vnc: vhost_kms_vnc::Server,
    pub(crate) journal: Journal,
    pub(crate) dock: Dock,
    pub(crate) sandbox: Sandbox,
    pub(crate) process: Box<dyn Process>,
}

/// What methods need from the parts of the daemon's process that lie above this module.
pub(crate) trait Process: Send + Sync {
    fn sinks(&self, daemon: &Daemon) -> Vec<Sink>;

    fn is_helper_running(&self) -> bool;

    fn dropped_log_lines(&self) -> u64;

    /// Says why QEMU cannot be made to raise the hotplug interrupt, if so.
    /// [`io::ErrorKind::TimedOut`] means that it had not answered by `deadline`.
    fn check_hotplug_interrupt(&self, deadline: Instant) -> io::Result<()>;
}
