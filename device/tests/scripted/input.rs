//! The keyboard and the tablet.

use std::os::unix::net::UnixStream;
use std::sync::mpsc;
use std::time::Duration;

use vhost_kms_device::{InputError, Keyboard, MAX_INPUT_BACKLOG, Tablet};
use vhost_kms_harness::vmm::message::words;
use vhost_kms_harness::vmm::{Chain, Flavour, Vmm};
use vhost_kms_harness::{DEADLINE, wait_until};

pub(crate) const EV_KEY: u16 = 1;
const EV_REL: u16 = 2;
pub(crate) const EV_ABS: u16 = 3;
pub(crate) const EV_LED: u16 = 0x11;
const EV_REP: u16 = 0x14;
pub(crate) const KEY_A: u16 = 30;
pub(crate) const KEY_B: u16 = 48;
pub(crate) const BTN_LEFT: u16 = 0x110;

pub(crate) const ID_NAME: u8 = 1;
const EV_BITS: u8 = 0x11;
const ABS_INFO: u8 = 0x12;

fn idle_keyboard(flavour: Flavour) -> (Keyboard, Vmm) {
    let (ours, theirs) = UnixStream::pair().unwrap();
    let keyboard = Keyboard::start(theirs.into()).unwrap();
    (keyboard, Vmm::negotiate(ours, flavour))
}

fn keyboard() -> (Keyboard, Vmm) {
    let (keyboard, mut vmm) = idle_keyboard(Flavour::QemuInput);
    vmm.start();
    wait_until("the keyboard has a driver", || keyboard.has_driver());
    (keyboard, vmm)
}

fn tablet() -> (Tablet, Vmm) {
    let (ours, theirs) = UnixStream::pair().unwrap();
    let tablet = Tablet::start(theirs.into()).unwrap();
    let mut vmm = Vmm::negotiate(ours, Flavour::QemuInput);
    vmm.start();
    wait_until("the tablet has a driver", || tablet.has_driver());
    (tablet, vmm)
}

fn codes(vmm: &mut Vmm, kind: u16) -> Vec<u16> {
    let bitmap = vmm.input_config(EV_BITS, kind as u8);
    let is_set = |&code: &u16| bitmap[usize::from(code / 8)] >> (code % 8) & 1 == 1;
    (0..bitmap.len() as u16 * 8).filter(is_set).collect()
}

#[test]
fn keyboard_describes_its_keys_and_lights() {
    let (_keyboard, mut vmm) = idle_keyboard(Flavour::QemuInput);
    assert_eq!(vmm.input_config(ID_NAME, 0), b"vhost-kms keyboard");
    assert_eq!(codes(&mut vmm, EV_KEY), (1..=255).collect::<Vec<_>>());
    assert_eq!(codes(&mut vmm, EV_LED), [0, 1, 2]);
    assert!(codes(&mut vmm, EV_REP).is_empty());
    assert!(vmm.input_config(ABS_INFO, 0).is_empty());
    assert!(vmm.input_config(0xff, 0xff).is_empty());
}

#[test]
fn tablet_describes_its_axes_buttons_and_wheels() {
    let (_tablet, mut vmm) = tablet();
    assert_eq!(codes(&mut vmm, EV_ABS), [0, 1]);
    assert_eq!(codes(&mut vmm, EV_REL), [6, 8]);
    assert_eq!(codes(&mut vmm, EV_KEY), (0x110..0x118).collect::<Vec<_>>());
    assert_eq!(vmm.input_config(ABS_INFO, 1), words(&[0, 32767, 0, 0, 0]));
}

#[test]
fn the_backend_channel_stays_open_and_silent() {
    let (_keyboard, vmm) = keyboard();
    assert!(!vmm.has_config_change());
}

#[test]
fn config_fields_can_be_written_one_at_a_time() {
    let (_keyboard, mut vmm) = idle_keyboard(Flavour::Plain);
    vmm.write_config(0, &[EV_BITS]);
    vmm.write_config(1, &[EV_LED as u8]);
    vmm.write_config(100, &[9]);
    assert_eq!(vmm.read_config(2, 1), [1]);
    assert_eq!(vmm.read_config(8, 2), [0b111, 0]);
}

#[test]
fn every_key_arrives_in_order_through_a_queue_of_four() {
    let (keyboard, mut vmm) = keyboard();
    let strokes = (1..=100).flat_map(|code| [(code, true), (code, false)]);
    for (code, down) in strokes.clone() {
        keyboard.key(code, down).unwrap();
    }
    assert_eq!(keyboard.backlog(), 400);
    assert!(!keyboard.wait_for_backlog(399, Duration::ZERO));
    for (code, down) in strokes {
        assert_eq!(vmm.input_report(), [(EV_KEY, code, down.into())]);
    }
    assert!(keyboard.wait_for_backlog(0, DEADLINE));
}

#[test]
fn pressing_a_held_key_repeats_it() {
    let (keyboard, mut vmm) = keyboard();
    for (down, value) in [(true, 1), (true, 2), (false, 0), (true, 1)] {
        keyboard.key(KEY_A, down).unwrap();
        assert_eq!(vmm.input_report(), [(EV_KEY, KEY_A, value)]);
    }
}

#[test]
fn full_backlog_refuses_presses_but_leaves_no_key_stuck() {
    let (keyboard, _vmm) = keyboard();
    for _ in 0..MAX_INPUT_BACKLOG / 2 {
        keyboard.key(KEY_A, true).unwrap();
    }
    assert_eq!(keyboard.key(KEY_B, true), Err(InputError::Full("keyboard")));
    assert_eq!(keyboard.key(KEY_A, false), Ok(()));
    assert!(keyboard.key(KEY_A, false).is_err());
    assert_eq!(keyboard.backlog(), MAX_INPUT_BACKLOG + 2);
}

#[test]
fn unknown_codes_are_refused() {
    let ((keyboard, _first), (tablet, _second)) = (keyboard(), tablet());
    let unknown = InputError::UnknownKey;
    assert_eq!(keyboard.key(0, true), Err(unknown("keyboard", 0)));
    assert_eq!(keyboard.key(256, true), Err(unknown("keyboard", 256)));
    assert_eq!(tablet.button(KEY_A, true), Err(unknown("tablet", KEY_A)));
    assert_eq!(keyboard.backlog() + tablet.backlog(), 0);
}

#[test]
fn keys_typed_during_a_pause_arrive_after_it() {
    let (keyboard, mut vmm) = keyboard();
    keyboard.key(KEY_A, true).unwrap();
    vmm.input_report();
    vmm.stop();
    keyboard.key(KEY_A, false).unwrap();
    vmm.start();
    assert_eq!(vmm.input_report(), [(EV_KEY, KEY_A, 0)]);
}

#[test]
fn keys_are_not_typed_into_the_next_boot() {
    let (keyboard, mut vmm) = keyboard();
    keyboard.key(KEY_A, true).unwrap();
    vmm.reset();
    let refused = keyboard.key(KEY_B, true);
    assert_eq!(refused, Err(InputError::NoDriver("keyboard")));
    vmm.start();
    wait_until("the keyboard has a driver", || keyboard.has_driver());
    keyboard.key(KEY_B, true).unwrap();
    assert_eq!(vmm.input_report(), [(EV_KEY, KEY_B, 1)]);
}

#[test]
fn buffers_posted_before_the_start_are_used() {
    let (keyboard, mut vmm) = idle_keyboard(Flavour::Plain);
    for _ in 0..4 {
        vmm.post(0, &Chain::new([], 8));
    }
    vmm.start();
    wait_until("the keyboard has a driver", || keyboard.has_driver());
    keyboard.key(KEY_A, true).unwrap();
    assert!(keyboard.wait_for_backlog(0, DEADLINE));
    assert_eq!(vmm.input_report(), [(EV_KEY, KEY_A, 1)]);
}

#[test]
fn a_buffer_too_small_for_an_event_loses_none() {
    let (keyboard, mut vmm) = keyboard();
    keyboard.key(KEY_A, true).unwrap();
    assert!(vmm.exchange(0, &Chain::new([], 7)).is_empty());
    assert_eq!(vmm.input_report(), [(EV_KEY, KEY_A, 1)]);
}

#[test]
fn lights_follow_the_guest_and_go_out_at_a_reset() {
    let (keyboard, mut vmm) = keyboard();
    let (sender, changes) = mpsc::channel();
    keyboard.subscribe(move |leds| sender.send([leds.num, leds.caps, leds.scroll]).unwrap());
    vmm.exchange(1, &Chain::new([0x11, 0, 2], 0));
    for status in [
        (EV_LED, 1, 1),
        (EV_LED, 1, 1),
        (EV_LED, 9, 1),
        (EV_LED, 0, 1),
    ] {
        vmm.input_status(status);
    }
    assert!(keyboard.leds().caps);
    vmm.reset();
    let expected = [[false, true, false], [true, true, false], [false; 3]];
    assert_eq!(changes.try_iter().collect::<Vec<_>>(), expected);
}

#[test]
fn tablet_reports_position_buttons_and_wheels() {
    let (tablet, mut vmm) = tablet();
    tablet.position(256, 511, 1024, 512).unwrap();
    tablet.button(BTN_LEFT, true).unwrap();
    tablet.wheel(0, -2).unwrap();
    tablet.wheel(1, 0).unwrap();
    assert_eq!(vmm.input_report(), [(EV_ABS, 0, 8208), (EV_ABS, 1, 32736)]);
    assert_eq!(vmm.input_report(), [(EV_KEY, BTN_LEFT, 1)]);
    assert_eq!(vmm.input_report(), [(EV_REL, 8, -2)]);
    assert_eq!(vmm.input_report(), [(EV_REL, 6, 1)]);
}
