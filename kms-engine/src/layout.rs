//! Where monitors lie on the desktop.

use crate::connector::{Connector, FALLBACK_SIZE};
use crate::engine::Controller;
use crate::{ConnectorId, CrtcId, Engine, MAX_DESKTOP_SIDE, Rect};

/// What a view shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// Every lit monitor in its place. While none is lit, every connected one.
    Desktop,
    /// One connector's monitor.
    Connector(ConnectorId),
}

/// Whether a monitor shows a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScreenState {
    /// It shows this CRTC.
    Lit(CrtcId),
    /// It is connected and gets no signal.
    Off,
    /// There is none.
    Unplugged,
}

/// One connector's part of a layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Screen {
    /// The connector.
    pub connector: ConnectorId,
    /// Its place: the size of its mode when lit, else of its preferred mode, else 1024x768.
    pub rect: Rect,
    /// Whether it shows a picture.
    pub state: ScreenState,
}

/// Screens within their bounding box.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The surface's width.
    pub width: u32,
    /// The surface's height.
    pub height: u32,
    /// In the order of the connectors. Where two overlap, the later one is on top.
    pub screens: Vec<Screen>,
}

/// A monitor's size, and its position if the user gave one.
#[derive(Clone, Copy)]
pub(crate) struct MonitorGeometry {
    pub size: (u32, u32),
    pub position: Option<(u32, u32)>,
}

impl MonitorGeometry {
    fn at(self, (x, y): (u32, u32)) -> Rect {
        Rect::new(x as i32, y as i32, self.size.0, self.size.1)
    }

    /// Its rectangle, if it has a position.
    fn chosen(self) -> Option<Rect> {
        self.position.map(|position| self.at(position))
    }
}

/// Places each monitor. One with no position takes the next free place from left to right, in a
/// new row if the desktop would get too wide.
pub(crate) fn arrange(monitors: impl Iterator<Item = MonitorGeometry> + Clone) -> Vec<Rect> {
    let mut taken: Vec<Rect> = monitors
        .clone()
        .filter_map(MonitorGeometry::chosen)
        .collect();
    let mut next = (0, 0);
    let mut find_room = |monitor: MonitorGeometry| {
        while let Some(blocker) = taken
            .iter()
            .find(|other| other.intersection(&monitor.at(next)).is_some())
        {
            next.0 = blocker.right() as u32;
            if next.0 + monitor.size.0 > MAX_DESKTOP_SIDE {
                next = (0, taken.iter().map(Rect::bottom).max().unwrap_or(0) as u32);
            }
        }
        taken.push(monitor.at(next));
        monitor.at(next)
    };
    monitors
        .map(|monitor| monitor.chosen().unwrap_or_else(|| find_room(monitor)))
        .collect()
}

impl Controller {
    fn screen(&self, id: ConnectorId) -> Screen {
        let connector = self.hardware.connectors.get(&id);
        let connected = connector.is_some_and(Connector::is_connected);
        let (width, height) = connector.map_or(FALLBACK_SIZE, Connector::preferred_size);
        let signal = self.scanout.signals.get(&id);
        let lit = signal
            .and_then(|&crtc| Some((crtc, self.scanout.pipe(crtc).latched.settings.screen()?)));
        let (state, rect) = match (connected, lit) {
            (true, Some((crtc, rect))) => (ScreenState::Lit(crtc), rect),
            (true, None) => (ScreenState::Off, Rect::sized(width, height)),
            (false, _) => (ScreenState::Unplugged, Rect::sized(width, height)),
        };
        Screen {
            connector: id,
            rect,
            state,
        }
    }

    fn desktop_screens(&self) -> Vec<Screen> {
        let mut screens: Vec<_> = self
            .hardware
            .connectors
            .keys()
            .map(|&id| self.screen(id))
            .collect();
        let is_lit = |screen: &Screen| matches!(screen.state, ScreenState::Lit(_));
        let is_off = |screen: &Screen| screen.state == ScreenState::Off;
        if screens.iter().any(is_lit) {
            screens.retain(is_lit);
        } else if screens.iter().any(is_off) {
            screens.retain(is_off);
        } else {
            screens.truncate(1);
        }
        let places = arrange(screens.iter().map(|screen| MonitorGeometry {
            size: (screen.rect.width, screen.rect.height),
            position: self.hardware.connector(screen.connector).position(),
        }));
        screens
            .into_iter()
            .zip(places)
            .map(|(screen, rect)| Screen { rect, ..screen })
            .collect()
    }

    pub(crate) fn layout(&self, target: Target) -> Layout {
        let mut screens = match target {
            Target::Desktop => self.desktop_screens(),
            Target::Connector(id) => vec![self.screen(id)],
        };
        let bounds = Rect::hull_of(screens.iter().map(|screen| screen.rect));
        for screen in &mut screens {
            screen.rect = screen.rect.translated(-bounds.x, -bounds.y);
        }
        Layout {
            width: bounds.width,
            height: bounds.height,
            screens,
        }
    }
}

impl Engine {
    /// The screens that a view of `target` would show now.
    pub fn layout(&self, target: Target) -> Layout {
        self.lock().layout(target)
    }
}
