//! The devices that a server without a console is given.

use std::sync::Arc;

use vhost_kms_console::input::{InputSink, SinkResult};

/// Whether an [`Input`] took an event, or why not.
pub type InputResult = Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// The guest's keyboard and absolute pointer. No method may block.
pub trait Input: Send + Sync {
    /// Presses or releases the key with this evdev code.
    fn key(&self, code: u16, down: bool) -> InputResult;
    /// Points at a pixel of the whole desktop, which is `width` by `height`.
    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> InputResult;
    /// Presses or releases the button with this evdev code.
    fn button(&self, code: u16, down: bool) -> InputResult;
    /// Turns the wheels by whole notches; right and up are positive.
    fn wheel(&self, horizontal: i32, vertical: i32) -> InputResult;
}

/// An [`Input`] as the console's sink. It reports no backlog, so every event reaches it at once.
pub(super) struct InputAdapter(pub(super) Arc<dyn Input>);

impl InputSink for InputAdapter {
    fn key(&self, code: u16, down: bool) -> SinkResult {
        self.0.key(code, down)
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> SinkResult {
        self.0.position(x, y, width, height)
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        self.0.button(code, down)
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult {
        self.0.wheel(horizontal, vertical)
    }

    fn backlog(&self) -> usize {
        0
    }
}
