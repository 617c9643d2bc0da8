//! Where the monitors lie, and the tablet position that points at a pixel of one.

use kms_engine::{Engine, Rect, Target};

/// A pixel of the desktop, with the desktop's size: the guest spreads its tablet over all of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TabletPosition {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

/// Where a target lies on the desktop.
pub(crate) struct Placement {
    rect: Rect,
    desktop: (u32, u32),
}

impl Placement {
    /// `None` for a dark monitor beside lit ones, which is no part of the guest's desktop. A wholly
    /// dark desktop has a placement, so that the pointer can wake the guest.
    pub(crate) fn of(engine: &Engine, target: Target) -> Option<Self> {
        let layout = engine.layout(Target::Desktop);
        let rect = match target {
            Target::Desktop => Rect::sized(layout.width, layout.height),
            Target::Connector(id) => {
                let mut screens = layout.screens.iter();
                screens.find(|screen| screen.connector == id)?.rect
            }
        };
        let desktop = (layout.width, layout.height);
        (!rect.is_empty()).then_some(Self { rect, desktop })
    }

    pub(crate) fn size(&self) -> (u32, u32) {
        (self.rect.width, self.rect.height)
    }

    /// The position of the target's pixel that is nearest to `x`, `y`.
    pub(crate) fn position(&self, x: u32, y: u32) -> TabletPosition {
        TabletPosition {
            x: self.rect.x as u32 + x.min(self.rect.width - 1),
            y: self.rect.y as u32 + y.min(self.rect.height - 1),
            width: self.desktop.0,
            height: self.desktop.1,
        }
    }
}
