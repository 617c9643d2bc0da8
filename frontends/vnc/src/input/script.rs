//! Input from scripts, which unlike a client's is checked first and waited for.

use std::thread;
use std::time::{Duration, Instant};

use kms_engine::Target;

use super::placement::Placement;
use super::{BACKLOG_POLL, Button, Chord, Holder, Input, SinkResult, keymap};
use crate::limits::MAX_INPUT_BACKLOG;

/// A script gives up on a guest that takes no event for this long.
const STALL_TIME: Duration = Duration::from_secs(30);

/// Why a script's input did not reach the guest.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// A [`Chord`] names no key.
    #[error("no key is called `{0}`: use a character, or a name such as ctrl, enter or f2")]
    UnknownKey(String),
    /// The layout cannot make a character. Nothing was typed.
    #[error("the `{keymap}` keymap has no key for {wanted:?}")]
    NotOnKeymap {
        /// The layout's name.
        keymap: String,
        /// The character.
        wanted: String,
    },
    /// A position lies outside its monitor or the desktop.
    #[error("{x},{y} is outside the {width}x{height} picture")]
    Outside {
        /// The column asked for.
        x: u32,
        /// The row asked for.
        y: u32,
        /// The picture's width.
        width: u32,
        /// The picture's height.
        height: u32,
    },
    /// The monitor shows nothing, so it has no place on the guest's desktop.
    #[error("there is no picture to point at: the monitor is off or unplugged")]
    Dark,
    /// The guest has stopped taking events.
    #[error("the guest has taken no input for {} seconds", STALL_TIME.as_secs())]
    Stalled,
    /// The sink refused an event.
    #[error(transparent)]
    Refused(#[from] Box<dyn std::error::Error + Send + Sync>),
}

impl Input {
    /// Types `text`, and returns once the guest has taken it.
    pub fn type_text(&self, text: &str) -> Result<(), InputError> {
        let text = text.replace("\r\n", "\n");
        for character in text.chars() {
            self.require(keymap::keysym_of(character), || character.to_string())?;
        }
        for character in text.chars() {
            self.await_backlog(MAX_INPUT_BACKLOG)?;
            self.strike([keymap::keysym_of(character)])?;
        }
        self.await_backlog(0)
    }

    /// Presses and releases each chord in turn, and returns once the guest has taken them.
    pub fn press(&self, chords: &[Chord]) -> Result<(), InputError> {
        for (name, keysym) in chords.iter().flat_map(|chord| &chord.keys) {
            self.require(*keysym, || name.clone())?;
        }
        for chord in chords {
            self.await_backlog(MAX_INPUT_BACKLOG)?;
            self.strike(chord.keys.iter().map(|key| key.1))?;
        }
        self.await_backlog(0)
    }

    /// Moves the pointer to a pixel of `target`, and clicks each of `buttons` there in turn.
    pub fn point(
        &self,
        target: Target,
        x: u32,
        y: u32,
        buttons: &[Button],
    ) -> Result<(), InputError> {
        let placement = Placement::of(&self.engine, target).ok_or(InputError::Dark)?;
        let (width, height) = placement.size();
        if x >= width || y >= height {
            return Err(InputError::Outside {
                x,
                y,
                width,
                height,
            });
        }
        self.move_to(&placement, x, y)?;
        for button in buttons {
            self.await_backlog(MAX_INPUT_BACKLOG)?;
            let pointer = &mut self.devices().pointer;
            let pressed = pointer.set_buttons(Holder::Script, button.mask());
            pressed.and(pointer.set_buttons(Holder::Script, 0))?;
        }
        self.await_backlog(0)
    }

    fn require(&self, keysym: u32, wanted: impl FnOnce() -> String) -> Result<(), InputError> {
        let keyboard = &self.devices().keyboard;
        if keyboard.can_type(keysym) {
            return Ok(());
        }
        Err(InputError::NotOnKeymap {
            keymap: keyboard.keymap.name().to_owned(),
            wanted: wanted(),
        })
    }

    fn strike(&self, keysyms: impl IntoIterator<Item = u32>) -> SinkResult {
        let keyboard = &mut self.devices().keyboard;
        let press = |keysym| keyboard.press_in_chord(Holder::Script, keysym);
        let pressed = keysyms.into_iter().try_for_each(press);
        pressed.and(keyboard.release_all(Holder::Script))
    }

    fn await_backlog(&self, at_most: usize) -> Result<(), InputError> {
        let mut last_change = (self.sink.backlog(), Instant::now());
        while last_change.0 > at_most {
            thread::sleep(BACKLOG_POLL);
            let backlog = self.sink.backlog();
            if backlog != last_change.0 {
                last_change = (backlog, Instant::now());
            } else if last_change.1.elapsed() > STALL_TIME {
                return Err(InputError::Stalled);
            }
        }
        Ok(())
    }
}
