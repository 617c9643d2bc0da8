//! What is plugged in, with its faults, and whether the driver has read it.

use std::io;

use kms_engine::edid::Edid;
use kms_engine::{ConnectorId, ConnectorInfo, ConnectorType, EncoderId, Engine, Monitor, Request};
use serde::{Deserialize, Serialize};

use crate::snapshot::{Attachment, Reader, SnapshotError, Writer};

/// There is one for each connector of the hardware, in its order.
#[derive(Serialize, Deserialize)]
pub(in crate::gpu) struct SavedConnector {
    present: bool,
    monitor: Option<SavedMonitor>,
    forced: Option<bool>,
    edid_readable: bool,
    link_bad: bool,
    encoder: Option<u32>,
    /// Whether the driver has read it since it last changed.
    pub(in crate::gpu) read: bool,
}

#[derive(Serialize, Deserialize)]
struct SavedMonitor {
    edid: Option<Attachment>,
    position: Option<(u32, u32)>,
}

impl SavedMonitor {
    fn new(monitor: &Monitor, writer: &mut Writer) -> io::Result<Self> {
        let edid = monitor.edid().map(|edid| writer.attach(edid.bytes()));
        Ok(Self {
            edid: edid.transpose()?,
            position: monitor.position(),
        })
    }

    fn build(&self, reader: &Reader<'_>) -> Result<Monitor, SnapshotError> {
        let monitor = match self.edid {
            Some(edid) => {
                Monitor::new(Edid::from_bytes(reader.bytes(edid)?).map_err(SnapshotError::damaged)?)
            }
            None => Monitor::without_edid(),
        };
        Ok(match self.position {
            Some((x, y)) => monitor.at(x, y),
            None => monitor,
        })
    }
}

impl SavedConnector {
    pub(in crate::gpu) fn new(
        connector: &ConnectorInfo,
        read: bool,
        writer: &mut Writer,
    ) -> io::Result<Self> {
        let monitor = connector.monitor.as_ref();
        let monitor = monitor.map(|monitor| SavedMonitor::new(monitor, writer));
        Ok(Self {
            present: connector.present,
            monitor: monitor.transpose()?,
            forced: connector.forced,
            edid_readable: connector.edid_readable,
            link_bad: connector.link_bad,
            encoder: connector.encoder.map(|encoder| encoder.0),
            read,
        })
    }

    /// Changes only what differs, so that viewers hear of no hotplug that did not happen.
    fn restore(
        &self,
        engine: &Engine,
        now: &ConnectorInfo,
        monitor: Option<Monitor>,
    ) -> Result<(), kms_engine::Error> {
        if now.monitor.as_ref().map(guest_visible) != monitor.as_ref().map(guest_visible) {
            match monitor {
                Some(monitor) => engine.plug(now.id, monitor)?,
                None => drop(engine.unplug(now.id)?),
            }
        }
        if self.forced != now.forced {
            engine.force_status(now.id, self.forced)?;
        }
        if self.link_bad {
            engine.break_link(now.id)?;
        }
        engine.set_edid_readable(now.id, self.edid_readable)
    }
}

/// All that a guest can know of a monitor.
fn guest_visible(monitor: &Monitor) -> (Option<&[u8]>, Option<(u32, u32)>) {
    (monitor.edid().map(Edid::bytes), monitor.position())
}

/// The encoder that each connector had. Another might not carry its mode.
pub(in crate::gpu) struct Routes(Vec<(ConnectorId, EncoderId)>);

impl Routes {
    pub(in crate::gpu) fn prefer_in(&self, request: &mut Request) {
        for &(connector, encoder) in &self.0 {
            request.prefer_encoder(connector, encoder);
        }
    }
}

/// Puts the monitors back on an engine that has just been reset. `light` restores the driver's state.
pub(in crate::gpu) fn restore(
    saved: &[SavedConnector],
    engine: &Engine,
    reader: &Reader<'_>,
    light: impl FnOnce(&Routes) -> Result<(), SnapshotError>,
) -> Result<(), SnapshotError> {
    let pairs = || saved.iter().zip(engine.snapshot().connectors);
    // A detached hub's port may stay active but cannot be enabled, so the hub is attached meanwhile.
    for (saved, before) in pairs() {
        let is_absent = || engine.connector(before.id).is_some_and(|now| !now.present);
        let is_needed = saved.present || saved.encoder.is_some();
        if let Some(hub) = before.hub.as_ref().filter(|_| is_needed && is_absent()) {
            let attached = engine.attach_hub(hub, Vec::new());
            attached.map_err(SnapshotError::unfit)?;
        }
    }
    let mut routes = Vec::new();
    for (saved, now) in pairs() {
        routes.extend(saved.encoder.map(|encoder| (now.id, EncoderId(encoder))));
        if saved.present && now.kind != ConnectorType::Writeback {
            let monitor = saved.monitor.as_ref().map(|monitor| monitor.build(reader));
            let restored = saved.restore(engine, &now, monitor.transpose()?);
            restored.map_err(SnapshotError::unfit)?;
        }
    }
    light(&Routes(routes))?;
    for (saved, now) in pairs() {
        if let Some(hub) = now.hub.filter(|_| !saved.present) {
            engine.detach_hub(&hub).map_err(SnapshotError::unfit)?;
        }
    }
    Ok(())
}
