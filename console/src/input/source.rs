//! One viewer's keys and pointer.

use kms_engine::Target;

use super::queue::Action;
use super::{Button, Input, InputError, SinkResult, SourceId};
use crate::desktop::Placement;

/// A key as a remote viewer names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyEvent {
    /// Whether it is pressed or released.
    pub down: bool,
    /// The X11 keysym that it has on the viewer's keyboard.
    pub keysym: u32,
    /// Its position as an XT scancode, if the viewer knows that. It counts before the keysym.
    pub scancode: Option<u32>,
    /// Whether the viewer is told of the lights. If not, Caps Lock is kept in step for it.
    pub sees_leds: bool,
}

/// A viewer's input. No method blocks. Dropping it releases all that the viewer has left pressed,
/// after its earlier events.
///
/// A method's error is the devices' refusal, or a full queue. A refusal that comes later, of an
/// event that had to wait, is only logged.
pub struct InputSource {
    input: Input,
    id: SourceId,
    may_hold_keys: bool,
    is_discarding: bool,
}

impl Input {
    /// The input of a new viewer.
    pub fn source(&self) -> InputSource {
        InputSource {
            input: self.clone(),
            id: self.queue.new_source(),
            may_hold_keys: false,
            is_discarding: false,
        }
    }
}

impl InputSource {
    /// Whether the viewer should send nothing for now, or it would be lost. This lasts only while
    /// the guest goes on taking events.
    pub fn is_congested(&self) -> bool {
        self.input.queue.is_congested()
    }

    /// Presses or releases a key, with whatever modifiers the guest's layout needs for it.
    pub fn key(&mut self, event: KeyEvent) -> SinkResult {
        self.submit(Action::Key(event))
    }

    /// Presses or releases the key with this evdev code.
    pub fn key_code(&mut self, code: u16, down: bool) -> SinkResult {
        self.submit(Action::Code(code, down))
    }

    /// Points at the pixel of `target` that is nearest to `x`, `y`. A dark monitor beside lit ones
    /// gives [`InputError::Dark`].
    pub fn move_to(&mut self, target: Target, x: u32, y: u32) -> Result<(), InputError> {
        let placement = Placement::of(&self.input.queue.engine, target);
        let aim = placement.and_then(|it| it.aim(x, y));
        Ok(self.submit(Action::Move(aim.ok_or(InputError::Dark)?))?)
    }

    /// Presses or releases a button. A wheel turns by one notch at the press.
    pub fn button(&mut self, button: Button, down: bool) -> SinkResult {
        match button.action(down) {
            Action::Wheel(..) if !down => Ok(()),
            action => self.submit(action),
        }
    }

    /// Presses or releases the button with this evdev code.
    pub fn button_code(&mut self, code: u16, down: bool) -> SinkResult {
        self.submit(Action::Button(code, down))
    }

    /// Turns the wheels by whole notches; right and up are positive.
    pub fn wheel(&mut self, horizontal: i32, vertical: i32) -> SinkResult {
        self.submit(Action::Wheel(horizontal, vertical))
    }

    fn submit(&mut self, action: Action) -> SinkResult {
        let queue = &self.input.queue;
        // As on a real machine, the press that wakes the guest does nothing else.
        if queue.is_asleep() && !action.is_release() {
            if action.is_press() {
                queue.sink.wake_guest();
            }
            return Ok(());
        }
        match self.input.queue.submit(self.id, action) {
            Ok(result) => {
                self.may_hold_keys |= !matches!(action, Action::Move(_) | Action::Wheel(..));
                self.is_discarding = false;
                result
            }
            Err(full) => {
                if !std::mem::replace(&mut self.is_discarding, true) {
                    tracing::warn!("a viewer's input is discarded: {full}");
                }
                // The discarded event may be a release, and no key may stay down for that.
                self.release_all();
                Err(full.into())
            }
        }
    }

    fn release_all(&mut self) {
        if std::mem::take(&mut self.may_hold_keys) {
            // The queue always takes this, and a guest that refuses it has nothing pressed.
            let _ = self.input.queue.submit(self.id, Action::ReleaseAll);
        }
    }
}

impl Drop for InputSource {
    fn drop(&mut self) {
        self.release_all();
    }
}
