//! Laws that hold over seeded random runs of requests, hotplugs and time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use kms_engine::*;

use crate::rig::*;

const SEEDS: u64 = 24;
const STEPS: u64 = 250;
const PROFILES: [&str; 3] = ["default", "embedded", "laptop"];

/// Makes requests of which many are sound and many are not.
struct Fuzzer {
    rig: Rig,
    rng: Rng,
    buffers: Vec<(FramebufferId, Framebuffer, Arc<HostMemory>)>,
    blobs: Vec<BlobId>,
    fences: Vec<Fence>,
}

impl Fuzzer {
    fn new(seed: u64) -> Fuzzer {
        let rig = Rig::new(PROFILES[seed as usize % PROFILES.len()]);
        let mut fuzzer = Fuzzer {
            rig,
            rng: Rng::with_seed(seed),
            buffers: vec![],
            blobs: vec![],
            fences: vec![],
        };
        for index in 0..2 {
            fuzzer
                .rig
                .engine
                .plug(fuzzer.rig.connector(index), monitor("640x480"))
                .unwrap();
            fuzzer
                .rig
                .engine
                .commit(&fuzzer.rig.lighting(index, index, SMALL))
                .unwrap();
        }
        for index in 0..12 {
            let format = if index % 2 == 0 {
                Format::Argb8888
            } else {
                *fuzzer.rng.choice(Format::ALL).unwrap()
            };
            let (width, height) = (fuzzer.rng.u32(1..80), fuzzer.rng.u32(1..60));
            let mut bytes = vec![0; 80 * 60 * 8];
            fuzzer.rng.fill(&mut bytes);
            let memory = HostMemory::new(bytes);
            let framebuffer = Framebuffer::packed(format, width, height, memory.clone()).unwrap();
            fuzzer.buffers.push((
                fuzzer
                    .rig
                    .engine
                    .add_framebuffer(framebuffer.clone())
                    .unwrap(),
                framebuffer,
                memory,
            ));
        }
        for size in [16, 32, 68, 72, 2048] {
            let bytes: Vec<u8> = (0..size).map(|_| fuzzer.rng.u8(..)).collect();
            fuzzer
                .blobs
                .push(fuzzer.rig.engine.create_blob(&bytes).unwrap());
        }
        fuzzer
    }

    fn show(&mut self, request: &mut Request) {
        let rng = &mut self.rng;
        let crtc = self.rig.crtc(rng.usize(..2));
        let planes: Vec<_> = self
            .rig
            .start
            .planes
            .iter()
            .filter(|plane| plane.possible_crtcs.contains(&crtc))
            .collect();
        let plane = rng.choice(planes).unwrap().id;
        if rng.u8(..6) == 0 {
            request.hide(plane);
            return;
        }
        let (id, framebuffer, _) = rng.choice(&self.buffers).unwrap();
        let grid = if rng.bool() { 0xffff_0000 } else { u32::MAX };
        let (width, height) = (framebuffer.width() << 16, framebuffer.height() << 16);
        let (x, y) = (rng.u32(..width / 2) & grid, rng.u32(..height / 2) & grid);
        let source = SourceRect {
            x,
            y,
            width: width - x,
            height: height - y,
        };
        let size = if rng.bool() {
            (source.width >> 16, source.height >> 16)
        } else {
            (rng.u32(1..120), rng.u32(1..90))
        };
        request.show(
            plane,
            crtc,
            *id,
            source,
            Rect::new(rng.i32(-30..60), rng.i32(-30..40), size.0, size.1),
        );
    }

    fn set_any_property(&mut self, request: &mut Request) {
        let (rng, start) = (&mut self.rng, &self.rig.start);
        let crtcs = start
            .crtcs
            .iter()
            .take(2)
            .map(|crtc| (ObjectId::from(crtc.id), &crtc.properties));
        let planes = start
            .planes
            .iter()
            .map(|plane| (plane.id.into(), &plane.properties));
        let connectors = start
            .connectors
            .iter()
            .map(|connector| (connector.id.into(), &connector.properties));
        let objects: Vec<_> = if rng.bool() {
            crtcs.collect()
        } else {
            planes.chain(connectors).collect()
        };
        let (object, properties) = rng.choice(objects).unwrap();
        let info = rng.choice(properties).unwrap();
        let value = match info.kind {
            _ if rng.u8(..8) == 0 => *rng
                .choice(&[
                    0,
                    1,
                    i32::MAX as u64,
                    u32::MAX.into(),
                    i32::MIN as u64,
                    u64::MAX,
                ])
                .unwrap(),
            PropertyKind::Range { min, max } => rng.u64(min..=max),
            PropertyKind::Enum(values) => rng.choice(values).unwrap().0,
            PropertyKind::Bitmask { .. } => 1 << rng.u8(..4) | rng.u64(..4) << 4,
            PropertyKind::Blob => (*rng.choice(&self.blobs).unwrap()).into(),
            PropertyKind::Crtc => self.rig.crtc(rng.usize(..2)).into(),
            PropertyKind::Framebuffer => rng.choice(&self.buffers).unwrap().0.into(),
            _ => rng.i64(-20..60) as u64,
        };
        request.set(object, info.property, value);
    }

    fn request(&mut self) -> Request {
        let mut request = Request::new();
        for _ in 0..self.rng.u8(1..3) {
            let index = self.rng.usize(..2);
            let (connector, crtc) = (self.rig.connector(index), self.rig.crtc(index));
            match self.rng.u8(..20) {
                0 => _ = request.darken(connector, crtc),
                1..=3 => {
                    _ = request.light(
                        connector,
                        crtc,
                        Mode {
                            hdisplay: self.rng.u16(63..65),
                            ..SMALL
                        },
                    )
                }
                4..=11 => self.show(&mut request),
                _ => self.set_any_property(&mut request),
            }
        }
        match self.rng.u8(..12) {
            0 => _ = request.latch(Latch::Async),
            1..=3 => _ = request.latch(Latch::Immediate),
            4 => _ = request.nonblocking(),
            5 => _ = request.allow_modeset().steal_encoders(),
            6 => {
                self.fences.push(Fence::new());
                request.after(self.fences[self.fences.len() - 1].clone());
            }
            _ => {}
        }
        request
    }

    fn let_things_happen(&mut self) {
        let (engine, connector) = (&self.rig.engine, self.rig.connector(self.rng.usize(..2)));
        match self.rng.u8(..40) {
            0 => drop(engine.unplug(connector)),
            1..=3 => engine.plug(connector, monitor("640x480")).unwrap(),
            4..=12 => self.fences.drain(..).for_each(|fence| fence.signal()),
            _ => self
                .rig
                .clock
                .advance(Duration::from_millis(self.rng.u64(..25))),
        }
    }

    fn settle(&mut self) {
        self.fences.drain(..).for_each(|fence| fence.signal());
        self.rig.clock.advance(Duration::from_secs(10));
    }

    /// Draws into a buffer that is on screen, and reports just that as damage.
    fn draw(&mut self) {
        self.settle();
        let planes = self.rig.engine.snapshot().planes;
        let (id, framebuffer, memory) = self.rng.choice(&self.buffers).unwrap();
        let (x, y) = (
            self.rng.u32(..framebuffer.width()),
            self.rng.u32(..framebuffer.height()),
        );
        let first = &framebuffer.planes()[0];
        let bytes_a_pixel = first.pitch
            / framebuffer
                .width()
                .next_multiple_of(if framebuffer.format() == Format::Yuyv {
                    2
                } else {
                    1
                });
        memory.write(|bytes| bytes[(y * first.pitch + x * bytes_a_pixel) as usize] ^= 0xa5);
        let mut request = Request::new();
        for plane in planes
            .iter()
            .filter(|plane| plane.framebuffer.is_some_and(|shown| shown.id == *id))
        {
            request.damage(plane.id, [Rect::new(x as i32, y as i32, 1, 1)]);
        }
        self.rig
            .engine
            .commit(request.latch(Latch::Immediate))
            .unwrap();
    }
}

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
                twin.rig.engine.commit(&same).unwrap();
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
