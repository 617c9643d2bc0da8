//! Waking a thread that waits for a socket.

use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec};

pub(crate) struct Bell {
    event: OwnedFd,
    stopping: AtomicBool,
}

impl Bell {
    pub(crate) fn new() -> io::Result<Arc<Self>> {
        let event = rustix::event::eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Arc::new(Self {
            event,
            stopping: AtomicBool::new(false),
        }))
    }

    pub(crate) fn ring(&self) {
        // This fails only if the bell is ringing already.
        let _ = rustix::io::write(&self.event, &1u64.to_ne_bytes());
    }

    /// A waker for the engine.
    pub(crate) fn ringer(self: &Arc<Self>) -> impl Fn() + Send + Sync + 'static {
        let bell = self.clone();
        move || bell.ring()
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::SeqCst)
    }

    /// Waits for a ring, for `socket`, or for `timeout`.
    pub(crate) fn wait(
        &self,
        socket: Option<(BorrowedFd<'_>, PollFlags)>,
        timeout: Option<Duration>,
    ) -> io::Result<()> {
        let mut watched = vec![PollFd::new(&self.event, PollFlags::IN)];
        watched.extend(socket.map(|(fd, flags)| PollFd::from_borrowed_fd(fd, flags)));
        poll(&mut watched, timeout)?;
        if !watched[0].revents().is_empty() {
            rustix::io::read(&self.event, &mut [0; 8])?;
        }
        Ok(())
    }
}

/// Whether a descriptor turned ready before `timeout` or a signal.
pub(crate) fn poll(watched: &mut [PollFd<'_>], timeout: Option<Duration>) -> io::Result<bool> {
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
    match rustix::event::poll(watched, timeout.as_ref()) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

/// A thread that runs until its bell says stop. Dropping this says so, and waits.
pub(crate) struct Worker {
    pub(crate) bell: Arc<Bell>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub(crate) fn spawn(
        name: &str,
        body: impl FnOnce(Arc<Bell>) + Send + 'static,
    ) -> io::Result<Self> {
        let bell = Bell::new()?;
        let theirs = bell.clone();
        let thread = thread::Builder::new()
            .name(name.into())
            .spawn(move || body(theirs))?;
        Ok(Self {
            bell,
            thread: Some(thread),
        })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.bell.stopping.store(true, Ordering::SeqCst);
        self.bell.ring();
        // A panic has been printed already.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
