//! Standard 2D commands that succeed.

use kms_engine::{CursorMode, Profile, Rect};
use vhost_kms_device::{Driver, GpuOptions};
use vhost_kms_harness::vmm::gpu::{CONTROL, HEADER, XRGB, command, response};
use vhost_kms_harness::vmm::message::{word, words};
use vhost_kms_harness::vmm::{Chain, Flavour, Ram, Range, Vmm};
use zerocopy::IntoBytes;

use crate::rig::{HEIGHT, Rig, SCREEN, WIDTH, card, crop, monitor, noise, paste};

/// Each format with its channels in memory order.
pub(crate) const FORMATS: [(u32, &[u8; 4]); 8] = [
    (1, b"BGRA"),
    (2, b"BGRX"),
    (3, b"ARGB"),
    (4, b"XRGB"),
    (67, b"RGBA"),
    (68, b"XBGR"),
    (121, b"ABGR"),
    (134, b"RGBX"),
];

/// `pixels` in another order, with garbage for alpha.
pub(crate) fn reorder(pixels: &[u32], order: &[u8; 4]) -> Vec<u32> {
    let reorder = |pixel: &u32| {
        let [blue, green, red, _] = pixel.to_le_bytes();
        u32::from_le_bytes(order.map(|channel| match channel {
            b'R' => red,
            b'G' => green,
            b'B' => blue,
            _ => red ^ blue,
        }))
    };
    pixels.iter().map(reorder).collect()
}

fn show_from(vmm: &mut Vmm, backing: &[Range]) {
    vmm.run(command::create_2d(1, XRGB, WIDTH, HEIGHT));
    vmm.run(command::attach_backing(1, backing));
    vmm.run(command::transfer(1, SCREEN, 0));
    vmm.run(command::set_scanout(0, 1, SCREEN));
}

#[test]
fn a_picture_shows_under_every_vmm() {
    let rig = Rig::new();
    for (seed, flavour) in (0..).zip([Flavour::QemuGpu, Flavour::QemuGeneric, Flavour::Plain]) {
        let mut vmm = rig.connect(flavour);
        vmm.show(0, WIDTH, HEIGHT, &card(seed));
        rig.assert_shows(0, &card(seed));
        assert_eq!(rig.gpu.status().driver, Some(Driver::VirtioGpu));
    }
}

#[test]
fn config_counts_scanouts_and_reads_as_zero_past_its_end() {
    let rig = Rig::new();
    let mut vmm = rig.negotiate(Flavour::Plain);
    assert_eq!(
        vmm.read_config(0, 24),
        words(&[0, 0, rig.gpu.scanouts(), 1, 0, 0])
    );
    assert_eq!(vmm.read_config(12, 4), words(&[1]));
    vmm.write_config(8, &words(&[9, 9, 9]));
    assert_eq!(vmm.read_config(8, 8), words(&[rig.gpu.scanouts(), 1]));
}

#[test]
fn all_eight_formats_show_and_their_alpha_is_ignored() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    for (format, order) in FORMATS {
        let picture = noise(67, 33, format);
        vmm.upload(format, format, 67, &reorder(&picture, order));
        vmm.run(command::set_scanout(0, format, [0, 0, 67, 33]));
        rig.assert_shows(0, &picture);
    }
}

#[test]
fn backing_entries_may_have_any_length() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let backing = vmm
        .ram
        .scatter(card(1).as_bytes(), &[1, 0, 4097, 7, 70_001, 2]);
    show_from(&mut vmm, &backing);
    rig.assert_shows(0, &card(1));
}

#[test]
fn an_entry_may_cross_from_one_memory_region_into_the_next() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    vmm.ram.plug(Ram::END, 4 << 20);
    vmm.share_memory();
    let backing = [Range {
        address: Ram::END - 1001,
        length: WIDTH * HEIGHT * 4,
    }];
    vmm.ram.write(&backing, card(1).as_bytes());
    show_from(&mut vmm, &backing);
    rig.assert_shows(0, &card(1));
}

#[test]
fn a_transfer_copies_its_area_and_no_more() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let backing = vmm.upload(1, XRGB, WIDTH, &card(1));
    vmm.run(command::set_scanout(0, 1, SCREEN));
    vmm.ram.write(&backing, card(2).as_bytes());
    rig.assert_shows(0, &card(1));

    let mut expected = card(1);
    for area @ [x, y, ..] in [
        [13, 7, 101, 55],
        [0, 100, WIDTH, 3],
        [639, 479, 1, 1],
        [5, 5, 0, 0],
    ] {
        vmm.run(command::transfer(1, area, u64::from(y * WIDTH + x) * 4));
        if area[2] > 0 {
            expected = paste(expected, &crop(&card(2), WIDTH, area), area);
        }
        rig.assert_shows(0, &expected);
    }
}

#[test]
fn a_transfer_reads_from_its_offset_wherever_its_area_is() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
    vmm.run(command::transfer(id, [100, 200, 30, 20], 0));
    let corner = crop(&card(1), WIDTH, [0, 0, 30, 20]);
    rig.assert_shows(0, &paste(card(1), &corner, [100, 200, 30, 20]));
}

#[test]
fn a_flush_damages_its_area_without_waiting_for_a_vblank() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let hidden = vmm.show(0, WIDTH, HEIGHT, &card(1));
    let shown = vmm.show(0, WIDTH, HEIGHT, &card(2));
    let mut view = rig.watch(0);
    vmm.run(command::flush(hidden, SCREEN));
    vmm.run(command::flush(shown, [3, 3, 0, 0]));
    assert!(!view.is_dirty());
    vmm.run(command::flush(shown, [10, 20, 30, 40]));
    let damage = view.frame().damage(CursorMode::Drawn);
    assert_eq!(
        damage.rects().collect::<Vec<_>>(),
        [Rect::new(10, 20, 30, 40)]
    );
    assert_eq!(rig.clock.deadline(), None, "the timer should sleep");
}

#[test]
fn one_resource_spans_two_scanouts() {
    let rig = Rig::new();
    rig.plug(1, monitor("640x480"));
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let wide = noise(1300, 500, 1);
    let areas = [[0, 0, WIDTH, HEIGHT], [WIDTH, 11, WIDTH, HEIGHT]];
    vmm.upload(1, XRGB, 1300, &wide);
    for (scanout, area) in (0..).zip(areas) {
        vmm.run(command::set_scanout(scanout, 1, area));
        rig.assert_shows(scanout as usize, &crop(&wide, 1300, area));
    }
    let views = [rig.watch(0), rig.watch(1)];
    vmm.run(command::flush(1, [630, 20, 30, 5]));
    let damage = views.map(|mut view| view.frame().damage(CursorMode::Drawn).bounds());
    assert_eq!(damage, [Rect::new(630, 20, 10, 5), Rect::new(0, 9, 20, 5)]);

    vmm.run(command::unref(1));
    assert!(!rig.is_lit(0) && !rig.is_lit(1));
}

#[test]
fn sixteen_scanouts_light_at_once() {
    let rig = Rig::with(
        &Profile::default().with_connectors(16).unwrap(),
        GpuOptions::default(),
    );
    let mut vmm = rig.connect(Flavour::QemuGpu);
    for scanout in 0..16 {
        rig.plug(scanout as usize, monitor("640x480"));
        vmm.show(scanout, 64, 48, &noise(64, 48, scanout));
    }
    for scanout in 0..16 {
        rig.assert_shows(scanout as usize, &noise(64, 48, scanout));
    }
}

#[test]
fn a_scanout_of_the_monitors_size_runs_the_monitors_mode() {
    let rig = Rig::new();
    rig.plug(0, monitor("1366x768@75"));
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.show(0, 1366, 768, &noise(1366, 768, 1));
    rig.assert_shows(0, &noise(1366, 768, 1));
    let connector = rig.connector(0);
    assert_eq!(connector.active_mode, Some(connector.modes[0]));
    assert_eq!(connector.modes[0].refresh_hz().round(), 75.0);
}

#[test]
fn a_scanout_may_have_any_size() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    for (width, height) in [(1, 1), (333, 77), (8192, 2), (3, 8192)] {
        vmm.show(0, width, height, &noise(width, height, 1));
        rig.assert_shows(0, &noise(width, height, 1));
    }
}

#[test]
fn a_flip_is_no_modeset() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.show(0, WIDTH, HEIGHT, &card(1));
    let (sender, events) = std::sync::mpsc::channel();
    let _subscription = rig
        .engine
        .subscribe(move |event| sender.send(event.clone()).unwrap());
    vmm.show(0, WIDTH, HEIGHT, &card(2));
    rig.assert_shows(0, &card(2));
    assert_eq!(events.try_iter().next(), None);
}

#[test]
fn resource_zero_turns_a_scanout_off() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
    for _ in 0..2 {
        vmm.run(command::set_scanout(0, 0, SCREEN));
        assert!(!rig.is_lit(0));
    }
    vmm.run(command::set_scanout(0, id, SCREEN));
    rig.assert_shows(0, &card(1));
}

#[test]
fn detaching_keeps_the_picture_and_makes_room_for_new_backing() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
    vmm.run(command::detach_backing(id));
    rig.assert_shows(0, &card(1));
    let backing = vmm.ram.scatter(card(2).as_bytes(), &[1 << 20]);
    vmm.run(command::attach_backing(id, &backing));
    vmm.run(command::transfer(id, SCREEN, 0));
    rig.assert_shows(0, &card(2));
}

#[test]
fn a_fence_is_echoed_on_success_and_on_failure() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    for expected in [response::OK, response::INVALID_RESOURCE] {
        let create = command::fenced(command::create_2d(1, XRGB, 8, 8), 0x1_0000_0007);
        let reply = vmm.exchange(CONTROL, &Chain::new(create, HEADER));
        assert_eq!(reply, words(&[expected, 1, 7, 1, 0, 0]));
    }
}

#[test]
fn firmware_works_with_one_queue_and_exact_used_lengths() {
    let rig = Rig::new();
    let mut vmm = rig.negotiate(Flavour::QemuGpu);
    vmm.start_queues(1);
    let reply = vmm.exchange(CONTROL, &Chain::new(command::get_display_info(), 4096));
    assert_eq!(
        (word(&reply, 0), reply.len()),
        (response::DISPLAY_INFO, 408)
    );
    vmm.show(0, WIDTH, HEIGHT, &card(1));
    rig.assert_shows(0, &card(1));
}
