//! A file of guest memory that shrinks ends its connection, whichever thread finds out.

use std::fs::File;

use kms_engine::{CursorMode, Target};
use vhost_kms_harness::vmm::gpu::{CONTROL, HEADER, XRGB, command};
use vhost_kms_harness::vmm::kms::{XR24, packed};
use vhost_kms_harness::vmm::{Chain, Flavour, Ram, Range, Vmm};
use virtio_kms_spec::atomic_flag::{ALLOW_MODESET, ASYNC};
use virtio_kms_spec::object;

use crate::rig::{Desktop, FRAME, HEIGHT, Rig, SCREEN, WIDTH, card};

const PAGES: [Range; 1] = [Range {
    address: Ram::END,
    length: WIDTH * HEIGHT * 4,
}];

fn plug(vmm: &mut Vmm) -> File {
    let file = vmm.ram.plug_unsealed(Ram::END, 2 << 20);
    vmm.share_memory();
    file
}

/// A desktop whose framebuffer 3 is in the file.
fn desktop(rig: &Rig) -> (Desktop, File) {
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let file = plug(&mut desktop.driver.vmm);
    let framebuffer = packed(3, XR24, WIDTH, HEIGHT);
    desktop.driver.create_fb(framebuffer, &PAGES).unwrap();
    (desktop, file)
}

#[track_caller]
fn assert_dropped_and_ready_for_the_next(rig: &Rig) {
    let reason = rig.disconnection().unwrap();
    assert!(reason.contains("guest memory shrank"), "{reason}");
    assert_eq!(rig.gpu.status().last_error, Some(reason));
    let mut next = rig.connect(Flavour::QemuGpu);
    next.show(0, WIDTH, HEIGHT, &card(1));
    rig.assert_shows(0, &card(1));
}

#[test]
fn under_a_compose() {
    let rig = Rig::new();
    let (mut desktop, file) = desktop(&rig);
    desktop.driver.commit(&desktop.flip(3, ASYNC, 1)).unwrap();
    file.set_len(8192).unwrap();
    let frames = [(); 4].map(|()| rig.engine.frame(Target::Desktop));
    std::thread::scope(|scope| {
        for frame in frames {
            scope.spawn(move || frame.to_pixels(CursorMode::Drawn));
        }
    });
    assert_dropped_and_ready_for_the_next(&rig);
}

#[test]
fn under_a_writeback() {
    let rig = Rig::new();
    let (mut desktop, file) = desktop(&rig);
    let writeback = desktop.driver.objects(object::CONNECTOR).pop().unwrap();
    let update = desktop
        .flip(2, ALLOW_MODESET, 1)
        .set(&writeback, "CRTC_ID", desktop.crtc.id())
        .set(&writeback, "WRITEBACK_FB_ID", 3u32);
    desktop.driver.commit(&update).unwrap();
    file.set_len(0).unwrap();
    rig.clock.advance(FRAME);
    assert_dropped_and_ready_for_the_next(&rig);
}

#[test]
fn under_a_transfer_or_a_command() {
    let transfer = Chain::new(command::transfer(1, SCREEN, 0), HEADER);
    let command_in_the_file = Chain {
        misplaced: Some(Ram::END),
        ..transfer.clone()
    };
    for (flavour, chain) in [
        (Flavour::Plain, transfer),
        (Flavour::QemuGpu, command_in_the_file),
    ] {
        let rig = Rig::new();
        let mut vmm = rig.connect(flavour);
        let file = plug(&mut vmm);
        vmm.run(command::create_2d(1, XRGB, WIDTH, HEIGHT));
        vmm.run(command::attach_backing(1, &PAGES));
        file.set_len(0).unwrap();
        vmm.post(CONTROL, &chain);
        assert_dropped_and_ready_for_the_next(&rig);
    }
}

#[test]
fn a_file_that_shrinks_once_it_is_unplugged_harms_nobody() {
    let rig = Rig::new();
    let (mut desktop, file) = desktop(&rig);
    desktop.driver.commit(&desktop.flip(3, ASYNC, 1)).unwrap();
    rig.screen(0);
    desktop.driver.vmm.ram.unplug(Ram::END, 2 << 20);
    desktop.driver.vmm.share_memory();
    file.set_len(0).unwrap();
    rig.screen(0);
    desktop.driver.commit(&desktop.flip(2, ASYNC, 2)).unwrap();
    rig.assert_shows(0, &card(2));
}
