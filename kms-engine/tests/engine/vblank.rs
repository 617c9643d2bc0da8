//! The counter, its times, and what waits for it.

use std::sync::mpsc;
use std::time::Duration;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::*;

use crate::rig::*;

const MS: Duration = Duration::from_millis(1);

#[test]
fn the_count_after_a_day_is_exact_for_every_kind_of_timing() {
    let cta = mode("1920x1080@60");
    for (mode, in_a_day) in [
        (cta, 60 * 86_400),
        (
            Mode {
                clock_khz: 148_352,
                ..cta
            },
            148_352_000 * 86_400 / (2200 * 1125),
        ),
        (
            Mode {
                clock_khz: 74_250,
                flags: Mode::INTERLACE,
                ..cta
            },
            60 * 86_400,
        ),
        (
            Mode {
                flags: Mode::DOUBLESCAN,
                ..cta
            },
            30 * 86_400,
        ),
        (Mode { vscan: 3, ..cta }, 20 * 86_400),
    ] {
        let rig = Rig::new("default");
        rig.engine
            .commit(Request::new().light(rig.connector(0), rig.crtc(0), mode))
            .unwrap();
        assert_eq!(
            rig.clock.deadline(),
            None,
            "nothing waits, so the timer sleeps"
        );
        rig.clock.advance(Duration::from_secs(86_400));
        assert_eq!(
            rig.engine.vblank(rig.crtc(0)).unwrap().sequence,
            1 + in_a_day,
            "{mode}"
        );
    }
}

#[test]
fn vblank_events_carry_the_count_and_its_time() {
    let rig = Rig::lit(1);
    rig.clock.advance(FRAME * 10 + MS);
    rig.engine.set_vblank_events(rig.crtc(0), true).unwrap();
    rig.clock.advance(FRAME * 2);
    rig.engine.set_vblank_events(rig.crtc(0), false).unwrap();
    let stamp = |event| {
        if let Event::Vblank { vblank, .. } = event {
            (vblank.sequence, vblank.time)
        } else {
            panic!("{event:?}")
        }
    };
    assert_eq!(
        rig.events().into_iter().map(stamp).collect::<Vec<_>>(),
        [(12, FRAME * 11), (13, FRAME * 12)]
    );
    assert_eq!(rig.clock.deadline(), None);
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn the_count_stands_while_off_and_goes_on_after_a_modeset() {
    let rig = Rig::lit(1);
    rig.clock.advance(FRAME * 4);
    rig.engine.set_dpms(rig.connector(0), false).unwrap();
    rig.clock.advance(FRAME * 100);
    assert_eq!(
        rig.engine.vblank(rig.crtc(0)).unwrap_err().errno,
        Errno::Invalid
    );
    rig.engine.set_dpms(rig.connector(0), true).unwrap();
    rig.clock.advance(FRAME);
    assert_eq!(rig.engine.vblank(rig.crtc(0)).unwrap().sequence, 7);
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn the_beam_runs_down_the_screen_and_counts_up_through_blanking() {
    let rig = Rig::lit(1);
    let beam_after = |time| {
        rig.clock.advance(time);
        rig.engine
            .scanout_position(rig.crtc(0))
            .map(|position| (position.x, position.y))
    };
    assert_eq!(beam_after(Duration::ZERO), Some((0, 0)));
    assert_eq!(beam_after(Duration::from_micros(5050)), Some((30, 30)));
    assert_eq!(beam_after(Duration::from_micros(2950)), Some((0, -12)));
    assert_eq!(beam_after(MS * 2), Some((0, 0)));
    assert_eq!(rig.engine.scanout_position(rig.crtc(1)), None);
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn a_sequence_event_comes_at_its_vblank_or_when_the_crtc_stops() {
    let rig = Rig::lit(1);
    for (sequence, user_data) in [(4, 1), (0, 2), (u64::MAX, 3)] {
        rig.engine
            .queue_sequence(rig.crtc(0), sequence, user_data)
            .unwrap();
    }
    assert_eq!(rig.clock.deadline(), Some(FRAME * 3));
    rig.clock.advance(FRAME * 5);
    rig.engine.set_dpms(rig.connector(0), false).unwrap();
    let arrival = |event| {
        if let Event::Sequence(at) = event {
            Some((at.user_data, at.vblank.sequence))
        } else {
            None
        }
    };
    assert_eq!(
        rig.events()
            .into_iter()
            .filter_map(arrival)
            .collect::<Vec<_>>(),
        [(2, 1), (1, 4), (3, 6)]
    );
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn vblank_work_runs_unless_cancelled_and_may_call_the_engine() {
    let rig = Rig::lit(1);
    let (sender, ran) = mpsc::channel();
    let schedule = |sequence| {
        let (sender, engine) = (sender.clone(), rig.engine.clone());
        let work = move |vblank: Option<VblankStamp>| {
            sender
                .send((
                    sequence,
                    vblank.map(|vblank| vblank.time),
                    engine.snapshot().crtcs[0].active,
                ))
                .unwrap();
        };
        rig.engine.at_vblank(rig.crtc(0), sequence, work).unwrap()
    };
    let [done, cancelled, _stopped] = [2, 3, 9].map(schedule);
    assert!(cancelled.cancel());
    rig.clock.advance(FRAME * 4);
    assert!(!done.cancel());
    rig.engine.reset();
    assert_eq!(
        ran.try_iter().collect::<Vec<_>>(),
        [(2, Some(FRAME), true), (9, None, false)]
    );
}

/// A 100 Hz mode on a monitor that waits up to 25 ms.
fn variable_rig() -> Rig {
    let rig = Rig::new("default");
    let spec = EdidSpec::new("640x480@100".parse().unwrap())
        .vrr(40, 100)
        .unwrap();
    rig.engine
        .plug(rig.connector(0), Monitor::new(Edid::generate(&spec)))
        .unwrap();
    rig.engine
        .commit(
            rig.lighting(0, 0, SMALL)
                .set(rig.crtc(0), Property::VrrEnabled, true),
        )
        .unwrap();
    rig
}

#[test]
fn variable_refresh_follows_flips_within_the_monitors_range() {
    let rig = variable_rig();
    assert_eq!(value(&rig.info(0).properties, Property::VrrCapable), 1);
    for (wait, frame) in [(2, 10), (17, 17), (24, 24), (26, 25 + 10)] {
        let before = rig.engine.now();
        rig.clock.advance(MS * wait);
        rig.engine.commit(rig.flip(0, GREEN).event(0)).unwrap();
        rig.clock.advance(MS * (frame - wait));
        assert_eq!(
            (
                rig.flips().len(),
                rig.engine.vblank(rig.crtc(0)).unwrap().time
            ),
            (1, before + MS * frame)
        );
    }
    let before = rig.engine.vblank(rig.crtc(0)).unwrap().sequence;
    rig.clock.advance(MS * 1001);
    assert_eq!(
        rig.engine.vblank(rig.crtc(0)).unwrap().sequence,
        before + 40
    );
}

#[test]
fn flips_at_the_slowest_rate_each_end_a_frame_though_they_come_a_little_late() {
    let rig = variable_rig();
    rig.clock.advance(MS * 12);
    rig.engine.commit(&rig.flip(0, GREEN)).unwrap();
    let first = rig.engine.vblank(rig.crtc(0)).unwrap();
    for (frame, late_us) in (1..).zip([0, 900, 300, 999]) {
        let end = first.time + MS * 25 * frame;
        rig.clock
            .advance(end + MS * late_us / 1000 - rig.engine.now());
        rig.engine.commit(rig.flip(0, GREEN).event(7)).unwrap();
        assert_eq!(rig.flips(), [(7, first.sequence + u64::from(frame))]);
        assert_eq!(rig.engine.vblank(rig.crtc(0)).unwrap().time, end);
    }
}

#[test]
fn variable_refresh_ends_without_a_modeset_and_needs_a_capable_monitor() {
    let ends: [fn(&Rig); 2] = [
        |rig| {
            drop(
                rig.engine
                    .commit(Request::new().set(rig.crtc(0), Property::VrrEnabled, false))
                    .unwrap(),
            )
        },
        |rig| {
            rig.engine
                .plug(rig.connector(0), monitor("640x480"))
                .unwrap()
        },
    ];
    for end in ends {
        let rig = variable_rig();
        rig.clock.advance(MS * 40);
        end(&rig);
        rig.clock.advance(MS * 100);
        assert_eq!(rig.engine.vblank(rig.crtc(0)).unwrap().sequence, 13);
        assert!(!rig.engine.snapshot().crtcs[0].variable_refresh);
    }
}

#[test]
fn a_late_flip_misses_vblanks_once() {
    let rig = Rig::lit(1);
    rig.engine.delay_next_flip(rig.crtc(0), MS * 35).unwrap();
    rig.engine.commit(rig.flip(0, GREEN).event(1)).unwrap();
    rig.engine.commit(rig.flip(0, BLUE).event(2)).unwrap();
    rig.clock.advance(FRAME * 9);
    assert_eq!(rig.flips(), [(1, 5), (2, 6)]);
}
