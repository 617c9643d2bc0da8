//! The one pointer that all clients move.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Holder, InputSink, SinkResult};

/// A pointer button, or a notch of a wheel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Button {
    /// The left button.
    Left,
    /// The middle button.
    Middle,
    /// The right button.
    Right,
    /// The wheel, away from the user.
    WheelUp,
    /// The wheel, towards the user.
    WheelDown,
    /// The wheel, tilted left.
    WheelLeft,
    /// The wheel, tilted right.
    WheelRight,
    /// The side button that browsers go back on.
    Back,
}

impl Button {
    /// Its bit in RFB's button mask.
    pub(super) fn mask(self) -> u8 {
        1 << self as u8
    }
}

const BUTTON_CODES: [(Button, u16); 4] = [
    (Button::Left, 0x110),
    (Button::Right, 0x111),
    (Button::Middle, 0x112),
    (Button::Back, 0x113),
];

const WHEEL_TURNS: [(Button, i32, i32); 4] = [
    (Button::WheelUp, 0, 1),
    (Button::WheelDown, 0, -1),
    (Button::WheelLeft, -1, 0),
    (Button::WheelRight, 1, 0),
];

pub(super) struct Pointer {
    sink: Arc<dyn InputSink>,
    masks: HashMap<Holder, u8>,
}

impl Pointer {
    pub(super) fn new(sink: Arc<dyn InputSink>) -> Self {
        let masks = HashMap::new();
        Self { sink, masks }
    }

    fn held_by_anyone(&self) -> u8 {
        self.masks.values().fold(0, |all, mask| all | mask)
    }

    /// A button is down while anyone holds it; a wheel turns each time someone's bit rises.
    pub(super) fn set_buttons(&mut self, holder: Holder, mask: u8) -> SinkResult {
        let before = self.held_by_anyone();
        let own_before = match mask {
            0 => self.masks.remove(&holder),
            _ => self.masks.insert(holder, mask),
        };
        let (after, risen) = (self.held_by_anyone(), mask & !own_before.unwrap_or(0));
        for (button, code) in BUTTON_CODES {
            if (before ^ after) & button.mask() != 0 {
                self.sink.button(code, after & button.mask() != 0)?;
            }
        }
        for (notch, horizontal, vertical) in WHEEL_TURNS {
            if risen & notch.mask() != 0 {
                self.sink.wheel(horizontal, vertical)?;
            }
        }
        Ok(())
    }
}
