//! A second process, for the three jobs that the sandbox denies the daemon: talking to QEMU over
//! QMP, reading QEMU's arguments, and removing our sockets at the end.
//!
//! Whoever can reach QMP can run programs, and whoever can remove a socket can remove its neighbours.
//! So the helper is told its paths once, before the daemon serves any peer, and no request names one.

mod channel;
mod child;

use std::ffi::OsString;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{io, panic, thread};

use rustix::process::{Pid, WaitOptions};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::deadline::FOREVER;
use super::socket_file::SocketFile;
use channel::Requester;

/// How long the helper may take over a request that does not involve QEMU.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// How long the daemon's exit waits for the helper's.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);
const EXIT_POLL: Duration = Duration::from_millis(1);

/// Every path that the helper will ever touch.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct AllowedPaths {
    pub(crate) qmp_socket: Option<OsString>,
    pub(crate) qmp_events_socket: Option<OsString>,
    /// Only compared with the paths that QEMU names, to find our device.
    pub(crate) gpu_socket: Option<OsString>,
    pub(crate) sockets: Vec<SocketFile>,
    /// Removed at the end, with all that is in it.
    pub(crate) directory: Option<OsString>,
}

/// The helper's connection to QEMU, which only the helper's process makes.
pub(crate) trait QemuLink: Send + 'static {
    /// All that the daemon can have the helper ask of QEMU.
    type Request: DeserializeOwned;

    fn set_sockets(&mut self, qmp: &Path, gpu: Option<&Path>);
    fn serve(&mut self, request: Self::Request) -> io::Result<serde_json::Value>;
    /// Leaves the QMP socket to other clients, since no request has come for a while.
    fn release_qmp(&mut self);
}

/// How a QEMU can show the frames that it is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum QemuOutput {
    Nothing,
    /// Through `screendump`, on a monitor that is not the daemon's.
    Screendump,
    /// On a display that somebody can see.
    Window,
}

/// Reads that from a QEMU's command line, and from whether the daemon uses its QMP socket.
pub(crate) type ReadQemuOutput = fn(&[OsString], bool) -> QemuOutput;

#[derive(Debug, Serialize, Deserialize)]
enum Request {
    QemuOutput { process: i32 },
    RemoveFiles,
}

/// The daemon's handle on the helper's process.
#[derive(Debug)]
pub(crate) struct PrivilegedHelper {
    process: Pid,
    main: Requester,
    /// QEMU may itself be waiting for the daemon, so requests to it must not delay the others.
    qemu: Requester,
    /// A request here waits for as long as QEMU has no event.
    qemu_events: Requester,
}

impl PrivilegedHelper {
    /// # Safety
    ///
    /// The process must have no other thread.
    pub(crate) unsafe fn fork(
        link: impl QemuLink,
        watcher: impl QemuLink,
        read_output: ReadQemuOutput,
    ) -> io::Result<Self> {
        let ((main, their_main), (qemu, their_qemu)) = (channel::pair()?, channel::pair()?);
        let (qemu_events, their_events) = channel::pair()?;
        // SAFETY: with one thread, no lock is held that the child would wait for.
        let forked = unsafe { libc::fork() };
        if forked < 0 {
            return Err(io::Error::last_os_error());
        }
        if let Some(process) = Pid::from_raw(forked) {
            return Ok(Self {
                process,
                main,
                qemu,
                qemu_events,
            });
        }
        drop((main, qemu, qemu_events));
        // Not even a panic may take the child back into the daemon's code.
        let serve = || {
            child::serve(
                their_main,
                (their_qemu, link),
                (their_events, watcher),
                read_output,
            )
        };
        let outcome = panic::catch_unwind(panic::AssertUnwindSafe(serve));
        // SAFETY: the call takes no pointers.
        unsafe { libc::_exit(outcome.is_err().into()) }
    }

    /// Gives the helper its paths. From now on only [`Self::remove_files`] removes them.
    pub(crate) fn allow(&self, paths: AllowedPaths, is_sandboxed: bool) -> io::Result<()> {
        self.ask::<()>(&(&paths, is_sandboxed))?;
        paths.sockets.into_iter().for_each(SocketFile::disown);
        Ok(())
    }

    /// This never blocks.
    pub(crate) fn is_running(&self) -> bool {
        self.main.is_open()
    }

    /// How the QEMU with this id can show frames.
    pub(crate) fn qemu_output(&self, process: Pid) -> io::Result<QemuOutput> {
        let process = process.as_raw_pid();
        self.ask(&Request::QemuOutput { process })
    }

    /// Fails with [`io::ErrorKind::TimedOut`] at `deadline`, though the helper goes on trying.
    pub(crate) fn ask_qemu<A: DeserializeOwned>(
        &self,
        request: &impl Serialize,
        deadline: Instant,
    ) -> io::Result<A> {
        self.qemu.ask(request, deadline)
    }

    /// Waits for the next answer of the link that follows QEMU's events.
    pub(crate) fn await_qemu_event<A: DeserializeOwned>(&self) -> io::Result<A> {
        self.qemu_events.ask(&(), Instant::now() + FOREVER)
    }

    pub(crate) fn remove_files(&self) {
        if let Err(error) = self.ask::<()>(&Request::RemoveFiles) {
            tracing::warn!("cannot remove the sockets: {error}");
        }
    }

    /// Ends the helper, and reaps it: in a container, nobody else may. Dropping does this too.
    pub(crate) fn stop(&self) {
        self.main.hang_up();
        let deadline = Instant::now() + EXIT_TIMEOUT;
        let wait = || rustix::process::waitpid(Some(self.process), WaitOptions::NOHANG);
        while matches!(wait(), Ok(None)) && Instant::now() < deadline {
            thread::sleep(EXIT_POLL);
        }
    }

    fn ask<A: DeserializeOwned>(&self, request: &impl Serialize) -> io::Result<A> {
        self.main.ask(request, Instant::now() + ANSWER_TIMEOUT)
    }
}

impl Drop for PrivilegedHelper {
    fn drop(&mut self) {
        self.stop();
    }
}
