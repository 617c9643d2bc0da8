//! A consumer's keys and pointer, on their way to the guest.

use std::collections::BTreeSet;

use kms_engine::{ConnectorId, Target};

use super::Host;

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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Switch {
    Key,
    Button,
}

/// Dropping it releases whatever the consumer left pressed.
pub(super) struct Hands<'a> {
    host: &'a Host,
    pressed: BTreeSet<(Switch, u16)>,
}

impl<'a> Hands<'a> {
    pub(super) fn new(host: &'a Host) -> Self {
        Self {
            host,
            pressed: BTreeSet::new(),
        }
    }

    fn devices(&self) -> Result<&dyn Input, &'static str> {
        self.host.input.as_deref().ok_or("there is no input device")
    }

    pub(super) fn switch(&mut self, switch: Switch, code: u32, down: bool) -> InputResult {
        let code = u16::try_from(code).map_err(|_| format!("{code} is no evdev code"))?;
        match switch {
            Switch::Key => self.devices()?.key(code, down)?,
            Switch::Button => self.devices()?.button(code, down)?,
        }
        if down {
            self.pressed.insert((switch, code));
        } else {
            self.pressed.remove(&(switch, code));
        }
        Ok(())
    }

    /// The guest spreads its tablet over the desktop, of which a dark monitor may be no part.
    pub(super) fn point(&self, connector: ConnectorId, x: u32, y: u32) -> InputResult {
        let desktop = self.host.engine.layout(Target::Desktop);
        let Some(screen) = desktop
            .screens
            .iter()
            .find(|screen| screen.connector == connector)
        else {
            return Ok(());
        };
        let x = screen.rect.x as u32 + x.min(screen.rect.width - 1);
        let y = screen.rect.y as u32 + y.min(screen.rect.height - 1);
        self.devices()?
            .position(x, y, desktop.width, desktop.height)
    }

    pub(super) fn wheel(&self, horizontal: i32, vertical: i32) -> InputResult {
        self.devices()?.wheel(horizontal, vertical)
    }
}

impl Drop for Hands<'_> {
    fn drop(&mut self) {
        for (switch, code) in std::mem::take(&mut self.pressed) {
            // A guest that takes no events has nothing pressed.
            let _ = self.switch(switch, code.into(), false);
        }
    }
}
