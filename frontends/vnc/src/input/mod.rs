//! Keys and pointer events, from clients and from scripts, on their way to the guest.

mod chord;
mod keyboard;
mod keycode;
mod keymap;
mod placement;
mod pointer;
mod script;
mod sink;
mod xkb;

pub use chord::Chord;
pub use keymap::Keymap;
pub use pointer::Button;
pub use script::InputError;
pub use sink::{InputSink, SinkResult};

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use kms_engine::{Engine, Target};

use crate::limits::MAX_INPUT_BACKLOG;
use crate::net::Doorbell;
use crate::rfb::KeyEvent;
use keyboard::Keyboard;
use placement::Placement;
use pointer::Pointer;
use sink::Unwired;

/// How often a backlog that is too long is looked at again.
pub(crate) const BACKLOG_POLL: Duration = Duration::from_millis(5);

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
        let code = event.scancode.and_then(keycode::from_scancode);
        note(match (code, event.down) {
            (Some(code), true) if sees_leds => keyboard.press_key(holder, keysym, code),
            (Some(code), true) => keyboard
                .match_caps_lock(keysym)
                .and_then(|()| keyboard.press_key(holder, keysym, code)),
            (Some(code), false) => keyboard.release_key(holder, code),
            (None, true) => keyboard.press_keysym(holder, keysym),
            (None, false) => keyboard.release_keysym(holder, keysym),
        });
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
