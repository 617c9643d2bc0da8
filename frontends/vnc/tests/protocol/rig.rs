//! An engine with a server on it, and the part of a guest that a test plays.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::{
    ConnectorId, Engine, Format, Framebuffer, FramebufferId, HostMemory, Latch, Monitor, Profile,
    Property, Rect, Request, SourceRect, Target,
};
use vhost_kms_harness::{DEADLINE, Picture};
use vhost_kms_vnc::{Config, Endpoint, InputSink, Server, SinkResult};

use crate::client::Client;
use crate::client::wire::SpeaksFirst;

const CURSOR_SIDE: u32 = 64;
/// High, so that pacing does not slow the tests.
const REFRESH_HZ: f64 = 240.0;

pub(crate) fn engine() -> Engine {
    Engine::new(&Profile::default()).unwrap()
}

/// Writes down the input that it is given.
#[derive(Default)]
pub(crate) struct Guest {
    events: Mutex<Vec<String>>,
    pub backlog: AtomicUsize,
}

impl Guest {
    /// The events since the last call.
    pub(crate) fn take(&self) -> String {
        std::mem::take(&mut *self.events.lock().unwrap()).join(" ")
    }

    fn note(&self, event: String) -> SinkResult {
        self.events.lock().unwrap().push(event);
        Ok(())
    }
}

impl InputSink for Guest {
    fn key(&self, code: u16, down: bool) -> SinkResult {
        self.note(format!("{}{code}", if down { '+' } else { '-' }))
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> SinkResult {
        self.note(format!("{x},{y}/{width}x{height}"))
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        self.key(code, down)
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult {
        self.note(format!("wheel{horizontal},{vertical}"))
    }

    fn backlog(&self) -> usize {
        self.backlog.load(Ordering::SeqCst)
    }
}

/// Monitors are named by their index. The server has an address for the desktop and one for each
/// of the first two.
pub(crate) struct Rig {
    pub server: Server,
    pub guest: Arc<Guest>,
    engine: Engine,
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::with(|_| {})
    }

    pub(crate) fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let (engine, guest, mut config) = (engine(), Arc::<Guest>::default(), Config::default());
        let monitors = engine
            .snapshot()
            .connectors
            .into_iter()
            .take(2)
            .map(|info| Target::Connector(info.id));
        let endpoint = |target| Endpoint {
            address: "127.0.0.1:0".parse().unwrap(),
            target,
        };
        config.endpoints = [Target::Desktop]
            .into_iter()
            .chain(monitors)
            .map(endpoint)
            .collect();
        config.input = Some(guest.clone());
        adjust(&mut config);
        let server = Server::start(&engine, config).unwrap();
        Self {
            server,
            guest,
            engine,
        }
    }

    fn endpoint(&self, index: usize) -> SocketAddr {
        let address = &self.server.endpoints()[index].address;
        address.to_string().parse().unwrap()
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.endpoint(0)
    }

    pub(crate) fn address_of(&self, monitor: usize) -> SocketAddr {
        self.endpoint(monitor + 1)
    }

    /// A connection for a client that speaks first.
    pub(crate) fn socket(&self) -> SpeaksFirst {
        SpeaksFirst::To(self.address())
    }

    pub(crate) fn connect(&self, encodings: &[i32]) -> Client {
        Client::connect(self.address(), encodings)
    }

    fn connector(&self, monitor: usize) -> ConnectorId {
        self.engine.snapshot().connectors[monitor].id
    }

    pub(crate) fn target(&self, monitor: usize) -> Target {
        Target::Connector(self.connector(monitor))
    }

    pub(crate) fn preferred_size(&self, monitor: usize) -> Option<(u32, u32)> {
        let modes = &self.engine.snapshot().connectors[monitor].modes;
        modes.first().map(|mode| (mode.width(), mode.height()))
    }

    fn framebuffer(
        &self,
        format: Format,
        width: u32,
        height: u32,
        bytes: Vec<u8>,
    ) -> FramebufferId {
        let framebuffer = Framebuffer::packed(format, width, height, HostMemory::new(bytes));
        self.engine.add_framebuffer(framebuffer.unwrap()).unwrap()
    }

    fn commit(&self, request: &Request) {
        assert!(self.engine.commit(request).unwrap().wait(DEADLINE));
    }

    /// Flushes a whole frame, after plugging a monitor and setting a mode if need be.
    pub(crate) fn show(&self, monitor: usize, picture: &Picture) {
        let (snapshot, &Picture { width, height, .. }) = (self.engine.snapshot(), picture);
        let (connector, crtc) = (&snapshot.connectors[monitor], &snapshot.crtcs[monitor]);
        let (spec, mut request) = (ModeSpec::new(width, height, REFRESH_HZ), Request::new());
        if !connector.connected {
            let edid = Edid::generate(&EdidSpec::new(spec));
            self.engine.plug(connector.id, Monitor::new(edid)).unwrap();
        }
        let bytes = picture
            .pixels
            .iter()
            .flat_map(|&[red, green, blue]| [blue, green, red, 0x5a]);
        let framebuffer = self.framebuffer(Format::Xrgb8888, width, height, bytes.collect());
        let source = SourceRect::pixels(0, 0, width, height);
        request.show(
            crtc.primary,
            crtc.id,
            framebuffer,
            source,
            Rect::sized(width, height),
        );
        self.commit(request.light(connector.id, crtc.id, spec.mode()));
        let replaced = snapshot
            .planes
            .iter()
            .find(|plane| plane.id == crtc.primary)
            .and_then(|plane| plane.framebuffer);
        if let Some(replaced) = replaced {
            self.engine.remove_framebuffer(replaced.id).unwrap();
        }
    }

    /// Shows 64x64 premultiplied ARGB pixels as the cursor, or hides it.
    pub(crate) fn show_cursor(
        &self,
        monitor: usize,
        pixels: Option<&[u32]>,
        (x, y): (i32, i32),
        hotspot: (u32, u32),
    ) {
        let (crtc, mut request) = (&self.engine.snapshot().crtcs[monitor], Request::new());
        let plane = crtc.cursor.unwrap();
        request.hide(plane).latch(Latch::Immediate);
        if let Some(pixels) = pixels {
            let bytes = pixels
                .iter()
                .flat_map(|pixel| pixel.to_le_bytes())
                .collect();
            let framebuffer = self.framebuffer(Format::Argb8888, CURSOR_SIDE, CURSOR_SIDE, bytes);
            let source = SourceRect::pixels(0, 0, CURSOR_SIDE, CURSOR_SIDE);
            request.show(
                plane,
                crtc.id,
                framebuffer,
                source,
                Rect::new(x, y, CURSOR_SIDE, CURSOR_SIDE),
            );
            request.set(plane, Property::HotspotX, hotspot.0).set(
                plane,
                Property::HotspotY,
                hotspot.1,
            );
        }
        self.commit(&request);
    }

    pub(crate) fn turn_off(&self, monitor: usize) {
        let crtc = self.engine.snapshot().crtcs[monitor].id;
        self.commit(
            Request::new()
                .set(crtc, Property::Active, false)
                .allow_modeset(),
        );
    }

    pub(crate) fn unplug(&self, monitor: usize) {
        self.engine.unplug(self.connector(monitor)).unwrap();
    }
}
