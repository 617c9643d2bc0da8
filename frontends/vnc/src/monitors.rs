//! The engine's monitors in RFB's terms, and clients' wishes for them in the engine's.

use std::collections::BTreeSet;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::{
    ConnectorId, ConnectorInfo, ConnectorType, Engine, MAX_DESKTOP_SIDE, Monitor, Rect,
    ScreenState, Snapshot, Target,
};

use crate::limits::{MAX_REQUESTED_PIXELS, MIN_REQUESTED_SIDE};
use crate::picture::Area;
use crate::rfb::{Layout, ResizeStatus, Screen};

const PRODUCT: &str = "vhost-kms";
const DEFAULT_REFRESH_HZ: f64 = 60.0;

pub(crate) fn name(engine: &Engine, connector: ConnectorId) -> String {
    engine
        .connector(connector)
        .map(|info| info.name)
        .unwrap_or_default()
}

/// What a viewer puts in its title bar.
pub(crate) fn title(engine: &Engine, target: Target) -> String {
    match target {
        Target::Desktop => PRODUCT.to_owned(),
        Target::Connector(id) => format!("{PRODUCT} {}", name(engine, id)),
    }
}

/// The connectors that clients of `target` may see and change, each with its number from 1. That
/// number is its screen id, which libvncclient needs to be other than 0.
pub(crate) fn sockets(
    snapshot: &Snapshot,
    target: Target,
) -> impl Iterator<Item = (u32, &ConnectorInfo)> {
    (1..)
        .zip(&snapshot.connectors)
        .filter(move |(_, info)| match target {
            Target::Desktop => info.present && info.kind != ConnectorType::Writeback,
            Target::Connector(id) => info.id == id,
        })
}

pub(crate) fn wire_layout(engine: &Engine, layout: &kms_engine::Layout) -> Layout {
    let snapshot = engine.snapshot();
    let screen = |screen: &kms_engine::Screen| Screen {
        id: sockets(&snapshot, Target::Connector(screen.connector))
            .next()
            .map_or(1, |(number, _)| number),
        area: screen.rect.into(),
    };
    Layout {
        frame: Rect::sized(layout.width, layout.height).into(),
        screens: layout.screens.iter().map(screen).collect(),
    }
}

/// A generated monitor for the connector of this number, in the place of the one that is there.
pub(crate) fn generate(number: u32, info: &ConnectorInfo, mode: ModeSpec) -> Monitor {
    let spec = EdidSpec::new(mode).for_connector(number as usize - 1);
    let monitor = Monitor::new(Edid::generate(&spec));
    match info.monitor.as_ref().and_then(Monitor::position) {
        Some((x, y)) => monitor.at(x, y),
        None => monitor,
    }
}

/// Where a target lies on the desktop, over which the guest spreads its tablet.
pub(crate) struct Placement {
    rect: Rect,
    desktop: (u32, u32),
}

impl Placement {
    /// None for a dark monitor beside lit ones. A dark desktop has one, so a pointer can wake it.
    pub(crate) fn of(engine: &Engine, target: Target) -> Option<Self> {
        let layout = engine.layout(Target::Desktop);
        let rect = match target {
            Target::Desktop => Rect::sized(layout.width, layout.height),
            Target::Connector(id) => {
                layout
                    .screens
                    .iter()
                    .find(|screen| screen.connector == id)?
                    .rect
            }
        };
        let desktop = (layout.width, layout.height);
        (!rect.is_empty()).then_some(Self { rect, desktop })
    }

    pub(crate) fn size(&self) -> (u32, u32) {
        (self.rect.width, self.rect.height)
    }

    pub(crate) fn desktop_size(&self) -> (u32, u32) {
        self.desktop
    }

    /// The desktop's pixel for the target's nearest one.
    pub(crate) fn on_desktop(&self, x: u32, y: u32) -> (u32, u32) {
        let Rect { width, height, .. } = self.rect;
        (
            self.rect.x as u32 + x.min(width - 1),
            self.rect.y as u32 + y.min(height - 1),
        )
    }
}

/// Builds the layouts that clients ask for.
#[derive(Default)]
pub(crate) struct Arranger {
    /// Only these are unplugged again. TigerVNC asks for a single screen as soon as it opens its
    /// window, which must not cost the guest a monitor that its owner gave it.
    plugged_by_clients: BTreeSet<ConnectorId>,
}

impl Arranger {
    /// Gives each screen a monitor of its size, or changes nothing.
    pub(crate) fn arrange(
        &mut self,
        engine: &Engine,
        target: Target,
        wanted: &Layout,
    ) -> Result<(), ResizeStatus> {
        let snapshot = engine.snapshot();
        check(wanted, &snapshot)?;
        let shown = engine.layout(target).screens;
        let is_shown = |id| {
            shown
                .iter()
                .any(|s| s.connector == id && s.state != ScreenState::Unplugged)
        };
        self.plugged_by_clients.retain(|&id| {
            snapshot
                .connectors
                .iter()
                .any(|c| c.id == id && c.connected)
        });

        let mut free: Vec<_> = sockets(&snapshot, target).collect();
        free.sort_by_key(|(_, info)| (!is_shown(info.id), !info.connected));
        let assigned = assign(&wanted.screens, &mut free).ok_or(ResizeStatus::OutOfResources)?;
        if free
            .iter()
            .any(|(_, info)| is_shown(info.id) && !self.plugged_by_clients.contains(&info.id))
        {
            return Err(ResizeStatus::Prohibited);
        }

        for (_, info) in free
            .into_iter()
            .filter(|(_, info)| self.plugged_by_clients.remove(&info.id))
        {
            engine
                .unplug(info.id)
                .map_err(|_| ResizeStatus::Prohibited)?;
        }
        for (area, (number, info)) in assigned {
            let mut monitor = sized(number, info, area);
            if wanted.screens.len() > 1 {
                monitor = monitor.at(area.left.into(), area.top.into());
            }
            if info.monitor.as_ref() != Some(&monitor) {
                engine
                    .plug(info.id, monitor)
                    .map_err(|_| ResizeStatus::Prohibited)?;
            }
            if !info.connected && target == Target::Desktop {
                self.plugged_by_clients.insert(info.id);
            }
        }
        Ok(())
    }
}

fn check(wanted: &Layout, snapshot: &Snapshot) -> Result<(), ResizeStatus> {
    let Layout { frame, screens } = wanted;
    let ids: BTreeSet<u32> = screens.iter().map(|screen| screen.id).collect();
    let sound =
        |area: Area| frame.contains(area) && area.width().min(area.height()) >= MIN_REQUESTED_SIDE;
    if screens.is_empty()
        || ids.len() < screens.len()
        || !screens.iter().all(|screen| sound(screen.area))
    {
        return Err(ResizeStatus::InvalidLayout);
    }
    let largest = Rect::sized(snapshot.limits.max_width, snapshot.limits.max_height);
    let fits = |area: Area| {
        area.width() <= largest.width as usize && area.height() <= largest.height as usize
    };
    let affordable = frame.pixels() <= MAX_REQUESTED_PIXELS
        && u32::from(frame.right.max(frame.bottom)) <= MAX_DESKTOP_SIDE;
    if !affordable || !screens.iter().all(|screen| fits(screen.area)) {
        return Err(ResizeStatus::OutOfResources);
    }
    Ok(())
}

type Socket<'a> = (u32, &'a ConnectorInfo);

/// Takes a socket for each screen out of `free`: the monitor that its id names, else the first.
fn assign<'a>(screens: &[Screen], free: &mut Vec<Socket<'a>>) -> Option<Vec<(Area, Socket<'a>)>> {
    let (mut assigned, mut unnamed) = (Vec::new(), Vec::new());
    for screen in screens {
        match free
            .iter()
            .position(|(number, info)| *number == screen.id && info.connected)
        {
            Some(index) => assigned.push((screen.area, free.remove(index))),
            None => unnamed.push(screen.area),
        }
    }
    (unnamed.len() <= free.len()).then(|| {
        let sockets = free.drain(..unnamed.len());
        assigned
            .into_iter()
            .chain(unnamed.into_iter().zip(sockets))
            .collect()
    })
}

/// The connector's own monitor if it has that size already, else a new one at the same rate.
fn sized(number: u32, info: &ConnectorInfo, area: Area) -> Monitor {
    let (Rect { width, height, .. }, preferred) = (area.into(), info.modes.first());
    let fits = preferred.is_some_and(|mode| (mode.width(), mode.height()) == (width, height));
    info.monitor.clone().filter(|_| fits).unwrap_or_else(|| {
        let refresh_hz = preferred.map_or(DEFAULT_REFRESH_HZ, |mode| mode.refresh_hz().round());
        generate(number, info, ModeSpec::new(width, height, refresh_hz))
    })
}
