//! The VMM's own window, which QEMU's `vhost-user-gpu` offers through a display socket.
//!
//! When that window is resized, QEMU interrupts the guest and tells us nothing. A stock driver then
//! reads the configuration and asks us for its monitors, and no second interrupt will correct a
//! stale answer. So after such a read, commands stay in the queues until QEMU has been asked for
//! the size. The read cannot block instead: QEMU may need an answer from us before it gives its own.

use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use kms_engine::Fence;

use crate::callbacks::CallbackQueue;
use crate::sync::lock;
use crate::transport::Waker;

/// The longest that commands are held back for a display or a VMM that does not answer.
const MAX_QUEUE_HOLD: Duration = Duration::from_secs(1);

/// Feeds a VMM's own window.
///
/// The methods are called in order, on a thread that holds no lock of the device. The guest's
/// commands wait for them for up to a second.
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
    /// The newest socket that the display has not taken yet.
    socket: Option<UnixStream>,
    /// Commands are held back until this fence signals, or until this deadline.
    hold: Option<(Fence, Instant)>,
    /// Whether the last hold ended at its deadline.
    timed_out: bool,
}

#[derive(Clone)]
pub(super) struct DisplayHook {
    state: Arc<Mutex<State>>,
    calls: CallbackQueue,
    waker: Waker,
}

impl DisplayHook {
    pub(super) fn new(waker: Waker) -> Self {
        Self {
            state: Arc::default(),
            calls: CallbackQueue::default(),
            waker,
        }
    }

    pub(super) fn set(&self, display: Arc<dyn VmmDisplay>) {
        lock(&self.state).display = Some(display);
    }

    pub(super) fn attach(&self, socket: UnixStream) {
        let mut state = lock(&self.state);
        state.socket = state.display.is_some().then_some(socket);
        drop(state);
        self.expect_probe();
    }

    /// Has the display bring the monitors up to date, and holds commands back until it has.
    pub(super) fn expect_probe(&self) {
        let mut state = lock(&self.state);
        let Some(display) = state.display.clone() else {
            return;
        };
        let (refreshed, waker) = (Fence::new(), self.waker.clone());
        refreshed.on_signal(move || waker.wake());
        // A display that is still stuck in an earlier call would only run out the deadline again.
        if !state.timed_out || self.calls.is_idle() {
            state.hold = Some((refreshed.clone(), Instant::now() + MAX_QUEUE_HOLD));
            state.timed_out = false;
        }
        drop(state);

        let state = self.state.clone();
        self.calls.push(move || {
            let socket = lock(&state).socket.take();
            if let Some(socket) = socket {
                display.attach(socket);
            }
            match display.refresh_monitors() {
                Some(fence) => fence.on_signal(move || refreshed.signal()),
                None => refreshed.signal(),
            }
        });
    }

    /// How much longer commands must be held back, if at all.
    pub(super) fn remaining_hold(&self) -> Option<Duration> {
        let mut state = lock(&self.state);
        state.hold.take_if(|(fence, _)| fence.is_signalled());
        let remaining = state
            .hold
            .as_ref()?
            .1
            .checked_duration_since(Instant::now());
        if remaining.is_none() {
            (state.hold, state.timed_out) = (None, true);
        }
        remaining
    }
}
