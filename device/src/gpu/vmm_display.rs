//! The VMM's own window, which QEMU's `vhost-user-gpu` offers through a display socket.
//!
//! When that window is resized, QEMU interrupts the guest and tells us nothing. A stock driver then
//! reads the configuration and asks us for its monitors, and no second interrupt will correct a
//! stale answer. So after such a read the queues rest until QEMU has been asked. They cannot block
//! instead: QEMU may need another answer from us before it gives its own.

use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use kms_engine::Fence;

use crate::sync::lock;
use crate::transport::Waker;

/// The longest that the queues rest for a VMM that does not answer.
const MAX_REST: Duration = Duration::from_secs(1);

/// Feeds a VMM's own window. No method may block.
pub trait VmmDisplay: Send + Sync {
    /// Takes the socket of `VHOST_USER_GPU_SET_SOCKET`, which QEMU sends at each start of the device.
    fn attach(&self, socket: UnixStream);

    /// The guest is about to ask for its monitors. If they may be about to change, returns a fence
    /// that signals when they are up to date.
    fn refresh_monitors(&self) -> Option<Fence>;
}

#[derive(Default)]
struct State {
    display: Option<Arc<dyn VmmDisplay>>,
    rest: Option<(Fence, Instant)>,
}

#[derive(Clone)]
pub(super) struct DisplayHook {
    state: Arc<Mutex<State>>,
    waker: Waker,
}

impl DisplayHook {
    pub(super) fn new(waker: Waker) -> Self {
        Self {
            state: Arc::default(),
            waker,
        }
    }

    pub(super) fn set(&self, display: Arc<dyn VmmDisplay>) {
        lock(&self.state).display = Some(display);
    }

    fn display(&self) -> Option<Arc<dyn VmmDisplay>> {
        lock(&self.state).display.clone()
    }

    pub(super) fn attach(&self, socket: UnixStream) {
        if let Some(display) = self.display() {
            display.attach(socket);
            self.expect_probe();
        }
    }

    pub(super) fn expect_probe(&self) {
        if let Some(fence) = self
            .display()
            .and_then(|display| display.refresh_monitors())
        {
            lock(&self.state).rest = Some((fence.clone(), Instant::now() + MAX_REST));
            let waker = self.waker.clone();
            fence.on_signal(move || waker.wake());
        }
    }

    /// How much longer the queues must rest, if at all.
    pub(super) fn rest(&self) -> Option<Duration> {
        let rest = &mut lock(&self.state).rest;
        rest.take_if(|(fence, end)| fence.is_signalled() || *end <= Instant::now());
        rest.as_ref()
            .map(|(_, end)| end.saturating_duration_since(Instant::now()))
    }
}
