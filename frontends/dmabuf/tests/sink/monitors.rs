//! Hotplug, mode changes and resizing.

use kms_engine::{Rect, Request};
use vhost_kms_dmabuf::Options;
use vhost_kms_dmabuf::client::{Event, MonitorState};

use crate::rig::{Rig, colors, colors_of, noise};

#[test]
fn every_connector_is_listed_with_its_place() {
    let rig = Rig::new();
    rig.light(0, 640, 480);
    rig.light(1, 800, 600);
    rig.plug(2, 1024, 768);
    let monitors = rig.connect(Options::default()).monitors;
    let listed: Vec<_> = monitors
        .iter()
        .map(|it| {
            (
                it.number,
                &*it.name,
                it.state,
                it.rect,
                it.refresh_hz.round(),
            )
        })
        .collect();
    assert_eq!(
        listed[..4],
        [
            (
                1,
                "Virtual-1",
                MonitorState::Lit,
                Rect::new(0, 0, 640, 480),
                60.0
            ),
            (
                2,
                "Virtual-2",
                MonitorState::Lit,
                Rect::new(640, 0, 800, 600),
                60.0
            ),
            (
                3,
                "Virtual-3",
                MonitorState::Off,
                Rect::sized(1024, 768),
                0.0
            ),
            (
                4,
                "Virtual-4",
                MonitorState::Unplugged,
                Rect::default(),
                0.0
            ),
        ]
    );
}

#[test]
fn mode_change_retires_the_buffers_and_leaves_a_held_one_readable() {
    let rig = Rig::new();
    let before = rig.light(0, 640, 480);
    let mut consumer = rig.connect(Options::default());
    let old = consumer.frame(&before);

    let after = rig.light(0, 800, 600);
    consumer.client.request_frame(after.connector).unwrap();
    let [
        Event::Retired(retired),
        Event::Monitor(monitor),
        Event::Frame(new),
    ] = &consumer.news()[..]
    else {
        panic!("not the events of a mode change")
    };
    assert_eq!(
        (*retired, monitor.rect, &new.damage[..]),
        (old.buffer.id(), after.rect, &[after.rect][..])
    );
    assert!(colors_of(new) == colors(&noise(0, after.rect)));
    assert!(colors_of(&old) == colors(&noise(0, before.rect)));
}

#[test]
fn request_stands_while_the_monitor_is_unplugged_and_a_dark_one_is_black() {
    let rig = Rig::new();
    let output = rig.light(0, 640, 480);
    let mut consumer = rig.connect(Options::default());
    consumer.frame(&output);
    rig.commit(
        Request::new()
            .darken(output.connector, output.crtc.id)
            .hide(output.crtc.primary),
    );
    assert!(
        colors_of(&consumer.frame(&output))
            .iter()
            .all(|&color| color == 0)
    );

    rig.engine.unplug(output.connector).unwrap();
    consumer.client.request_frame(output.connector).unwrap();
    assert!(
        matches!(&consumer.news()[..], [Event::Retired(_), Event::Monitor(it)] if it.state == MonitorState::Unplugged)
    );
    rig.plug(0, 320, 200);
    let [Event::Monitor(monitor), Event::Frame(frame)] = &consumer.news()[..] else {
        panic!("not the events of a plug")
    };
    assert_eq!(
        (monitor.state, frame.buffer.rect()),
        (MonitorState::Off, Rect::sized(320, 200))
    );
}

#[test]
fn resize_swaps_the_monitor_and_keeps_its_place() {
    let rig = Rig::new();
    let connector = rig.plug(0, 640, 480);
    rig.engine.move_monitor(connector, 50, 60).unwrap();
    let mut consumer = rig.connect(Options::default());
    consumer
        .client
        .resize(connector, 1921, 961, Some(192))
        .unwrap();
    assert!(
        matches!(&consumer.news()[..], [Event::Monitor(it)] if it.rect == Rect::sized(1921, 961))
    );
    let info = rig.engine.connector(connector).unwrap();
    assert_eq!(
        (info.position, info.edid.unwrap().size_mm()),
        ((50, 60), Some((254, 127)))
    );

    consumer.client.resize(connector, 1921, 961, None).unwrap();
    assert!(consumer.news().is_empty());
    assert_eq!(rig.engine.connector(connector).unwrap().epoch, info.epoch);
}

#[test]
fn impossible_resize_is_refused_and_changes_nothing() {
    let rig = Rig::new();
    let connector = rig.plug(0, 640, 480);
    let mut consumer = rig.connect(Options::default());
    for (monitor, width, height, phrase) in [
        (connector, 31, 600, "cannot be 31x600"),
        (connector, 800, 8193, "to 8192x8192"),
        (consumer.monitors[1].id, 800, 600, "no monitor"),
    ] {
        consumer
            .client
            .resize(monitor, width, height, None)
            .unwrap();
        let news = consumer.news();
        assert!(
            matches!(&news[..], [Event::Refused(why)] if why.contains(phrase)),
            "{news:?}"
        );
    }
}
