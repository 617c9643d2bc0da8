//! Makes QEMU raise the configuration interrupt of `vhost-user-gpu-pci`. `status` calls this route
//! `doorbell`.
//!
//! That device refuses a backend's own config-change message, so a stock guest would never hear of
//! a new monitor. But QEMU raises the same interrupt when one of its windows changes size, and its
//! D-Bus display lets us claim that one did. The guest then asks us, not QEMU, what is connected.

mod dbus;
mod link;
mod qmp;

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

pub(super) use link::DisplayLink;

use crate::confine::helper::{PrivilegedHelper, QemuRequest};

/// How long the helper may take to raise the interrupt: QEMU may time out on an old connection and
/// then on a new one.
const RAISE_TIMEOUT: Duration = link::ANSWER_TIMEOUT.saturating_mul(3);
/// A failed attempt is repeated, since QMP serves one client at a time.
const RETRY_PAUSE: Duration = Duration::from_millis(500);
const MAX_RETRIES: u32 = 60;

/// The daemon's side, which asks the privileged helper to use its [`DisplayLink`].
#[derive(Clone, Debug)]
pub(super) struct HotplugInterrupt {
    pub(super) helper: Arc<PrivilegedHelper>,
    pub(super) qmp_socket: PathBuf,
}

impl HotplugInterrupt {
    /// This blocks, for long if QEMU is out of reach, so it needs a thread of its own.
    pub(super) fn raise(&self) {
        let attempt = || self.ask(QemuRequest::RaiseInterrupt, Instant::now() + RAISE_TIMEOUT);
        let Err(error) = attempt() else {
            return;
        };
        tracing::warn!("cannot tell the guest of a monitor change: {error}");
        for _ in 0..MAX_RETRIES {
            thread::sleep(RETRY_PAUSE);
            if !self.helper.is_running() || attempt().is_ok() {
                break;
            }
        }
    }

    /// Says why the interrupt cannot be raised, if so. [`ErrorKind::TimedOut`] means that QEMU had
    /// not answered by `deadline`.
    pub(super) fn check(&self, deadline: Instant) -> io::Result<()> {
        self.ask(QemuRequest::Connect, deadline)
    }

    fn ask(&self, request: QemuRequest, deadline: Instant) -> io::Result<()> {
        let answer = self.helper.ask_qemu(request, deadline);
        answer.map_err(|error| match error.kind() {
            ErrorKind::TimedOut => no_answer(&self.qmp_socket),
            _ => error,
        })
    }
}

fn no_answer(qmp_socket: &Path) -> io::Error {
    let message = format!(
        "QEMU does not answer on {}: check that its process is not stopped, and give --qmp a \
         socket that nothing else uses",
        qmp_socket.display()
    );
    io::Error::new(ErrorKind::TimedOut, message)
}
