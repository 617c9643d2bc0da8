//! Laws that hold over seeded random runs of requests, hotplugs and time.

use std::collections::BTreeMap;
use std::time::Duration;

use kms_engine::*;

use crate::fuzzer::Fuzzer;
use crate::rig::*;

const SEEDS: u64 = 24;
const STEPS: u64 = 250;

/// All that a request could change.
fn observe(rig: &Rig) -> (Snapshot, Vec<u32>, Option<Duration>) {
    let mut snapshot = rig.engine.snapshot();
    (snapshot.counters, snapshot.last_rejection) = (Counters::default(), None);
    let frame = rig.engine.frame(Target::Desktop);
    let pixels = if frame.period().is_some() {
        frame.to_pixels(CursorMode::Drawn)
    } else {
        Vec::new()
    };
    (snapshot, pixels, rig.clock.deadline())
}

#[test]
fn a_rejected_or_tested_request_changes_nothing() {
    let (mut accepted, mut rejected) = (0, 0);
    for seed in 0..SEEDS {
        let mut fuzzer = Fuzzer::new(seed);
        for step in 0..STEPS {
            let request = fuzzer.request();
            let rig = &fuzzer.rig;
            let before = observe(rig);
            rig.events();
            let tested = rig.engine.test(&request);
            drop(rig.engine.check(&request));
            assert!(observe(rig) == before, "seed {seed}, step {step}");
            match rig.engine.commit(&request) {
                Ok(_) => {
                    assert_eq!(tested, Ok(()), "seed {seed}, step {step}");
                    accepted += 1;
                }
                Err(rejection) => {
                    assert!(observe(rig) == before, "seed {seed}, step {step}");
                    assert!(
                        rig.events()
                            .iter()
                            .all(|event| matches!(event, Event::Rejected(_)))
                    );
                    assert_eq!(
                        tested.map_or_else(|tested| tested.errno, |()| Errno::Busy),
                        rejection.errno
                    );
                    rejected += 1;
                }
            }
            fuzzer.let_things_happen();
        }
    }
    assert!(
        accepted.min(rejected) > SEEDS * STEPS / 5,
        "{accepted} accepted and {rejected} rejected is no fair mix"
    );
}

#[test]
fn every_accepted_commit_gives_one_event_for_each_crtc_that_asked() {
    for seed in 0..SEEDS {
        let mut fuzzer = Fuzzer::new(seed);
        let mut expected = BTreeMap::new();
        for step in 0..STEPS {
            let mut request = fuzzer.request();
            let asks = fuzzer.rng.bool();
            if asks {
                request.event(step);
            }
            if let Ok(commit) = fuzzer.rig.engine.commit(&request) {
                expected.extend(
                    commit
                        .crtcs()
                        .filter(|_| asks)
                        .map(|crtc| ((step, crtc), "flip, clean-up, ".to_owned())),
                );
            }
            let _reader = fuzzer
                .rng
                .bool()
                .then(|| fuzzer.rig.engine.frame(Target::Desktop));
            fuzzer.let_things_happen();
        }
        if seed % 2 == 0 {
            fuzzer.settle()
        } else {
            fuzzer.rig.engine.reset()
        }

        let mut seen: BTreeMap<_, String> = BTreeMap::new();
        let mut latest = BTreeMap::new();
        for event in fuzzer.rig.events() {
            match event {
                Event::FlipDone(flip) => {
                    *seen.entry((flip.user_data, flip.crtc)).or_default() += "flip, ";
                    let before = latest.insert(flip.crtc, flip.vblank).unwrap_or_default();
                    assert!(
                        before.sequence <= flip.vblank.sequence && before.time <= flip.vblank.time,
                        "seed {seed}"
                    );
                }
                Event::CleanupDone(flip) => {
                    *seen.entry((flip.user_data, flip.crtc)).or_default() += "clean-up, "
                }
                _ => {}
            }
        }
        assert!(expected.len() > 10, "seed {seed} committed too little");
        assert_eq!(seen, expected, "seed {seed}");
    }
}

#[test]
fn composing_only_the_damage_equals_composing_all() {
    let (mut damaged, mut whole) = (0, 0);
    for seed in 0..SEEDS {
        let mut fuzzer = Fuzzer::new(seed);
        let cursor = if seed % 2 == 0 {
            CursorMode::Drawn
        } else {
            CursorMode::Hidden
        };
        let mut view = fuzzer.rig.engine.view(Target::Desktop, || {});
        let mut pixels = Vec::new();
        for step in 0..STEPS {
            if fuzzer.rng.u8(..3) == 0 {
                fuzzer.draw();
            } else {
                let request = fuzzer.request();
                drop(fuzzer.rig.engine.commit(&request));
                fuzzer.let_things_happen();
            }
            if fuzzer.rng.u8(..4) == 0
                || fuzzer.rig.engine.frame(Target::Desktop).period().is_none()
            {
                continue;
            }
            let frame = view.frame();
            let Rect { width, height, .. } = frame.rect();
            pixels.resize((width * height) as usize, 0);
            let damage = frame.damage(cursor);
            frame.compose(
                &damage,
                &mut Canvas::new(&mut pixels, width, height, width as usize).unwrap(),
                cursor,
            );
            assert!(
                pixels == frame.to_pixels(cursor),
                "seed {seed}, step {step}"
            );
            (damaged, whole) = (damaged + damage.area(), whole + frame.rect().area());
        }
    }
    assert!(
        damaged > 0 && damaged < whole / 2,
        "{damaged} of {whole} pixels were damaged"
    );
}

#[test]
fn the_screen_ends_up_showing_the_software_state_whatever_overtook_what() {
    for seed in 0..SEEDS {
        // The twin lets each commit land before it takes the next.
        let (mut fuzzer, mut twin) = (Fuzzer::new(seed), Fuzzer::new(seed));
        for step in 0..STEPS {
            let (request, same) = (fuzzer.request(), twin.request());
            if fuzzer.rig.engine.commit(&request).is_ok() {
                twin.rig.commit(&same);
            }
            twin.settle();
            if step % 25 == 24 {
                fuzzer.settle();
                assert!(
                    observe(&fuzzer.rig).1 == observe(&twin.rig).1,
                    "seed {seed}, step {step}"
                );
            }
        }
    }
}

#[test]
fn fourcc_codes_are_those_of_the_kernels_header() {
    let header = std::fs::read_to_string("/usr/include/libdrm/drm_fourcc.h");
    let header = header.expect("this test needs libdrm-dev");
    for format in Format::ALL {
        let name = format!("DRM_FORMAT_{format}");
        let mut lines = header.lines();
        let line = lines.find(|line| line.split_whitespace().take(2).eq(["#define", &name]));
        let code: String = line
            .expect(&name)
            .split('\'')
            .skip(1)
            .step_by(2)
            .take(4)
            .collect();
        assert_eq!(code.as_bytes(), format.fourcc().to_le_bytes(), "{name}");
    }
}
