//! Plugging, unplugging and resizing monitors, their faults, and who asked for each.
//!
//! The operator may change any monitor. A viewer, a dock and the VMM's window each unplug only the
//! monitors that they plugged themselves. A resize or a move leaves a monitor with its owner.

mod arrange;
mod dock;
mod driver;
mod faults;
mod generate;
mod place;

pub use arrange::{ArrangeError, ScreenRequest};
pub use driver::GuestDriver;
pub use faults::{Bounce, Fault};

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use kms_engine::timing::ModeSpec;
use kms_engine::{
    ConnectorId, ConnectorInfo, ConnectorType, Engine, MAX_DESKTOP_SIDE, Monitor, Snapshot, Target,
};

use crate::lock;
use driver::DriverTracker;
use generate::{MIN_MONITOR_SIDE, generate, with_size};

/// Why a monitor was not changed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MonitorError {
    /// The hardware refused.
    #[error(transparent)]
    Refused(#[from] kms_engine::Error),
    /// There is no connector with this id.
    #[error("there is no {0}")]
    NoConnector(ConnectorId),
    /// The connector is empty.
    #[error("there is no monitor to resize")]
    NoMonitor,
    /// A window asked for a size that no monitor can have.
    #[error(
        "a monitor cannot be {}x{}: sizes run from {MIN_MONITOR_SIDE}x{MIN_MONITOR_SIDE} to {}x{}",
        .wanted.0, .wanted.1, .largest.0, .largest.1
    )]
    Size {
        /// The width and height asked for.
        wanted: (u32, u32),
        /// The most that the hardware drives.
        largest: (u32, u32),
    },
    /// A dock has more monitors than there are empty connectors.
    #[error("the dock needs {needed} free connectors and there are {free}")]
    TooFewConnectors {
        /// The dock's monitors.
        needed: usize,
        /// The empty connectors.
        free: usize,
    },
    /// The connector of this name is empty.
    #[error("{0} has no monitor")]
    Empty(String),
    /// The connector of this name has a monitor, which was not to be replaced.
    #[error("{0} already has a monitor")]
    Occupied(String),
    /// The connector of this name has no CRTC.
    #[error("{0} is off, so nothing flips on it")]
    Off(String),
    /// A monitor cannot have its corner here.
    #[error("position {},{} is off the desktop: each must be from 0 to {MAX_DESKTOP_SIDE}", .0.0, .0.1)]
    OffDesktop((u32, u32)),
    /// Somebody unplugged the monitor during a [`Bounce`].
    #[error("the monitor was unplugged meanwhile")]
    UnpluggedMeanwhile,
    /// Somebody changed the connector while a [`Bounce`] had its monitor out.
    #[error("the connector was changed meanwhile")]
    ChangedMeanwhile,
}

/// Who asked for a monitor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Owner {
    Operator,
    /// Any viewer, through [`Monitors::arrange`].
    Viewer,
    Dock,
    /// The VMM's own window.
    Window,
}

#[derive(Debug)]
struct Ownership {
    owner: Owner,
    monitor: Monitor,
    /// The monitor is out for a moment, between [`Monitors::interrupt`] and [`Monitors::restore`].
    is_interrupted: bool,
}

/// The monitors of one engine. Each change is whole before the next begins.
pub struct Monitors {
    engine: Engine,
    owners: Mutex<BTreeMap<ConnectorId, Ownership>>,
    driver: DriverTracker,
}

/// The monitors, locked for one change.
struct Transaction<'a> {
    engine: &'a Engine,
    owners: MutexGuard<'a, BTreeMap<ConnectorId, Ownership>>,
}

impl Transaction<'_> {
    /// A monitor that was plugged into the engine directly, as a snapshot's is, is the operator's.
    fn owner(&self, info: &ConnectorInfo) -> Option<Owner> {
        match (self.owners.get(&info.id), &info.monitor) {
            (Some(known), None) if known.is_interrupted => Some(known.owner),
            (Some(known), Some(monitor)) if known.monitor.edid() == monitor.edid() => {
                Some(known.owner)
            }
            (_, monitor) => monitor.as_ref().map(|_| Owner::Operator),
        }
    }

    fn plug(
        &mut self,
        id: ConnectorId,
        monitor: Monitor,
        owner: Owner,
    ) -> Result<(), MonitorError> {
        self.engine.plug(id, monitor.clone())?;
        let ownership = Ownership {
            owner,
            monitor,
            is_interrupted: false,
        };
        self.owners.insert(id, ownership);
        Ok(())
    }

    /// Swaps a connector's monitor and keeps its owner. An empty connector goes to `requester`.
    fn replace(
        &mut self,
        info: &ConnectorInfo,
        monitor: Monitor,
        requester: Owner,
    ) -> Result<(), MonitorError> {
        if info.monitor.as_ref() == Some(&monitor) {
            return Ok(());
        }
        self.plug(info.id, monitor, self.owner(info).unwrap_or(requester))
    }

    fn unplug(&mut self, id: ConnectorId) -> Result<(), MonitorError> {
        self.engine.unplug(id)?;
        self.owners.remove(&id);
        Ok(())
    }
}

impl Monitors {
    pub(crate) fn new(engine: &Engine) -> Self {
        Self {
            engine: engine.clone(),
            owners: Mutex::default(),
            driver: DriverTracker::default(),
        }
    }

    fn begin(&self) -> Transaction<'_> {
        Transaction {
            engine: &self.engine,
            owners: lock(&self.owners),
        }
    }

    /// A connector's place among all, from 0. Its generated monitors' serial numbers follow that.
    pub fn index(&self, connector: ConnectorId) -> usize {
        let connectors = self.engine.snapshot().connectors;
        connectors
            .iter()
            .take_while(|it| it.id != connector)
            .count()
    }

    /// Connects a monitor for the operator, or swaps the one that is there.
    pub fn plug(&self, connector: ConnectorId, monitor: Monitor) -> Result<(), MonitorError> {
        self.begin().plug(connector, monitor, Owner::Operator)
    }

    /// Like [`plug`](Self::plug), with a generated monitor of this mode in the old one's position.
    pub fn plug_mode(&self, connector: ConnectorId, mode: ModeSpec) -> Result<(), MonitorError> {
        let (mut transaction, snapshot) = (self.begin(), self.engine.snapshot());
        let monitor = generate(find(&snapshot, connector)?, mode, None);
        transaction.plug(connector, monitor, Owner::Operator)
    }

    /// Disconnects a monitor for the operator, whoever plugged it.
    pub fn unplug(&self, connector: ConnectorId) -> Result<(), MonitorError> {
        self.begin().unplug(connector)
    }

    /// Moves a monitor's top left corner on the desktop.
    pub fn move_to(&self, connector: ConnectorId, x: u32, y: u32) -> Result<(), MonitorError> {
        let _transaction = self.begin();
        Ok(self.engine.move_monitor(connector, x, y)?)
    }

    /// Gives a monitor a window's size, and keeps its rate and position. An empty connector stays
    /// empty, so that a request which crosses an unplug does not bring the monitor back.
    pub fn resize(
        &self,
        connector: ConnectorId,
        size: (u32, u32),
        dpi: Option<u32>,
    ) -> Result<(), MonitorError> {
        let (mut transaction, snapshot) = (self.begin(), self.engine.snapshot());
        let connector = find(&snapshot, connector)?;
        if connector.info.monitor.is_none() {
            return Err(MonitorError::NoMonitor);
        }
        let monitor = with_size(&snapshot, connector, size, dpi)?;
        transaction.replace(connector.info, monitor, Owner::Operator)
    }

    /// Follows one of the VMM's own windows, which has this size or has closed.
    pub fn follow_window(
        &self,
        connector: ConnectorId,
        size: Option<(u32, u32)>,
    ) -> Result<(), MonitorError> {
        let (mut transaction, snapshot) = (self.begin(), self.engine.snapshot());
        let connector = find(&snapshot, connector)?;
        match size {
            Some(size) => {
                let monitor = with_size(&snapshot, connector, size, None)?;
                transaction.replace(connector.info, monitor, Owner::Window)
            }
            None if transaction.owner(connector.info) == Some(Owner::Window) => {
                transaction.unplug(connector.info.id)
            }
            None => Ok(()),
        }
    }

    /// Unplugs a monitor until [`restore`](Self::restore), as a loose cable does. False if the
    /// connector is empty.
    pub fn interrupt(&self, connector: ConnectorId) -> Result<bool, MonitorError> {
        let (mut transaction, snapshot) = (self.begin(), self.engine.snapshot());
        let owner = transaction.owner(find(&snapshot, connector)?.info);
        let Some((owner, monitor)) = owner.zip(self.engine.unplug(connector)?) else {
            return Ok(false);
        };
        let ownership = Ownership {
            owner,
            monitor,
            is_interrupted: true,
        };
        transaction.owners.insert(connector, ownership);
        Ok(true)
    }

    /// Plugs an interrupted monitor in again. False if somebody has since plugged or unplugged
    /// that connector, whose change then stands.
    pub fn restore(&self, connector: ConnectorId) -> Result<bool, MonitorError> {
        let mut transaction = self.begin();
        let known = transaction.owners.get(&connector);
        let Some(known) = known.filter(|known| known.is_interrupted) else {
            return Ok(false);
        };
        let (monitor, owner) = (known.monitor.clone(), known.owner);
        transaction.plug(connector, monitor, owner).map(|()| true)
    }
}

/// A connector with its number from 1, by which users and viewers name it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NumberedConnector<'a> {
    pub number: u32,
    pub info: &'a ConnectorInfo,
}

/// The connectors that a viewer of `target` may see and change.
pub fn visible_connectors(
    snapshot: &Snapshot,
    target: Target,
) -> impl Iterator<Item = &ConnectorInfo> {
    connectors_of(snapshot, target).map(|connector| connector.info)
}

fn connectors_of(
    snapshot: &Snapshot,
    target: Target,
) -> impl Iterator<Item = NumberedConnector<'_>> {
    (1..)
        .zip(&snapshot.connectors)
        .filter(move |(_, info)| match target {
            Target::Desktop => info.present && info.kind != ConnectorType::Writeback,
            Target::Connector(id) => info.id == id,
        })
        .map(|(number, info)| NumberedConnector { number, info })
}

pub(crate) fn find(
    snapshot: &Snapshot,
    id: ConnectorId,
) -> Result<NumberedConnector<'_>, MonitorError> {
    let found = connectors_of(snapshot, Target::Connector(id)).next();
    found.ok_or(MonitorError::NoConnector(id))
}
