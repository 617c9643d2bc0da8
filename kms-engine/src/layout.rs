//! Where monitors lie on the desktop.

use crate::connector::FALLBACK_SIZE;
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

/// Screens on a surface that just holds them.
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

/// Places each monitor, given as size and wished position. One with no wish takes the next free
/// place from left to right, in a new row if the desktop would get too wide.
pub(crate) fn arrange(
    monitors: impl Iterator<Item = ((u32, u32), Option<(u32, u32)>)> + Clone,
) -> Vec<Rect> {
    let at = |(x, y): (u32, u32), (width, height): (u32, u32)| {
        Rect::new(x as i32, y as i32, width, height)
    };
    let mut placed: Vec<Rect> = monitors
        .clone()
        .filter_map(|(size, wish)| Some(at(wish?, size)))
        .collect();
    let mut next = (0, 0);
    let mut place = |(size, wish): ((u32, u32), Option<(u32, u32)>)| {
        if let Some(wish) = wish {
            return at(wish, size);
        }
        while let Some(blocker) = placed
            .iter()
            .find(|other| other.intersection(&at(next, size)).is_some())
        {
            next.0 = blocker.right() as u32;
            if next.0 + size.0 > MAX_DESKTOP_SIDE {
                next = (0, placed.iter().map(Rect::bottom).max().unwrap_or(0) as u32);
            }
        }
        placed.push(at(next, size));
        at(next, size)
    };
    monitors.map(&mut place).collect()
}

impl Controller {
    fn screen(&self, id: ConnectorId) -> Screen {
        let connector = self.hardware.connectors.get(&id);
        let (width, height) =
            connector.map_or(FALLBACK_SIZE, |connector| connector.preferred_size());
        let signal = self.scanout.signals.get(&id);
        let lit = signal
            .and_then(|&crtc| Some((crtc, self.scanout.pipes[&crtc].latched.settings.screen()?)));
        let (state, rect) = match (
            connector.is_some_and(|connector| connector.is_connected()),
            lit,
        ) {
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
        if screens
            .iter()
            .any(|screen| matches!(screen.state, ScreenState::Lit(_)))
        {
            screens.retain(|screen| matches!(screen.state, ScreenState::Lit(_)));
        } else if screens
            .iter()
            .any(|screen| screen.state == ScreenState::Off)
        {
            screens.retain(|screen| screen.state == ScreenState::Off);
        } else {
            screens.truncate(1);
        }
        let wish = |screen: &Screen| self.hardware.connectors[&screen.connector].position();
        let places = arrange(
            screens
                .iter()
                .map(|screen| ((screen.rect.width, screen.rect.height), wish(screen))),
        );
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
        let bounds = screens
            .iter()
            .map(|screen| screen.rect)
            .reduce(|all, rect| all.hull(&rect))
            .unwrap_or_default();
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
