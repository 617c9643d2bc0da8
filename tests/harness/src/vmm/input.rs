//! The scripted guest as a virtio-input driver.

use super::message::{word, words};
use super::{Chain, Vmm};

const EVENTS: usize = 0;
const STATUS: usize = 1;
const EVENT_BYTES: usize = 8;
const CONFIG_BYTES: usize = 136;

/// An evdev event: type, code and value.
pub type InputEvent = (u16, u16, i32);

impl Vmm {
    /// Asks the configuration space a question. Like QEMU, it writes the whole structure.
    pub fn input_config(&mut self, select: u8, subsel: u8) -> Vec<u8> {
        let mut config = self.read_config(0, CONFIG_BYTES);
        config[..2].copy_from_slice(&[select, subsel]);
        self.write_config(0, &config);
        let config = self.read_config(0, CONFIG_BYTES);
        config[8..][..config[2].into()].to_vec()
    }

    /// Waits for the next input event, keeping four buffers posted.
    pub fn input_event(&mut self) -> InputEvent {
        while self.rings[EVENTS].in_flight() < 4 {
            self.post(EVENTS, &Chain::new([], EVENT_BYTES));
        }
        let event = self.take(EVENTS);
        assert_eq!(event.len(), EVENT_BYTES);
        let head = word(&event, 0);
        (head as u16, (head >> 16) as u16, word(&event, 1) as i32)
    }

    /// Waits for the next report, and returns it without its closing `SYN_REPORT`.
    pub fn input_report(&mut self) -> Vec<InputEvent> {
        std::iter::repeat_with(|| self.input_event())
            .take_while(|&event| event != (0, 0, 0))
            .collect()
    }

    /// Sends the device an event, such as a change of a light.
    pub fn input_status(&mut self, (kind, code, value): InputEvent) {
        let event = words(&[u32::from(kind) | u32::from(code) << 16, value as u32]);
        self.exchange(STATUS, &Chain::new(event, 0));
    }
}
