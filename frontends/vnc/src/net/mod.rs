//! Listening sockets, and waking the thread that polls them.

mod listener;

pub(crate) use vhost_kms_web::{Chunk, Link};

pub(crate) use listener::{Audience, Listener, Peer};

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;

use vmm_sys_util::eventfd::{EFD_CLOEXEC, EFD_NONBLOCK, EventFd};

/// Wakes the server's thread from any other. It is polled by edge, so it is never read.
#[derive(Clone, Debug)]
pub(crate) struct Waker(Arc<EventFd>);

impl Waker {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self(Arc::new(EventFd::new(EFD_NONBLOCK | EFD_CLOEXEC)?)))
    }

    pub(crate) fn wake(&self) {
        // An eventfd write fails only if its counter would overflow.
        let _ = self.0.write(1);
    }
}

impl AsRawFd for Waker {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}
