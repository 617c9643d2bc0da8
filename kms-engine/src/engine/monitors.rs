//! Plugging monitors and hubs, and injecting their faults.

use super::{Controller, Engine};
use crate::connector::Connector;
use crate::property::Value;
use crate::property::table::{LINK_BAD, LINK_GOOD};
use crate::{ConnectorId, Errno, Error, HotplugCause, Monitor, Property};

/// How far right and down a monitor's corner may be on the desktop, in pixels.
pub const MAX_DESKTOP_SIDE: u32 = 32767;

impl Controller {
    /// A connector that a monitor can go into now.
    fn pluggable_connector(&mut self, id: ConnectorId) -> Result<&mut Connector, Error> {
        let connector = self
            .hardware
            .connectors
            .get_mut(&id)
            .ok_or_else(|| Error::missing(id))?;
        let name = &connector.name;
        if connector.is_writeback() {
            return Err(Error::new(
                Errno::Invalid,
                format!("{name} writes to memory, and takes no monitor"),
            ));
        }
        let hub = connector.hub.and_then(|hub| self.hardware.hubs.get(hub));
        if let Some(hub) = hub.filter(|_| !connector.present) {
            let reason = format!("{name} is a port of hub `{}`, which is detached", hub.name);
            return Err(Error::new(Errno::NotFound, reason));
        }
        Ok(connector)
    }

    fn hub_ports(&self, name: &str) -> Result<Vec<ConnectorId>, Error> {
        let hubs = &self.hardware.hubs;
        let hub = hubs
            .iter()
            .find(|hub| hub.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                let names: Vec<_> = hubs.iter().map(|hub| hub.name.as_str()).collect();
                let known = if names.is_empty() {
                    "none".into()
                } else {
                    names.join(", ")
                };
                Error::missing(format!("hub `{name}`; this hardware has {known}"))
            })?;
        Ok(hub.ports.clone())
    }

    /// With `None`, the ports vanish.
    fn change_hub(&mut self, ports: &[ConnectorId], monitors: Option<Vec<Monitor>>) {
        let present = monitors.is_some();
        let mut monitors = monitors.into_iter().flatten();
        for id in ports {
            if let Some(port) = self.hardware.connectors.get_mut(id) {
                (port.present, port.monitor) = (present, monitors.next());
                (port.forced, port.edid_readable) = (None, true);
            }
            self.state
                .set(*id, Property::LinkStatus, Value::Number(LINK_GOOD));
        }
        self.hotplug(
            ports,
            if present {
                HotplugCause::Appeared
            } else {
                HotplugCause::Vanished
            },
        );
    }
}

fn check_position(monitor: &Monitor) -> Result<(), Error> {
    match monitor.position() {
        Some((x, y)) if x.max(y) > MAX_DESKTOP_SIDE => {
            let reason = format!(
                "position {x},{y} is off the desktop: each must be from 0 to {MAX_DESKTOP_SIDE}"
            );
            Err(Error::new(Errno::Range, reason))
        }
        _ => Ok(()),
    }
}

impl Engine {
    /// Finds a connector by its name in any letter case, or by its number from 1.
    pub fn find_connector(&self, name: &str) -> Result<ConnectorId, Error> {
        let controller = self.lock();
        let connectors = controller.hardware.connectors.iter();
        let numbered = (1usize..).zip(connectors.filter(|(_, c)| !c.is_writeback()));
        let wanted = name.trim();
        let mut known = Vec::new();
        for (number, (&id, connector)) in numbered {
            let has_number = connector.present && wanted.parse() == Ok(number);
            if has_number || connector.name.eq_ignore_ascii_case(wanted) {
                return Ok(id);
            }
            if connector.present {
                known.push(format!("{} ({number})", connector.name));
            }
        }
        let known = known.join(", ");
        Err(Error::missing(format!(
            "connector `{name}`; use one of {known}"
        )))
    }

    /// Connects a monitor, or swaps the one that is there. The new link is good.
    pub fn plug(&self, connector: ConnectorId, monitor: Monitor) -> Result<(), Error> {
        check_position(&monitor)?;
        let mut controller = self.lock();
        controller.pluggable_connector(connector)?.monitor = Some(monitor);
        controller
            .state
            .set(connector, Property::LinkStatus, Value::Number(LINK_GOOD));
        controller.hotplug(&[connector], HotplugCause::Plugged);
        Ok(())
    }

    /// Disconnects the monitor, and returns it if there was one. As on real hardware, the CRTC
    /// runs on until a commit stops it.
    pub fn unplug(&self, connector: ConnectorId) -> Result<Option<Monitor>, Error> {
        let mut controller = self.lock();
        let monitor = controller.pluggable_connector(connector)?.monitor.take();
        if monitor.is_some() {
            controller.hotplug(&[connector], HotplugCause::Unplugged);
        }
        Ok(monitor)
    }

    /// Moves a monitor's top left corner on the desktop.
    pub fn move_monitor(&self, connector: ConnectorId, x: u32, y: u32) -> Result<(), Error> {
        let mut controller = self.lock();
        let target = controller.pluggable_connector(connector)?;
        let Some(monitor) = target.monitor.clone() else {
            return Err(Error::new(
                Errno::Invalid,
                format!("{} has no monitor", target.name),
            ));
        };
        let moved = monitor.at(x, y);
        check_position(&moved)?;
        target.monitor = Some(moved);
        controller.hotplug(&[], HotplugCause::Moved);
        Ok(())
    }

    /// Reports the connector as connected or not whatever is in it; `None` goes back to detection.
    pub fn force_status(
        &self,
        connector: ConnectorId,
        connected: Option<bool>,
    ) -> Result<(), Error> {
        let mut controller = self.lock();
        controller.pluggable_connector(connector)?.forced = connected;
        controller.hotplug(&[connector], HotplugCause::Forced);
        Ok(())
    }

    /// A fault: `link-status` turns `Bad`, until a commit sets it `Good` or a monitor is plugged.
    pub fn break_link(&self, connector: ConnectorId) -> Result<(), Error> {
        let mut controller = self.lock();
        controller.pluggable_connector(connector)?;
        controller
            .state
            .set(connector, Property::LinkStatus, Value::Number(LINK_BAD));
        controller.hotplug(&[connector], HotplugCause::LinkBad);
        Ok(())
    }

    /// A fault: while the EDID cannot be read, a probe of the connector gives the fallback modes.
    pub fn set_edid_readable(&self, connector: ConnectorId, readable: bool) -> Result<(), Error> {
        let mut controller = self.lock();
        if std::mem::replace(
            &mut controller.pluggable_connector(connector)?.edid_readable,
            readable,
        ) != readable
        {
            controller.hotplug(&[connector], HotplugCause::Edid);
        }
        Ok(())
    }

    /// Makes a hub's connectors appear all at once, with `monitors` in the first of them.
    pub fn attach_hub(&self, name: &str, monitors: Vec<Monitor>) -> Result<(), Error> {
        monitors.iter().try_for_each(check_position)?;
        let mut controller = self.lock();
        let ports = controller.hub_ports(name)?;
        if monitors.len() > ports.len() {
            let reason = format!(
                "hub `{name}` has {} ports, too few for {} monitors",
                ports.len(),
                monitors.len()
            );
            return Err(Error::new(Errno::NoSpace, reason));
        }
        controller.change_hub(&ports, Some(monitors));
        Ok(())
    }

    /// Makes a hub's connectors vanish, monitors and all. They keep their ids, so that a commit
    /// can still turn them off.
    pub fn detach_hub(&self, name: &str) -> Result<(), Error> {
        let mut controller = self.lock();
        let ports = controller.hub_ports(name)?;
        if ports
            .iter()
            .any(|port| controller.hardware.connector(*port).present)
        {
            controller.change_hub(&ports, None);
        }
        Ok(())
    }
}
