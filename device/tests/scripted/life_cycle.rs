//! Pause, reset, and VMMs that come and go.

use std::io::Write;
use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};

use kms_engine::{Engine, Profile};
use vhost_kms_device::GuestEvent::{Connected, Disconnected, Paused, Reset, Resumed};
use vhost_kms_device::{Driver, Gpu, GpuOptions, GuestEvent, Socket};
use vhost_kms_harness::vmm::gpu::{CONTROL, CURSOR, HEADER, XRGB, command, response};
use vhost_kms_harness::vmm::message::{kill_after, request, word, words};
use vhost_kms_harness::vmm::{Chain, Flavour, Ram, Range, Vmm};

use crate::rig::{FRAME, HEIGHT, Rig, SCREEN, WIDTH, card};

const FLAVOURS: [Flavour; 3] = [Flavour::QemuGpu, Flavour::QemuGeneric, Flavour::Plain];

#[test]
fn a_pause_loses_no_resource_and_no_command() {
    for flavour in FLAVOURS {
        let rig = Rig::new();
        let mut vmm = rig.connect(flavour);
        let ids = [1, 2].map(|seed| vmm.show(0, WIDTH, HEIGHT, &card(seed)));
        for round in 0..20 {
            // The pause races with this command, and comes before the next.
            vmm.post(
                CONTROL,
                &Chain::new(command::create_2d(1 + round, XRGB, 1, 1), HEADER),
            );
            vmm.stop();
            assert!(rig.is_lit(0) && !rig.gpu.status().running);
            vmm.post(
                CONTROL,
                &Chain::new(command::set_scanout(0, ids[0], SCREEN), HEADER),
            );
            vmm.start();
            assert_eq!(
                [(); 2].map(|()| word(&vmm.take(CONTROL), 0)),
                [response::OK; 2]
            );
        }
        rig.assert_shows(0, &card(1));
    }
}

#[test]
fn a_reset_starts_clean_with_or_without_reset_device() {
    for flavour in FLAVOURS {
        let rig = Rig::new();
        let mut vmm = rig.connect(flavour);
        let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
        vmm.upload(1, XRGB, 64, &[u32::MAX; 64 * 64]);
        vmm.run_cursor(command::update_cursor(0, 1, [0, 0], [0, 0]));
        vmm.reset();
        vmm.start();
        assert_eq!(
            vmm.status_of(CONTROL, command::unref(id)),
            response::INVALID_RESOURCE
        );
        assert!(!rig.is_lit(0) && rig.connector(0).connected);
        assert_eq!(rig.gpu.status().memory_used, 0);
        vmm.show(0, WIDTH, HEIGHT, &card(2));
        rig.assert_shows(0, &card(2));
    }
}

#[test]
fn a_reset_is_noticed_though_the_vm_pauses_before_its_first_command() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::Plain);
    for _ in 0..20 {
        vmm.run(command::create_2d(1, XRGB, 1, 1));
        vmm.reset();
        vmm.start();
        vmm.stop();
        vmm.start();
    }
}

#[test]
fn a_reset_is_noticed_though_the_old_rings_index_had_just_wrapped() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::Plain);
    vmm.run(command::create_2d(1, XRGB, 1, 1));
    let flush = Chain::new(command::flush(1, [0; 4]), HEADER);
    while vmm.rings[CONTROL].available() != 0 {
        let batch = vmm.rings[CONTROL].available().wrapping_neg().min(128);
        (0..batch).for_each(|_| vmm.post(CONTROL, &flush));
        (0..batch).for_each(|_| drop(vmm.take(CONTROL)));
    }
    vmm.stop();
    vmm.start();
    rig.events_until(|event| *event == Resumed);
    assert_ne!(rig.gpu.status().memory_used, 0);
    vmm.reset();
    vmm.start();
    vmm.run(command::create_2d(1, XRGB, 1, 1));
}

#[test]
fn a_ring_that_is_reset_alone_starts_clean_and_the_display_stays() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    for (cookie, queue) in (1..).zip([CONTROL, CURSOR, CONTROL, CURSOR]) {
        let shown = 1 + cookie as u32 % 2;
        desktop
            .driver
            .commit(&desktop.flip(shown, 0, cookie))
            .unwrap();
        // The cursor queue has requests for events in it, which go with the ring.
        desktop.driver.vmm.reset_ring(queue);
        rig.clock.advance(FRAME);
        assert_eq!(desktop.flip_done(), cookie);
        rig.assert_shows(0, &card(shown));
    }
}

#[test]
fn disabled_rings_are_a_pause() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::CloudHypervisor);
    for cookie in 1..=20 {
        desktop.driver.commit(&desktop.flip(2, 0, cookie)).unwrap();
        desktop.driver.vmm.pause();
        assert!(!rig.gpu.status().running);
        rig.clock.advance(FRAME);
        desktop.driver.vmm.resume();
        assert_eq!(desktop.flip_done(), cookie);
        assert!(rig.gpu.status().running);
    }
}

#[test]
fn events_tell_the_guests_whole_life() {
    let rig = Rig::new();
    drop(UnixStream::connect(rig.socket()).unwrap());
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.display_info();
    vmm.stop();
    vmm.start();
    vmm.display_info();
    vmm.reset();
    drop(vmm);
    let driver = GuestEvent::Driver(Driver::VirtioGpu);
    let end = Disconnected { error: None };
    let seen = rig.events_until(|event| *event == end);
    assert_eq!(
        seen,
        [Connected, driver, Paused, Resumed, Paused, Reset, end]
    );
}

#[test]
fn vmms_come_and_go_and_leave_nothing_behind() {
    let rig = Rig::new();
    for round in 0..30 {
        let mut vmm = rig.connect(FLAVOURS[round % 3]);
        vmm.show(0, 8, 8, &[round as u32; 64]);
        rig.assert_shows(0, &[round as u32; 64]);
        drop(vmm);
        assert_eq!(rig.disconnection(), None);
        let status = rig.gpu.status();
        assert_eq!(
            (status.connected, status.driver, status.memory_used),
            (false, None, 0)
        );
        assert!(!rig.is_lit(0));
    }
}

#[test]
fn a_vmm_may_die_inside_a_message() {
    let rig = Rig::new();
    let message = words(&[request::SET_FEATURES, 1, 8, 0, 1]);
    for length in 1..=message.len() {
        UnixStream::connect(rig.socket())
            .unwrap()
            .write_all(&message[..length])
            .unwrap();
        assert_eq!(rig.disconnection(), None);
    }
    rig.connect(Flavour::QemuGpu).display_info();
}

/// Sends every kind of message that this flavour has.
fn live_a_whole_life(rig: &Rig, flavour: Flavour) {
    let mut vmm = rig.connect(flavour);
    vmm.show(0, 8, 8, &[1; 64]);
    vmm.handle_display_event();
    vmm.ram.plug(Ram::END, 4096);
    vmm.share_memory();
    if flavour == Flavour::CloudHypervisor {
        vmm.pause();
        let snapshot = vmm.snapshot();
        assert!(vmm.load(&snapshot));
        vmm.resume_after_snapshot();
    } else {
        vmm.ram.unplug(Ram::END, 4096);
        vmm.share_memory();
    }
    vmm.reset();
}

#[test]
fn a_vmm_may_be_killed_at_any_message_of_its_life() {
    let rig = Rig::new();
    for flavour in [Flavour::QemuGpu, Flavour::Plain, Flavour::CloudHypervisor] {
        let mut messages = 1;
        while kill_after(messages, || live_a_whole_life(&rig, flavour)) {
            assert_eq!(rig.disconnection(), None, "{flavour:?}, message {messages}");
            let status = rig.gpu.status();
            assert_eq!(
                (status.driver, status.memory_used, rig.is_lit(0)),
                (None, 0, false)
            );
            messages += 1;
        }
        assert!(messages > 25 && rig.disconnection().is_none());
    }
}

#[test]
fn unshared_memory_is_named_with_its_cure() {
    let rig = Rig::new();
    let empty_table = (request::SET_MEM_TABLE, words(&[0, 0]));
    let ring_without_memory = (request::SET_VRING_BASE, words(&[0, 0]));
    for (request, body) in [empty_table, ring_without_memory] {
        let mut vmm = rig.negotiate(Flavour::QemuGpu);
        vmm.channel.send(request, &body, &[]);
        let error = rig.disconnection().unwrap();
        assert_eq!(rig.gpu.status().last_error.as_ref(), Some(&error));
        assert!(
            error.contains("share=on") && error.contains("shared=on"),
            "{error}"
        );
    }
    rig.connect(Flavour::QemuGpu).display_info();
}

#[test]
fn memory_that_was_added_unshared_gets_the_advice_to_share_it() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.status_of(CONTROL, command::create_2d(1, XRGB, 1, 1));
    let page = Range {
        address: Ram::END,
        length: 4096,
    };
    let misplaced = |request, room| Chain {
        misplaced: Some(Ram::END),
        ..Chain::new(request, room)
    };
    for (chain, phrase) in [
        (
            Chain::new(command::attach_backing(1, &[page]), HEADER),
            "4096 bytes at",
        ),
        (
            misplaced(command::get_display_info(), HEADER),
            "its descriptors",
        ),
        (
            Chain::new(command::get_display_info(), 0),
            "the response needs",
        ),
    ] {
        vmm.exchange(CONTROL, &chain);
        let error = rig.gpu.status().last_error.unwrap();
        assert!(
            error.contains(phrase) && error.contains("share=on"),
            "{error}"
        );
    }

    vmm.channel.send(request::SET_VRING_ADDR, &[0; 40], &[]);
    let error = rig.disconnection().unwrap();
    assert!(
        error.contains("a ring") && error.contains("share=on"),
        "{error}"
    );
}

#[test]
fn a_peer_that_breaks_the_protocol_is_dropped_with_the_reason() {
    let rig = Rig::new();
    let mut stranger = UnixStream::connect(rig.socket()).unwrap();
    stranger.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert!(rig.disconnection().unwrap().contains("not vhost-user"));

    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.channel
        .send(request::SET_VRING_NUM, &words(&[7, 64]), &[]);
    assert!(rig.disconnection().unwrap().contains("invalid parameters"));
    rig.connect(Flavour::QemuGpu).display_info();
}

#[test]
fn dropping_the_device_ends_a_connection_in_mid_message() {
    let rig = Rig::new();
    let mut vmm = UnixStream::connect(rig.socket()).unwrap();
    vmm.write_all(&[1, 0]).unwrap();
    rig.events_until(|event| *event == Connected);
    drop(rig.gpu);
    assert_eq!(
        rig.events.try_iter().last(),
        Some(Disconnected { error: None })
    );
}

#[test]
fn an_inherited_descriptor_may_listen_or_be_connected() {
    let (engine, _clock) = Engine::with_manual_clock(&Profile::default());
    let (ours, theirs) = UnixStream::pair().unwrap();
    let socket = Socket::from_fd(theirs.into()).unwrap();
    let gpu = Gpu::start(&engine, socket, GpuOptions::default()).unwrap();
    let mut vmm = Vmm::negotiate(ours, Flavour::QemuGpu);
    vmm.start();
    vmm.display_info();
    assert!(gpu.status().running);

    let directory = tempfile::tempdir().unwrap();
    let listener = UnixListener::bind(directory.path().join("gpu")).unwrap();
    assert!(matches!(
        Socket::from_fd(listener.into()),
        Ok(Socket::Listener(_))
    ));
    assert!(Socket::from_fd(UnixDatagram::unbound().unwrap().into()).is_err());
    assert!(Socket::from_fd(tempfile::tempfile().unwrap().into()).is_err());
}
