//! The KMS extension: discovery, hand-over, framebuffers and commits.

use kms_engine::{CursorMode, Rect};
use vhost_kms_device::{Driver, HotplugRoute};
use vhost_kms_harness::vmm::gpu::{CONTROL, CURSOR, HEADER, command, response};
use vhost_kms_harness::vmm::kms::{AR24, KmsDriver, Update, XR24, packed, records};
use vhost_kms_harness::vmm::message::words;
use vhost_kms_harness::vmm::{Chain, Flavour, PAGE, Ram, Range};
use virtio_kms_spec::atomic_flag::{ASYNC, CURSOR as CURSOR_FLAG};
use virtio_kms_spec::{
    CAPSET_ID, Choice, CreateFb, Header, MAGIC, Response, cmd, name, object, property,
    property_flag, status,
};
use zerocopy::{FromBytes, IntoBytes};

use crate::rig::{Desktop, FRAME, HEIGHT, Rig, SCREEN, WIDTH, card, noise, paste};

#[test]
fn the_capability_set_announces_it_without_claiming_the_display() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::Plain);
    let info = vmm.exchange(CONTROL, &Chain::new(command::get_capset_info(0), 40));
    assert_eq!(
        info,
        command::raw(response::CAPSET_INFO, &[CAPSET_ID, 1, 16, 0])
    );
    let capset = vmm.exchange(CONTROL, &Chain::new(command::get_capset(CAPSET_ID, 1), 40));
    assert_eq!(capset, command::raw(response::CAPSET, &[MAGIC, 1, 1, 0]));
    assert_eq!(rig.gpu.status().driver, None);
}

#[test]
fn it_takes_over_from_firmware_and_a_reset_gives_the_display_back() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let firmware = vmm.show(0, WIDTH, HEIGHT, &card(7));
    let driver = KmsDriver::start(vmm);
    let guest = rig.gpu.status();
    assert_eq!(
        (guest.driver, guest.memory_used),
        (Some(Driver::VirtioKms), 0)
    );
    assert_eq!(guest.hotplug, Some(HotplugRoute::Events));
    assert!(!rig.is_lit(0));

    let mut vmm = Desktop::begin(driver.vmm).driver.vmm;
    let show = command::set_scanout(0, firmware, SCREEN);
    assert_eq!(vmm.status_of(CONTROL, show), response::UNSPECIFIED);
    assert_eq!(
        vmm.status_of(CURSOR, command::move_cursor(0, [0, 0])),
        response::UNSPECIFIED
    );
    assert_eq!(vmm.display_info()[0], Some(SCREEN));
    assert_eq!(rig.gpu.status().driver, Some(Driver::VirtioKms));
    rig.assert_shows(0, &card(1));

    vmm.reset();
    assert!(!rig.is_lit(0));
    assert_eq!(rig.gpu.status().memory_used, 0);
    vmm.start();
    vmm.show(0, WIDTH, HEIGHT, &card(8));
    rig.assert_shows(0, &card(8));
}

#[test]
fn objects_are_those_of_the_profile() {
    let rig = Rig::tight();
    let mut driver = KmsDriver::start(rig.connect(Flavour::QemuGpu));
    let adapter = driver.adapter;
    assert_eq!((adapter.flags.get(), adapter.cursor_width.get()), (0, 64));
    assert_eq!(driver.objects(object::CRTC).len(), 2);

    let planes = driver.objects(object::PLANE);
    let planes = planes
        .iter()
        .map(|plane| (plane.value("type"), plane.object.possible_crtcs.get()));
    assert_eq!(
        planes.collect::<Vec<_>>(),
        [(1, 0b01), (1, 0b10), (2, 0b01), (0, 0b11), (0, 0b11)]
    );

    let dac = driver.objects(object::ENCODER)[1].object;
    assert_eq!(
        [dac.subtype, dac.possible_crtcs, dac.possible_encoders],
        [1, 0b10, 0b111]
    );

    let connectors = driver.objects(object::CONNECTOR);
    let summary = connectors.iter().map(|connector| {
        let object = connector.object;
        [object.subtype, object.possible_encoders, object.status].map(|field| field.get())
    });
    let (on, off) = (status::CONNECTED, status::DISCONNECTED);
    let expected = [
        [11, 0b001, on],
        [2, 0b011, off],
        [1, 0b010, off],
        [18, 0b100, on],
    ];
    assert_eq!(summary.collect::<Vec<_>>(), expected);
    assert!(connectors[3].formats.contains(&XR24));
}

#[test]
fn descriptions_carry_ranges_choices_blobs_and_the_guests_own_ids() {
    let rig = Rig::new();
    let Desktop {
        mut driver,
        connector,
        crtc,
        primary,
        ..
    } = rig.desktop(Flavour::QemuGpu);
    let edid = rig.connector(0).edid.unwrap();
    assert_eq!(connector.properties["EDID"].1, edid.bytes());
    assert_eq!(connector.object.width_mm, edid.size_mm().unwrap().0);
    let best = connector.modes[0];
    assert_eq!(
        (
            best.hdisplay.get(),
            best.vrefresh.get(),
            best.kind.get() & 8
        ),
        (640, 60, 8)
    );

    let mode = &driver.describe(crtc.id()).properties["MODE_ID"];
    assert_eq!((mode.0.value.get(), &mode.1[..]), (0, best.as_bytes()));
    let primary = driver.describe(primary.id());
    assert_eq!(
        (primary.value("FB_ID"), primary.value("CRTC_ID")),
        (1, crtc.id().into())
    );
    let (x, _) = primary.properties["CRTC_X"];
    assert_eq!(
        (x.kind.get(), x.min.get() as i64),
        (property::SIGNED_RANGE, i32::MIN.into())
    );
    let (kind, choices) = &primary.properties["type"];
    assert_eq!(
        [kind.kind, kind.flags],
        [property::ENUM, property_flag::IMMUTABLE]
    );
    let choice = Choice {
        value: 2.into(),
        name: name("Cursor"),
    };
    assert!(records::<Choice>(choices).contains(&choice));
    assert_eq!(
        records::<Choice>(&primary.properties["rotation"].1).len(),
        6
    );
}

#[test]
fn a_short_buffer_gets_what_fits_the_whole_size_and_the_time() {
    let rig = Rig::new();
    let mut vmm = KmsDriver::start(rig.connect(Flavour::QemuGpu)).vmm;
    let whole = vmm.call(cmd::LIST_OBJECTS, &[]).unwrap();
    rig.clock.advance(FRAME);
    let list = Chain::new(Header::new(cmd::LIST_OBJECTS).as_bytes(), HEADER + 16 + 11);
    let reply = vmm.exchange(CONTROL, &list);
    let (response, payload) = Response::read_from_prefix(&reply).unwrap();
    assert_eq!(
        (response.size.get() as usize, payload),
        (whole.len(), &whole[..11])
    );
    assert_eq!(u128::from(response.time_ns.get()), FRAME.as_nanos());
}

#[test]
fn a_check_changes_nothing_and_a_commit_shows_at_the_vblank() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let place = [30, 40, 100, 50];
    desktop.driver.picture(3, XR24, 100, &noise(100, 50, 3));
    let update = desktop
        .flip(2, 0, 5)
        .place(&desktop.overlay, &desktop.crtc, 3, place);
    desktop.driver.check(&update).unwrap();
    rig.clock.advance(FRAME);
    desktop.driver.commit(&update).unwrap();
    rig.assert_shows(0, &card(1));
    rig.clock.advance(FRAME);
    rig.assert_shows(0, &paste(card(2), &noise(100, 50, 3), place));
    assert_eq!(desktop.flip_done(), 5);
}

#[test]
fn pixels_are_read_in_place_and_damage_clips_reach_the_sinks() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let mut view = rig.watch(0);
    desktop
        .driver
        .vmm
        .ram
        .write(&desktop.pages, card(3).as_bytes());
    let clip = words(&[10, 20, 50, 25]);
    let update = desktop
        .flip(1, 0, 1)
        .blob(&desktop.primary, "FB_DAMAGE_CLIPS", &clip);
    desktop.driver.commit(&update).unwrap();
    rig.clock.advance(FRAME);
    assert_eq!(
        view.frame().damage(CursorMode::Drawn).bounds(),
        Rect::new(10, 20, 40, 5)
    );
    rig.assert_shows(0, &card(3));
}

#[test]
fn async_and_cursor_commits_wait_for_no_vblank() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    desktop.driver.commit(&desktop.flip(2, ASYNC, 1)).unwrap();
    assert_eq!(desktop.flip_done(), 1);
    rig.assert_shows(0, &card(2));

    desktop.driver.commit(&desktop.flip(1, 0, 2)).unwrap();
    desktop.driver.picture(3, AR24, 8, &[0xff12_3456; 64]);
    let cursor = Update::new(CURSOR_FLAG, 0).place(&desktop.cursor, &desktop.crtc, 3, [9, 9, 8, 8]);
    desktop.driver.commit(&cursor).unwrap();
    rig.assert_shows(0, &paste(card(2), &[0x12_3456; 64], [9, 9, 8, 8]));
    rig.clock.advance(FRAME);
    assert_eq!(desktop.flip_done(), 2);
}

#[test]
fn a_framebuffer_may_have_two_colour_planes() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let white = [vec![128; 32 * 8], vec![235; 32 * 16]].concat();
    let pages = desktop.driver.vmm.ram.scatter(&white, &[100]);
    let nv12 = CreateFb {
        offsets: [32 * 8, 0, 0, 0].map(Into::into),
        pitches: [32, 32, 0, 0].map(Into::into),
        ..packed(3, u32::from_le_bytes(*b"NV12"), 16, 16)
    };
    desktop.driver.create_fb(nv12, &pages).unwrap();
    let update = desktop
        .flip(1, 0, 1)
        .place(&desktop.overlay, &desktop.crtc, 3, [2, 4, 16, 16]);
    desktop.driver.commit(&update).unwrap();
    rig.clock.advance(FRAME);
    rig.assert_shows(0, &paste(card(1), &[0xff_ffff; 256], [2, 4, 16, 16]));
}

#[test]
fn blobs_live_as_long_as_a_state_needs_them_and_no_longer() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let inverting = [[0xffff_u16, 0xffff, 0xffff, 0], [0; 4]];
    let update = Update::new(0, 1).blob(&desktop.crtc, "GAMMA_LUT", inverting.as_bytes());
    for _ in 0..=kms_engine::MAX_BLOBS {
        desktop.driver.check(&update).unwrap();
    }
    desktop.driver.commit(&update).unwrap();
    rig.clock.advance(FRAME);
    rig.assert_shows(
        0,
        &card(1)
            .iter()
            .map(|pixel| pixel ^ 0xff_ffff)
            .collect::<Vec<_>>(),
    );

    let same_mode = desktop.connector.modes[0];
    let plain = Update::new(0, 2).blob(&desktop.crtc, "GAMMA_LUT", &[]);
    desktop
        .driver
        .commit(&plain.blob(&desktop.crtc, "MODE_ID", same_mode.as_bytes()))
        .unwrap();
    rig.clock.advance(FRAME);
    rig.assert_shows(0, &card(1));
}

#[test]
fn destroying_a_shown_framebuffer_turns_its_plane_off_and_frees_its_id() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    desktop.driver.destroy_fb(1).unwrap();
    rig.assert_shows(0, &vec![0; card(1).len()]);
    desktop.driver.destroy_fb(2).unwrap();
    assert_eq!(rig.gpu.status().memory_used, 0);
    desktop.driver.picture(1, XR24, 1, &[0]);
}

#[test]
fn a_live_framebuffer_follows_the_memory_table() {
    let rig = Rig::new();
    let mut desktop = Desktop::begin(rig.connect(Flavour::Plain));
    let dimm = [Range {
        address: Ram::END,
        length: WIDTH * HEIGHT * 4,
    }];
    let size = (dimm[0].length as usize).next_multiple_of(PAGE);
    desktop.driver.vmm.ram.plug(Ram::END, size);
    desktop.driver.vmm.share_memory();
    rig.assert_shows(0, &card(1));
    desktop
        .driver
        .create_fb(packed(3, XR24, WIDTH, HEIGHT), &dimm)
        .unwrap();
    desktop.driver.commit(&desktop.flip(3, ASYNC, 1)).unwrap();

    let (view, vmm) = (rig.watch(0), &mut desktop.driver.vmm);
    vmm.ram.unplug(Ram::END, size);
    vmm.ram.plug(Ram::END, size);
    vmm.ram.write(&dimm, card(3).as_bytes());
    vmm.share_memory();
    assert!(view.is_dirty());
    rig.assert_shows(0, &card(3));
}

/// A guest that is restored from a snapshot still uses these ids.
#[test]
fn property_ids_are_those_of_the_first_release_and_of_the_specification() {
    #[rustfmt::skip]
    const RELEASED: [&str; 46] = [
        "type", "FB_ID", "CRTC_ID", "SRC_X", "SRC_Y",
        "SRC_W", "SRC_H", "CRTC_X", "CRTC_Y", "CRTC_W",
        "CRTC_H", "zpos", "alpha", "pixel blend mode", "rotation",
        "COLOR_ENCODING", "COLOR_RANGE", "SCALING_FILTER", "FB_DAMAGE_CLIPS", "HOTSPOT_X",
        "HOTSPOT_Y", "ACTIVE", "MODE_ID", "VRR_ENABLED", "DEGAMMA_LUT",
        "DEGAMMA_LUT_SIZE", "CTM", "GAMMA_LUT", "GAMMA_LUT_SIZE", "BACKGROUND_COLOR",
        "EDID", "DPMS", "link-status", "PATH", "TILE",
        "vrr_capable", "max bpc", "Broadcast RGB", "Colorspace", "HDR_OUTPUT_METADATA",
        "content type", "panel orientation", "suggested X", "suggested Y", "WRITEBACK_FB_ID",
        "WRITEBACK_PIXEL_FORMATS",
    ];
    let id_of = |name: &str| kms_engine::Property::from_name(name).unwrap().id();
    assert_eq!(RELEASED.map(id_of).to_vec(), Vec::from_iter(1..=46));

    let (_, table) = include_str!("../../../spec/snapshot.md")
        .split_once("| ids |")
        .unwrap();
    let specified: Vec<u32> = table.split('`').skip(1).step_by(2).map(id_of).collect();
    let count = kms_engine::Property::ALL.len() as u32;
    assert_eq!(specified, Vec::from_iter(1..=count));

    let rig = Rig::new();
    let desktop = rig.desktop(Flavour::QemuGpu);
    for (object, name) in [(&desktop.primary, "FB_ID"), (&desktop.crtc, "GAMMA_LUT")] {
        assert_eq!(object.properties[name].0.id, id_of(name));
    }
}
