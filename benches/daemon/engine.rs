//! The figures that only the engine's own interface can show.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::*;

use crate::{best_of, compare, judge, note, percentile};

const SCREEN: Rect = Rect::sized(1920, 1080);
const MANY_PLANES: &str = r#"
version = 1
[[hardware.plane]]
type = "primary"
[[hardware.plane]]
type = "overlay"
count = 30
[[hardware.connector]]
type = "Virtual"
"#;

/// An engine with one lit monitor, and a sink on it.
struct Rig {
    engine: Engine,
    crtc: CrtcInfo,
    mode: Mode,
    view: View,
    pixels: Vec<u32>,
}

impl Rig {
    fn new(mode: &str) -> Self {
        let engine = Engine::new(&Profile::from_toml(MANY_PLANES).unwrap()).unwrap();
        let connector = engine.find_connector("1").unwrap();
        let edid = Edid::generate(&EdidSpec::new(mode.parse().unwrap()));
        let mode = edid.preferred().unwrap();
        engine.plug(connector, Monitor::new(edid)).unwrap();
        let mut rig = Self {
            crtc: engine.snapshot().crtcs.remove(0),
            view: engine.view(Target::Desktop, || {}),
            pixels: vec![0; SCREEN.area() as usize],
            engine,
            mode,
        };
        let mut request = Request::new();
        request.light(connector, rig.crtc.id, mode);
        rig.show(&mut request, rig.crtc.primary, Format::Xrgb8888, SCREEN);
        rig.cost(&mut request);
        rig
    }

    fn show(&self, request: &mut Request, plane: PlaneId, format: Format, place: Rect) {
        let memory = HostMemory::new(vec![0x60; place.area() as usize * 4]);
        let framebuffer = Framebuffer::packed(format, place.width, place.height, memory).unwrap();
        let source = SourceRect::pixels(0, 0, place.width, place.height);
        request.show(
            plane,
            self.crtc.id,
            self.engine.add_framebuffer(framebuffer).unwrap(),
            source,
            place,
        );
    }

    /// Microseconds to check and commit a request, and compose what it damaged.
    fn cost(&mut self, request: &mut Request) -> f64 {
        let start = Instant::now();
        assert!(
            self.engine
                .commit(request.latch(Latch::Immediate))
                .unwrap()
                .wait(Duration::from_secs(10))
        );
        let frame = self.view.frame();
        let mut canvas = Canvas::new(
            &mut self.pixels,
            SCREEN.width,
            SCREEN.height,
            SCREEN.width as usize,
        )
        .unwrap();
        let damage = frame.damage(CursorMode::Drawn);
        assert!(!damage.is_empty());
        frame.compose(&damage, &mut canvas, CursorMode::Drawn);
        start.elapsed().as_secs_f64() * 1e6
    }
}

/// Squares that do not touch, spread over the whole screen and out of line with each other.
fn scattered(count: u32, side: u32) -> Vec<Rect> {
    let columns = f64::from(count).sqrt().ceil() as u32;
    let (width, height) = (SCREEN.width / columns, SCREEN.height / columns);
    let square = |index| {
        let x = index % columns * width + index * 37 % (width - side);
        let y = index / columns * height + index * 53 % (height - side);
        Rect::new(x as i32, y as i32, side, side)
    };
    (0..count).map(square).collect()
}

pub(crate) fn more_planes() {
    let mut cases = [3, 30].map(|count| {
        let (rig, mut request) = (Rig::new("1080p"), Request::new());
        let overlays = rig
            .engine
            .snapshot()
            .planes
            .into_iter()
            .filter(|plane| plane.kind == PlaneType::Overlay);
        for (plane, place) in overlays.zip(scattered(count, 128)) {
            rig.show(&mut request, plane.id, Format::Argb8888, place);
        }
        (rig, request)
    });
    let costs = best_of(200, &mut cases, |(rig, request)| rig.cost(request));
    compare(
        "commit and compose (us)",
        ["3 overlays", "30 overlays"],
        costs,
        10.0,
    );
}

pub(crate) fn more_damage() {
    let mut cases = [10, 100].map(|count| {
        let (rig, mut request) = (Rig::new("1080p"), Request::new());
        request.damage(rig.crtc.primary, scattered(count, 32));
        (rig, request)
    });
    let costs = best_of(200, &mut cases, |(rig, request)| rig.cost(request));
    compare(
        "damage and compose (us)",
        ["10 rectangles", "100 rectangles"],
        costs,
        10.0,
    );
}

pub(crate) fn vblank() {
    const LENGTH: Duration = Duration::from_secs(10);
    let Rig {
        engine, crtc, mode, ..
    } = Rig::new("1920x1080@59.94");
    let (sender, arrivals) = mpsc::channel();
    let clock = engine.clone();
    let subscription = engine.subscribe(move |event| {
        if let Event::Vblank { vblank, .. } = event {
            let _ = sender.send((clock.now() - vblank.time).as_secs_f64() * 1e6);
        }
    });

    engine.set_vblank_events(crtc.id, true).unwrap();
    let (first, start) = (engine.vblank(crtc.id).unwrap().sequence, Instant::now());
    let sleeper = sleep_lateness(mode.period(), LENGTH);
    let (last, elapsed) = (engine.vblank(crtc.id).unwrap().sequence, start.elapsed());
    drop(subscription);

    let lateness: Vec<_> = arrivals.try_iter().collect();
    let expected = elapsed.as_secs_f64() * mode.refresh_hz();
    judge(
        "vblank count's error after 10 s",
        ((last - first) as f64 - expected).abs(),
        1.0,
    );
    note(
        "vblank events short of the count",
        (last - first) as f64 - lateness.len() as f64,
    );
    note(
        "vblank lateness, 99th percentile (us)",
        percentile(lateness, 99),
    );
    note(
        "a plain sleeping thread's, meanwhile (us)",
        percentile(sleeper, 99),
    );
}

/// How late the machine itself wakes a thread once every `period`.
fn sleep_lateness(period: Duration, length: Duration) -> Vec<f64> {
    let start = Instant::now();
    let deadlines = (1..)
        .map(|tick| period * tick)
        .take_while(|&deadline| deadline <= length);
    let sleep = |deadline: Duration| {
        thread::sleep(deadline.saturating_sub(start.elapsed()));
        (start.elapsed() - deadline).as_secs_f64() * 1e6
    };
    deadlines.map(sleep).collect()
}
