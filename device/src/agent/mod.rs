//! The host's end of `spice-vdagent`'s serial port: the guest's clipboard, and a pointer.
//!
//! The VMM connects the virtio-serial port `com.redhat.spice.0` to a socket of ours. There is no
//! SPICE server: this module says what a server and its client would.

mod server;
mod session;
#[cfg(any(fuzzing, test))]
#[allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    reason = "a panic is how a fuzzer learns of a finding"
)]
pub(crate) mod tests;
mod text;
mod wire;

use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustix::event::{EventfdFlags, eventfd};

use crate::sync::lock;
pub use server::AgentServer;
use session::{Mouse, Session};

/// The longest text that is taken from the guest, in bytes.
pub const MAX_AGENT_TEXT_BYTES: usize = 1 << 20;

/// The bit of each button, by its evdev code: left, right, middle, side and extra.
const BUTTON_BITS: [(u16, u32); 5] = [
    (0x110, 1 << 1),
    (0x111, 1 << 3),
    (0x112, 1 << 2),
    (0x113, 1 << 6),
    (0x114, 1 << 7),
];
const WHEEL_UP: u32 = 1 << 4;
const WHEEL_DOWN: u32 = 1 << 5;
/// The most notches of one turn of the wheel.
const MAX_NOTCHES: u32 = 64;

/// What the guest's agent has done.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AgentEvent {
    /// It has started.
    Connected,
    /// It has gone.
    Disconnected,
    /// A program in the guest has copied this text.
    Text(String),
    /// The guest's clipboard is now empty, or holds something else, or a text over the limit.
    NoText,
    /// It broke the protocol in this way, and some of its bytes were skipped.
    Fault(String),
}

/// Why the agent's pointer did not take an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AgentError {
    /// No agent with a pointer is connected, or it has stopped reading.
    #[error("the guest's agent takes no pointer events")]
    NotListening,
    /// The agent has no button with this evdev code.
    #[error("the guest's agent has no button with the code {0}")]
    UnknownButton(u16),
}

/// A handle on the guest's agent. Clones share it, and only [`settle`](Self::settle) blocks.
#[derive(Clone)]
pub struct Agent(Arc<Shared>);

struct Shared {
    session: Mutex<Session>,
    /// An eventfd that wakes the server's thread.
    waker: OwnedFd,
    /// Whether the session was settled when its events had last been passed on.
    is_settled: Mutex<bool>,
    progress: Condvar,
}

impl Agent {
    /// An agent that is not connected until it is [served](Self::serve).
    pub fn new() -> io::Result<Self> {
        Ok(Self(Arc::new(Shared {
            session: Mutex::default(),
            waker: eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?,
            is_settled: Mutex::new(true),
            progress: Condvar::new(),
        })))
    }

    /// Tells whether the guest has the port open, which only the VMM knows.
    pub fn set_port_open(&self, is_open: bool) {
        self.change(|session| match is_open {
            true if session.is_connected() => {}
            true => session.greet(),
            false => session.disconnect(),
        });
    }

    /// Puts a text on the guest's clipboard, now or when an agent connects.
    pub fn offer(&self, text: Arc<str>) {
        self.change(|session| session.offer(text));
    }

    /// Waits until the agent has taken every offer and sent all that the guest has copied, and
    /// tells whether that came in time.
    pub fn settle(&self, timeout: Duration) -> bool {
        let is_busy = |was_settled: &mut bool| !(*was_settled && self.is_quiet());
        let waited =
            (self.0.progress).wait_timeout_while(lock(&self.0.is_settled), timeout, is_busy);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// Whether an agent is connected that takes pointer events.
    pub fn has_pointer(&self) -> bool {
        self.session().has_mouse()
    }

    /// How many pointer events the VMM has yet to take.
    pub fn pointer_backlog(&self) -> usize {
        self.session().unsent_mouse_events
    }

    /// Points at a pixel of the guest's output with this index.
    pub fn position(&self, display: u8, x: u32, y: u32) -> Result<(), AgentError> {
        self.send_mouse(|mouse| (mouse.display, mouse.x, mouse.y) = (display, x, y))
    }

    /// Presses or releases the button with this evdev code.
    pub fn button(&self, code: u16, down: bool) -> Result<(), AgentError> {
        let known = BUTTON_BITS.into_iter().find(|&(known, _)| known == code);
        self.set_button(known.ok_or(AgentError::UnknownButton(code))?.1, down)
    }

    /// Turns the wheel by whole notches. Up is positive.
    pub fn wheel(&self, notches: i32) -> Result<(), AgentError> {
        let bit = if notches > 0 { WHEEL_UP } else { WHEEL_DOWN };
        (0..notches.unsigned_abs().min(MAX_NOTCHES))
            .try_for_each(|_| self.set_button(bit, true).and(self.set_button(bit, false)))
    }

    fn set_button(&self, bit: u32, down: bool) -> Result<(), AgentError> {
        self.send_mouse(|mouse| mouse.buttons = (mouse.buttons & !bit) | (bit * u32::from(down)))
    }

    fn send_mouse(&self, edit: impl FnOnce(&mut Mouse)) -> Result<(), AgentError> {
        self.change(|session| {
            if !session.has_mouse() || session.is_backed_up() {
                return Err(AgentError::NotListening);
            }
            let mut mouse = session.mouse;
            edit(&mut mouse);
            session.send_mouse(mouse);
            Ok(())
        })
    }

    fn change<T>(&self, change: impl FnOnce(&mut Session) -> T) -> T {
        let result = change(&mut self.session());
        self.wake();
        result
    }

    fn is_quiet(&self) -> bool {
        let session = self.session();
        session.is_settled() && session.events.is_empty()
    }

    fn note_progress(&self) {
        let is_quiet = self.is_quiet();
        *lock(&self.0.is_settled) = is_quiet;
        self.0.progress.notify_all();
    }

    fn session(&self) -> MutexGuard<'_, Session> {
        lock(&self.0.session)
    }

    fn wake(&self) {
        // An eventfd write fails only if its counter would overflow, and then a wake is pending.
        let _ = rustix::io::write(&self.0.waker, &1_u64.to_ne_bytes());
    }
}
