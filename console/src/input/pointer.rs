//! The one pointer that all sources move.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::queue::Action;
use super::{InputSink, SinkResult, SourceId};
use crate::desktop::TabletPosition;

const BTN_LEFT: u16 = 0x110;
const BTN_RIGHT: u16 = 0x111;
const BTN_MIDDLE: u16 = 0x112;
const BTN_SIDE: u16 = 0x113;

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
    pub(super) fn action(self, down: bool) -> Action {
        match self {
            Self::Left => Action::Button(BTN_LEFT, down),
            Self::Middle => Action::Button(BTN_MIDDLE, down),
            Self::Right => Action::Button(BTN_RIGHT, down),
            Self::Back => Action::Button(BTN_SIDE, down),
            Self::WheelUp => Action::Wheel(0, 1),
            Self::WheelDown => Action::Wheel(0, -1),
            Self::WheelLeft => Action::Wheel(-1, 0),
            Self::WheelRight => Action::Wheel(1, 0),
        }
    }
}

pub(super) struct Pointer {
    sink: Arc<dyn InputSink>,
    pressed: BTreeSet<(SourceId, u16)>,
}

impl Pointer {
    pub(super) fn new(sink: Arc<dyn InputSink>) -> Self {
        let pressed = BTreeSet::new();
        Self { sink, pressed }
    }

    pub(super) fn move_to(&self, to: TabletPosition) -> SinkResult {
        self.sink.position(to.x, to.y, to.width, to.height)
    }

    pub(super) fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult {
        self.sink.wheel(horizontal, vertical)
    }

    /// For the guest, a button is down while any source holds it.
    pub(super) fn button(&mut self, source: SourceId, code: u16, down: bool) -> SinkResult {
        if down {
            if !self.is_down(code) {
                self.sink.button(code, true)?;
            }
            self.pressed.insert((source, code));
        } else if self.pressed.remove(&(source, code)) && !self.is_down(code) {
            self.sink.button(code, false)?;
        }
        Ok(())
    }

    pub(super) fn click(&mut self, source: SourceId, button: Button) -> SinkResult {
        match button.action(true) {
            Action::Button(code, _) => self.button(source, code, true)?,
            Action::Wheel(horizontal, vertical) => self.wheel(horizontal, vertical)?,
            _ => {}
        }
        self.release_all(source)
    }

    pub(super) fn release_all(&mut self, source: SourceId) -> SinkResult {
        let mut result = Ok(());
        while let Some(&(_, code)) = self.pressed.iter().find(|(id, _)| *id == source) {
            result = result.and(self.button(source, code, false));
        }
        result
    }

    fn is_down(&self, code: u16) -> bool {
        self.pressed.iter().any(|&(_, pressed)| pressed == code)
    }
}
