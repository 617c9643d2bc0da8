//! The guest's input devices, as the console sees them.

use std::thread;
use std::time::Duration;

use kms_engine::ConnectorId;

/// How long the default [`InputSink::wait_for_backlog`] sleeps.
const BACKLOG_POLL: Duration = Duration::from_millis(1);

/// Whether an [`InputSink`] took an event, or why not.
pub type SinkResult = Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// The guest's keyboard and absolute pointer. Only `wait_for_backlog` may block.
pub trait InputSink: Send + Sync {
    /// Presses or releases the key with this evdev code. A second press is a repeat.
    fn key(&self, code: u16, down: bool) -> SinkResult;
    /// Points at a pixel of the whole desktop, which is `width` by `height`.
    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> SinkResult;
    /// Presses or releases the button with this evdev code.
    fn button(&self, code: u16, down: bool) -> SinkResult;
    /// Turns the wheels by whole notches; right and up are positive.
    fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult;
    /// How many events the guest has yet to take. Senders wait while this is large.
    fn backlog(&self) -> usize;

    /// Sleeps until the backlog is at most `events`, for no longer than `timeout`. It may return
    /// early: the caller looks at the backlog again.
    fn wait_for_backlog(&self, events: usize, timeout: Duration) {
        if self.backlog() > events {
            thread::sleep(BACKLOG_POLL.min(timeout));
        }
    }

    /// Says, once, why events that were accepted have left the backlog undelivered.
    fn take_failure(&self) -> SinkResult {
        Ok(())
    }

    /// Takes back the whole backlog, if the guest has taken nothing since it was last empty. True
    /// if events were taken back. Without this, a command that fails may leave one key to be typed.
    fn withdraw(&self) -> bool {
        false
    }

    /// Whether positions reach the guest as such, and not as the moves of a mouse.
    fn is_absolute(&self) -> bool {
        true
    }

    /// The pointer of an agent that runs in the guest. Its events count in the backlog.
    fn agent(&self) -> Option<&dyn AgentPointer> {
        None
    }

    /// Asks the VMM to wake a guest that is [asleep](crate::vm::VmState::Asleep).
    fn wake_guest(&self) {}
}

/// A pointer that an agent in the guest places by monitor and pixel. No method may block.
pub trait AgentPointer {
    /// Points at a pixel of a monitor.
    fn position(&self, connector: ConnectorId, x: u32, y: u32) -> SinkResult;
    /// Presses or releases the button with this evdev code.
    fn button(&self, code: u16, down: bool) -> SinkResult;
    /// Turns the wheel by whole notches; up is positive.
    fn wheel(&self, notches: i32) -> SinkResult;
}

/// The sink of a console that was given none.
pub(super) struct NoDevices;

impl NoDevices {
    fn refuse() -> SinkResult {
        Err("there is no input device".into())
    }
}

impl InputSink for NoDevices {
    fn key(&self, _: u16, _: bool) -> SinkResult {
        Self::refuse()
    }

    fn position(&self, _: u32, _: u32, _: u32, _: u32) -> SinkResult {
        Self::refuse()
    }

    fn button(&self, _: u16, _: bool) -> SinkResult {
        Self::refuse()
    }

    fn wheel(&self, _: i32, _: i32) -> SinkResult {
        Self::refuse()
    }

    fn backlog(&self) -> usize {
        0
    }
}
