//! Frames, their damage, and who may write a buffer when.

use std::collections::HashSet;

use kms_engine::{CursorMode, Format, Property, Rect, Request};
use rustix::fs::SealFlags;
use vhost_kms_dmabuf::client::Event;
use vhost_kms_dmabuf::{BufferKind, Options};
use vhost_kms_harness::{DEADLINE, wait_until};

use crate::rig::{PERIOD, Rig, blit, colors, colors_of, host_memory, noise, options};

#[test]
fn first_frame_is_whole_and_describes_its_buffer() {
    let rig = Rig::new();
    let output = rig.light(0, 1366, 768);
    rig.clock.advance(PERIOD * 5);
    let frame = rig.connect(Options::default()).frame(&output);

    assert!(colors_of(&frame) == colors(&noise(0, output.rect)));
    assert_eq!(
        (frame.monitor, &frame.damage[..]),
        (output.connector, &[output.rect][..])
    );
    let buffer = &frame.buffer;
    assert_eq!(
        (buffer.fourcc(), buffer.modifier()),
        (u32::from_le_bytes(*b"XR24"), 0)
    );
    assert_eq!((buffer.offset(), buffer.stride()), (0, 5632));
    let vblank = rig.engine.snapshot().crtcs[0].vblank;
    assert!(vblank.sequence >= 5);
    assert_eq!((frame.sequence, frame.time), (vblank.sequence, vblank.time));
    assert!(buffer.read(Rect::new(1, 0, 1366, 1)).is_err());
}

#[test]
fn memfds_cannot_be_resized() {
    let rig = Rig::new();
    let output = rig.light(0, 64, 48);
    let frame = rig
        .connect(options(|it| it.memfd_only = true))
        .frame(&output);
    assert_eq!(frame.buffer.kind(), BufferKind::Memfd);
    let seals = rustix::fs::fcntl_get_seals(&frame.buffer).unwrap();
    assert!(seals.contains(SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL));
}

#[test]
fn nothing_is_composed_until_a_frame_is_asked_for_and_has_changed() {
    let rig = Rig::new();
    let output = rig.light(0, 320, 200);
    let mut consumer = rig.connect(Options::default());
    rig.draw(&output, Rect::new(1, 2, 3, 4), 1);
    assert!(consumer.news().is_empty());
    assert_eq!(rig.composed_pixels(), 0);

    consumer.frame(&output);
    consumer.client.request_frame(output.connector).unwrap();
    rig.clock.advance(PERIOD * 10);
    assert!(consumer.news().is_empty());
    assert_eq!(rig.composed_pixels(), output.rect.area());
}

#[test]
fn buffer_is_repainted_only_where_it_has_missed_changes() {
    let rig = Rig::new();
    let output = rig.light(0, 640, 480);
    let mut consumer = rig.connect(Options::default());
    let (a, b) = (Rect::new(10, 10, 20, 20), Rect::new(300, 200, 8, 5));
    let first = consumer.frame(&output);
    rig.draw(&output, a, 1);
    let _second = consumer.frame(&output);
    let reused = first.buffer.id();
    drop(first);

    let before = rig.composed_pixels();
    rig.draw(&output, b, 2);
    let third = consumer.frame(&output);
    assert_eq!((third.buffer.id(), &third.damage[..]), (reused, &[b][..]));
    assert_eq!(rig.composed_pixels() - before, a.area() + b.area());
    assert!(colors_of(&third) == rig.shown(&output, CursorMode::Drawn));
}

#[test]
fn held_frames_keep_their_pixels_and_damage_alone_rebuilds_the_picture() {
    let rig = Rig::new();
    let output = rig.light(0, 97, 61);
    let mut consumer = rig.connect(Options::default());
    let (mut random, mut held, mut buffers) =
        (fastrand::Rng::with_seed(1), Vec::new(), HashSet::new());
    let mut mirror = vec![0; output.rect.area() as usize];
    for _ in 0..400 {
        for _ in 0..random.u32(1..4) {
            let rect = Rect::new(
                random.i32(0..70),
                random.i32(0..40),
                random.u32(1..27),
                random.u32(1..21),
            );
            rig.draw(&output, rect, random.u64(..));
        }
        let frame = consumer.frame(&output);
        for &rect in &frame.damage {
            blit(
                &mut mirror,
                output.rect.width,
                rect,
                &frame.buffer.read(rect).unwrap(),
            );
        }
        let shown = rig.shown(&output, CursorMode::Drawn);
        assert!(colors(&mirror) == shown);
        buffers.insert(frame.buffer.id());
        held.push((frame, shown));
        assert!(held.iter().all(|(frame, then)| colors_of(frame) == *then));
        for _ in random.usize(0..3)..held.len() {
            held.swap_remove(random.usize(..held.len()));
        }
    }
    assert_eq!(buffers.len(), 3);
}

#[test]
fn consumer_that_holds_every_buffer_gets_the_newest_picture_when_it_releases_one() {
    let rig = Rig::new();
    let output = rig.light(0, 64, 48);
    let mut consumer = rig.connect(Options::default());
    let mut held = Vec::new();
    for seed in 1..=3 {
        held.push(consumer.frame(&output));
        rig.draw(&output, output.rect, seed);
    }
    consumer.client.request_frame(output.connector).unwrap();
    assert!(consumer.news().is_empty());

    rig.draw(&output, output.rect, 9);
    held.pop();
    let [Event::Frame(frame)] = &consumer.news()[..] else {
        panic!("no frame came")
    };
    assert!(colors_of(frame) == colors(&noise(9, output.rect)));
}

#[test]
fn stalled_and_dead_consumers_delay_neither_flips_nor_others() {
    let rig = Rig::new();
    let output = rig.light(0, 64, 48);
    // This cursor alone is more than a socket holds, so the server cannot even write to them.
    let cursor = rig.show_cursor(&output, Rect::sized(512, 512), (0, 0));
    let apart = options(|it| it.cursor_apart = true);
    let (mut stalled, dead, mut lively) =
        (rig.connect(apart), rig.connect(apart), rig.connect(apart));
    for consumer in [&stalled, &dead] {
        consumer.client.request_frame(output.connector).unwrap();
    }
    drop(dead);

    for seed in 0..200 {
        let pixels = noise(seed, output.rect);
        let next = rig.framebuffer(Format::Xrgb8888, output.rect, host_memory(&pixels));
        let mut request = Request::new();
        request.set(output.crtc.primary, Property::FbId, next);
        assert!(rig.flip(&output, &request).wait(DEADLINE));
        assert!(colors_of(&lively.frame(&output)) == colors(&pixels));
    }
    wait_until("the dead consumer to be forgotten", || {
        rig.server.consumers().len() == 2
    });
    assert!(matches!(stalled.event(), Event::CursorImage(image) if image.pixels == cursor));
}

#[test]
fn cursor_is_drawn_or_sent_apart_as_each_consumer_asks() {
    let rig = Rig::new();
    let output = rig.light(0, 320, 200);
    let pixels = rig.show_cursor(&output, Rect::new(-5, 20, 24, 32), (3, 4));
    let (mut drawn, mut apart) = (
        rig.connect(Options::default()),
        rig.connect(options(|it| it.cursor_apart = true)),
    );
    let [
        Event::CursorImage(image),
        Event::CursorPosition { position, .. },
    ] = &apart.news()[..]
    else {
        panic!("no cursor came")
    };
    assert_eq!((image.width, image.height, image.hotspot), (24, 32, (3, 4)));
    assert_eq!((&image.pixels, *position), (&pixels, Some((-5, 20))));
    assert!(colors_of(&apart.frame(&output)) == colors(&noise(0, output.rect)));
    assert!(colors_of(&drawn.frame(&output)) == rig.shown(&output, CursorMode::Drawn));

    // A move costs neither a frame nor an image.
    let plane = output.crtc.cursor.unwrap();
    apart.client.request_frame(output.connector).unwrap();
    rig.commit(Request::new().move_to(plane, 100, 90));
    assert!(matches!(
        apart.news()[..],
        [Event::CursorPosition {
            position: Some((100, 90)),
            ..
        }]
    ));
    assert!(colors_of(&drawn.frame(&output)) == rig.shown(&output, CursorMode::Drawn));

    drawn
        .client
        .set_options(options(|it| it.cursor_apart = true))
        .unwrap();
    assert!(colors_of(&drawn.frame(&output)) == colors(&noise(0, output.rect)));
    rig.commit(Request::new().hide(plane));
    assert!(matches!(
        apart.news()[..],
        [Event::CursorPosition { position: None, .. }]
    ));
}
