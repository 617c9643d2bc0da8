//! Callbacks and peers that never answer hold up neither the guest nor the VMM.

use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};

use kms_engine::Fence;
use vhost_kms_device::{GuestEvent, Keyboard, VmmDisplay};
use vhost_kms_harness::DEADLINE;
use vhost_kms_harness::vmm::{Flavour, Vmm};

use crate::rig::{HEIGHT, Rig, WIDTH, card, monitor};

/// Blocks whoever passes it until its sender is dropped.
struct Gate(Mutex<Receiver<()>>);

impl Gate {
    fn new() -> (Sender<()>, Self) {
        let (open, gate) = mpsc::channel();
        (open, Self(Mutex::new(gate)))
    }

    fn pass(&self) {
        let _ = self.0.lock().unwrap().recv();
    }
}

/// Shows a picture before and after a pause, on each of two connections.
fn assert_serves_guests(rig: &Rig) {
    for seed in [1, 3] {
        let mut vmm = rig.connect(Flavour::QemuGpu);
        vmm.show(0, WIDTH, HEIGHT, &card(seed));
        vmm.stop();
        vmm.start();
        vmm.read_config(0, 16);
        vmm.show(0, WIDTH, HEIGHT, &card(seed + 1));
        rig.assert_shows(0, &card(seed + 1));
    }
}

#[test]
fn a_subscriber_that_blocks_stops_nothing_and_gets_its_events_later() {
    let rig = Rig::new();
    let (open, gate) = Gate::new();
    rig.gpu.subscribe(move |_| gate.pass());
    assert_serves_guests(&rig);
    drop(open);
    for _ in 0..2 {
        let life = rig.events_until(|event| matches!(event, GuestEvent::Disconnected { .. }));
        assert_eq!(life[0], GuestEvent::Connected);
        assert!(life.contains(&GuestEvent::Resumed), "{life:?}");
    }
}

#[test]
fn a_light_subscriber_that_blocks_stops_no_key() {
    const CAPS_LOCK: (u16, u16) = (0x11, 1);
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("keyboard");
    let keyboard = Keyboard::start(UnixListener::bind(&path).unwrap().into()).unwrap();
    let (_open, gate) = Gate::new();
    keyboard.subscribe(move |_| gate.pass());
    let mut vmm = Vmm::connect(path, Flavour::QemuInput);
    for value in [1, 0, 1] {
        vmm.input_status((CAPS_LOCK.0, CAPS_LOCK.1, value));
    }
    assert!(keyboard.leds().caps);
    keyboard.key(30, true).unwrap();
    assert_eq!(vmm.input_report(), [(1, 30, 1)]);
}

struct BlockingDisplay {
    gate: Gate,
    blocks_in_attach: bool,
}

impl VmmDisplay for BlockingDisplay {
    fn attach(&self, _: UnixStream) {
        if self.blocks_in_attach {
            self.gate.pass();
        }
    }

    fn refresh_monitors(&self) -> Option<Fence> {
        self.gate.pass();
        None
    }
}

#[test]
fn a_vmm_display_that_blocks_stops_nothing() {
    for blocks_in_attach in [true, false] {
        let rig = Rig::new();
        let (_open, gate) = Gate::new();
        rig.gpu.set_vmm_display(Arc::new(BlockingDisplay {
            gate,
            blocks_in_attach,
        }));
        assert_serves_guests(&rig);
    }
}

/// Hands the test the fence that says when the monitors are up to date.
struct AskingDisplay(Sender<Fence>);

impl VmmDisplay for AskingDisplay {
    fn attach(&self, _: UnixStream) {}

    fn refresh_monitors(&self) -> Option<Fence> {
        let fence = Fence::new();
        self.0.send(fence.clone()).ok().map(|()| fence)
    }
}

#[test]
fn the_guests_first_query_sees_the_monitors_that_the_vmm_display_sets() {
    let rig = Rig::new();
    let (sender, fences) = mpsc::channel();
    rig.gpu.set_vmm_display(Arc::new(AskingDisplay(sender)));
    let (engine, connector) = (rig.engine.clone(), rig.id(0));
    let window = std::thread::spawn(move || {
        let fence = fences.recv_timeout(DEADLINE).unwrap();
        engine.plug(connector, monitor("800x600")).unwrap();
        fence.signal();
    });
    let mut vmm = rig.connect(Flavour::QemuGpu);
    assert_eq!(vmm.display_info()[0], Some([0, 0, 800, 600]));
    window.join().unwrap();
}

#[test]
fn peers_that_connect_and_say_nothing_keep_no_vmm_out() {
    let rig = Rig::new();
    let connect = |_| UnixStream::connect(rig.socket()).unwrap();
    let mut silent: Vec<_> = (0..40).map(connect).collect();
    rig.connect(Flavour::QemuGpu).display_info();
    // QEMU connects long before its first message, so a recent one is still served.
    let mut late = Vmm::negotiate(silent.pop().unwrap(), Flavour::QemuGpu);
    late.start();
    late.display_info();
}
