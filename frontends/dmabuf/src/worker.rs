//! A thread that waits for a socket, and waking or stopping it.

use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec};

pub(crate) struct Waker {
    event: OwnedFd,
    stopping: AtomicBool,
}

impl Waker {
    pub(crate) fn new() -> io::Result<Arc<Self>> {
        let event = rustix::event::eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Arc::new(Self {
            event,
            stopping: AtomicBool::new(false),
        }))
    }

    pub(crate) fn wake(&self) {
        // An eventfd write fails only if its counter would overflow.
        let _ = rustix::io::write(&self.event, &1u64.to_ne_bytes());
    }

    /// A callback for the engine.
    pub(crate) fn callback(self: &Arc<Self>) -> impl Fn() + Send + Sync + 'static {
        let waker = self.clone();
        move || waker.wake()
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::SeqCst)
    }

    /// Waits to be woken, for `socket`, or for `timeout`.
    pub(crate) fn wait(
        &self,
        socket: Option<(BorrowedFd<'_>, PollFlags)>,
        timeout: Option<Duration>,
    ) -> io::Result<()> {
        let mut watched = vec![PollFd::new(&self.event, PollFlags::IN)];
        watched.extend(socket.map(|(fd, flags)| PollFd::from_borrowed_fd(fd, flags)));
        poll(&mut watched, timeout)?;
        if watched.first().is_some_and(|it| !it.revents().is_empty()) {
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

/// A thread that runs until [`Waker::is_stopping`]. Dropping this stops and joins it.
pub(crate) struct Worker {
    pub(crate) waker: Arc<Waker>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub(crate) fn spawn(
        name: &str,
        body: impl FnOnce(Arc<Waker>) + Send + 'static,
    ) -> io::Result<Self> {
        let waker = Waker::new()?;
        let theirs = waker.clone();
        let thread = thread::Builder::new()
            .name(name.into())
            .spawn(move || body(theirs))?;
        Ok(Self {
            waker,
            thread: Some(thread),
        })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.waker.stopping.store(true, Ordering::SeqCst);
        self.waker.wake();
        // A panic has been printed already.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
