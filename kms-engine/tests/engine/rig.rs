//! An engine on a manual clock, with its events recorded.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::*;

pub(crate) const RED: u32 = 0xffff_0000;
pub(crate) const GREEN: u32 = 0xff00_ff00;
pub(crate) const BLUE: u32 = 0xff00_00ff;
pub(crate) const BLACK: u32 = 0xff00_0000;

/// 64x48, with a frame of exactly 10 ms and 60 lines.
pub(crate) const SMALL: Mode = Mode {
    clock_khz: 600,
    hdisplay: 64,
    hsync_start: 70,
    hsync_end: 80,
    htotal: 100,
    vdisplay: 48,
    vsync_start: 50,
    vsync_end: 52,
    vtotal: 60,
    vscan: 0,
    flags: 0,
};
pub(crate) const FRAME: Duration = Duration::from_millis(10);

pub(crate) struct Rig {
    pub engine: Engine,
    pub clock: ManualClock,
    /// As the engine started.
    pub start: Snapshot,
    events: Arc<Mutex<Vec<Event>>>,
    _subscription: Subscription,
}

pub(crate) fn mode(name: &str) -> Mode {
    name.parse::<ModeSpec>().unwrap().mode()
}

pub(crate) fn monitor(name: &str) -> Monitor {
    Monitor::new(Edid::generate(&EdidSpec::new(name.parse().unwrap())))
}

pub(crate) fn value(properties: &[PropertyInfo], property: Property) -> u64 {
    properties
        .iter()
        .find(|info| info.property == property)
        .unwrap()
        .value
}

impl Rig {
    pub(crate) fn on(profile: &Profile) -> Rig {
        let (engine, clock) = Engine::with_manual_clock(profile);
        let events = Arc::new(Mutex::new(Vec::new()));
        let log = events.clone();
        let subscription = engine.subscribe(move |event| log.lock().unwrap().push(event.clone()));
        Rig {
            start: engine.snapshot(),
            engine,
            clock,
            events,
            _subscription: subscription,
        }
    }

    pub(crate) fn new(profile: &str) -> Rig {
        Rig::on(&Profile::built_in(profile).unwrap())
    }

    /// The default hardware, with its first monitors lit red at `SMALL`.
    pub(crate) fn lit(monitors: usize) -> Rig {
        let rig = Rig::new("default");
        for index in 0..monitors {
            rig.plug(index, "640x480");
            rig.commit(&rig.lighting(index, index, SMALL));
        }
        rig.events();
        rig
    }

    /// Commits a request that must be accepted.
    #[track_caller]
    pub(crate) fn commit(&self, request: &Request) -> Commit {
        self.engine.commit(request).unwrap()
    }

    /// Plugs in a generated monitor that prefers `mode`.
    #[track_caller]
    pub(crate) fn plug(&self, connector: usize, mode: &str) {
        self.engine
            .plug(self.connector(connector), monitor(mode))
            .unwrap();
    }

    pub(crate) fn crtc(&self, index: usize) -> CrtcId {
        self.start.crtcs[index].id
    }

    pub(crate) fn connector(&self, index: usize) -> ConnectorId {
        self.start.connectors[index].id
    }

    pub(crate) fn named(&self, name: &str) -> ConnectorId {
        self.start
            .connectors
            .iter()
            .find(|connector| connector.name == name)
            .unwrap()
            .id
    }

    pub(crate) fn info(&self, index: usize) -> ConnectorInfo {
        self.engine.connector(self.connector(index)).unwrap()
    }

    pub(crate) fn primary(&self, crtc: usize) -> PlaneId {
        self.start.crtcs[crtc].primary
    }

    pub(crate) fn cursor(&self, crtc: usize) -> PlaneId {
        self.start.crtcs[crtc].cursor.unwrap()
    }

    pub(crate) fn overlay(&self, crtc: usize, index: usize) -> PlaneId {
        let fits = |plane: &&PlaneInfo| {
            plane.kind == PlaneType::Overlay && plane.possible_crtcs.contains(&self.crtc(crtc))
        };
        self.start.planes.iter().filter(fits).nth(index).unwrap().id
    }

    /// A framebuffer whose bytes repeat `pixel`.
    pub(crate) fn filled(
        &self,
        format: Format,
        width: u32,
        height: u32,
        pixel: u32,
    ) -> (FramebufferId, Arc<HostMemory>) {
        let size: u64 = format
            .plane_sizes(width, height)
            .map(|(row, rows)| row * u64::from(rows))
            .sum();
        let memory = HostMemory::new(pixel.to_le_bytes().repeat(size.div_ceil(4) as usize));
        let framebuffer = Framebuffer::packed(format, width, height, memory.clone()).unwrap();
        (self.engine.add_framebuffer(framebuffer).unwrap(), memory)
    }

    pub(crate) fn solid(&self, width: u32, height: u32, pixel: u32) -> FramebufferId {
        self.filled(Format::Xrgb8888, width, height, pixel).0
    }

    /// Lights a connector from a CRTC, with a red primary plane.
    pub(crate) fn lighting(&self, connector: usize, crtc: usize, mode: Mode) -> Request {
        let (width, height) = (mode.width(), mode.height());
        let mut request = Request::new();
        let (source, screen) = (
            SourceRect::pixels(0, 0, width, height),
            Rect::sized(width, height),
        );
        request.light(self.connector(connector), self.crtc(crtc), mode);
        request.show(
            self.primary(crtc),
            self.crtc(crtc),
            self.solid(width, height, RED),
            source,
            screen,
        );
        request
    }

    /// Shows a 16x16 square of one colour at `place`.
    pub(crate) fn square(&self, plane: PlaneId, crtc: usize, pixel: u32, place: Rect) -> Request {
        let mut request = Request::new();
        let framebuffer = self.filled(Format::Argb8888, 16, 16, pixel).0;
        request.show(
            plane,
            self.crtc(crtc),
            framebuffer,
            SourceRect::pixels(0, 0, 16, 16),
            place,
        );
        request
    }

    /// Flips a CRTC that is lit at `SMALL` to one colour.
    pub(crate) fn flip(&self, crtc: usize, pixel: u32) -> Request {
        let mut request = Request::new();
        request.set(
            self.primary(crtc),
            Property::FbId,
            self.solid(64, 48, pixel),
        );
        request
    }

    pub(crate) fn pixel(&self, connector: usize, x: usize, y: usize) -> u32 {
        let frame = self
            .engine
            .frame(Target::Connector(self.connector(connector)));
        frame.to_pixels(CursorMode::Drawn)[y * frame.layout().width as usize + x]
    }

    /// The events since the last call.
    pub(crate) fn events(&self) -> Vec<Event> {
        std::mem::take(&mut self.events.lock().unwrap())
    }

    /// The user data and vblank number of each flip since the last call.
    pub(crate) fn flips(&self) -> Vec<(u64, u64)> {
        let flip = |event| match event {
            Event::FlipDone(flip) => Some((flip.user_data, flip.vblank.sequence)),
            _ => None,
        };
        self.events().into_iter().filter_map(flip).collect()
    }

    #[track_caller]
    pub(crate) fn refuses(&self, request: &Request, errno: Errno, words: &str) {
        let rejection = self
            .engine
            .commit(request)
            .expect_err("the request should be refused");
        assert!(
            rejection.errno == errno && rejection.reason.contains(words),
            "{rejection}"
        );
    }
}
