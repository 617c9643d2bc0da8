//! The pixel that somebody points at, and where it lies on the host's desktop.

use kms_engine::{ConnectorId, Engine, Layout, Rect, Screen, Target};

/// The number of positions on each axis of the tablet.
pub(super) const TABLET_STEPS: u32 = 0x8000;

/// A pixel of a surface that the guest's whole tablet covers, with the size of that surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TabletPosition {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

impl TabletPosition {
    /// A position in the tablet's own steps.
    pub(crate) fn of_steps([x, y]: [u32; 2]) -> Self {
        let (width, height) = (TABLET_STEPS, TABLET_STEPS);
        Self {
            x: x.min(width - 1),
            y: y.min(height - 1),
            width,
            height,
        }
    }

    /// The middle of the pixel, in the tablet's own steps.
    pub(crate) fn steps(self) -> [u32; 2] {
        [(self.x, self.width), (self.y, self.height)].map(|(pixel, pixels)| {
            let twice = (2 * u64::from(pixel) + 1) * u64::from(TABLET_STEPS);
            (twice / (2 * u64::from(pixels.max(1)))) as u32
        })
    }

    /// The next position on both axes. Linux drops a report that repeats the last position.
    pub(crate) fn neighbour(self) -> Self {
        Self::of_steps(self.steps().map(|step| step ^ 1))
    }
}

/// A pixel of a monitor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Aim {
    pub connector: ConnectorId,
    pub pixel: [u32; 2],
    /// The monitor's width and height.
    pub size: [u32; 2],
    /// The position for a guest whose layout is the host's.
    pub on_desktop: TabletPosition,
    /// Whether the desktop has no monitor there. `pixel` is then the nearest that one has.
    pub is_in_gap: bool,
}

impl Aim {
    /// The middle of the same monitor.
    pub(crate) fn middle(self) -> Self {
        let [x, y] = self.size.map(|side| side / 2);
        let [from_x, from_y] = self.pixel;
        Self {
            pixel: [x, y],
            on_desktop: TabletPosition {
                x: (self.on_desktop.x + x).saturating_sub(from_x),
                y: (self.on_desktop.y + y).saturating_sub(from_y),
                ..self.on_desktop
            },
            ..self
        }
    }
}

/// Where a target lies on the host's desktop.
pub(crate) struct Placement {
    rect: Rect,
    /// With only the screens of the target.
    desktop: Layout,
}

impl Placement {
    /// `None` for a dark monitor beside lit ones, which is no part of the guest's desktop. A wholly
    /// dark desktop has a placement, so that the pointer can wake the guest.
    pub(crate) fn of(engine: &Engine, target: Target) -> Option<Self> {
        let mut desktop = engine.layout(Target::Desktop);
        let rect = match target {
            Target::Desktop => Rect::sized(desktop.width, desktop.height),
            Target::Connector(id) => {
                desktop.screens.retain(|screen| screen.connector == id);
                desktop.screens.first()?.rect
            }
        };
        (!rect.is_empty()).then_some(Self { rect, desktop })
    }

    pub(crate) fn size(&self) -> (u32, u32) {
        (self.rect.width, self.rect.height)
    }

    /// Aims at the target's pixel that is nearest to `x`, `y`.
    pub(crate) fn aim(&self, x: u32, y: u32) -> Option<Aim> {
        let x = self.rect.x as u32 + x.min(self.rect.width - 1);
        let y = self.rect.y as u32 + y.min(self.rect.height - 1);
        let nearest = |Screen { rect, .. }: &Screen| {
            let within = |at: u32, start: i32, side: u32| {
                at.saturating_sub(start as u32).min(side.saturating_sub(1))
            };
            let (column, row) = (
                within(x, rect.x, rect.width),
                within(y, rect.y, rect.height),
            );
            let distance = x.abs_diff(rect.x as u32 + column) + y.abs_diff(rect.y as u32 + row);
            ([column, row], distance)
        };
        // Where monitors overlap, the later one is on top.
        let screens = self.desktop.screens.iter().rev();
        let screen = screens.min_by_key(|screen| nearest(screen).1)?;
        let (pixel, distance) = nearest(screen);
        Some(Aim {
            connector: screen.connector,
            pixel,
            size: [screen.rect.width, screen.rect.height],
            on_desktop: TabletPosition {
                x,
                y,
                width: self.desktop.width,
                height: self.desktop.height,
            },
            is_in_gap: distance > 0,
        })
    }
}
