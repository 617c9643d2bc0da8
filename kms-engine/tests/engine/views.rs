//! What sinks see.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use kms_engine::*;

use crate::rig::*;

fn rects(region: &Region) -> Vec<Rect> {
    region.rects().collect()
}

#[test]
fn a_slow_sink_is_woken_once_and_gets_all_the_damage() {
    let rig = Rig::lit(2);
    let wakes = Arc::new(AtomicUsize::new(0));
    let counter = wakes.clone();
    let mut view = rig.engine.view(Target::Desktop, move || {
        _ = counter.fetch_add(1, Ordering::SeqCst)
    });
    assert_eq!(
        rects(&view.frame().damage(CursorMode::Hidden)),
        [Rect::sized(128, 48)]
    );
    assert!(!view.is_dirty());

    for (crtc, clip) in [(0, Rect::new(1, 2, 3, 4)), (1, Rect::new(5, 20, 7, 8))] {
        rig.commit(
            Request::new()
                .damage(rig.primary(crtc), [clip])
                .latch(Latch::Immediate),
        );
    }
    assert_eq!(wakes.load(Ordering::SeqCst), 1);
    assert_eq!(
        rects(&view.frame().damage(CursorMode::Drawn)),
        [Rect::new(1, 2, 3, 4), Rect::new(69, 20, 7, 8)]
    );
    assert_eq!(
        rig.engine.snapshot().counters.composed_pixels,
        0,
        "nobody asked for pixels"
    );
}

#[test]
fn counters_tell_the_frames_that_a_sink_took_from_those_that_it_missed() {
    let rig = Rig::lit(2);
    let view = |index| {
        rig.engine
            .view(Target::Connector(rig.connector(index)), || {})
    };
    let (mut quick, mut slow, mut other, _unused) = (view(0), view(0), view(1), view(0));
    for view in [&mut quick, &mut slow, &mut other] {
        view.frame();
    }
    for pixel in 1..=5 {
        // Two changes within one refresh are one frame.
        for _ in 0..2 {
            rig.commit(rig.flip(0, pixel).latch(Latch::Immediate));
        }
        rig.clock.advance(std::time::Duration::from_millis(20));
        quick.frame();
    }
    slow.frame();
    other.frame();
    let counters = rig.engine.snapshot().counters;
    assert_eq!((counters.frames, counters.dropped_frames), (3 + 5 + 1, 4));
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn no_vblank_is_late_while_the_engine_keeps_up_or_nothing_waits() {
    let (rig, second) = (Rig::lit(1), std::time::Duration::from_secs(1));
    rig.clock.advance(second);
    rig.engine.queue_sequence(rig.crtc(0), 1, 0).unwrap();
    rig.engine.set_vblank_events(rig.crtc(0), true).unwrap();
    rig.commit(&rig.flip(0, 1));
    rig.clock.advance(second);
    assert_eq!(rig.engine.snapshot().counters.late_vblanks, 0);
}

#[test]
fn damage_clips_in_a_blob_count_for_one_commit() {
    let rig = Rig::lit(1);
    let mut view = rig.engine.view(Target::Desktop, || {});
    view.frame();
    let clip: Vec<u8> = [4, 5, 10, 20]
        .into_iter()
        .flat_map(i32::to_le_bytes)
        .collect();
    let blob = rig.engine.create_blob(&clip).unwrap();
    for (request, damage) in [
        (
            rig.flip(0, GREEN)
                .set(rig.primary(0), Property::FbDamageClips, blob)
                .clone(),
            Rect::new(4, 5, 6, 15),
        ),
        (rig.flip(0, BLUE), Rect::sized(64, 48)),
    ] {
        rig.commit(&request);
        rig.clock.advance(FRAME);
        assert_eq!(rects(&view.frame().damage(CursorMode::Drawn)), [damage]);
    }
}

#[test]
fn a_cursor_is_offered_apart_and_its_moves_leave_the_frame_alone() {
    let rig = Rig::lit(2);
    let cursor = rig.cursor(1);
    let mut request = rig.square(cursor, 1, 0x8000_0080, Rect::new(-8, 0, 16, 16));
    rig.commit(
        request
            .set(cursor, Property::HotspotX, 3u64)
            .latch(Latch::Immediate),
    );
    let mut view = rig.engine.view(Target::Desktop, || {});
    let frame = view.frame();
    let shape = frame.cursor().unwrap();
    assert_eq!(
        (shape.rect, shape.hotspot, shape.pixels),
        (Rect::new(56, 0, 16, 16), (3, 0), vec![0x8000_0080; 256])
    );
    assert_eq!(
        frame.to_pixels(CursorMode::Drawn)[63..65],
        [RED, 0xff7f_0080]
    );
    assert_eq!(frame.to_pixels(CursorMode::Hidden)[64], RED);

    rig.commit(Request::new().move_to(cursor, 8, 0).latch(Latch::Immediate));
    let frame = view.frame();
    assert!(frame.damage(CursorMode::Hidden).is_empty());
    assert_eq!(
        rects(&frame.damage(CursorMode::Drawn)),
        [Rect::new(64, 0, 24, 16)]
    );
}

#[test]
fn the_desktop_is_the_lit_monitors_with_black_between_them() {
    let rig = Rig::lit(2);
    rig.plug(2, "720p");
    rig.engine.move_monitor(rig.connector(0), 100, 100).unwrap();
    rig.engine.move_monitor(rig.connector(1), 110, 150).unwrap();
    let frame = rig.engine.frame(Target::Desktop);
    assert_eq!(
        (frame.rect(), frame.layout().screens.len()),
        (Rect::sized(74, 98), 2)
    );
    let pixels = frame.to_pixels(CursorMode::Drawn);
    assert_eq!(
        [(0, 0), (70, 0), (0, 97), (73, 97)].map(|(x, y)| pixels[y * 74 + x]),
        [RED, BLACK, BLACK, RED]
    );
}

#[test]
fn a_view_follows_its_monitor_through_off_and_unplugged() {
    let rig = Rig::lit(1);
    let mut view = rig.engine.view(Target::Desktop, || {});
    let mut look = || {
        assert!(view.is_dirty());
        let frame = view.frame();
        (
            frame.layout().screens[0].state,
            frame.damage(CursorMode::Hidden).bounds(),
        )
    };
    assert_eq!(look(), (ScreenState::Lit(rig.crtc(0)), Rect::sized(64, 48)));
    rig.engine.reset();
    assert_eq!(look(), (ScreenState::Off, Rect::sized(640, 480)));
    rig.engine.unplug(rig.connector(0)).unwrap();
    assert_eq!(look(), (ScreenState::Unplugged, Rect::sized(1024, 768)));
}
