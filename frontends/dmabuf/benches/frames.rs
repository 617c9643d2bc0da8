//! What a frame costs through the sink, beside a bare compose in the same run.
//!
//! Each figure is the CPU time of the whole process, sink and consumer together, from the commit to
//! the frame's release. The cases take turns, and the median turn counts.

use std::hint::black_box;
use std::os::unix::net::UnixListener;
use std::time::Duration;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::*;
use rustix::time::{ClockId, clock_gettime};
use vhost_kms_dmabuf::client::{self, Client};
use vhost_kms_dmabuf::{Options, Server};

const TURNS: usize = 41;
const UHD: Rect = Rect::sized(3840, 2160);
const FULL_HD: Rect = Rect::sized(1920, 1080);
const SMALL: Rect = Rect::new(600, 400, 64, 64);
/// A small update is too quick to time alone.
const SMALL_UPDATES_A_TURN: u32 = 200;

/// One opaque plane on a monitor, composed on one thread.
struct Scene {
    engine: Engine,
    connector: ConnectorId,
    plane: PlaneId,
}

impl Scene {
    fn new(screen: Rect) -> Self {
        let (engine, _clock) = Engine::with_manual_clock(&Profile::default());
        let connector = engine.find_connector("1").unwrap();
        let spec = EdidSpec::new(ModeSpec::new(screen.width, screen.height, 60.0));
        engine
            .plug(connector, Monitor::new(Edid::generate(&spec)))
            .unwrap();
        let mut bytes = vec![0; screen.area() as usize * 4];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        let picture = Framebuffer::packed(
            Format::Xrgb8888,
            screen.width,
            screen.height,
            HostMemory::new(bytes),
        );
        let picture = engine.add_framebuffer(picture.unwrap()).unwrap();

        let snapshot = engine.snapshot();
        let (crtc, source) = (
            &snapshot.crtcs[0],
            SourceRect::pixels(0, 0, screen.width, screen.height),
        );
        let mut request = Request::new();
        request.light(connector, crtc.id, snapshot.connectors[0].modes[0]);
        engine
            .commit(request.show(crtc.primary, crtc.id, picture, source, screen))
            .unwrap();
        Self {
            engine,
            connector,
            plane: crtc.primary,
        }
    }

    fn damage(&self, rect: Rect) {
        self.engine
            .commit(
                Request::new()
                    .damage(self.plane, [rect])
                    .latch(Latch::Immediate),
            )
            .unwrap();
    }

    fn composed_pixels(&self) -> u64 {
        self.engine.snapshot().counters.composed_pixels
    }
}

struct Case {
    name: &'static str,
    scene: Scene,
    frames_a_turn: u32,
    frame: Box<dyn FnMut(&Scene)>,
    times: Vec<Duration>,
}

impl Case {
    fn new(
        name: &'static str,
        scene: Scene,
        frames_a_turn: u32,
        mut frame: impl FnMut(&Scene) + 'static,
    ) -> Self {
        // The first frame makes the buffers.
        frame(&scene);
        Self {
            name,
            scene,
            frames_a_turn,
            frame: Box::new(frame),
            times: Vec::new(),
        }
    }

    fn through_the_sink(
        name: &'static str,
        screen: Rect,
        damage: Rect,
        frames_a_turn: u32,
    ) -> Self {
        let (scene, directory) = (Scene::new(screen), tempfile::tempdir().unwrap());
        let path = directory.path().join("frames.sock");
        let server =
            Server::start(&scene.engine, UnixListener::bind(&path).unwrap(), None).unwrap();
        println!("{name}: {} buffers", server.buffer_kind().0);
        let mut client = Client::connect(&path, Options::default()).unwrap();
        Self::new(name, scene, frames_a_turn, move |scene| {
            let _serving = &server;
            scene.damage(damage);
            client.request_frame(scene.connector).unwrap();
            while !matches!(client.next_event().unwrap(), client::Event::Frame(_)) {}
        })
    }

    fn bare(name: &'static str, copies: bool) -> Self {
        let scene = Scene::new(UHD);
        let mut view = scene.engine.view(Target::Connector(scene.connector), || {});
        let [mut pixels, mut copy] = [(); 2].map(|()| vec![0; UHD.area() as usize]);
        Self::new(name, scene, 1, move |scene| {
            scene.damage(UHD);
            let mut canvas =
                Canvas::new(&mut pixels, UHD.width, UHD.height, UHD.width as usize).unwrap();
            view.frame()
                .compose(&UHD.into(), &mut canvas, CursorMode::Drawn);
            if copies {
                black_box(&mut copy).copy_from_slice(&pixels);
            }
        })
    }

    fn take_turn(&mut self) {
        let cpu_time = || Duration::try_from(clock_gettime(ClockId::ProcessCPUTime)).unwrap();
        let start = cpu_time();
        (0..self.frames_a_turn).for_each(|_| (self.frame)(&self.scene));
        self.times.push((cpu_time() - start) / self.frames_a_turn);
    }

    fn microseconds(&mut self) -> f64 {
        self.times.sort();
        self.times[TURNS / 2].as_secs_f64() * 1e6
    }
}

fn main() {
    let mut cases = [
        Case::bare("4K, compose alone", false),
        Case::bare("4K, compose and one copy", true),
        Case::through_the_sink("4K through the sink", UHD, UHD, 1),
        Case::through_the_sink(
            "64x64 of 1080p through the sink",
            FULL_HD,
            SMALL,
            SMALL_UPDATES_A_TURN,
        ),
        Case::through_the_sink(
            "64x64 of 4K through the sink",
            UHD,
            SMALL,
            SMALL_UPDATES_A_TURN,
        ),
    ];
    let composed_before = cases.each_ref().map(|case| case.scene.composed_pixels());
    for _ in 0..TURNS {
        cases.iter_mut().for_each(Case::take_turn);
    }

    println!("\n| case | CPU µs a frame | pixels composed a frame |\n| --- | --- | --- |");
    for (case, before) in cases.iter_mut().zip(composed_before) {
        let pixels = (case.scene.composed_pixels() - before)
            / (TURNS as u64 * u64::from(case.frames_a_turn));
        let time = case.microseconds();
        println!("| {} | {time:.1} | {pixels} |", case.name);
    }
    let [compose, copied, sink, small_hd, small_uhd] = cases.each_mut().map(Case::microseconds);
    println!(
        "\nA 4K frame costs {:.2}× a bare compose; one further copy would make it {:.2}×.\n\
         A small update costs {:.2}× as much at 4K as at 1080p.",
        sink / compose,
        copied / compose,
        small_uhd / small_hd
    );
}
