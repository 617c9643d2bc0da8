//! All that the daemon asks of QEMU over QMP and D-Bus.
//!
//! Whoever can reach QMP can run programs, so only the privileged helper connects to it. The daemon
//! sends the helper a [`Request`], which carries numbers and never a command or a path. This file is
//! the daemon's side; the others run in the helper.

mod adapter;
mod dbus;
mod display;
mod input;
mod link;
mod qmp;
mod watcher;

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub(super) use link::Link;
pub(super) use watcher::Watcher;

use crate::confine::helper::PrivilegedHelper;

/// The id of the chardev of the agent's port, by which QEMU is asked whether the guest has it open.
pub(crate) const AGENT_CHARDEV: &str = "vhost-kms-agent";
/// How long QEMU may take over one attempt, from the connection to its last answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long the helper may take over a request: QEMU may time out on an old connection and then on
/// a new one.
const REQUEST_TIMEOUT: Duration = ANSWER_TIMEOUT.saturating_mul(3);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Request {
    /// Connects to the D-Bus display, unless there is a connection already.
    ConnectDisplay,
    RaiseInterrupt,
    /// Answers with an `Option<Vga>`.
    FindVga,
    /// Answers whether our device is in its reset state.
    IsReset,
    /// Has QEMU write the picture of our device's first console into [`Qemu::screendump`].
    Screendump,
    Input(InputEvent),
    /// Answers whether the PS/2 controller holds a byte that the guest has not read.
    HasUnreadInput,
    /// Wakes a guest that is suspended to RAM.
    Wake,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum RunState {
    Running,
    Suspended,
    /// Paused, or stopped for any other reason.
    Stopped,
}

/// What the [`Watcher`] answers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct VmReport {
    pub(super) run_state: RunState,
    /// Whether the machine was reset since the last report.
    pub(super) was_reset: bool,
    /// `None` if QEMU has no [`AGENT_CHARDEV`].
    pub(super) is_agent_port_open: Option<bool>,
}

/// The VGA side of a `vhost-user-vga`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Vga {
    /// Whether the machine's firmware is UEFI.
    pub(super) is_uefi: bool,
}

/// An event for QEMU's own keyboard or mouse.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum InputEvent {
    /// An XT scancode, with bit 7 for the prefix 0xe0, and whether the key goes down.
    Key(u8, bool),
    /// A button's evdev code, and whether it goes down.
    Button(u16, bool),
    /// Notches to the right, and up.
    Wheel(i8, i8),
    /// A pixel, and the size of the picture that it is in.
    Position([u32; 2], [u32; 2]),
}

/// The daemon's handle on QEMU.
#[derive(Clone, Debug)]
pub(super) struct Qemu {
    pub(super) helper: Arc<PrivilegedHelper>,
    pub(super) qmp_socket: PathBuf,
    /// A memfd that holds the last screendump, as a PPM file.
    pub(super) screendump: Arc<File>,
    /// Whether our device was last found to have a VGA side, which makes the machine a PC.
    pub(super) has_vga: Arc<AtomicBool>,
}

impl Qemu {
    /// This blocks, for long if QEMU is out of reach, so it needs a thread of its own.
    pub(super) fn ask<A: DeserializeOwned>(&self, request: Request) -> io::Result<A> {
        self.ask_by(request, Instant::now() + REQUEST_TIMEOUT)
    }

    /// [`ErrorKind::TimedOut`] means that QEMU had not answered by `deadline`.
    pub(super) fn ask_by<A: DeserializeOwned>(
        &self,
        request: Request,
        deadline: Instant,
    ) -> io::Result<A> {
        let answer = self.helper.ask_qemu(&request, deadline);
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
