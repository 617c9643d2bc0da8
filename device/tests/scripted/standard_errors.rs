//! A wrong standard command gets its error response, and changes nothing.

use vhost_kms_harness::vmm::gpu::response::{
    INVALID_PARAMETER, INVALID_RESOURCE, INVALID_SCANOUT, OK, OUT_OF_MEMORY, UNSPECIFIED,
};
use vhost_kms_harness::vmm::gpu::{CONTROL, CURSOR, HEADER, XRGB, command};
use vhost_kms_harness::vmm::{Chain, Flavour, Ram, Range, Vmm};
use zerocopy::IntoBytes;

use crate::rig::{HEIGHT, Rig, SCREEN, WIDTH, card};

const SHOWN: u32 = 1;
const UNBACKED: u32 = 2;
const BLOB: u32 = 3;
const UNKNOWN: u32 = 99;
const BLOB_PICTURE: [u32; 5] = [32, 32, XRGB, 128, 0];

fn scene() -> (Rig, Vmm) {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    let backing = vmm.upload(SHOWN, XRGB, WIDTH, &card(1));
    vmm.run(command::set_scanout(0, SHOWN, SCREEN));
    // A transfer that wrongly goes ahead will show.
    vmm.ram.write(&backing, card(2).as_bytes());
    vmm.run(command::create_2d(UNBACKED, XRGB, 8, 8));
    let page = vmm.ram.allocate(4096);
    vmm.run(command::create_blob(BLOB, 4096, &[page]));
    (rig, vmm)
}

#[track_caller]
fn assert_refused(queue: usize, expected: u32, commands: impl IntoIterator<Item = Vec<u8>>) {
    let (rig, mut vmm) = scene();
    let (view, used) = (rig.watch(0), rig.gpu.status().memory_used);
    for (count, command) in (1..).zip(commands) {
        let status = vmm.status_of(queue, command);
        let guest = rig.gpu.status();
        assert_eq!(status, expected, "command {count}: {:?}", guest.last_error);
        assert_eq!((guest.refused_commands, guest.memory_used), (count, used));
    }
    assert!(!view.is_dirty());
    rig.assert_shows(0, &card(1));
}

fn range(address: u64, length: u32) -> [Range; 1] {
    [Range { address, length }]
}

#[test]
fn unknown_and_taken_resource_ids() {
    let page = range(4096, 4096);
    let commands = [
        command::create_2d(0, XRGB, 8, 8),
        command::create_2d(SHOWN, XRGB, 8, 8),
        command::create_blob(0, 4096, &page),
        command::create_blob(SHOWN, 4096, &page),
        command::unref(UNKNOWN),
        command::unref(0),
        command::attach_backing(UNKNOWN, &page),
        command::detach_backing(UNKNOWN),
        command::transfer(UNKNOWN, SCREEN, 0),
        command::flush(UNKNOWN, SCREEN),
        command::set_scanout(0, UNKNOWN, SCREEN),
        command::set_scanout_blob(0, UNKNOWN, [0, 0, 32, 32], BLOB_PICTURE),
    ];
    assert_refused(CONTROL, INVALID_RESOURCE, commands);
    assert_refused(
        CURSOR,
        INVALID_RESOURCE,
        [command::update_cursor(0, UNKNOWN, [0; 2], [0; 2])],
    );
}

#[test]
fn unknown_scanouts() {
    let first = Rig::new().gpu.scanouts();
    for scanout in [first, u32::MAX] {
        let commands = [
            command::set_scanout(scanout, SHOWN, SCREEN),
            command::set_scanout(scanout, 0, SCREEN),
            command::set_scanout_blob(scanout, BLOB, [0, 0, 32, 32], BLOB_PICTURE),
        ];
        assert_refused(CONTROL, INVALID_SCANOUT, commands);
        let update = command::update_cursor(scanout, 0, [0; 2], [0; 2]);
        assert_refused(
            CURSOR,
            INVALID_SCANOUT,
            [update, command::move_cursor(scanout, [0; 2])],
        );
        assert_eq!(scene().1.edid(scanout), Err(INVALID_SCANOUT));
    }
}

#[test]
fn rectangles_outside_the_resource() {
    let areas = [
        [1, 0, WIDTH, HEIGHT],
        [0, 1, WIDTH, HEIGHT],
        [WIDTH + 1, 0, 0, 0],
        [u32::MAX, 0, 2, 1],
        [0, 2, 1, u32::MAX],
        [1 << 31, 1 << 31, 1 << 31, 1 << 31],
    ];
    let commands = areas.into_iter().flat_map(|area| {
        let transfer = command::transfer(SHOWN, area, 0);
        [
            transfer,
            command::flush(SHOWN, area),
            command::set_scanout(0, SHOWN, area),
        ]
    });
    let empty = command::set_scanout(0, SHOWN, [0, 0, 0, 10]);
    assert_refused(CONTROL, INVALID_PARAMETER, commands.chain([empty]));
}

#[test]
fn impossible_sizes_and_formats() {
    let sizes = [
        (0, 1),
        (1, 0),
        (16385, 1),
        (1 << 16, 1 << 14),
        (u32::MAX, u32::MAX),
    ];
    let sizes = sizes.map(|(width, height)| command::create_2d(9, XRGB, width, height));
    let formats = [0, 5, u32::MAX].map(|format| command::create_2d(9, format, 8, 8));
    assert_refused(CONTROL, INVALID_PARAMETER, sizes.into_iter().chain(formats));
}

#[test]
fn a_scanout_larger_than_any_mode() {
    let (rig, mut vmm) = scene();
    vmm.run(command::create_2d(9, XRGB, 8193, 1));
    let status = vmm.status_of(CONTROL, command::set_scanout(0, 9, [0, 0, 8193, 1]));
    assert_eq!(status, INVALID_PARAMETER);
    assert_eq!(
        rig.gpu.status().last_error.unwrap(),
        "SET_SCANOUT: no mode is 8193x1"
    );
}

#[test]
fn transfers_past_the_backing() {
    let offsets = [1, u64::from(WIDTH * HEIGHT * 4), 1 << 32, u64::MAX];
    let commands = offsets.map(|offset| command::transfer(SHOWN, SCREEN, offset));
    assert_refused(CONTROL, INVALID_PARAMETER, commands);
}

#[test]
fn addresses_outside_guest_memory() {
    let ranges = [
        range(Ram::END, 1),
        range(Ram::END - 1, 2),
        range(u64::MAX, 2),
        range(0, u32::MAX),
    ];
    let commands = ranges.into_iter().flat_map(|bad| {
        let after_a_good_one = [range(4096, 4096), bad].concat();
        [
            command::attach_backing(UNBACKED, &after_a_good_one),
            command::create_blob(9, 1, &bad),
        ]
    });
    assert_refused(CONTROL, INVALID_PARAMETER, commands);
}

#[test]
fn backing_that_is_missing_or_there_already() {
    let commands = [
        command::transfer(UNBACKED, [0, 0, 8, 8], 0),
        command::detach_backing(UNBACKED),
        command::attach_backing(SHOWN, &range(4096, 4096)),
    ];
    assert_refused(CONTROL, UNSPECIFIED, commands);
}

#[test]
fn wrong_blobs() {
    let page = range(4096, 4096);
    let on_the_host = command::raw(0x10c, &[9, 2, 0, 0, 0, 0, 4096, 0]);
    let show = |area, picture| command::set_scanout_blob(0, BLOB, area, picture);
    let commands = [
        on_the_host,
        command::create_blob(9, 0, &page),
        command::create_blob(9, 4097, &page),
        command::set_scanout(0, BLOB, [0, 0, 32, 32]),
        command::set_scanout_blob(0, SHOWN, [0, 0, 32, 32], BLOB_PICTURE),
        show([1, 0, 32, 32], BLOB_PICTURE),
        show([0, 0, 32, 32], [32, 33, XRGB, 128, 0]),
        show([0, 0, 32, 32], [32, 32, XRGB, 124, 0]),
        show([0, 0, 32, 32], [32, 32, XRGB, 128, 4]),
        show([0, 0, 32, 32], [32, 32, XRGB, u32::MAX, u32::MAX]),
        show([0, 0, 32, 32], [32, 32, 0, 128, 0]),
    ];
    assert_refused(CONTROL, INVALID_PARAMETER, commands);
}

#[test]
fn cursors_too_large_or_short_of_pixels() {
    let commands = [SHOWN, BLOB].map(|id| command::update_cursor(0, id, [0; 2], [0; 2]));
    assert_refused(CURSOR, INVALID_PARAMETER, commands);
}

#[test]
fn commands_cut_short_at_any_byte() {
    let cuts = |whole: Vec<u8>| (0..whole.len()).map(move |length| whole[..length].to_vec());
    let control = [
        command::get_display_info(),
        command::get_edid(0),
        command::get_capset_info(0),
        command::get_capset(59, 1),
        command::create_2d(9, XRGB, 8, 8),
        command::create_blob(9, 1, &range(4096, 1)),
        command::unref(SHOWN),
        command::attach_backing(UNBACKED, &range(4096, 1)),
        command::detach_backing(SHOWN),
        command::transfer(SHOWN, SCREEN, 0),
        command::flush(SHOWN, SCREEN),
        command::set_scanout(0, 0, SCREEN),
        command::set_scanout_blob(0, 0, SCREEN, BLOB_PICTURE),
    ];
    assert_refused(
        CONTROL,
        INVALID_PARAMETER,
        control.into_iter().flat_map(cuts),
    );
    let cursor = [
        command::update_cursor(0, UNBACKED, [0; 2], [0; 2]),
        command::move_cursor(0, [0; 2]),
    ];
    assert_refused(CURSOR, INVALID_PARAMETER, cursor.into_iter().flat_map(cuts));
}

#[test]
fn no_room_for_the_response() {
    let queries = [
        command::get_display_info(),
        command::get_edid(0),
        command::get_capset_info(0),
        command::get_capset(59, 1),
    ];
    assert_refused(CONTROL, INVALID_PARAMETER, queries);
    let (rig, mut vmm) = scene();
    for room in [0, HEADER - 1] {
        vmm.exchange(CONTROL, &Chain::new(command::unref(SHOWN), room));
        assert!(rig.is_lit(0));
    }
}

#[test]
fn unknown_types_and_commands_on_the_wrong_queue() {
    let kinds = [
        0,
        0x10b,
        0x10e,
        0x200,
        0x207,
        0x300,
        0x301,
        0x1100,
        u32::MAX,
    ];
    assert_refused(
        CONTROL,
        UNSPECIFIED,
        kinds.map(|kind| command::raw(kind, &[0; 16])),
    );
    assert_refused(
        CURSOR,
        UNSPECIFIED,
        [command::unref(SHOWN), command::raw(0x302, &[0; 8])],
    );
}

#[test]
fn unknown_capability_sets() {
    let (_rig, mut vmm) = scene();
    for query in [
        command::get_capset_info(1),
        command::get_capset(1, 1),
        command::get_capset(59, 2),
    ] {
        let reply = vmm.exchange(CONTROL, &Chain::new(query, 4096));
        assert_eq!(reply[..4], INVALID_PARAMETER.to_le_bytes());
    }
}

#[test]
fn the_budget_caps_pixels_and_page_lists_and_comes_back() {
    let rig = Rig::with_budget(1 << 20);
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.run(command::create_2d(1, XRGB, 512, 512));
    let more = [
        command::create_2d(2, XRGB, 1, 1),
        command::attach_backing(1, &range(4096, 1)),
    ];
    for command in more {
        assert_eq!(vmm.status_of(CONTROL, command), OUT_OF_MEMORY);
        assert!(
            rig.gpu
                .status()
                .last_error
                .unwrap()
                .contains("memory budget")
        );
    }
    vmm.run(command::unref(1));
    assert_eq!(rig.gpu.status().memory_used, 0);
    vmm.run(command::create_2d(2, XRGB, 512, 512));
}

#[test]
fn resources_and_backing_entries_are_counted() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let mut create = |id| vmm.status_of(CONTROL, command::create_2d(id, XRGB, 1, 1));
    assert!((1..=4096).all(|id| create(id) == OK));
    assert_eq!(create(4097), OUT_OF_MEMORY);

    let entries = range(4096, 1).repeat((1 << 17) + 1);
    let status = vmm.status_of(CONTROL, command::attach_backing(1, &entries));
    assert_eq!(status, INVALID_PARAMETER);
    vmm.run(command::attach_backing(1, &entries[1..]));
}

#[test]
fn hardware_short_of_crtcs_and_cursor_planes_says_so() {
    let rig = Rig::tight();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
    vmm.run(command::set_scanout(2, id, SCREEN));
    assert_eq!(
        vmm.status_of(CONTROL, command::set_scanout(1, id, SCREEN)),
        UNSPECIFIED
    );
    assert!(
        rig.gpu
            .status()
            .last_error
            .unwrap()
            .contains("no CRTC is free")
    );

    vmm.run(command::create_2d(1, XRGB, 64, 64));
    let mut update =
        |scanout| vmm.status_of(CURSOR, command::update_cursor(scanout, 1, [0; 2], [0; 2]));
    assert_eq!([update(0), update(2)], [OK, UNSPECIFIED]);
    rig.assert_shows(0, &card(1));
}
