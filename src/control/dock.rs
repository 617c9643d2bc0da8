//! A dock: several monitors that come and go at once.
//!
//! On a hub's ports, the connectors themselves appear and vanish, as with DisplayPort MST. The stock
//! driver has a fixed set of connectors, so for it the monitors go on those that are free.

use std::sync::{Mutex, MutexGuard, PoisonError};

use kms_engine::{ConnectorId, ConnectorInfo, Engine, MAX_CONNECTORS, Monitor};
use vhost_kms_device::Driver;

use crate::control::Daemon;
use crate::control::failure::{Failure, Result};
use crate::control::hotplug::Change;
use crate::control::monitor::MonitorDescription;

/// Remembers the fixed connectors that a dock has taken.
#[derive(Debug, Default)]
pub(crate) struct Dock(Mutex<Vec<ConnectorId>>);

impl Dock {
    pub(crate) fn attach(
        &self,
        daemon: &Daemon,
        hub: Option<String>,
        descriptions: &[MonitorDescription],
    ) -> Result<Change> {
        if descriptions.len() > MAX_CONNECTORS {
            return Err(Failure::wrong_usage(format!(
                "a dock has at most {MAX_CONNECTORS} monitors"
            )));
        }
        let (engine, mut taken) = (&daemon.engine, self.taken());
        let connectors = engine.snapshot().connectors;
        let first_hub = connectors
            .iter()
            .find_map(|connector| connector.hub.clone());
        let hub = hub.or(first_hub.filter(|_| daemon.driver() == Some(Driver::VirtioKms)));
        let is_place = |connector: &ConnectorInfo| match (&hub, &connector.hub) {
            (Some(wanted), Some(name)) => name.eq_ignore_ascii_case(wanted),
            (None, _) => connector.is_fixed() && connector.monitor.is_none(),
            _ => false,
        };
        let places: Vec<_> = connectors
            .into_iter()
            .filter(is_place)
            .map(|place| place.id)
            .collect();

        let (monitors, warnings) = build_all(daemon, descriptions, &places)?;
        if let Some(hub) = hub {
            engine
                .attach_hub(&hub, monitors)
                .map_err(Failure::wrong_usage)?;
            return Ok(Change {
                connectors: places,
                warnings,
            });
        }
        let Some(places) = places.get(..monitors.len()) else {
            return Err(Failure::new(format!(
                "the dock needs {} free connectors and there are {}: unplug a monitor, or start the \
                 daemon with more --connectors",
                monitors.len(),
                places.len()
            )));
        };
        plug_all(engine, places, monitors)?;
        taken.extend(places);
        Ok(Change {
            connectors: places.to_vec(),
            warnings,
        })
    }

    pub(crate) fn detach(&self, engine: &Engine) -> Result<Change> {
        let mut connectors = std::mem::take(&mut *self.taken());
        for &id in &connectors {
            engine.unplug(id).map_err(Failure::new)?;
        }
        for port in engine.snapshot().connectors {
            if let Some(hub) = port.hub.filter(|_| port.present) {
                engine.detach_hub(&hub).map_err(Failure::new)?;
                connectors.push(port.id);
            }
        }
        Ok(Change {
            connectors,
            warnings: Vec::new(),
        })
    }

    fn taken(&self) -> MutexGuard<'_, Vec<ConnectorId>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Builds every monitor before any is plugged, so that a bad one leaves nothing half done.
fn build_all(
    daemon: &Daemon,
    descriptions: &[MonitorDescription],
    places: &[ConnectorId],
) -> Result<(Vec<Monitor>, Vec<String>)> {
    let (mut monitors, mut all_warnings) = (Vec::new(), Vec::new());
    for (at, description) in descriptions.iter().enumerate() {
        let index = places.get(at).map_or(0, |&id| daemon.connector_index(id));
        let (monitor, warnings) = description.build(index)?;
        monitors.push(monitor);
        all_warnings.extend(warnings);
    }
    Ok((monitors, all_warnings))
}

/// Only the engine can tell that a position is off the desktop, so a refusal undoes the plugs before it.
fn plug_all(engine: &Engine, places: &[ConnectorId], monitors: Vec<Monitor>) -> Result<()> {
    for (done, (&id, monitor)) in places.iter().zip(monitors).enumerate() {
        if let Err(refusal) = engine.plug(id, monitor) {
            for &id in &places[..done] {
                engine.unplug(id).map_err(Failure::new)?;
            }
            return Err(Failure::wrong_usage(refusal));
        }
    }
    Ok(())
}
