//! From a client's pixels to the desktop's.

use kms_engine::{Engine, Rect, Target};

/// Where a target lies on the desktop, over which the guest spreads its tablet.
pub(super) struct Placement {
    rect: Rect,
    desktop: (u32, u32),
}

impl Placement {
    /// None for a dark monitor beside lit ones. A dark desktop has one, so a pointer can wake it.
    pub(super) fn of(engine: &Engine, target: Target) -> Option<Self> {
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

    pub(super) fn size(&self) -> (u32, u32) {
        (self.rect.width, self.rect.height)
    }

    pub(super) fn desktop_size(&self) -> (u32, u32) {
        self.desktop
    }

    /// The desktop's pixel for the target's nearest one.
    pub(super) fn on_desktop(&self, x: u32, y: u32) -> (u32, u32) {
        let Rect { width, height, .. } = self.rect;
        (
            self.rect.x as u32 + x.min(width - 1),
            self.rect.y as u32 + y.min(height - 1),
        )
    }
}
