//! An engine with a sink, and a consumer that waits for what it is owed.

use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::*;
use tempfile::TempDir;
use vhost_kms_dmabuf::client::{self, Client, Event};
use vhost_kms_dmabuf::{Input, Options, Server};
use vhost_kms_harness::DEADLINE;
use zerocopy::IntoBytes;

pub(crate) const PERIOD: Duration = Duration::from_micros(16_800);
const COLOR: u32 = 0xff_ffff;

pub(crate) fn noise(seed: u64, rect: Rect) -> Vec<u32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..rect.area()).map(|_| random.u32(..)).collect()
}

pub(crate) fn host_memory(pixels: &[u32]) -> Arc<HostMemory> {
    HostMemory::new(pixels.as_bytes().to_vec())
}

pub(crate) fn colors(pixels: &[u32]) -> Vec<u32> {
    pixels.iter().map(|pixel| pixel & COLOR).collect()
}

pub(crate) fn colors_of(frame: &client::Frame) -> Vec<u32> {
    colors(&frame.buffer.read(frame.buffer.rect()).unwrap())
}

/// Copies `pixels` to `rect` of a picture that is `width` wide.
pub(crate) fn blit(picture: &mut [u32], width: u32, rect: Rect, pixels: &[u32]) {
    for (y, row) in (rect.y as usize..).zip(pixels.chunks(rect.width as usize)) {
        picture[y * width as usize + rect.x as usize..][..row.len()].copy_from_slice(row);
    }
}

pub(crate) fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

pub(crate) fn whole(rect: Rect) -> SourceRect {
    SourceRect::pixels(0, 0, rect.width, rect.height)
}

pub(crate) struct Rig {
    pub(crate) engine: Engine,
    pub(crate) clock: ManualClock,
    pub(crate) server: Server,
    pub(crate) socket: PathBuf,
    _directory: TempDir,
}

/// A lit monitor.
pub(crate) struct Output {
    pub(crate) connector: ConnectorId,
    pub(crate) crtc: CrtcInfo,
    pub(crate) rect: Rect,
    memory: Arc<HostMemory>,
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::with_input(None)
    }

    pub(crate) fn with_input(input: Option<Arc<dyn Input>>) -> Self {
        let (engine, clock) = Engine::with_manual_clock(&Profile::default());
        let directory = tempfile::tempdir().unwrap();
        let socket = directory.path().join("frames.sock");
        let server = Server::start(&engine, UnixListener::bind(&socket).unwrap(), input).unwrap();
        Self {
            engine,
            clock,
            server,
            socket,
            _directory: directory,
        }
    }

    pub(crate) fn plug(&self, index: usize, width: u32, height: u32) -> ConnectorId {
        let connector = self.engine.snapshot().connectors[index].id;
        let edid = Edid::generate(&EdidSpec::new(ModeSpec::new(width, height, 60.0)));
        self.engine.plug(connector, Monitor::new(edid)).unwrap();
        connector
    }

    /// Plugs a monitor in, and fills it with noise.
    pub(crate) fn light(&self, index: usize, width: u32, height: u32) -> Output {
        let (connector, rect) = (self.plug(index, width, height), Rect::sized(width, height));
        let snapshot = self.engine.snapshot();
        let (crtc, memory) = (
            snapshot.crtcs[index].clone(),
            host_memory(&noise(index as u64, rect)),
        );
        let framebuffer = self.framebuffer(Format::Xrgb8888, rect, memory.clone());
        let mut request = Request::new();
        request.light(connector, crtc.id, snapshot.connectors[index].modes[0]);
        self.commit(request.show(crtc.primary, crtc.id, framebuffer, whole(rect), rect));
        Output {
            connector,
            crtc,
            rect,
            memory,
        }
    }

    pub(crate) fn framebuffer(
        &self,
        format: Format,
        rect: Rect,
        memory: Arc<dyn Memory>,
    ) -> FramebufferId {
        let framebuffer = Framebuffer::packed(format, rect.width, rect.height, memory).unwrap();
        self.engine.add_framebuffer(framebuffer).unwrap()
    }

    /// Commits, and runs the clock to the vblank that shows it.
    pub(crate) fn commit(&self, request: &Request) -> Commit {
        let commit = self.engine.commit(request).unwrap();
        if let Some(vblank) = self.clock.deadline() {
            self.clock.advance(vblank - self.engine.now());
        }
        commit
    }

    /// Commits, and returns the fence that lets the guest draw into the old buffers again.
    pub(crate) fn flip(&self, output: &Output, request: &Request) -> Fence {
        let commit = self.commit(request);
        commit.stages(output.crtc.id).unwrap().cleanup_done.clone()
    }

    /// Draws noise into the buffer that is on screen.
    pub(crate) fn draw(&self, output: &Output, rect: Rect, seed: u64) {
        output.memory.write(|bytes| {
            for (y, row) in (rect.y as usize..).zip(noise(seed, rect).chunks(rect.width as usize)) {
                let start = (y * output.rect.width as usize + rect.x as usize) * 4;
                bytes[start..][..row.len() * 4].copy_from_slice(row.as_bytes());
            }
        });
        self.commit(Request::new().damage(output.crtc.primary, [rect]));
    }

    /// Shows an opaque cursor of noise, and returns its pixels.
    pub(crate) fn show_cursor(&self, output: &Output, rect: Rect, hotspot: (u32, u32)) -> Vec<u32> {
        let pixels: Vec<_> = noise(7, rect).iter().map(|pixel| pixel | !COLOR).collect();
        let (plane, image) = (
            output.crtc.cursor.unwrap(),
            self.framebuffer(Format::Argb8888, rect, host_memory(&pixels)),
        );
        let mut request = Request::new();
        request.show(plane, output.crtc.id, image, whole(rect), rect);
        self.commit(request.set(plane, Property::HotspotX, hotspot.0).set(
            plane,
            Property::HotspotY,
            hotspot.1,
        ));
        pixels
    }

    /// What a screenshot shows.
    pub(crate) fn shown(&self, output: &Output, cursor: CursorMode) -> Vec<u32> {
        colors(
            &self
                .engine
                .frame(Target::Connector(output.connector))
                .to_pixels(cursor),
        )
    }

    pub(crate) fn composed_pixels(&self) -> u64 {
        self.engine.snapshot().counters.composed_pixels
    }

    /// Why the first consumer's latest frame was not in the guest's own pages.
    pub(crate) fn composed_because(&self, consumer: &mut Consumer) -> String {
        // The status is written after the frame is queued.
        consumer.news();
        let status = &self.server.consumers()[0].feeds[0];
        status.composed_because.clone().unwrap()
    }

    pub(crate) fn connect(&self, options: Options) -> Consumer {
        let mut consumer = Consumer {
            client: Client::connect(&self.socket, options).unwrap(),
            monitors: Vec::new(),
            pings: 0,
        };
        while consumer.monitors.len() < consumer.client.monitor_count() {
            match consumer.event() {
                Event::Monitor(monitor) => consumer.monitors.push(monitor),
                other => panic!("{other:?} came before the list of monitors"),
            }
        }
        consumer
    }
}

pub(crate) struct Consumer {
    pub(crate) client: Client,
    /// As they were at first.
    pub(crate) monitors: Vec<client::Monitor>,
    pings: u32,
}

impl Consumer {
    #[track_caller]
    pub(crate) fn event(&mut self) -> Event {
        self.client
            .next_event_within(DEADLINE)
            .unwrap()
            .expect("an event")
    }

    /// Asks for a frame, and skips whatever comes before it.
    #[track_caller]
    pub(crate) fn frame(&mut self, output: &Output) -> client::Frame {
        self.client.request_frame(output.connector).unwrap();
        loop {
            if let Event::Frame(frame) = self.event() {
                return frame;
            }
        }
    }

    /// Everything that the server has to say by now. The second refusal of a bad key code shows that
    /// it has been round its loop since the first.
    pub(crate) fn news(&mut self) -> Vec<Event> {
        let mut news = Vec::new();
        for _ in 0..2 {
            self.pings += 1;
            self.client.key(u32::MAX - self.pings, true).unwrap();
            loop {
                match self.event() {
                    Event::Refused(reason) if reason.ends_with("is no evdev code") => break,
                    event => news.push(event),
                }
            }
        }
        news
    }
}
