//! A keyboard and an absolute tablet, as virtio-input devices.

mod backlog;
mod config;
pub(crate) mod device;
pub(crate) mod keyboard;
mod tablet;

pub use backlog::{InputError, MAX_INPUT_BACKLOG};
pub use keyboard::{Keyboard, Leds};
pub use tablet::Tablet;

use zerocopy::little_endian::{I32, U16};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Event types and codes, as Linux's `input-event-codes.h` numbers them.
mod evdev {
    pub(super) const EV_SYN: u16 = 0x00;
    pub(super) const EV_KEY: u16 = 0x01;
    pub(super) const EV_REL: u16 = 0x02;
    pub(super) const EV_ABS: u16 = 0x03;
    pub(super) const EV_LED: u16 = 0x11;

    pub(super) const SYN_REPORT: u16 = 0;
    pub(super) const REL_HWHEEL: u16 = 0x06;
    pub(super) const REL_WHEEL: u16 = 0x08;
    pub(super) const ABS_X: u16 = 0;
    pub(super) const ABS_Y: u16 = 1;
    pub(super) const LED_NUML: u16 = 0;
    pub(super) const LED_CAPSL: u16 = 1;
    pub(super) const LED_SCROLLL: u16 = 2;
}

/// `struct virtio_input_event`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Event {
    kind: U16,
    code: U16,
    value: I32,
}

impl Event {
    fn new(kind: u16, code: u16, value: i32) -> Self {
        Self {
            kind: kind.into(),
            code: code.into(),
            value: value.into(),
        }
    }
}
