//! Keys and pointer events, from clients and from scripts, on their way to the guest.

mod chord;
mod keyboard;
mod keycode;
mod keymap;
mod pointer;
mod xkb;

pub use chord::Chord;
pub use keymap::Keymap;
pub use pointer::Button;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use kms_engine::{Engine, Target};

use crate::limits::MAX_INPUT_BACKLOG;
use crate::monitors::Placement;
use crate::net::Doorbell;
use crate::rfb::KeyEvent;
use keyboard::Keyboard;
use pointer::Pointer;

/// How often a backlog that is too long is looked at again.
pub(crate) const BACKLOG_POLL: Duration = Duration::from_millis(5);
/// A script gives up on a guest that takes no event for this long.
const STALL_TIME: Duration = Duration::from_secs(30);

/// Whether an [`InputSink`] took an event, or why not.
pub type SinkResult = Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// The guest's keyboard and absolute pointer. No method may block.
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
}

/// The sink of a server that was given none.
struct Unwired;

impl Unwired {
    fn refuse() -> SinkResult {
        Err("there is no input device".into())
    }
}

impl InputSink for Unwired {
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

/// The keyboard's lights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Leds {
    /// Caps Lock.
    pub caps: bool,
    /// Num Lock.
    pub num: bool,
    /// Scroll Lock.
    pub scroll: bool,
}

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

/// Whose finger is on a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Holder {
    Script,
    Client(u64),
}

struct Devices {
    keyboard: Keyboard,
    pointer: Pointer,
    leds: Leds,
}

/// The keyboard and pointer that a server's clients share, for scripts to use too.
#[derive(Clone)]
pub struct Input {
    engine: Engine,
    sink: Arc<dyn InputSink>,
    devices: Arc<Mutex<Devices>>,
    doorbell: Doorbell,
}

impl Input {
    pub(crate) fn new(
        engine: &Engine,
        sink: Option<Arc<dyn InputSink>>,
        keymap: Keymap,
        doorbell: Doorbell,
    ) -> Self {
        let sink = sink.unwrap_or_else(|| Arc::new(Unwired));
        let devices = Devices {
            keyboard: Keyboard::new(sink.clone(), keymap),
            pointer: Pointer::new(sink.clone()),
            leds: Leds::default(),
        };
        Self {
            engine: engine.clone(),
            sink,
            devices: Arc::new(Mutex::new(devices)),
            doorbell,
        }
    }

    fn devices(&self) -> MutexGuard<'_, Devices> {
        self.devices.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A function that passes on the lights that the guest sets. The sink may hold it, since it
    /// does not keep the sink alive.
    pub fn lights(&self) -> impl Fn(Leds) + Send + Sync + use<> {
        let (devices, doorbell) = (Arc::downgrade(&self.devices), self.doorbell.clone());
        move |leds| {
            if let Some(devices) = devices.upgrade() {
                let mut devices = devices.lock().unwrap_or_else(PoisonError::into_inner);
                devices.leds = leds;
                devices.keyboard.report_leds(leds);
                doorbell.ring();
            }
        }
    }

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

    fn move_to(&self, placement: &Placement, x: u32, y: u32) -> SinkResult {
        let ((x, y), (width, height)) = (placement.on_desktop(x, y), placement.desktop_size());
        self.sink.position(x, y, width, height)
    }

    pub(crate) fn leds(&self) -> Leds {
        self.devices().leds
    }

    pub(crate) fn is_congested(&self) -> bool {
        self.sink.backlog() > MAX_INPUT_BACKLOG
    }

    /// A client's key. One that is not told of the lights cannot keep Caps Lock in step itself.
    pub(crate) fn client_key(&self, holder: Holder, event: KeyEvent, sees_leds: bool) {
        let keyboard = &mut self.devices().keyboard;
        let keysym = keymap::canonical(event.keysym);
        note(
            match (event.scancode.and_then(keycode::from_scancode), event.down) {
                (Some(code), true) if sees_leds => keyboard.press_key(holder, keysym, code),
                (Some(code), true) => keyboard
                    .match_caps_lock(keysym)
                    .and_then(|()| keyboard.press_key(holder, keysym, code)),
                (Some(code), false) => keyboard.release_key(holder, code),
                (None, true) => keyboard.press_keysym(holder, keysym),
                (None, false) => keyboard.release_keysym(holder, keysym),
            },
        );
    }

    /// A client's pointer. On a dark monitor of a lit desktop, buttons can only be let go.
    pub(crate) fn client_pointer(&self, holder: Holder, target: Target, x: u16, y: u16, mask: u8) {
        let placement = Placement::of(&self.engine, target);
        let pointer = &mut self.devices().pointer;
        note(match placement {
            Some(placement) => self
                .move_to(&placement, x.into(), y.into())
                .and(pointer.set_buttons(holder, mask)),
            None => pointer.set_buttons(holder, 0),
        });
    }

    /// Lets go of all that a client held when it left.
    pub(crate) fn release(&self, holder: Holder) {
        let mut devices = self.devices();
        note(devices.keyboard.release_all(holder));
        note(devices.pointer.set_buttons(holder, 0));
    }
}

/// RFB has no way to tell a client that its input went nowhere.
fn note(result: SinkResult) {
    if let Err(error) = result {
        tracing::debug!("VNC input is not delivered: {error}");
    }
}
