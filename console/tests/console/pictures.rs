//! Watches against the engine's own frames, and the memory that they take.

use std::time::{Duration, Instant};

use kms_engine::timing::ModeSpec;
use kms_engine::{
    CursorMode, Engine, Format, Framebuffer, HostMemory, Profile, Property, Rect, Request,
    SourceRect, Target,
};
use vhost_kms_console::pictures::{Area, BLACK, Image, Update, Watch, WatchOptions};
use vhost_kms_console::{Console, ConsoleOptions};
use vhost_kms_harness::DEADLINE;

struct Rig(Console);

impl Rig {
    fn new(budget: u64) -> Self {
        let mut options = ConsoleOptions::default();
        options.picture_budget = budget;
        let engine = Engine::new(&Profile::default()).unwrap();
        Self(Console::new(&engine, options))
    }

    fn commit(&self, request: &Request) {
        assert!(self.0.engine().commit(request).unwrap().wait(DEADLINE));
    }

    fn show(&self, monitor: usize, (width, height): (u32, u32), pixel: impl Fn(u32, u32) -> u32) {
        let (engine, mode) = (self.0.engine(), ModeSpec::new(width, height, 500.0));
        let snapshot = engine.snapshot();
        let (connector, crtc) = (&snapshot.connectors[monitor], &snapshot.crtcs[monitor]);
        if !connector.connected {
            self.0.monitors().plug_mode(connector.id, mode).unwrap();
        }
        let bytes = (0..width * height).flat_map(|at| pixel(at % width, at / width).to_le_bytes());
        let memory = HostMemory::new(bytes.collect());
        let framebuffer = Framebuffer::packed(Format::Xrgb8888, width, height, memory).unwrap();
        let (id, mut request) = (engine.add_framebuffer(framebuffer).unwrap(), Request::new());
        let source = SourceRect::pixels(0, 0, width, height);
        request.show(
            crtc.primary,
            crtc.id,
            id,
            source,
            Rect::sized(width, height),
        );
        self.commit(request.light(connector.id, crtc.id, mode.mode()));
    }

    fn place(&self, monitor: usize, x: u32, y: u32) {
        let connector = self.0.engine().snapshot().connectors[monitor].id;
        self.0.monitors().move_to(connector, x, y).unwrap();
    }

    fn turn_off(&self, monitor: usize) {
        let crtc = self.0.engine().snapshot().crtcs[monitor].id;
        self.commit(
            Request::new()
                .set(crtc, Property::Active, false)
                .allow_modeset(),
        );
    }

    fn target(&self, monitor: usize) -> Target {
        Target::Connector(self.0.engine().snapshot().connectors[monitor].id)
    }

    fn watch(&self, target: Target, region: Option<Area>) -> (Watch, Update) {
        let mut options = WatchOptions::new(target, CursorMode::Drawn);
        options.region = region;
        let mut watch = self.0.pictures().watch(options, || {});
        let first = watch.refresh(false, Instant::now());
        (watch, first)
    }

    fn bytes_used(&self) -> u64 {
        self.0.pictures().memory_used()
    }
}

fn pixels(image: &Image) -> Vec<u32> {
    let mut pixels = vec![0; image.frame().pixels()];
    for (y, row) in pixels.chunks_mut(image.frame().width()).enumerate() {
        image.read_row(0, y, row);
    }
    pixels
}

fn texture(x: u32, y: u32) -> u32 {
    (x.wrapping_mul(0x9e37_79b1) ^ y.wrapping_mul(0x85eb_ca6b)).wrapping_mul(0xc2b2_ae35) >> 8
}

/// A consumer that knows the picture only by the changes that it is told of.
struct Follower {
    watch: Watch,
    target: Target,
    region: Option<Area>,
    pixels: Vec<u32>,
    /// An old image with its pixels of then, as a slow encoder would hold it.
    held: Option<(Image, Vec<u32>)>,
}

impl Follower {
    /// True if it was told of a move.
    fn catch_up(&mut self, find_moves: bool, hold: bool) -> bool {
        let update = self.watch.refresh(find_moves, Instant::now());
        let (new, width) = (pixels(&update.image), update.image.frame().width());
        if let Some((image, then)) = &self.held {
            assert!(pixels(image) == *then, "an image changed while it was held");
        }
        self.held = hold.then(|| (update.image.clone(), new.clone()));
        let Some(change) = update.change else {
            return false;
        };
        if change.resized {
            self.pixels = new;
            return false;
        }
        let mut damage = &change.damage;
        if let Some((moved, rest)) = &change.motion {
            let old = self.pixels.clone();
            let shift = moved.by.y as isize * width as isize + moved.by.x as isize;
            for at in indices(moved.destination, width) {
                self.pixels[at] = old[at.strict_sub_signed(shift)];
            }
            damage = rest;
        }
        for at in damage.boxes().flat_map(|area| indices(area, width)) {
            self.pixels[at] = new[at];
        }
        change.motion.is_some()
    }

    fn is_right(&self, engine: &Engine) -> bool {
        let frame = engine.frame(self.target);
        let (whole, all) = (Area::from(frame.rect()), frame.to_pixels(CursorMode::Drawn));
        let mut expected = vec![BLACK; all.len()];
        for at in indices(
            whole.intersection(self.region.unwrap_or(whole)),
            whole.width(),
        ) {
            expected[at] = all[at];
        }
        self.pixels == expected
    }
}

fn indices(area: Area, width: usize) -> impl Iterator<Item = usize> {
    (area.rows()).flat_map(move |y| area.columns().map(move |x| y * width + x))
}

#[test]
fn every_watch_follows_the_engine_through_flips_scrolls_and_changes_of_layout() {
    let mut moves = 0;
    for seed in 0..4 {
        let (rig, mut random) = (Rig::new(u64::MAX), fastrand::Rng::with_seed(seed));
        let mut monitors = [((300, 200), 0), ((257, 190), 0)];
        (0..2).for_each(|monitor| rig.show(monitor, monitors[monitor].0, texture));
        let mut followers = [
            (Target::Desktop, Some(Area::new(250, 70, 90, 41))),
            (rig.target(0), Some(Area::new(3, 130, 40, 900))),
            (Target::Desktop, None),
            (Target::Desktop, None),
            (rig.target(1), None),
        ]
        .map(|(target, region)| {
            let (watch, first) = rig.watch(target, region);
            Follower {
                watch,
                target,
                region,
                pixels: pixels(&first.image),
                held: None,
            }
        });
        for step in 0..100 {
            let monitor = random.usize(..2);
            let (size, scrolled) = &mut monitors[monitor];
            let spot = (random.u32(..280), random.u32(..180));
            match random.u32(..10) {
                0 => rig.place(monitor, random.u32(..4) * 110, random.u32(..2) * 90),
                1 => rig.turn_off(monitor),
                action => {
                    match action {
                        2 => *size = [(300, 200), (257, 190)][random.usize(..2)],
                        3..=6 => *scrolled += 16,
                        _ => {}
                    }
                    rig.show(monitor, *size, |x, y| match (x / 9, y / 9) {
                        cell if cell == (spot.0 / 9, spot.1 / 9) => step,
                        _ => texture(x, y + *scrolled),
                    });
                }
            }
            for (index, follower) in followers.iter_mut().enumerate() {
                if random.u32(..4) > 0 {
                    let (find_moves, hold) = (index % 2 == 0, random.u32(..4) == 0);
                    // The engine may call a watch's waker just after the commit has completed.
                    vhost_kms_harness::wait_until(&format!("{index} at {seed}/{step}"), || {
                        moves += usize::from(follower.catch_up(find_moves, hold));
                        follower.is_right(rig.0.engine())
                    });
                }
            }
        }
        drop(followers);
        assert_eq!(rig.bytes_used(), 0);
    }
    assert!(moves > 50, "{moves}");
}

#[test]
fn memory_is_one_copy_of_the_lit_pixels_that_are_watched() {
    const MONITOR: u64 = 320 * 200 * 4;
    let rig = Rig::new(u64::MAX);
    (0..2).for_each(|monitor| rig.show(monitor, (320, 200), texture));
    rig.place(1, 32767, 32767);
    assert_eq!(rig.bytes_used(), 0);

    let small = |x: u16| {
        rig.watch(Target::Desktop, Some(Area::new(x * 5, 0, 4, 4)))
            .0
    };
    let regions: Vec<_> = (0..60).map(small).collect();
    assert_eq!(rig.bytes_used(), 60 * 4 * 4 * 4);
    drop(regions);

    let targets = [Target::Desktop, rig.target(0), rig.target(1)].repeat(20);
    let mut watches: Vec<_> = targets.iter().map(|&it| rig.watch(it, None).0).collect();
    rig.show(1, (320, 200), |x, y| x ^ y);
    vhost_kms_harness::wait_until("the change arrives", || {
        watches[0].refresh(false, Instant::now()).change.is_some()
    });
    assert_eq!(rig.bytes_used(), 2 * MONITOR);
}

#[test]
fn flip_to_the_same_pixels_and_a_black_monitor_going_off_are_no_change() {
    let rig = Rig::new(u64::MAX);
    rig.show(0, (320, 200), |_, _| 0);
    let (mut watch, _) = rig.watch(Target::Desktop, None);
    rig.show(0, (320, 200), |_, _| 0);
    rig.turn_off(0);
    vhost_kms_harness::wait_until("the monitor is off", || {
        let update = watch.refresh(false, Instant::now());
        assert!(update.change.is_none());
        !update.image.layout().is_lit()
    });
}

#[test]
fn watch_past_the_budget_is_told_why_and_gets_its_picture_once_there_is_room() {
    let rig = Rig::new(2 << 20);
    (0..2).for_each(|monitor| rig.show(monitor, (640, 480), texture));
    let first = rig.watch(rig.target(0), None);
    let (mut second, refused) = rig.watch(rig.target(1), None);
    assert_eq!(
        refused.shortage.unwrap().to_string(),
        "the picture needs 2 MiB more, and 2 MiB of the picture budget of 2 MiB are in use"
    );
    assert!(second.due_at(Instant::now()).is_some());

    drop(first);
    let update = second.refresh(false, Instant::now() + Duration::from_secs(1));
    assert!(update.shortage.is_none() && update.change.is_some());
    assert_eq!(pixels(&update.image)[641], BLACK | texture(1, 1));
}

#[test]
fn back_buffers_give_way_to_a_new_watch() {
    const MONITOR: u64 = 320 * 200 * 4;
    let rig = Rig::new(2 * MONITOR);
    (0..2).for_each(|monitor| rig.show(monitor, (320, 200), texture));
    let (mut first, _) = rig.watch(rig.target(0), None);
    rig.show(0, (320, 200), |x, y| texture(x, y + 16));
    vhost_kms_harness::wait_until("the scroll is searched for", || {
        first.refresh(true, Instant::now());
        rig.bytes_used() == 2 * MONITOR
    });
    assert_eq!(rig.watch(rig.target(1), None).1.shortage, None);
}
