//! Blobs in guest memory.

use kms_engine::{CursorMode, Rect};
use vhost_kms_harness::vmm::gpu::{CONTROL, XRGB, command, response};
use vhost_kms_harness::vmm::{Flavour, PAGE, Ram, Range, Vmm};
use zerocopy::IntoBytes;

use crate::rig::{HEIGHT, Rig, SCREEN, WIDTH, card, crop, noise};
use crate::standard::{FORMATS, reorder};

const BYTES: u32 = WIDTH * HEIGHT * 4;

fn show(vmm: &mut Vmm, id: u32) {
    vmm.run(command::set_scanout_blob(
        0,
        id,
        SCREEN,
        [WIDTH, HEIGHT, XRGB, WIDTH * 4, 0],
    ));
}

#[test]
fn a_blob_is_read_in_place() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    let pages = vmm.ram.scatter(card(1).as_bytes(), &[PAGE, 3, 9001]);
    vmm.run(command::create_blob(1, BYTES.into(), &pages));
    show(&mut vmm, 1);
    rig.assert_shows(0, &card(1));
    assert!(rig.gpu.status().memory_used < u64::from(BYTES) / 10);

    let mut view = rig.watch(0);
    vmm.ram.write(&pages, card(2).as_bytes());
    vmm.run(command::transfer(1, SCREEN, 0));
    vmm.run(command::flush(1, [600, 0, 100, 10]));
    assert_eq!(
        view.frame().damage(CursorMode::Drawn).bounds(),
        Rect::new(600, 0, 40, 10)
    );
    rig.assert_shows(0, &card(2));

    vmm.run(command::set_scanout_blob(0, 0, SCREEN, [0; 5]));
    assert!(!rig.is_lit(0));
}

#[test]
fn a_blob_shows_in_each_format_with_stride_offset_and_area() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    for (format, order) in FORMATS {
        let memory = noise(100, 60, format);
        let pages = vmm.ram.scatter(reorder(&memory, order).as_bytes(), &[PAGE]);
        vmm.run(command::create_blob(format, 100 * 60 * 4, &pages));
        let picture = [90, 50, format, 400, 2 * 400 + 3 * 4];
        vmm.run(command::set_scanout_blob(
            0,
            format,
            [5, 7, 64, 40],
            picture,
        ));
        rig.assert_shows(0, &crop(&memory, 100, [8, 9, 64, 40]));
    }
}

#[test]
fn a_blob_may_get_its_pages_later_and_leaves_the_screen_with_them() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    let pages = vmm.ram.scatter(card(1).as_bytes(), &[PAGE]);
    vmm.run(command::create_blob(1, BYTES.into(), &[]));
    let too_few = command::attach_backing(1, &pages[1..]);
    assert_eq!(vmm.status_of(CONTROL, too_few), response::INVALID_PARAMETER);
    vmm.run(command::attach_backing(1, &pages));
    show(&mut vmm, 1);
    rig.assert_shows(0, &card(1));
    vmm.run(command::detach_backing(1));
    assert!(!rig.is_lit(0));
    assert_eq!(rig.gpu.status().memory_used, 0);
}

#[test]
fn a_live_blob_follows_the_memory_table() {
    for flavour in [Flavour::QemuGeneric, Flavour::Plain] {
        let rig = Rig::new();
        let mut vmm = rig.connect(flavour);
        let dimm = [Range {
            address: 1 << 32,
            length: BYTES,
        }];
        let plug = |vmm: &mut Vmm, pixels: &[u32]| {
            vmm.ram.plug(1 << 32, BYTES as usize);
            vmm.ram.write(&dimm, pixels.as_bytes());
            vmm.share_memory();
        };
        plug(&mut vmm, &card(1));
        vmm.run(command::create_blob(1, BYTES.into(), &dimm));
        show(&mut vmm, 1);
        vmm.ram.plug(Ram::END, PAGE);
        vmm.share_memory();
        rig.assert_shows(0, &card(1));

        vmm.ram.unplug(1 << 32, BYTES as usize);
        vmm.share_memory();
        rig.assert_shows(0, &vec![0; card(1).len()]);

        let view = rig.watch(0);
        plug(&mut vmm, &card(2));
        assert!(view.is_dirty());
        rig.assert_shows(0, &card(2));
    }
}

#[test]
fn a_transfer_from_unplugged_memory_is_refused_whole() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
    vmm.ram.plug(Ram::END, PAGE);
    vmm.share_memory();
    let backing = [
        vmm.ram.allocate(BYTES as usize - 4),
        Range {
            address: Ram::END,
            length: 4,
        },
    ];
    vmm.run(command::detach_backing(id));
    vmm.run(command::attach_backing(id, &backing));
    vmm.ram.unplug(Ram::END, PAGE);
    vmm.share_memory();
    let status = vmm.status_of(CONTROL, command::transfer(id, SCREEN, 0));
    assert_eq!(status, response::INVALID_PARAMETER);
    rig.assert_shows(0, &card(1));
}
