//! What the check refuses, with which errno and which words.

use kms_engine::Errno::*;
use kms_engine::*;

use crate::rig::*;

const SQUARE: Rect = Rect::sized(16, 16);

#[test]
fn wrong_values_are_refused_by_name() {
    let rig = Rig::lit(1);
    let (plane, crtc) = (ObjectId::from(rig.primary(0)), ObjectId::from(rig.crtc(0)));
    let blob = |size| u64::from(rig.engine.create_blob(&vec![0; size]).unwrap());
    for (object, property, value, errno, words) in [
        (ObjectId(9999), Property::Active, 1, NotFound, "object 9999"),
        (crtc, Property::Alpha, 1, NotFound, "no such property"),
        (plane, Property::Type, 0, Invalid, "read-only"),
        (
            plane,
            Property::Alpha,
            0x10000,
            Invalid,
            "outside 0 to 65535",
        ),
        (
            plane,
            Property::CrtcX,
            1 << 31,
            Invalid,
            "outside -2147483648",
        ),
        (plane, Property::PixelBlendMode, 3, Invalid, "(Coverage)"),
        (plane, Property::Rotation, 0x41, Invalid, "bits beyond"),
        (plane, Property::Rotation, 0b11, Invalid, "exactly one"),
        (plane, Property::Rotation, 0x10, Invalid, "exactly one"),
        (plane, Property::FbId, 9999, Invalid, "no framebuffer 9999"),
        (plane, Property::FbId, 0, Invalid, "no framebuffer"),
        (plane, Property::CrtcId, 0, Invalid, "no CRTC"),
        (
            plane,
            Property::CrtcId,
            1 << 32 | u64::from(rig.crtc(0)),
            Invalid,
            "there is no CRTC",
        ),
        (
            plane,
            Property::CrtcId,
            rig.crtc(1).into(),
            Invalid,
            "possible CRTCs",
        ),
        (plane, Property::CrtcX, i32::MAX as u64, Range, "overflow"),
        (
            plane,
            Property::SrcX,
            1,
            NoSpace,
            "leaves the 64x48 framebuffer",
        ),
        (
            plane,
            Property::SrcY,
            u32::MAX.into(),
            NoSpace,
            "leaves the 64x48 framebuffer",
        ),
        (
            plane,
            Property::CrtcW,
            0,
            Range,
            "cannot show 64x48 as 0x48",
        ),
        (plane, Property::SrcW, 0, Range, "cannot show 0x48"),
        (
            plane,
            Property::FbDamageClips,
            blob(15),
            Invalid,
            "whole entries",
        ),
        (
            plane,
            Property::FbDamageClips,
            blob(16),
            Invalid,
            "is empty",
        ),
        (crtc, Property::ModeId, 0, Invalid, "without a MODE_ID"),
        (
            crtc,
            Property::ModeId,
            blob(67),
            Invalid,
            "67 bytes, not 68",
        ),
        (
            crtc,
            Property::ModeId,
            blob(68),
            Invalid,
            "pixel clock is 0",
        ),
        (crtc, Property::Ctm, blob(71), Invalid, "not 72"),
        (
            crtc,
            Property::GammaLut,
            blob(257 * 8),
            Invalid,
            "2 to 256 entries",
        ),
        (crtc, Property::Active, 0, Invalid, "add ALLOW_MODESET"),
    ] {
        rig.refuses(Request::new().set(object, property, value), errno, words);
    }
}

#[test]
fn a_rejection_names_its_object_and_property_and_is_kept_for_status() {
    let rig = Rig::lit(1);
    let rejection = rig
        .engine
        .test(Request::new().set(rig.primary(0), Property::Zpos, 99u64))
        .unwrap_err();
    assert_eq!(
        (rejection.object, rejection.property),
        (Some(rig.primary(0).into()), Some(Property::Zpos))
    );
    assert_eq!(
        rejection.to_string(),
        "primary plane 5, zpos: 99 is outside 0 to 6 (EINVAL)"
    );
    assert!(rejection.test_only);
    assert_eq!(
        rig.engine.snapshot().last_rejection,
        Some(rejection.clone())
    );
    assert_eq!(rig.events(), [Event::Rejected(rejection)]);
}

#[test]
fn a_mode_blob_is_laid_out_as_in_linux() {
    let mode = Mode {
        vscan: 1,
        flags: Mode::INTERLACE,
        ..SMALL
    };
    let halves: [u16; 18] = [
        600, 0, 64, 70, 80, 100, 0, 48, 50, 52, 60, 1, 200, 0, 16, 0, 0, 0,
    ];
    let mut expected = [halves.map(u16::to_le_bytes).as_flattened(), b"64x48i"].concat();
    expected.resize(Mode::BLOB_SIZE, 0);
    assert_eq!(mode.to_blob()[..], expected);
    assert_eq!(Mode::from_blob(&expected), Some(mode));
}

#[test]
fn the_same_mode_in_another_blob_is_no_modeset() {
    let rig = Rig::lit(1);
    let set = |mode: Mode| {
        let blob = rig.engine.create_blob(&mode.to_blob()).unwrap();
        rig.engine
            .test(Request::new().set(rig.crtc(0), Property::ModeId, blob))
    };
    assert!(set(SMALL).is_ok());
    assert!(
        set(Mode {
            clock_khz: 601,
            ..SMALL
        })
        .unwrap_err()
        .reason
        .contains("ALLOW_MODESET")
    );
}

#[test]
fn modes_beyond_the_crtc_are_refused() {
    let rig = Rig::new("minimal");
    rig.refuses(
        &rig.lighting(0, 0, mode("2560x1440")),
        Invalid,
        "at most 1920 pixels a line",
    );
    rig.refuses(
        &rig.lighting(
            0,
            0,
            Mode {
                clock_khz: i32::MAX as u32,
                ..SMALL
            },
        ),
        Invalid,
        "1 to 1000 Hz",
    );
    rig.refuses(
        &rig.lighting(
            0,
            0,
            Mode {
                htotal: 79,
                ..SMALL
            },
        ),
        Invalid,
        "hsync_end <= htotal",
    );
}

#[test]
fn minimal_hardware_needs_one_unscaled_plane_over_the_whole_screen() {
    let rig = Rig::new("minimal");
    let (plane, lighting) = (rig.primary(0), || rig.lighting(0, 0, SMALL));
    rig.refuses(
        lighting().hide(plane),
        Invalid,
        "cannot run without its primary plane",
    );
    rig.refuses(
        lighting().move_to(plane, 1, 0),
        Invalid,
        "must cover the whole 64x48 screen",
    );
    rig.refuses(
        lighting().set(plane, Property::SrcW, 32u64 << 16),
        Range,
        "it has no scaler",
    );
    let video = rig.filled(Format::Nv12, 64, 48, 0).0;
    rig.refuses(
        lighting().set(plane, Property::FbId, video),
        Invalid,
        "cannot show NV12, only XRGB8888, RGB565",
    );
    rig.commit(&lighting());

    let mut larger = Request::new();
    rig.refuses(
        larger.light(rig.connector(0), rig.crtc(0), mode("640x480")),
        Invalid,
        "must cover",
    );
    rig.refuses(
        rig.flip(0, GREEN).latch(Latch::Async),
        Invalid,
        "no async flips",
    );
}

#[test]
fn scale_limits_follow_the_rotation() {
    let rig = Rig::lit(1);
    let (framebuffer, _) = rig.filled(Format::Argb8888, 32, 8, BLUE);
    let mut request = Request::new();
    request.show(
        rig.cursor(0),
        rig.crtc(0),
        framebuffer,
        SourceRect::pixels(0, 0, 32, 8),
        Rect::sized(8, 32),
    );
    rig.refuses(&request, Range, "no scaler");
    rig.commit(request.set(rig.cursor(0), Property::Rotation, Rotation::ROTATE_90));
}

#[test]
fn crtcs_share_the_scalers() {
    let rig = Rig::new("embedded");
    rig.commit(&rig.lighting(0, 0, SMALL));
    rig.commit(&rig.lighting(2, 1, SMALL));
    let (first, second, doubled) = (rig.overlay(0, 0), rig.overlay(1, 1), Rect::sized(32, 32));
    rig.refuses(
        &rig.square(first, 0, BLUE, Rect::sized(65, 16)),
        Range,
        "up 4x and down 2x",
    );
    rig.commit(&rig.square(first, 0, BLUE, doubled));
    rig.refuses(
        &rig.square(second, 1, BLUE, doubled),
        Invalid,
        "needs 2 scalers and the adapter has 1",
    );
    rig.commit(&rig.square(second, 1, BLUE, doubled.translated(64, 0)));
    rig.commit(rig.square(second, 1, BLUE, doubled).hide(first));
    assert_eq!(rig.engine.snapshot().scalers_used, 1);
}

#[test]
fn planes_share_the_memory_bandwidth() {
    let rig = Rig::new("embedded");
    let mut request = rig.lighting(0, 0, mode("1080p"));
    let (source, screen) = (
        SourceRect::pixels(0, 0, 1920, 1080),
        Rect::sized(1920, 1080),
    );
    request.show(
        rig.overlay(0, 0),
        rig.crtc(0),
        rig.solid(1920, 1080, BLUE),
        source,
        screen,
    );
    rig.commit(&request);
    assert_eq!(
        rig.engine.snapshot().bandwidth_used,
        2 * 1920 * 1080 * 4 * 60
    );
    request.show(
        rig.overlay(0, 1),
        rig.crtc(0),
        rig.solid(1920, 1080, BLUE),
        source,
        screen,
    );
    rig.refuses(
        &request,
        NoSpace,
        "1493 MB/s and the adapter's bandwidth is 1200",
    );
}

#[test]
fn a_plane_goes_off_before_it_changes_crtc() {
    let rig = Rig::new("embedded");
    let plane = rig.overlay(0, 0);
    rig.commit(&rig.square(plane, 0, BLUE, SQUARE));
    rig.refuses(
        &rig.square(plane, 1, BLUE, SQUARE),
        Invalid,
        "turn it off in a commit of its own",
    );
    rig.commit(Request::new().hide(plane));
    rig.commit(&rig.square(plane, 1, BLUE, SQUARE));
}

#[test]
fn an_event_needs_a_crtc_that_runs() {
    let rig = Rig::lit(1);
    rig.refuses(Request::new().event(1), Invalid, "touches no CRTC");
    let mut idle = Request::new();
    idle.set(rig.crtc(1), Property::Active, false);
    rig.refuses(idle.event(2), Invalid, "off and stays off");
    assert_eq!(
        rig.engine
            .test(rig.flip(0, GREEN).event(3))
            .unwrap_err()
            .errno,
        Invalid
    );
    rig.commit(idle.event_even_if_off(4));
    assert_eq!(rig.flips(), [(4, 0)]);
}

#[test]
fn an_async_flip_changes_only_the_framebuffer() {
    let rig = Rig::lit(1);
    rig.refuses(
        rig.flip(0, GREEN)
            .move_to(rig.primary(0), 1, 0)
            .latch(Latch::Async),
        Invalid,
        "CRTC_X: an async flip",
    );
    let other = rig.filled(Format::Rgb565, 64, 48, 0).0;
    rig.refuses(
        Request::new()
            .set(rig.primary(0), Property::FbId, other)
            .latch(Latch::Async),
        Invalid,
        "same format",
    );
    rig.commit(
        rig.flip(0, GREEN)
            .move_to(rig.primary(0), 0, 0)
            .latch(Latch::Async),
    );
    assert_eq!(rig.pixel(0, 0, 0), GREEN);
}

#[test]
fn a_blob_lives_while_a_property_refers_to_it() {
    let rig = Rig::lit(1);
    let blob = rig.engine.create_blob(&[0; 72]).unwrap();
    rig.commit(Request::new().set(rig.crtc(0), Property::Ctm, blob));
    rig.engine.destroy_blob(blob).unwrap();
    assert_eq!(rig.engine.blob(blob), Some(vec![0; 72]));
    assert_eq!(rig.engine.destroy_blob(blob).unwrap_err().errno, NotFound);
    rig.commit(Request::new().set(rig.crtc(0), Property::Ctm, 0u64));
    assert_eq!(rig.engine.blob(blob), None);
}

#[test]
fn the_limits_on_objects_hold() {
    let rig = Rig::lit(1);
    assert_eq!(rig.engine.create_blob(&[]).unwrap_err().errno, Invalid);
    assert_eq!(
        rig.engine
            .create_blob(&vec![0; MAX_BLOB_SIZE + 1])
            .unwrap_err()
            .errno,
        Invalid
    );
    assert_eq!(
        std::iter::from_fn(|| rig.engine.create_blob(&[1]).ok()).count(),
        MAX_BLOBS
    );
    let tiny = Framebuffer::packed(Format::R8, 1, 1, HostMemory::new(vec![0])).unwrap();
    assert_eq!(
        std::iter::from_fn(|| rig.engine.add_framebuffer(tiny.clone()).ok()).count(),
        MAX_FRAMEBUFFERS - 1
    );

    let mut request = Request::new();
    for _ in 0..=MAX_REQUEST_PROPERTIES {
        request.set(rig.crtc(0), Property::Active, true);
    }
    rig.refuses(&request, NoMemory, "at most 16384 properties");
}
