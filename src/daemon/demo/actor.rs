//! The moving things of the demo, and where each is at a given time.

use kms_engine::{
    ColorEncoding, CrtcId, Engine, Error, Framebuffer, FramebufferId, PlaneInfo, PlaneType,
    Property, Rect, Request, Rotation, SourceRect,
};

use super::art;

const VIDEO_HZ: f64 = 24.0;

#[derive(Clone, Copy)]
enum Role {
    Video,
    Card,
    Checker,
    /// With its lead in radians.
    Disc(f64),
    Cursor,
}

/// Pictures, and a way to move them.
pub(super) struct Actor {
    role: Role,
    size: (u32, u32),
    frames: Vec<FramebufferId>,
}

/// Every actor, from the bottom up. All monitors share them.
pub(super) fn cast(engine: &Engine) -> Result<Vec<Actor>, Error> {
    let parts = [
        (
            Role::Video,
            (0..art::VIDEO_FRAMES).map(art::video).collect(),
        ),
        (Role::Checker, vec![art::checker()]),
        (Role::Card, vec![art::card()]),
        (Role::Disc(0.0), vec![art::disc([0.9, 0.2, 0.5])]),
        (Role::Disc(2.0), vec![art::disc([0.2, 0.6, 1.0])]),
        (Role::Cursor, vec![art::cursor()]),
    ];
    let hire = |(role, pictures): (Role, Vec<Framebuffer>)| {
        let size = (pictures[0].width(), pictures[0].height());
        let frames = pictures
            .into_iter()
            .map(|picture| engine.add_framebuffer(picture))
            .collect::<Result<_, _>>()?;
        Ok(Actor { role, size, frames })
    };
    parts.into_iter().map(hire).collect()
}

impl Actor {
    pub(super) fn plane_type(&self) -> PlaneType {
        if matches!(self.role, Role::Cursor) {
            PlaneType::Cursor
        } else {
            PlaneType::Overlay
        }
    }

    /// Puts the actor on `plane` as it is `seconds` into the show.
    pub(super) fn pose(
        &self,
        request: &mut Request,
        plane: &PlaneInfo,
        crtc: CrtcId,
        screen: Rect,
        seconds: f64,
    ) {
        let frame = self.frames[(seconds * VIDEO_HZ) as usize % self.frames.len()];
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
        let (x, y, tall) = match self.role {
            Role::Video => (
                0.27 + 0.04 * swing(0.5, 0.0),
                0.38 + 0.04 * swing(0.7, 1.0),
                Some(0.38),
            ),
            Role::Checker => (0.76, 0.42, Some(0.36 + 0.12 * swing(0.9, 0.0))),
            Role::Card => (0.5 + 0.3 * swing(0.4, 0.0), 0.8, None),
            Role::Disc(lead) => (
                0.5 + 0.25 * swing(0.6, lead),
                0.52 + 0.16 * swing(0.8, lead + 1.5),
                None,
            ),
            Role::Cursor => (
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
        match self.role {
            Role::Video => Some((Property::ColorEncoding, ColorEncoding::Bt709 as u64)),
            Role::Card => Some((
                Property::Rotation,
                TURNS[seconds as usize % TURNS.len()].into(),
            )),
            Role::Disc(lead) => Some((
                Property::Alpha,
                (f64::from(u16::MAX) * (0.8 + 0.2 * (seconds + lead).sin())) as u64,
            )),
            Role::Checker | Role::Cursor => None,
        }
    }
}

fn has(plane: &PlaneInfo, property: Property) -> bool {
    plane
        .properties
        .iter()
        .any(|info| info.property == property)
}
