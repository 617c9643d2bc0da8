//! A second process, for the three jobs that the sandbox denies the daemon: ringing QEMU's doorbell,
//! reading QEMU's arguments, and removing our sockets at the end.
//!
//! Whoever can reach QMP can run programs, and whoever can remove a socket can remove its neighbours.
//! So the keeper is told its paths once, before the daemon hears anyone, and no request names one.

mod jobs;
mod line;

use std::ffi::OsString;
use std::io;
use std::sync::Arc;

use rustix::process::{Pid, WaitOptions};
use serde::{Deserialize, Serialize};

use crate::control::socket::SocketFile;
use line::Line;

/// All that the keeper will ever touch.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Charter {
    pub(crate) qmp_socket: Option<OsString>,
    pub(crate) sockets: Vec<SocketFile>,
    /// It is removed with all that is in it.
    pub(crate) directory: Option<OsString>,
    pub(crate) is_sandboxed: bool,
}

#[derive(Debug, Serialize, Deserialize)]
enum Request {
    HasWindow { process: i32 },
    RemoveFiles,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum DoorbellRequest {
    Ring,
    Check,
}

/// The keeper's process. Dropping this ends it.
#[derive(Debug)]
pub(crate) struct Keeper {
    process: Pid,
    pub(crate) lines: Arc<Lines>,
}

/// The ways to ask. A ring may wait for a QEMU that waits for us, so it has a line of its own.
#[derive(Debug)]
pub(crate) struct Lines {
    main: Line,
    doorbell: Line,
}

impl Keeper {
    /// # Safety
    ///
    /// The process must have no other thread.
    pub(crate) unsafe fn fork() -> io::Result<Self> {
        let ((main, their_main), (doorbell, their_doorbell)) = (Line::pair()?, Line::pair()?);
        let lines = Arc::new(Lines { main, doorbell });
        // SAFETY: with one thread, no lock is held that the child would wait for.
        let forked = unsafe { libc::fork() };
        if forked < 0 {
            return Err(io::Error::last_os_error());
        }
        if let Some(process) = Pid::from_raw(forked) {
            return Ok(Self { process, lines });
        }
        drop(lines);
        // Not even a panic may take the child back into the daemon's code.
        let outcome = std::panic::catch_unwind(|| jobs::serve(their_main, their_doorbell));
        // SAFETY: the call takes no pointers.
        unsafe { libc::_exit(outcome.is_err().into()) }
    }

    /// The charter's files are the keeper's from now on.
    pub(crate) fn instruct(&self, charter: Charter) -> io::Result<()> {
        self.lines.main.ask::<()>(&charter)?;
        charter.sockets.into_iter().for_each(SocketFile::disown);
        Ok(())
    }

    pub(crate) fn remove_files(&self) {
        if let Err(error) = self.lines.main.ask::<()>(&Request::RemoveFiles) {
            tracing::warn!("cannot remove the sockets: {error}");
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.lines.main.hang_up();
        // In a container there may be nobody else to reap it.
        let wait = || rustix::process::waitpid(Some(self.process), WaitOptions::empty());
        let _ = rustix::io::retry_on_intr(wait);
    }
}

impl Lines {
    /// Whether the QEMU with this id has a display that somebody can see.
    pub(crate) fn has_window(&self, process: Pid) -> io::Result<bool> {
        let process = process.as_raw_pid();
        self.main.ask(&Request::HasWindow { process })
    }

    pub(crate) fn doorbell(&self, request: DoorbellRequest) -> io::Result<()> {
        self.doorbell.ask(&request)
    }
}
