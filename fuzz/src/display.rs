//! An engine with a small picture that a script can change, and a guest that takes any input.

use std::collections::BTreeSet;
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::{
    Engine, Format, Framebuffer, FramebufferId, HostMemory, Latch, ManualClock, Monitor, Profile,
    Rect, Request, Snapshot, SourceRect,
};
use vhost_kms_dmabuf::{Input, InputResult};
use vhost_kms_vnc::{InputSink, SinkResult};

const WIDTH: u32 = 96;
const HEIGHT: u32 = 64;
const CURSOR_SIDE: u32 = 16;

/// Its small screens keep a request for a huge one quick.
static PROFILE: LazyLock<Profile> = LazyLock::new(|| {
    let text = r#"
        version = 1
        [hardware]
        max_width = 256
        max_height = 256
        plane = [{ type = "primary" }, { type = "cursor" }]
        connector = [{ type = "Virtual", count = 2 }]
        hub = [{ name = "dock", ports = 2 }]
    "#;
    Profile::from_toml(text).unwrap()
});

static MONITOR: LazyLock<Monitor> = LazyLock::new(|| {
    let mode = format!("{WIDTH}x{HEIGHT}").parse().unwrap();
    Monitor::new(Edid::generate(&EdidSpec::new(mode)))
});

/// Two monitors, of which the first is lit and has a cursor.
pub struct Display {
    /// Its clock moves only in [`change`](Self::change).
    pub engine: Engine,
    clock: ManualClock,
    start: Snapshot,
}

impl Default for Display {
    fn default() -> Self {
        let (engine, clock) = Engine::with_manual_clock(&PROFILE);
        for connector in &engine.snapshot().connectors[..2] {
            engine.plug(connector.id, MONITOR.clone()).unwrap();
        }
        let start = engine.snapshot();
        let display = Self {
            engine,
            clock,
            start,
        };
        let mut request = Request::new();
        display.show(&mut request, 0, b"a picture");
        let (crtc, side) = (&display.start.crtcs[0], CURSOR_SIDE);
        request.show(
            crtc.cursor.unwrap(),
            crtc.id,
            display.picture(Format::Argb8888, side, side, b"\x10\x20\x30\xff\0\0\0\0"),
            SourceRect::pixels(0, 0, side, side),
            Rect::sized(side, side),
        );
        display.engine.commit(&request).unwrap();
        display
    }
}

impl Display {
    /// Does what a guest or a user might. The first byte says what, and the rest are its pixels.
    pub fn change(&self, bytes: &[u8]) {
        let (&what, rest) = bytes.split_first().unwrap_or((&0, &[]));
        let index = usize::from(what >> 2 & 1);
        let (connector, crtc) = (self.start.connectors[index].id, &self.start.crtcs[index]);
        let mut request = Request::new();
        match what & 3 {
            0 => self.show(&mut request, index, rest),
            1 => {
                let [x, y] = rest.first_chunk().copied().unwrap_or_default();
                request.move_to(crtc.cursor.unwrap(), (x as i8).into(), (y as i8).into());
            }
            2 => _ = request.darken(connector, crtc.id),
            _ if rest.is_empty() => _ = self.engine.unplug(connector),
            _ => self.engine.plug(connector, MONITOR.clone()).unwrap(),
        }
        // The peer may have swapped the monitor for one that refuses this.
        let _ = self.engine.commit(request.latch(Latch::Immediate));
        self.clock.advance(Duration::from_millis(17));
    }

    fn show(&self, request: &mut Request, index: usize, pattern: &[u8]) {
        let (connector, crtc) = (&self.start.connectors[index], &self.start.crtcs[index]);
        request.light(connector.id, crtc.id, connector.modes[0]);
        request.show(
            crtc.primary,
            crtc.id,
            self.picture(Format::Xrgb8888, WIDTH, HEIGHT, pattern),
            SourceRect::pixels(0, 0, WIDTH, HEIGHT),
            Rect::sized(WIDTH, HEIGHT),
        );
    }

    fn picture(&self, format: Format, width: u32, height: u32, pattern: &[u8]) -> FramebufferId {
        let size = (4 * width * height) as usize;
        let mut bytes = pattern.repeat(size.div_ceil(pattern.len().max(1)));
        bytes.resize(size, 0);
        let picture = Framebuffer::packed(format, width, height, HostMemory::new(bytes));
        self.engine.add_framebuffer(picture.unwrap()).unwrap()
    }
}

/// A keyboard and a tablet that check what they are given.
#[derive(Default)]
pub struct PressedKeys(Mutex<BTreeSet<u16>>);

impl PressedKeys {
    /// A peer that has left must leave nothing pressed.
    pub fn assert_released(&self) {
        assert_eq!(*self.0.lock().unwrap(), BTreeSet::new());
    }

    fn switch(&self, code: u16, down: bool) -> SinkResult {
        let mut pressed = self.0.lock().unwrap();
        match down {
            true => pressed.insert(code),
            false => pressed.remove(&code),
        };
        Ok(())
    }

    fn point(x: u32, y: u32, width: u32, height: u32) -> SinkResult {
        assert!(x < width && y < height, "{x},{y} of {width}x{height}");
        Ok(())
    }
}

impl InputSink for PressedKeys {
    fn key(&self, code: u16, down: bool) -> SinkResult {
        self.switch(code, down)
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> SinkResult {
        Self::point(x, y, width, height)
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        self.switch(code, down)
    }

    fn wheel(&self, _: i32, _: i32) -> SinkResult {
        Ok(())
    }

    fn backlog(&self) -> usize {
        0
    }
}

impl Input for PressedKeys {
    fn key(&self, code: u16, down: bool) -> InputResult {
        self.switch(code, down)
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> InputResult {
        Self::point(x, y, width, height)
    }

    fn button(&self, code: u16, down: bool) -> InputResult {
        self.switch(code, down)
    }

    fn wheel(&self, _: i32, _: i32) -> InputResult {
        Ok(())
    }
}
