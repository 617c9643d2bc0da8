//! Seeded random requests, hotplugs and time.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use kms_engine::*;

use crate::rig::*;

const PROFILES: [&str; 3] = ["default", "embedded", "laptop"];

/// Makes requests of which many are sound and many are not.
pub(crate) struct Fuzzer {
    pub rig: Rig,
    pub rng: Rng,
    buffers: Vec<(FramebufferId, Framebuffer, Arc<HostMemory>)>,
    blobs: Vec<BlobId>,
    fences: Vec<Fence>,
}

impl Fuzzer {
    pub(crate) fn new(seed: u64) -> Fuzzer {
        let rig = Rig::new(PROFILES[seed as usize % PROFILES.len()]);
        let mut fuzzer = Fuzzer {
            rig,
            rng: Rng::with_seed(seed),
            buffers: vec![],
            blobs: vec![],
            fences: vec![],
        };
        for index in 0..2 {
            fuzzer.rig.plug(index, "640x480");
            fuzzer.rig.commit(&fuzzer.rig.lighting(index, index, SMALL));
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

    #[expect(deprecated, reason = "released functions must keep working")]
    pub(crate) fn request(&mut self) -> Request {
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

    pub(crate) fn let_things_happen(&mut self) {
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

    pub(crate) fn settle(&mut self) {
        self.fences.drain(..).for_each(|fence| fence.signal());
        self.rig.clock.advance(Duration::from_secs(10));
    }

    /// Draws into a buffer that is on screen, and reports just that as damage.
    pub(crate) fn draw(&mut self) {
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
        self.rig.commit(request.latch(Latch::Immediate));
    }
}
