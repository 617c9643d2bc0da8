//! How commands lie in descriptors.

use std::sync::Arc;

use vhost_kms_harness::vmm::gpu::{CONTROL, HEADER, XRGB, command, response};
use vhost_kms_harness::vmm::message::word;
use vhost_kms_harness::vmm::{Chain, Flavour, PAGE, Ram};
use zerocopy::IntoBytes;

use crate::rig::{HEIGHT, Rig, SCREEN, WIDTH, card};

#[test]
fn a_command_and_its_response_may_be_cut_anywhere() {
    for (piece, indirect) in [(1, true), (7, true), (4096, true), (23, false)] {
        let rig = Rig::new();
        let mut vmm = rig.connect(Flavour::QemuGeneric);
        let backing = vmm.ram.scatter(card(1).as_bytes(), &[PAGE]);
        let mut send = |command, room| {
            let chain = Chain {
                piece: Some(piece),
                indirect,
                ..Chain::new(command, room)
            };
            vmm.exchange(CONTROL, &chain)
        };
        for command in [
            command::create_2d(1, XRGB, WIDTH, HEIGHT),
            command::attach_backing(1, &backing),
            command::transfer(1, SCREEN, 0),
            command::set_scanout(0, 1, SCREEN),
        ] {
            assert_eq!(word(&send(command, HEADER), 0), response::OK);
        }
        rig.assert_shows(0, &card(1));
        let info = send(command::get_display_info(), 408);
        assert_eq!([8, 9, 10].map(|at| word(&info, at)), [WIDTH, HEIGHT, 1]);
    }
}

#[test]
fn a_full_queue_is_answered_in_order_past_the_wrap_of_its_index() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.run(command::create_2d(1, XRGB, 1, 1));
    for first in (0..66_000).step_by(64) {
        for fence in first..first + 64 {
            let flush = command::fenced(command::flush(1, [0; 4]), fence.into());
            vmm.post(
                CONTROL,
                &Chain {
                    indirect: true,
                    ..Chain::new(flush, HEADER)
                },
            );
        }
        for fence in first..first + 64 {
            assert_eq!(word(&vmm.take(CONTROL), 2), fence);
        }
    }
}

#[test]
fn a_broken_chain_is_given_back_and_not_carried_out() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
    let unref = Chain::new(command::unref(id), HEADER);
    for indirect in [false, true] {
        for misplaced in [Ram::END - 8, u64::MAX - 8] {
            let chain = Chain {
                indirect,
                misplaced: Some(misplaced),
                ..unref.clone()
            };
            assert_eq!(
                word(&vmm.exchange(CONTROL, &chain), 0),
                response::UNSPECIFIED
            );
        }
        let chain = Chain {
            indirect,
            looped: true,
            ..unref.clone()
        };
        assert_eq!(
            word(&vmm.exchange(CONTROL, &chain), 0),
            response::UNSPECIFIED
        );
    }
    rig.assert_shows(0, &card(1));
}

#[test]
fn a_wild_available_index_stalls_only_its_queue_until_a_reset() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.show(0, WIDTH, HEIGHT, &card(1));
    let before = rig.gpu.status().commands;
    vmm.rings[CONTROL].overstate(&vmm.ram, 1000);
    vmm.run_cursor(command::move_cursor(0, [1, 1]));
    assert_eq!(rig.gpu.status().commands, before + 1);
    vmm.reset();
    vmm.start();
    vmm.show(0, WIDTH, HEIGHT, &card(2));
    rig.assert_shows(0, &card(2));
}

#[test]
fn sinks_get_whole_frames_during_a_flood_of_transfers() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    let cards = [card(1), card(2)];
    let backing = vmm.ram.scatter(cards.concat().as_bytes(), &[PAGE]);
    vmm.run(command::create_2d(1, XRGB, WIDTH, HEIGHT));
    vmm.run(command::attach_backing(1, &backing));
    vmm.run(command::transfer(1, SCREEN, 0));
    vmm.run(command::set_scanout(0, 1, SCREEN));

    let looking = Arc::new(());
    let is_looking = Arc::downgrade(&looking);
    let flood = std::thread::spawn(move || {
        let offsets = [0, u64::from(WIDTH * HEIGHT * 4)].into_iter().cycle();
        for offset in offsets.take_while(|_| is_looking.strong_count() > 0) {
            if vmm.rings[CONTROL].in_flight() == 64 {
                vmm.take(CONTROL);
            }
            vmm.post(
                CONTROL,
                &Chain::new(command::transfer(1, SCREEN, offset), HEADER),
            );
        }
    });
    for _ in 0..100 {
        assert!(cards.contains(&rig.screen(0)), "a frame is torn");
    }
    drop(looking);
    flood.join().unwrap();
}
