//! Scanouts and cursors, as atomic requests on the engine.
//!
//! Scanout *n* is the adapter's *n*th connector. A stock driver knows no vblank, so every request takes
//! effect at once, and a flush reaches the sinks without waiting for a frame.

mod save;

use std::sync::Arc;

use kms_engine::timing::ModeSpec;
use kms_engine::{
    ConnectorId, CrtcId, CrtcInfo, Engine, Framebuffer, FramebufferId, HostMemory, Latch, Mode,
    PlaneId, Property, Rect, Request, SourceRect,
};

use super::refusal::{Code, Refusal};
use super::resource::{BlobLayout, CursorImage, ResourceId, ScanoutSource};
use super::wire;

/// The rate of a size that the monitor does not list. A stock driver never names one.
const FALLBACK_HZ: f64 = 60.0;

/// Further out than this a cursor is off any screen, and its far edge could overflow.
const MAX_CURSOR_OFFSET: i32 = 1 << 20;

/// The number of a scanout that exists.
#[derive(Clone, Copy)]
pub(super) struct ScanoutIndex(usize);

/// A CRTC with the planes that are its own.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Pipe {
    crtc: CrtcId,
    primary: PlaneId,
    cursor: Option<PlaneId>,
}

struct Scanout {
    connector: ConnectorId,
    /// The pipes that can reach the connector, the best first.
    pipes: Vec<Pipe>,
    lit: Option<ActiveScanout>,
    /// The cursor outlasts a blank screen, since drivers do not send it again.
    cursor: Option<Cursor>,
    position: (i32, i32),
}

struct ActiveScanout {
    pipe: Pipe,
    mode: Mode,
    resource: ResourceId,
    layout: Option<BlobLayout>,
    area: Rect,
    _framebuffer: RegisteredFramebuffer,
}

struct Cursor {
    image: RegisteredFramebuffer,
    pixels: Arc<HostMemory>,
    hotspot: (i32, i32),
}

impl Cursor {
    fn new(engine: &Engine, image: CursorImage, hotspot: (i32, i32)) -> Result<Self, Refusal> {
        Ok(Self {
            image: RegisteredFramebuffer::new(engine, image.framebuffer)?,
            pixels: image.pixels,
            hotspot,
        })
    }
}

/// A framebuffer that the engine has an id for, until this is dropped.
struct RegisteredFramebuffer {
    engine: Engine,
    id: FramebufferId,
    size: Rect,
}

impl RegisteredFramebuffer {
    fn new(engine: &Engine, framebuffer: Framebuffer) -> Result<Self, Refusal> {
        let size = Rect::sized(framebuffer.width(), framebuffer.height());
        let added = engine.add_framebuffer(framebuffer);
        Ok(Self {
            id: added.map_err(|error| Code::OutOfMemory.because(error))?,
            engine: engine.clone(),
            size,
        })
    }
}

impl Drop for RegisteredFramebuffer {
    fn drop(&mut self) {
        // After a reset of the engine it is gone already.
        let _ = self.engine.remove_framebuffer(self.id);
    }
}

pub(super) struct Scanouts {
    engine: Engine,
    all: Vec<Scanout>,
}

impl Scanouts {
    pub(super) fn new(engine: &Engine) -> Self {
        let snapshot = engine.snapshot();
        let fixed = snapshot.connectors.iter();
        let fixed = fixed.filter(|connector| connector.is_fixed());
        let all = fixed
            .take(wire::MAX_SCANOUTS)
            .enumerate()
            .map(|(index, connector)| {
                let reaches = |crtc: &&CrtcInfo| {
                    snapshot.encoders.iter().any(|encoder| {
                        connector.possible_encoders.contains(&encoder.id)
                            && encoder.possible_crtcs.contains(&crtc.id)
                    })
                };
                // Each scanout prefers the CRTC of its own number.
                let (before, from_own) = snapshot.crtcs.split_at(index.min(snapshot.crtcs.len()));
                let pipes = from_own
                    .iter()
                    .chain(before)
                    .filter(reaches)
                    .map(|crtc| Pipe {
                        crtc: crtc.id,
                        primary: crtc.primary,
                        cursor: crtc.cursor,
                    });
                Scanout {
                    connector: connector.id,
                    pipes: pipes.collect(),
                    lit: None,
                    cursor: None,
                    position: (0, 0),
                }
            });
        Self {
            engine: engine.clone(),
            all: all.collect(),
        }
    }

    pub(super) fn connectors(&self) -> impl Iterator<Item = ConnectorId> {
        self.all.iter().map(|scanout| scanout.connector)
    }

    pub(super) fn index(&self, number: u32) -> Result<ScanoutIndex, Refusal> {
        if (number as usize) < self.all.len() {
            Ok(ScanoutIndex(number as usize))
        } else {
            Err(Code::InvalidScanout.because(format!("there is no scanout {number}")))
        }
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "a `ScanoutIndex` is made only for a scanout that exists"
    )]
    fn get(&self, index: ScanoutIndex) -> &Scanout {
        &self.all[index.0]
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "a `ScanoutIndex` is made only for a scanout that exists"
    )]
    fn get_mut(&mut self, index: ScanoutIndex) -> &mut Scanout {
        &mut self.all[index.0]
    }

    /// Drops every framebuffer and cursor, for an engine that has been reset.
    pub(super) fn forget(&mut self) {
        for scanout in &mut self.all {
            (scanout.lit, scanout.cursor) = (None, None);
        }
    }

    fn commit(&self, request: &mut Request) -> Result<(), Refusal> {
        self.engine.commit(request.latch(Latch::Immediate))?;
        Ok(())
    }

    /// Shows `picture` in a mode of its size.
    pub(super) fn show(
        &mut self,
        index: ScanoutIndex,
        picture: ScanoutSource,
    ) -> Result<(), Refusal> {
        let scanout = self.get(index);
        let (pipe, mode) = (
            self.pipe_for(scanout)?,
            self.mode_for(scanout, picture.area)?,
        );
        let was_dark = scanout.lit.is_none();
        self.light(index, pipe, mode, picture, Request::new())?;
        if was_dark {
            self.restore_cursor(index);
        }
        Ok(())
    }

    fn light(
        &mut self,
        index: ScanoutIndex,
        pipe: Pipe,
        mode: Mode,
        picture: ScanoutSource,
        mut request: Request,
    ) -> Result<(), Refusal> {
        let (scanout, area) = (self.get(index), picture.area);
        let shown = RegisteredFramebuffer::new(&self.engine, picture.framebuffer)?;
        if scanout.lit.as_ref().is_none_or(|lit| lit.mode != mode) {
            request.light(scanout.connector, pipe.crtc, mode);
        }
        let screen = Rect::sized(area.width, area.height);
        self.commit(request.show(pipe.primary, pipe.crtc, shown.id, source(area), screen))?;
        self.get_mut(index).lit = Some(ActiveScanout {
            pipe,
            mode,
            resource: picture.resource,
            layout: picture.layout,
            area,
            _framebuffer: shown,
        });
        Ok(())
    }

    fn restore_cursor(&self, index: ScanoutIndex) {
        let scanout = self.get(index);
        if let Some(cursor) = &scanout.cursor {
            // A cursor that the plane cannot show must not keep the screen dark.
            let _ = self.place_cursor(index, Some(cursor), scanout.position);
        }
    }

    fn pipe_for(&self, scanout: &Scanout) -> Result<Pipe, Refusal> {
        let lit = self.all.iter().filter_map(|other| other.lit.as_ref());
        let is_free = |pipe: &&Pipe| lit.clone().all(|lit| lit.pipe != **pipe);
        let own = scanout.lit.as_ref().map(|lit| &lit.pipe);
        let pipe = own.or_else(|| scanout.pipes.iter().find(is_free)).copied();
        pipe.ok_or_else(|| Code::Unspecified.because("no CRTC is free for this connector"))
    }

    /// The monitor's own mode of this size if it has one, so that the refresh rate is the monitor's.
    fn mode_for(&self, scanout: &Scanout, area: Rect) -> Result<Mode, Refusal> {
        let Rect { width, height, .. } = area;
        let fits = |mode: &Mode| (mode.width(), mode.height()) == (width, height);
        let listed = self
            .engine
            .connector(scanout.connector)
            .map(|connector| connector.modes);
        let running = scanout.lit.as_ref().map(|lit| lit.mode);
        let known = listed.into_iter().flatten().chain(running).find(fits);
        known
            .or_else(|| Some(ModeSpec::new(width, height, FALLBACK_HZ).mode()).filter(fits))
            .ok_or_else(|| Code::InvalidParameter.because(format!("no mode is {width}x{height}")))
    }

    pub(super) fn turn_off(&mut self, index: ScanoutIndex) -> Result<(), Refusal> {
        let scanout = self.get(index);
        if let Some(ActiveScanout { pipe, .. }) = &scanout.lit {
            let mut request = Request::new();
            for plane in pipe.cursor.into_iter().chain([pipe.primary]) {
                request.hide(plane);
            }
            self.commit(request.darken(scanout.connector, pipe.crtc))?;
            self.get_mut(index).lit = None;
        }
        Ok(())
    }

    /// Turns off the scanouts that show `resource`.
    pub(super) fn withdraw(&mut self, resource: ResourceId) -> Result<(), Refusal> {
        for index in (0..self.all.len()).map(ScanoutIndex) {
            let lit = self.get(index).lit.as_ref();
            if lit.is_some_and(|lit| lit.resource == resource) {
                self.turn_off(index)?;
            }
        }
        Ok(())
    }

    /// Damages `area` of `resource` on every scanout that shows some of it.
    pub(super) fn flush(&self, resource: ResourceId, area: Rect) -> Result<(), Refusal> {
        let mut request = None;
        for lit in self.all.iter().filter_map(|scanout| scanout.lit.as_ref()) {
            if let Some(clip) = lit
                .area
                .intersection(&area)
                .filter(|_| lit.resource == resource)
            {
                request
                    .get_or_insert_with(Request::new)
                    .damage(lit.pipe.primary, [clip]);
            }
        }
        request.map_or(Ok(()), |mut request| self.commit(&mut request))
    }

    /// Gives the cursor a new image, or hides it.
    pub(super) fn set_cursor(
        &mut self,
        index: ScanoutIndex,
        image: Option<CursorImage>,
        command: &wire::Cursor,
    ) -> Result<(), Refusal> {
        let hotspot = (command.hot_x.get(), command.hot_y.get());
        let cursor = image.map(|image| Cursor::new(&self.engine, image, hotspot));
        let cursor = cursor.transpose()?;
        let position = position(command);
        self.place_cursor(index, cursor.as_ref(), position)?;
        let scanout = self.get_mut(index);
        (scanout.cursor, scanout.position) = (cursor, position);
        Ok(())
    }

    pub(super) fn move_cursor(
        &mut self,
        index: ScanoutIndex,
        command: &wire::Cursor,
    ) -> Result<(), Refusal> {
        let position = position(command);
        if let Some(cursor) = &self.get(index).cursor {
            self.place_cursor(index, Some(cursor), position)?;
        }
        self.get_mut(index).position = position;
        Ok(())
    }

    fn place_cursor(
        &self,
        index: ScanoutIndex,
        cursor: Option<&Cursor>,
        (x, y): (i32, i32),
    ) -> Result<(), Refusal> {
        let Some(ActiveScanout { pipe, .. }) = &self.get(index).lit else {
            return Ok(());
        };
        let mut request = Request::new();
        match (pipe.cursor, cursor) {
            (Some(plane), Some(Cursor { image, hotspot, .. })) => request
                .show(
                    plane,
                    pipe.crtc,
                    image.id,
                    source(image.size),
                    image.size.translated(x, y),
                )
                .set(plane, Property::HotspotX, i64::from(hotspot.0) as u64)
                .set(plane, Property::HotspotY, i64::from(hotspot.1) as u64),
            (Some(plane), None) => request.hide(plane),
            (None, Some(_)) => {
                return Err(Code::Unspecified.because("its CRTC has no cursor plane"));
            }
            (None, None) => return Ok(()),
        };
        self.commit(&mut request)
    }
}

fn source(area: Rect) -> SourceRect {
    SourceRect::pixels(area.x as u32, area.y as u32, area.width, area.height)
}

fn position(command: &wire::Cursor) -> (i32, i32) {
    clamp_position((command.x.get(), command.y.get()))
}

fn clamp_position((x, y): (i32, i32)) -> (i32, i32) {
    let near = |coordinate: i32| coordinate.clamp(-MAX_CURSOR_OFFSET, MAX_CURSOR_OFFSET);
    (near(x), near(y))
}
