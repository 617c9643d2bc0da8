//! The scenes committed to an engine, and composed through a view as any sink does it.

use std::sync::Arc;

use fastrand::Rng;
use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::{
    Canvas, Compositor, CursorMode, Engine, Framebuffer, HostMemory, Memory, Monitor, Profile,
    Property, Region, Request, Rotation, SourceRect, Target,
};

use crate::Painter;
use crate::scattered::Scattered;
use crate::scenes::Scene;

const PROFILE: &str = r#"
version = 1

[[hardware.plane]]
type = "primary"
formats = ["all"]
max_upscale = 2
rotations = ["all"]

[[hardware.plane]]
type = "overlay"
count = 100
formats = ["ARGB8888"]
alpha = true

[[hardware.connector]]
type = "Virtual"
"#;

const GUEST_PAGE: usize = 4096;

/// Where the framebuffers lie.
#[derive(Clone, Copy)]
pub(crate) enum Storage {
    Contiguous,
    GuestPages,
}

/// An engine that shows a scene.
pub(crate) struct Committed {
    engine: Engine,
    size: (u32, u32),
    region: Region,
}

impl Committed {
    pub(crate) fn new(scene: &Scene, storage: Storage) -> Self {
        Self::commit(scene, storage).expect("the engine takes the scene")
    }

    fn commit(scene: &Scene, storage: Storage) -> Result<Self, Box<dyn std::error::Error>> {
        let (engine, _clock) = Engine::with_manual_clock(&Profile::from_toml(PROFILE)?);
        let (connector, size) = (engine.find_connector("1")?, scene.size());
        let edid = Edid::generate(&EdidSpec::new(format!("{}x{}", size.0, size.1).parse()?));
        engine.plug(connector, Monitor::new(edid))?;

        let snapshot = engine.snapshot();
        let crtc = snapshot.crtcs[0].id;
        let mut request = Request::new();
        request.light(connector, crtc, snapshot.connectors[0].modes[0]);
        for (plane, hardware) in scene.planes.iter().zip(&snapshot.planes) {
            let memory: Arc<dyn Memory> = match storage {
                Storage::Contiguous => HostMemory::new(plane.bytes().to_vec()),
                Storage::GuestPages => Scattered::new(
                    plane.bytes(),
                    GUEST_PAGE,
                    &mut Rng::with_seed(plane.destination.x as u64),
                ),
            };
            let (width, height) = plane.size;
            let framebuffer = engine.add_framebuffer(Framebuffer::packed(
                plane.format,
                width,
                height,
                memory,
            )?)?;
            request.show(
                hardware.id,
                crtc,
                framebuffer,
                SourceRect::pixels(0, 0, width, height),
                plane.destination,
            );
            if plane.rotated {
                request.set(hardware.id, Property::Rotation, Rotation::ROTATE_90);
            }
            if plane.alpha < u16::MAX {
                request.set(hardware.id, Property::Alpha, plane.alpha);
            }
        }
        engine.commit(&request)?;

        Ok(Self {
            engine,
            size,
            region: scene.region(),
        })
    }

    pub(crate) fn painter(&self, compositor: Compositor) -> Painter<'_> {
        let (width, height) = self.size;
        let mut view = self.engine.view(Target::Desktop, || {});
        Box::new(move |pixels| {
            let mut canvas = Canvas::new(pixels, width, height, width as usize)
                .expect("the frame has the scene's size");
            let frame = view.frame().with_compositor(compositor.clone());
            frame.compose(&self.region, &mut canvas, CursorMode::Drawn);
        })
    }
}
