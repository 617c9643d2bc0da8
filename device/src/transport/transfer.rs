//! Moves a snapshot through the descriptor that the VMM gave for it.
//!
//! The VMM touches its end only once its request is answered, so a thread does the moving.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::thread::{self, JoinHandle};

use rustix::event::{PollFd, PollFlags};
use rustix::io::retry_on_intr;

/// A transfer under way. Dropping it ends it, whatever the VMM does with its end.
pub(super) struct Transfer {
    /// Dropping this tells the thread to wait no longer.
    patience: Option<UnixStream>,
    thread: Option<JoinHandle<io::Result<Vec<u8>>>>,
}

impl Transfer {
    pub(super) fn send(file: File, snapshot: Vec<u8>) -> io::Result<Self> {
        Self::start(file, move |pipe| {
            pipe.write_all(&snapshot).map(|()| Vec::new())
        })
    }

    /// Takes one byte more than `limit` at most, so that a snapshot over the limit shows as such.
    pub(super) fn receive(file: File, limit: u64) -> io::Result<Self> {
        Self::start(file, move |pipe| {
            let mut snapshot = Vec::new();
            let mut pipe = pipe.take(limit.saturating_add(1));
            pipe.read_to_end(&mut snapshot).map(|_| snapshot)
        })
    }

    fn start(
        file: File,
        job: impl FnOnce(&mut Pipe) -> io::Result<Vec<u8>> + Send + 'static,
    ) -> io::Result<Self> {
        rustix::io::ioctl_fionbio(&file, true)?;
        let (patience, give_up) = UnixStream::pair()?;
        let thread = thread::Builder::new()
            .name("snapshot".into())
            .spawn(move || job(&mut Pipe { file, give_up }))?;
        Ok(Self {
            patience: Some(patience),
            thread: Some(thread),
        })
    }

    /// Returns what was received. The VMM has done its part by now, so nothing is waited for.
    pub(super) fn finish(&mut self) -> io::Result<Vec<u8>> {
        self.patience = None;
        let ended = self.thread.take().and_then(|thread| thread.join().ok());
        ended.unwrap_or_else(|| Err(io::Error::other("the transfer broke off")))
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

struct Pipe {
    file: File,
    give_up: UnixStream,
}

impl Pipe {
    /// Waits until `step` need not; `None` if patience ends first.
    fn when_ready(
        &mut self,
        readiness: PollFlags,
        mut step: impl FnMut(&mut File) -> io::Result<usize>,
    ) -> Option<io::Result<usize>> {
        let mut patient = true;
        loop {
            match step(&mut self.file) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && patient => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => return None,
                done => return Some(done),
            }
            let mut polled = [
                PollFd::new(&self.file, readiness),
                PollFd::new(&self.give_up, PollFlags::IN),
            ];
            if let Err(error) = retry_on_intr(|| rustix::event::poll(&mut polled, None)) {
                return Some(Err(error.into()));
            }
            patient = polled[1].revents().is_empty();
        }
    }
}

impl Read for Pipe {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let read = self.when_ready(PollFlags::IN, |file| file.read(into));
        read.unwrap_or(Ok(0))
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.when_ready(PollFlags::OUT, |file| file.write(bytes));
        written.unwrap_or_else(|| Err(io::Error::other("the VMM did not read all of it")))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
