//! Keys and the pointer.

use std::sync::{Arc, Mutex};

use vhost_kms_dmabuf::client::Event;
use vhost_kms_dmabuf::{Input, InputResult, Options};
use vhost_kms_harness::wait_until;

use crate::rig::Rig;

#[derive(Default)]
struct Recorder(Mutex<Vec<String>>);

impl Recorder {
    fn note(&self, event: String) -> InputResult {
        self.0.lock().unwrap().push(event);
        Ok(())
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl Input for Recorder {
    fn key(&self, code: u16, down: bool) -> InputResult {
        self.note(format!("key {code} {down}"))
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> InputResult {
        self.note(format!("at {x},{y} of {width}x{height}"))
    }

    fn button(&self, code: u16, down: bool) -> InputResult {
        self.note(format!("button {code} {down}"))
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> InputResult {
        self.note(format!("wheel {horizontal} {vertical}"))
    }
}

#[test]
fn pointer_lands_on_its_monitors_part_of_the_desktop() {
    let guest = Arc::<Recorder>::default();
    let rig = Rig::with_input(Some(guest.clone()));
    rig.light(0, 640, 480);
    let second = rig.light(1, 800, 600).connector;
    let mut consumer = rig.connect(Options::default());
    consumer.client.point(second, 10, 20).unwrap();
    consumer.client.point(second, u32::MAX, u32::MAX).unwrap();
    consumer.client.wheel(-1, 2).unwrap();
    consumer.news();
    assert_eq!(
        guest.take(),
        [
            "at 650,20 of 1440x600",
            "at 1439,599 of 1440x600",
            "wheel -1 2"
        ]
    );
}

#[test]
fn what_a_consumer_leaves_pressed_is_released() {
    let guest = Arc::<Recorder>::default();
    let rig = Rig::with_input(Some(guest.clone()));
    let mut consumer = rig.connect(Options::default());
    for (key, down) in [(42, true), (30, true), (30, false)] {
        consumer.client.key(key, down).unwrap();
    }
    consumer.client.button(272, true).unwrap();
    consumer.news();
    assert_eq!(
        guest.take(),
        [
            "key 42 true",
            "key 30 true",
            "key 30 false",
            "button 272 true"
        ]
    );

    drop(consumer);
    wait_until("the consumer to be gone", || {
        rig.server.consumers().is_empty()
    });
    assert_eq!(guest.take(), ["key 42 false", "button 272 false"]);
}

#[test]
fn missing_input_device_is_reported_once() {
    let rig = Rig::new();
    let mut consumer = rig.connect(Options::default());
    (0..100).for_each(|_| consumer.client.key(30, true).unwrap());
    assert!(
        matches!(&consumer.news()[..], [Event::Refused(why)] if why == "there is no input device")
    );
}
