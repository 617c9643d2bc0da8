//! A client's key and pointer messages, as the console's input.

use kms_engine::Target;
use vhost_kms_console::input::{self, Button, InputError, InputSource};

use crate::rfb::KeyEvent;

/// What each bit of a pointer message's mask stands for, from the lowest.
const BUTTONS: [Button; 8] = [
    Button::Left,
    Button::Middle,
    Button::Right,
    Button::WheelUp,
    Button::WheelDown,
    Button::WheelLeft,
    Button::WheelRight,
    Button::Back,
];

/// RFB has no way to tell a client that its input was refused, so refusals are left to the console,
/// which logs them.
pub(super) struct ClientInput {
    source: InputSource,
    mask: u8,
}

impl ClientInput {
    pub(super) fn new(source: InputSource) -> Self {
        Self { source, mask: 0 }
    }

    pub(super) fn is_congested(&self) -> bool {
        self.source.is_congested()
    }

    pub(super) fn key(&mut self, event: KeyEvent, sees_leds: bool) {
        let _ = self.source.key(input::KeyEvent {
            down: event.down,
            keysym: event.keysym,
            scancode: event.scancode,
            sees_leds,
        });
    }

    /// On a dark monitor of a lit desktop, buttons can only be released.
    pub(super) fn pointer(&mut self, target: Target, x: u16, y: u16, mask: u8) {
        let mask = match self.source.move_to(target, x.into(), y.into()) {
            Err(InputError::Dark) => 0,
            _ => mask,
        };
        let changed = std::mem::replace(&mut self.mask, mask) ^ mask;
        for (bit, button) in (0..).zip(BUTTONS) {
            if changed >> bit & 1 != 0 {
                let _ = self.source.button(button, mask >> bit & 1 != 0);
            }
        }
    }
}
