//! The moving things of the demo, and where each is at a given time.

use std::error::Error;

use kms_engine::{
    ColorEncoding, CrtcId, Engine, Framebuffer, FramebufferId, PlaneInfo, PlaneType, Property,
    Rect, Request, Rotation, SourceRect,
};

use super::art;

const VIDEO_HZ: f64 = 24.0;

#[derive(Clone, Copy)]
enum Kind {
    Video,
    Card,
    Checker,
    /// With its lead in radians.
    Disc(f64),
    Cursor,
}

/// Pictures, and a way to move them.
pub(super) struct Sprite {
    kind: Kind,
    size: (u32, u32),
    frames: Vec<FramebufferId>,
}

/// Every sprite, from the bottom up. All monitors share them.
pub(super) fn load_all(engine: &Engine) -> Result<Vec<Sprite>, Box<dyn Error + Send + Sync>> {
    let parts = [
        (
            Kind::Video,
            (0..art::VIDEO_FRAMES).map(art::video).collect(),
        ),
        (Kind::Checker, vec![art::checker()]),
        (Kind::Card, vec![art::card()]),
        (Kind::Disc(0.0), vec![art::disc([0.9, 0.2, 0.5])]),
        (Kind::Disc(2.0), vec![art::disc([0.2, 0.6, 1.0])]),
        (Kind::Cursor, vec![art::cursor()]),
    ];
    let load = |(kind, pictures): (Kind, Vec<art::Painted>)| {
        let pictures: Vec<Framebuffer> = pictures.into_iter().collect::<Result<_, _>>()?;
        let first = pictures.first().ok_or("a sprite has no picture")?;
        let size = (first.width(), first.height());
        let frames = pictures
            .into_iter()
            .map(|picture| engine.add_framebuffer(picture))
            .collect::<Result<_, _>>()?;
        Ok(Sprite { kind, size, frames })
    };
    parts.into_iter().map(load).collect()
}

impl Sprite {
    pub(super) fn plane_type(&self) -> PlaneType {
        if matches!(self.kind, Kind::Cursor) {
            PlaneType::Cursor
        } else {
            PlaneType::Overlay
        }
    }

    /// Puts the sprite on `plane` as it is `seconds` into the demo.
    pub(super) fn show(
        &self,
        request: &mut Request,
        plane: &PlaneInfo,
        crtc: CrtcId,
        screen: Rect,
        seconds: f64,
    ) {
        let Some(frame) = cyclic(&self.frames, seconds * VIDEO_HZ) else {
            return;
        };
        let source = SourceRect::pixels(0, 0, self.size.0, self.size.1);
        request.show(plane.id, crtc, frame, source, self.place(screen, seconds));
        if let Some((property, value)) = self
            .effect(seconds)
            .filter(|(wanted, _)| has(plane, *wanted))
        {
            request.set(plane.id, property, value);
        }
    }

    fn place(&self, screen: Rect, seconds: f64) -> Rect {
        let (width, height) = (f64::from(screen.width), f64::from(screen.height));
        let swing = |speed: f64, lead: f64| (seconds * speed + lead).sin();
        // The centre as a share of the screen, and the height as a share of the screen's.
        let (x, y, tall) = match self.kind {
            Kind::Video => (
                0.27 + 0.04 * swing(0.5, 0.0),
                0.38 + 0.04 * swing(0.7, 1.0),
                Some(0.38),
            ),
            Kind::Checker => (0.76, 0.42, Some(0.36 + 0.12 * swing(0.9, 0.0))),
            Kind::Card => (0.5 + 0.3 * swing(0.4, 0.0), 0.8, None),
            Kind::Disc(lead) => (
                0.5 + 0.25 * swing(0.6, lead),
                0.52 + 0.16 * swing(0.8, lead + 1.5),
                None,
            ),
            Kind::Cursor => (
                0.5 + 0.4 * swing(0.45, 3.0),
                0.5 + 0.35 * swing(0.65, 0.5),
                None,
            ),
        };
        let zoom = tall.map_or(1.0, |tall| tall * height / f64::from(self.size.1));
        let (across, down) = (f64::from(self.size.0) * zoom, f64::from(self.size.1) * zoom);
        Rect::new(
            (x * width - across / 2.0) as i32,
            (y * height - down / 2.0) as i32,
            across as u32,
            down as u32,
        )
    }

    fn effect(&self, seconds: f64) -> Option<(Property, u64)> {
        const TURNS: [Rotation; 4] = [
            Rotation::ROTATE_90,
            Rotation::ROTATE_180,
            Rotation::ROTATE_270,
            Rotation::ROTATE_0,
        ];
        match self.kind {
            Kind::Video => Some((Property::ColorEncoding, ColorEncoding::Bt709 as u64)),
            Kind::Card => Some((Property::Rotation, cyclic(&TURNS, seconds)?.into())),
            Kind::Disc(lead) => Some((
                Property::Alpha,
                (f64::from(u16::MAX) * (0.8 + 0.2 * (seconds + lead).sin())) as u64,
            )),
            Kind::Checker | Kind::Cursor => None,
        }
    }
}

fn has(plane: &PlaneInfo, property: Property) -> bool {
    plane
        .properties
        .iter()
        .any(|info| info.property == property)
}

/// The item at `position` in `items` repeated without end.
fn cyclic<T: Copy>(items: &[T], position: f64) -> Option<T> {
    items
        .get((position as usize).checked_rem(items.len())?)
        .copied()
}
