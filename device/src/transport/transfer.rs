//! Moves a snapshot through the descriptor that the VMM gave for it.
//!
//! The VMM touches its end only once its request is answered, so a thread does the moving.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags};
use rustix::io::retry_on_intr;

/// How long the end of a transfer is waited for. A pipe never needs it, but a disk may hang.
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(60);

/// A transfer under way. Dropping it cancels it, whatever the VMM does with its end.
pub(super) struct Transfer {
    /// Dropping this tells the thread to wait no longer.
    cancel: UnixStream,
    result: Receiver<io::Result<Vec<u8>>>,
}

impl Transfer {
    pub(super) fn send(file: File, snapshot: Vec<u8>) -> io::Result<Self> {
        Self::start(file, move |file| {
            file.write_all(&snapshot).map(|()| Vec::new())
        })
    }

    /// Takes one byte more than `limit` at most, so that a snapshot over the limit shows as such.
    pub(super) fn receive(file: File, limit: u64) -> io::Result<Self> {
        Self::start(file, move |file| {
            let mut snapshot = Vec::new();
            let mut file = file.take(limit.saturating_add(1));
            file.read_to_end(&mut snapshot).map(|_| snapshot)
        })
    }

    fn start(
        file: File,
        job: impl FnOnce(&mut CancellableFile) -> io::Result<Vec<u8>> + Send + 'static,
    ) -> io::Result<Self> {
        rustix::io::ioctl_fionbio(&file, true)?;
        let ((cancel, cancelled), (sender, result)) = (UnixStream::pair()?, mpsc::channel());
        let run = move || {
            // The VMM must see the descriptor closed by the time that it gets the result.
            let moved = job(&mut CancellableFile { file, cancelled });
            let _ = sender.send(moved);
        };
        thread::Builder::new().name("snapshot".into()).spawn(run)?;
        Ok(Self { cancel, result })
    }

    /// Returns what was received. The VMM has done its part by now, so it is not waited for.
    pub(super) fn finish(self) -> io::Result<Vec<u8>> {
        drop(self.cancel);
        self.result
            .recv_timeout(TRANSFER_TIMEOUT)
            .unwrap_or_else(|_| {
                let seconds = TRANSFER_TIMEOUT.as_secs();
                Err(io::Error::other(format!(
                    "its file did not finish within {seconds} s"
                )))
            })
    }
}

struct CancellableFile {
    file: File,
    cancelled: UnixStream,
}

impl CancellableFile {
    /// Runs `step` once it would not block; `None` if the transfer is cancelled first.
    fn when_ready(
        &mut self,
        readiness: PollFlags,
        mut step: impl FnMut(&mut File) -> io::Result<usize>,
    ) -> Option<io::Result<usize>> {
        let mut may_wait = true;
        loop {
            match step(&mut self.file) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && may_wait => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => return None,
                done => return Some(done),
            }
            let mut polled = [
                PollFd::new(&self.file, readiness),
                PollFd::new(&self.cancelled, PollFlags::IN),
            ];
            if let Err(error) = retry_on_intr(|| rustix::event::poll(&mut polled, None)) {
                return Some(Err(error.into()));
            }
            may_wait = polled[1].revents().is_empty();
        }
    }
}

impl Read for CancellableFile {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let read = self.when_ready(PollFlags::IN, |file| file.read(into));
        read.unwrap_or(Ok(0))
    }
}

impl Write for CancellableFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.when_ready(PollFlags::OUT, |file| file.write(bytes));
        written.unwrap_or_else(|| Err(io::Error::other("the VMM did not read all of it")))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
