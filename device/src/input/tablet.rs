//! The tablet: a pointer with absolute positions, buttons and wheels.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::backlog::Backlog;
use super::config::{AXIS_MAX, Model};
use super::evdev::{ABS_X, ABS_Y, EV_ABS, EV_KEY, EV_REL, REL_HWHEEL, REL_WHEEL};
use super::{Event, InputError, device};
use crate::transport::{Server, Socket};

const BTN_LEFT: u16 = 0x110;
const BTN_TASK: u16 = 0x117;

static TABLET: Model = Model {
    name: "tablet",
    product: 2,
    events: &[
        (EV_KEY, BTN_LEFT..=BTN_TASK),
        (EV_ABS, ABS_X..=ABS_Y),
        (EV_REL, REL_HWHEEL..=REL_HWHEEL),
        (EV_REL, REL_WHEEL..=REL_WHEEL),
    ],
};

/// A vhost-user tablet, served until it is dropped. None of its input calls blocks.
pub struct Tablet {
    backlog: Arc<Backlog>,
    _server: Server,
}

impl Tablet {
    /// Starts serving on `socket`.
    pub fn start(socket: Socket) -> io::Result<Self> {
        let (backlog, server) = device::start(&TABLET, socket, Default::default(), |_| {})?;
        Ok(Self {
            backlog,
            _server: server,
        })
    }

    /// Points at a pixel of a desktop of `width` by `height`, or at the nearest one on it.
    pub fn position(&self, x: u32, y: u32, width: u32, height: u32) -> Result<(), InputError> {
        self.backlog.report(&[
            Event::new(EV_ABS, ABS_X, axis_value(x, width)),
            Event::new(EV_ABS, ABS_Y, axis_value(y, height)),
        ])
    }

    /// Presses or releases the button with this evdev code, from `BTN_LEFT` to `BTN_TASK`.
    pub fn button(&self, code: u16, down: bool) -> Result<(), InputError> {
        self.backlog.key(code, down)
    }

    /// Turns the wheels by whole notches. Right and up are positive.
    pub fn wheel(&self, horizontal: i32, vertical: i32) -> Result<(), InputError> {
        let turns = [(REL_HWHEEL, horizontal), (REL_WHEEL, vertical)];
        let events: Vec<_> = turns
            .into_iter()
            .filter(|&(_, notches)| notches != 0)
            .map(|(wheel, notches)| Event::new(EV_REL, wheel, notches))
            .collect();
        self.backlog.report(&events)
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
}

/// Aims at the pixel's middle, so that the guest finds it however it rounds. On a desktop so large
/// that a pixel is under two steps of the axis, the first step inside the pixel is the safer one.
fn axis_value(pixel: u32, pixels: u32) -> i32 {
    let steps = u64::from(AXIS_MAX) + 1;
    let pixels = u64::from(pixels.max(1));
    let pixel = u64::from(pixel).min(pixels - 1);
    let middle = (2 * pixel + 1) * steps / (2 * pixels);
    let first = (pixel * steps).div_ceil(pixels);
    middle.max(first).min(AXIS_MAX.into()) as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guest_scaling_finds_every_pixel_again() {
        for pixels in [1, 640, 1366, 3840, 16 * 1920, 32768] {
            for pixel in 0..pixels {
                let value = axis_value(pixel, pixels) as u32;
                assert_eq!(value * pixels / (AXIS_MAX + 1), pixel, "of {pixels}");
            }
        }
    }

    #[test]
    fn position_off_the_desktop_stays_on_the_axis() {
        assert_eq!(axis_value(u32::MAX, 1920), axis_value(1919, 1920));
        assert_eq!(axis_value(u32::MAX, u32::MAX), AXIS_MAX as i32);
        assert_eq!(axis_value(5, 0), axis_value(0, 1));
    }
}
