//! Our server, under the rules of replay.h: an engine that scans the shared frame out in place.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::ptr::{NonNull, null_mut};
use std::sync::Arc;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::{
    Engine, Format, Framebuffer, Latch, Mapping, Memory, Monitor, Profile, Property, Rect, Request,
    Segments, SourceRect, Target,
};
use vhost_kms_harness::DEADLINE;
use vhost_kms_vnc::{Config, Endpoint, Server};

use crate::scenes::{HEIGHT, WHOLE, WIDTH};

const FRAME_BYTES: usize = WIDTH * HEIGHT * 4;

/// A mapping of the frame's file, which lasts as long as the process.
struct SharedFrame(Arc<Segments>);

impl SharedFrame {
    fn open(path: &str) -> Self {
        let file = File::open(path).unwrap();
        // SAFETY: a new mapping at an address of the kernel's choice disturbs nothing.
        let address = unsafe {
            libc::mmap(
                null_mut(),
                FRAME_BYTES,
                libc::PROT_READ,
                libc::MAP_SHARED,
                file.as_raw_fd(),
                0,
            )
        };
        assert_ne!(address, libc::MAP_FAILED);
        let mut segments = Segments::default();
        segments.push(NonNull::new(address.cast()).unwrap(), FRAME_BYTES);
        Self(Arc::new(segments))
    }
}

impl Memory for SharedFrame {
    fn size(&self) -> usize {
        FRAME_BYTES
    }

    fn map(&self) -> Option<Mapping<'_>> {
        // SAFETY: the bytes are never unmapped, and no reference covers them.
        Some(unsafe { Mapping::new(self.0.clone(), ()) })
    }

    fn map_writable(&self) -> Option<Mapping<'_>> {
        None
    }
}

pub(crate) fn serve(port: &str, frame: &str) {
    let engine = Engine::new(&Profile::default()).unwrap();
    let snapshot = engine.snapshot();
    let (connector, crtc) = (snapshot.connectors[0].id, &snapshot.crtcs[0]);
    let Rect { width, height, .. } = WHOLE;
    let spec = ModeSpec::new(width, height, 60.0);
    engine
        .plug(
            connector,
            Monitor::new(Edid::generate(&EdidSpec::new(spec))),
        )
        .unwrap();
    let framebuffer = Framebuffer::packed(
        Format::Xrgb8888,
        width,
        height,
        Arc::new(SharedFrame::open(frame)),
    );
    let framebuffer = engine.add_framebuffer(framebuffer.unwrap()).unwrap();
    let mut request = Request::new();
    request.show(
        crtc.primary,
        crtc.id,
        framebuffer,
        SourceRect::pixels(0, 0, width, height),
        WHOLE,
    );
    assert!(
        engine
            .commit(request.light(connector, crtc.id, spec.mode()))
            .unwrap()
            .wait(DEADLINE)
    );

    let mut config = Config::default();
    let address = format!("127.0.0.1:{port}").parse().unwrap();
    config.endpoints.push(Endpoint {
        address,
        target: Target::Desktop,
    });
    let _server = Server::start(&engine, config).unwrap();
    println!("listening");
    for line in io::stdin().lines() {
        let numbers: Vec<u32> = line
            .unwrap()
            .split(' ')
            .map(|word| word.parse().unwrap())
            .collect();
        let flushed = Rect::new(numbers[0] as i32, numbers[1] as i32, numbers[2], numbers[3]);
        let mut request = Request::new();
        request
            .set(crtc.primary, Property::FbId, framebuffer)
            .damage(crtc.primary, [flushed]);
        engine.commit(request.latch(Latch::Immediate)).unwrap();
    }
}
