//! The keyboard.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::InputError;
use super::backlog::Backlog;
use super::config::Model;
use super::device::{self, Status};
use super::evdev::{EV_KEY, EV_LED, LED_CAPSL, LED_NUML, LED_SCROLLL};
use crate::subscribers::Subscribers;
use crate::sync::lock;
use crate::transport::{Server, Socket};

/// It does not claim `EV_REP`, so repeats come from the sender alone. The guest's kernel would
/// otherwise repeat a key whenever the VM stalled between its press and its release.
static KEYBOARD: Model = Model {
    name: "keyboard",
    product: 1,
    events: &[(EV_KEY, 1..=255), (EV_LED, LED_NUML..=LED_SCROLLL)],
};

/// The keyboard's lights, as the guest set them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leds {
    /// Caps Lock.
    pub caps: bool,
    /// Num Lock.
    pub num: bool,
    /// Scroll Lock.
    pub scroll: bool,
}

impl Leds {
    fn after(mut self, status: Status) -> Self {
        let Status::Event(event) = status else {
            return Self::default();
        };
        let lit = event.value != 0;
        match (event.kind.get(), event.code.get()) {
            (EV_LED, LED_CAPSL) => self.caps = lit,
            (EV_LED, LED_NUML) => self.num = lit,
            (EV_LED, LED_SCROLLL) => self.scroll = lit,
            _ => {}
        }
        self
    }
}

#[derive(Default)]
struct Lights {
    leds: Mutex<Leds>,
    subscribers: Subscribers<Leds>,
}

/// A vhost-user keyboard, served until it is dropped.
pub struct Keyboard {
    backlog: Arc<Backlog>,
    lights: Arc<Lights>,
    _server: Server,
}

impl Keyboard {
    /// Starts serving on `socket`.
    pub fn start(socket: Socket) -> io::Result<Self> {
        let lights = Arc::<Lights>::default();
        let (shared, callbacks) = (lights.clone(), lights.subscribers.queue.clone());
        let (backlog, server) = device::start(&KEYBOARD, socket, callbacks, move |status| {
            let leds = lock(&shared.leds).after(status);
            let before = std::mem::replace(&mut *lock(&shared.leds), leds);
            if leds != before {
                shared.subscribers.publish(leds);
            }
        })?;
        Ok(Self {
            backlog,
            lights,
            _server: server,
        })
    }

    /// Presses or releases the key with this evdev code, from 1 to 255. Pressing a key that is down
    /// repeats it. Never blocks.
    pub fn key(&self, code: u16, down: bool) -> Result<(), InputError> {
        self.backlog.key(code, down)
    }

    /// Whether a guest driver has started the device.
    pub fn has_driver(&self) -> bool {
        self.backlog.has_driver()
    }

    /// Whether its queues run. QEMU stops them in the same way for a pause and for a reset.
    pub fn is_running(&self) -> bool {
        self.backlog.is_running()
    }

    /// Whether the driver polls the device, as firmware does.
    pub fn is_polled(&self) -> bool {
        self.backlog.is_polled()
    }

    /// How many events the guest has yet to take.
    pub fn backlog(&self) -> usize {
        self.backlog.len()
    }

    /// Takes back the whole backlog, if the guest has taken nothing since it was last empty. True if
    /// events were taken back.
    pub fn withdraw(&self) -> bool {
        self.backlog.withdraw()
    }

    /// Waits until the backlog is at most `events`; false if `timeout` passed first. A reset of the
    /// guest empties the backlog too.
    pub fn wait_for_backlog(&self, events: usize, timeout: Duration) -> bool {
        self.backlog.wait_until_at_most(events, timeout)
    }

    /// The lights now.
    pub fn leds(&self) -> Leds {
        *lock(&self.lights.leds)
    }

    /// Calls `on_change` whenever a light changes, on a thread that holds no lock of the device.
    pub fn subscribe(&self, on_change: impl Fn(&Leds) + Send + Sync + 'static) {
        self.lights.subscribers.add(on_change);
    }
}

/// A keyboard with no socket.
#[cfg(any(fuzzing, test))]
#[allow(
    clippy::unwrap_used,
    reason = "a panic is how a fuzzer learns of a finding"
)]
pub(crate) fn detached() -> device::InputDevice {
    device::InputDevice::new(&KEYBOARD, crate::transport::Waker::new().unwrap(), |_| {})
}
