//! From an accepted request to the screen.

use std::sync::Arc;
use std::time::Duration;

use kms_engine::*;

use crate::rig::*;

const TICK: Duration = Duration::from_nanos(1);

fn stages(commit: &Commit, crtc: CrtcId) -> [bool; 3] {
    let stages = commit.stages(crtc).unwrap();
    [
        &stages.hardware_done,
        &stages.flip_done,
        &stages.cleanup_done,
    ]
    .map(Fence::is_signalled)
}

#[test]
fn a_flip_shows_at_the_vblank_and_not_before() {
    let rig = Rig::lit(1);
    rig.commit(rig.flip(0, GREEN).event(7));
    rig.clock.advance(FRAME - TICK);
    assert_eq!((rig.pixel(0, 0, 0), rig.flips()), (RED, vec![]));
    rig.clock.advance(TICK);
    assert_eq!((rig.pixel(0, 0, 0), rig.flips()), (GREEN, vec![(7, 2)]));
}

#[test]
fn a_pending_flip_makes_only_its_own_crtc_busy() {
    let rig = Rig::lit(2);
    rig.commit(rig.flip(0, GREEN).nonblocking());
    rig.refuses(
        rig.flip(0, BLUE).nonblocking(),
        Errno::Busy,
        "a flip is pending",
    );
    rig.engine.test(rig.flip(0, BLUE).nonblocking()).unwrap();
    rig.commit(rig.flip(1, BLUE).nonblocking());
    rig.clock.advance(FRAME);
    rig.commit(rig.flip(0, BLUE).nonblocking());
}

#[test]
fn blocking_commits_queue_one_to_a_frame_up_to_a_limit() {
    let rig = Rig::lit(1);
    let mut flip = rig.flip(0, GREEN);
    for serial in 0..MAX_PENDING_COMMITS_PER_CRTC as u64 {
        rig.commit(flip.event(serial));
    }
    rig.refuses(&flip, Errno::Busy, "64 commits are pending");
    rig.clock.advance(FRAME * 3);
    assert_eq!(rig.flips(), [(0, 2), (1, 3), (2, 4)]);
}

#[test]
fn the_stages_of_a_commit_are_distinct_and_a_buffer_outlives_its_readers() {
    let rig = Rig::lit(1);
    let (old, memory) = rig.filled(Format::Xrgb8888, 64, 48, BLUE);
    rig.commit(Request::new().set(rig.primary(0), Property::FbId, old));
    rig.engine.close_framebuffer(old).unwrap();
    rig.clock.advance(FRAME);
    let reader = rig.engine.frame(Target::Desktop);

    let rendered = Fence::new();
    let commit = rig.commit(rig.flip(0, GREEN).after(rendered.clone()).event(1));
    rig.clock.advance(FRAME * 5);
    assert_eq!(stages(&commit, rig.crtc(0)), [false, false, false]);
    rendered.signal();
    assert_eq!(stages(&commit, rig.crtc(0)), [true, false, false]);
    rig.clock.advance(FRAME);
    assert_eq!(stages(&commit, rig.crtc(0)), [true, true, false]);
    assert!(matches!(rig.events()[..], [Event::FlipDone(_)]));
    assert_eq!(reader.to_pixels(CursorMode::Drawn)[0], BLUE);

    drop(reader);
    assert!(commit.wait(Duration::ZERO));
    assert!(matches!(rig.events()[..], [Event::CleanupDone(flip)] if flip.vblank.sequence == 8));
    assert_eq!(Arc::strong_count(&memory), 1);
}

#[test]
fn a_fence_on_one_crtc_holds_up_no_other() {
    let rig = Rig::lit(2);
    rig.commit(rig.flip(0, GREEN).after(Fence::new()));
    rig.commit(&rig.flip(1, GREEN));
    rig.clock.advance(FRAME);
    assert_eq!([0, 1].map(|monitor| rig.pixel(monitor, 0, 0)), [RED, GREEN]);
}

#[test]
fn an_out_fence_can_be_the_in_fence_of_another_crtc() {
    let rig = Rig::lit(2);
    let first = rig.commit(rig.flip(0, GREEN).event(1));
    let shown = first.stages(rig.crtc(0)).unwrap().flip_done.clone();
    rig.commit(rig.flip(1, GREEN).after(shown).event(2));
    rig.clock.advance(FRAME * 3);
    assert_eq!(rig.flips(), [(1, 2), (2, 3)]);
}

#[test]
fn cursor_moves_overtake_a_pending_flip_and_are_not_undone_by_it() {
    let rig = Rig::lit(1);
    let cursor = rig.cursor(0);
    rig.commit(
        rig.square(cursor, 0, BLUE, Rect::sized(16, 16))
            .latch(Latch::Immediate),
    );
    rig.commit(rig.flip(0, GREEN).nonblocking());
    for x in 0..400 {
        rig.commit(
            Request::new()
                .move_to(cursor, x / 10, 0)
                .latch(Latch::Immediate)
                .nonblocking(),
        );
    }
    assert_eq!([0, 39].map(|x| rig.pixel(0, x, 0)), [RED, BLUE]);
    rig.clock.advance(FRAME);
    assert_eq!([0, 39].map(|x| rig.pixel(0, x, 0)), [GREEN, BLUE]);
}

#[test]
fn an_immediate_commit_waits_for_a_pending_one_on_the_same_plane() {
    let rig = Rig::lit(1);
    rig.commit(&rig.flip(0, GREEN));
    rig.commit(rig.flip(0, BLUE).latch(Latch::Immediate));
    assert_eq!(rig.pixel(0, 0, 0), RED);
    rig.clock.advance(FRAME);
    assert_eq!(rig.pixel(0, 0, 0), BLUE);
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn a_crtc_stays_active_while_any_clone_is_on() {
    let rig = Rig::lit(1);
    rig.commit(&rig.lighting(1, 0, SMALL));
    let state = || {
        (
            rig.engine.snapshot().crtcs[0].active,
            [0, 1].map(|c| value(&rig.info(c).properties, Property::Dpms)),
        )
    };
    assert_eq!(state(), (true, [0, 0]));
    rig.engine.set_dpms(rig.connector(0), false).unwrap();
    assert_eq!(state(), (true, [3, 0]));
    rig.engine.set_dpms(rig.connector(1), false).unwrap();
    rig.clock.advance(FRAME);
    assert_eq!((state(), rig.pixel(0, 0, 0)), ((false, [3, 3]), BLACK));
    rig.engine.set_dpms(rig.connector(0), true).unwrap();
    assert_eq!((state(), rig.pixel(0, 0, 0)), ((true, [0, 3]), RED));
}

#[test]
fn removing_a_framebuffer_turns_off_its_plane_or_if_need_be_its_crtc() {
    for (profile, stays_lit) in [("default", true), ("minimal", false)] {
        let rig = Rig::new(profile);
        rig.plug(0, "640x480");
        rig.commit(&rig.lighting(0, 0, SMALL));
        rig.engine
            .remove_framebuffer(rig.engine.snapshot().planes[0].framebuffer.unwrap().id)
            .unwrap();
        assert_eq!(
            (rig.pixel(0, 0, 0), rig.info(0).active_mode.is_some()),
            (BLACK, stays_lit)
        );
    }
}

#[test]
fn zpos_orders_planes_over_the_background() {
    let rig = Rig::lit(1);
    let (lower, upper) = (rig.overlay(0, 0), rig.overlay(0, 1));
    rig.commit(&rig.square(lower, 0, GREEN, Rect::sized(16, 16)));
    rig.commit(&rig.square(upper, 0, BLUE, Rect::sized(16, 16)));
    for (zpos, top) in [(1u64, BLUE), (2, BLUE), (3, GREEN)] {
        rig.commit(Request::new().set(lower, Property::Zpos, zpos));
        rig.clock.advance(FRAME * 3);
        assert_eq!(rig.pixel(0, 0, 0), top, "zpos {zpos}");
    }
    let mut request = Request::new();
    request.hide(rig.primary(0)).set(
        rig.crtc(0),
        Property::BackgroundColor,
        0xffff_1111_2222_3333_u64,
    );
    rig.commit(request.latch(Latch::Immediate));
    assert_eq!(rig.pixel(0, 20, 20), 0xff11_2233);
}

#[test]
fn colour_blobs_are_read_in_the_layouts_of_linux() {
    let rig = Rig::lit(1);
    let inverse: Vec<u8> = [0xffff, 0xffff, 0xffff, 0, 0, 0, 0, 0]
        .into_iter()
        .flat_map(u16::to_le_bytes)
        .collect();
    // Cyan after the degamma table; then red = green, green = green - blue, blue = -blue.
    let (one, minus_one) = (1u64 << 32, 1 << 63 | 1 << 32);
    let matrix: Vec<u8> = [0, one, 0, 0, one, minus_one, 0, 0, minus_one]
        .into_iter()
        .flat_map(u64::to_le_bytes)
        .collect();
    for (property, blob, shown) in [
        (Property::DegammaLut, &inverse, 0xff00_ffff),
        (Property::Ctm, &matrix, RED),
        (Property::GammaLut, &inverse, 0xff00_ffff),
    ] {
        let blob = rig.engine.create_blob(blob).unwrap();
        rig.commit(Request::new().set(rig.crtc(0), property, blob));
        rig.clock.advance(FRAME);
        assert_eq!(rig.pixel(0, 0, 0), shown, "{property}");
    }
}

#[test]
fn writeback_gets_the_frame_of_its_own_commit_once() {
    let rig = Rig::lit(1);
    let connector = rig.named("Writeback-1");
    let (target, memory) = rig.filled(Format::Xrgb8888, 64, 48, 0);
    let mut request = rig.flip(0, GREEN);
    rig.refuses(
        request.set(connector, Property::WritebackFbId, target),
        Errno::Invalid,
        "needs an active CRTC",
    );
    rig.commit(
        Request::new()
            .set(connector, Property::CrtcId, rig.crtc(0))
            .allow_modeset(),
    );
    let small = rig.solid(8, 8, 0);
    rig.refuses(
        Request::new().set(connector, Property::WritebackFbId, small),
        Errno::Invalid,
        "is 8x8, but the mode",
    );

    let commit = rig.commit(request.event(5));
    rig.commit(&rig.flip(0, BLUE));
    assert!(!commit.writeback_done(connector).unwrap().is_signalled());
    rig.clock.advance(FRAME * 3);
    assert!(commit.writeback_done(connector).unwrap().is_signalled());
    assert!(memory.read(|bytes| bytes.chunks(4).all(|pixel| pixel[..3] == [0, 0xff, 0])));
    let done = |event: &&Event| {
        matches!(
            event,
            Event::WritebackDone {
                user_data: Some(5),
                written: true,
                ..
            }
        )
    };
    assert_eq!(rig.events().iter().filter(done).count(), 1);
}

#[test]
fn every_frame_has_a_crc_that_follows_its_pixels() {
    let rig = Rig::lit(1);
    rig.engine.set_crc(rig.crtc(0), true).unwrap();
    let (front, memory) = rig.filled(Format::Xrgb8888, 64, 48, GREEN);
    rig.clock.advance(FRAME);
    rig.commit(Request::new().set(rig.primary(0), Property::FbId, front));
    rig.clock.advance(FRAME);
    // Drawn with no commit, and with another X byte.
    memory.write(|bytes| bytes.copy_from_slice(&(RED & 0xff_ffff).to_le_bytes().repeat(64 * 48)));
    rig.clock.advance(FRAME);

    let crc = |event| {
        if let Event::Crc { sequence, crc, .. } = event {
            Some((sequence, crc))
        } else {
            None
        }
    };
    let (sequences, crcs): (Vec<_>, Vec<_>) = rig.events().into_iter().filter_map(crc).unzip();
    assert_eq!(sequences, [2, 3, 4]);
    assert!(crcs[0] != crcs[1] && crcs[0] == crcs[2], "{crcs:x?}");
}

#[test]
fn a_reset_ends_pending_commits_and_keeps_the_monitors() {
    let rig = Rig::lit(1);
    let framebuffer = rig.solid(1, 1, RED);
    rig.engine.set_vblank_events(rig.crtc(0), true).unwrap();
    rig.commit(rig.flip(0, GREEN).event(1));
    let stuck = rig.commit(rig.flip(0, BLUE).after(Fence::new()).event(2));
    rig.engine.reset();

    assert_eq!(rig.flips(), [(1, 1), (2, 1)]);
    assert!(stuck.wait(Duration::ZERO));
    assert_eq!(rig.engine.snapshot().planes, rig.start.planes);
    assert!(rig.info(0).connected && rig.info(0).active_mode.is_none());
    assert_ne!(value(&rig.info(0).properties, Property::Edid), 0);
    assert_eq!(
        rig.engine.close_framebuffer(framebuffer).unwrap_err().errno,
        Errno::NotFound
    );
    rig.commit(&rig.lighting(0, 0, SMALL));
    assert_eq!(rig.clock.deadline(), None);
}

#[test]
fn the_real_clock_completes_flips_and_crcs() {
    let engine = Engine::new(&Profile::default()).unwrap();
    let snapshot = engine.snapshot();
    let crtc = snapshot.crtcs[0].id;
    let (sender, events) = std::sync::mpsc::channel();
    let _subscription = engine.subscribe(move |event| drop(sender.send(event.clone())));
    engine
        .commit(Request::new().light(snapshot.connectors[0].id, crtc, SMALL))
        .unwrap();
    let deadline = Duration::from_secs(30);
    assert!(
        engine
            .commit(Request::new().set(crtc, Property::Active, true))
            .unwrap()
            .wait(deadline)
    );
    engine.set_crc(crtc, true).unwrap();
    while !matches!(events.recv_timeout(deadline).unwrap(), Event::Crc { .. }) {}
}
