//! Sockets, and the TLS and WebSocket layers that may lie between them and RFB.

mod link;
mod listener;
mod pipe;
mod websocket;

pub(crate) use link::{Chunk, Link};
pub(crate) use listener::{Listener, Peer};

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;

use vmm_sys_util::eventfd::{EFD_CLOEXEC, EFD_NONBLOCK, EventFd};

/// Wakes the server's thread from any other. It is polled by edge, so it is never read.
#[derive(Clone, Debug)]
pub(crate) struct Doorbell(Arc<EventFd>);

impl Doorbell {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self(Arc::new(EventFd::new(EFD_NONBLOCK | EFD_CLOEXEC)?)))
    }

    pub(crate) fn ring(&self) {
        // Only a counter that has reached 2^64 refuses.
        let _ = self.0.write(1);
    }
}

impl AsRawFd for Doorbell {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}
