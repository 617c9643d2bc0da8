//! Where a target's monitors lie in its picture.

use kms_engine::{ConnectorId, Engine, Rect, ScreenState, Target};

use super::Area;
use crate::monitors;

/// A picture's size, and the monitors in it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The whole picture.
    pub frame: Area,
    /// In the order of the connectors. Where two overlap, the later one is on top.
    pub screens: Vec<Screen>,
}

/// One connector's part of a picture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Screen {
    /// The connector.
    pub connector: ConnectorId,
    /// The connector's number, from 1.
    pub number: u32,
    /// The connector's name.
    pub name: String,
    /// Its place.
    pub area: Area,
    /// Whether it shows a picture.
    pub state: ScreenState,
}

impl Screen {
    pub(super) fn is_lit(&self) -> bool {
        matches!(self.state, ScreenState::Lit(_))
    }
}

impl Layout {
    pub(super) fn of(engine: &Engine, target: Target) -> Self {
        let (layout, snapshot) = (engine.layout(target), engine.snapshot());
        let screen = |screen: &kms_engine::Screen| {
            let connector = monitors::find(&snapshot, screen.connector).ok();
            Screen {
                connector: screen.connector,
                number: connector.map_or(1, |it| it.number),
                name: connector.map(|it| it.info.name.clone()).unwrap_or_default(),
                area: screen.rect.into(),
                state: screen.state,
            }
        };
        Self {
            frame: Rect::sized(layout.width, layout.height).into(),
            screens: layout.screens.iter().map(screen).collect(),
        }
    }

    /// Whether the guest shows a picture on any of its monitors.
    pub fn is_lit(&self) -> bool {
        self.screens.iter().any(Screen::is_lit)
    }

    /// Whether it has no monitor at all.
    pub fn is_unplugged(&self) -> bool {
        let mut states = self.screens.iter().map(|screen| screen.state);
        states.all(|state| state == ScreenState::Unplugged)
    }
}
