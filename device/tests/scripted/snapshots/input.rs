//! The snapshots of input devices.

use std::io;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;

use tempfile::TempDir;
use vhost_kms_device::{InputError, Keyboard, Socket, Tablet};
use vhost_kms_harness::vmm::Vmm;
use vhost_kms_harness::wait_until;

use super::{VMM, save};
use crate::input::{BTN_LEFT, EV_ABS, EV_KEY, EV_LED, ID_NAME, KEY_A, KEY_B};

pub(super) const LED_CAPSL: u16 = 1;

pub(super) struct Served<D> {
    pub(super) device: D,
    directory: TempDir,
}

impl<D> Served<D> {
    pub(super) fn new(start: fn(Socket) -> io::Result<D>) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let listener = UnixListener::bind(directory.path().join("input")).unwrap();
        let device = start(listener.into()).unwrap();
        Self { device, directory }
    }

    pub(super) fn socket(&self) -> PathBuf {
        self.directory.path().join("input")
    }

    pub(super) fn connect(&self) -> Vmm {
        Vmm::connect(self.socket(), VMM)
    }
}

#[test]
fn a_keyboard_keeps_its_backlog_lights_and_selection_and_lets_go_of_held_keys() {
    let (old, new) = (Served::new(Keyboard::start), Served::new(Keyboard::start));
    let mut vmm = old.connect();
    vmm.input_status((EV_LED, LED_CAPSL, 1));
    vmm.input_config(ID_NAME, 0);
    let config = vmm.read_config(0, 136);
    for (key, down) in [(KEY_A, true), (KEY_A, false), (KEY_B, true)] {
        old.device.key(key, down).unwrap();
    }

    let snapshot = save(&mut vmm);
    vmm.restore_from(&snapshot, new.socket());
    assert!(new.device.leds().caps);
    assert_eq!(vmm.read_config(0, 136), config);
    new.device.key(KEY_B, true).unwrap();
    for (key, value) in [(KEY_A, 1), (KEY_A, 0), (KEY_B, 1), (KEY_B, 0), (KEY_B, 1)] {
        assert_eq!(vmm.input_report(), [(EV_KEY, key, value)]);
    }
}

#[test]
fn a_tablet_goes_on_in_the_middle_of_its_ring() {
    let tablet = Served::new(Tablet::start);
    let mut vmm = tablet.connect();
    wait_until("a driver", || tablet.device.has_driver());
    tablet.device.button(BTN_LEFT, true).unwrap();
    assert_eq!(vmm.input_report(), [(EV_KEY, BTN_LEFT, 1)]);
    vmm.pause();
    tablet.device.position(0, 0, 1, 1).unwrap();

    let snapshot = vmm.snapshot();
    vmm.restore_from(&snapshot, tablet.socket());
    assert_eq!(vmm.input_report()[0].0, EV_ABS);
    assert_eq!(vmm.input_report(), [(EV_KEY, BTN_LEFT, 0)]);
}

#[test]
fn a_device_that_had_no_driver_has_none_afterwards() {
    let keyboard = Served::new(Keyboard::start);
    let socket = std::os::unix::net::UnixStream::connect(keyboard.socket()).unwrap();
    let mut vmm = Vmm::negotiate(socket, VMM);
    let snapshot = vmm.snapshot();
    vmm.restore_from(&snapshot, keyboard.socket());
    assert_eq!(
        keyboard.device.key(KEY_A, true),
        Err(InputError::NoDriver("keyboard"))
    );
}
