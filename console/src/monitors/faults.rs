//! What goes wrong with real cables and monitors.

use std::time::Duration;

use kms_engine::{ConnectorId, ConnectorInfo};

use super::{GuestDriver, MonitorError, Monitors};
use crate::Console;

/// A fault that happens at once. A loose cable takes time, and is a [`Bounce`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// `link-status` turns `Bad`, until the guest sets a mode again.
    BadLink,
    /// Whether the monitor's EDID can be read from now on.
    EdidReadable(bool),
    /// The next flip misses every vblank within this time.
    LateFlip(Duration),
}

impl Fault {
    /// A warning if a guest with `driver` cannot notice this fault.
    pub fn warning(self, driver: Option<GuestDriver>) -> Option<String> {
        let lacks = match self {
            Self::BadLink => "link status",
            Self::LateFlip(_) => "flips that wait for a vblank",
            Self::EdidReadable(_) => return None,
        };
        (driver == Some(GuestDriver::Stock)).then(|| {
            format!("the stock driver has no {lacks}: this fault needs virtio_kms in the guest")
        })
    }
}

impl Monitors {
    /// Causes a fault on a connector.
    pub fn inject(&self, connector: ConnectorId, fault: Fault) -> Result<(), MonitorError> {
        Ok(match fault {
            Fault::BadLink => self.engine.break_link(self.occupied(connector)?.id),
            Fault::EdidReadable(readable) => self.engine.set_edid_readable(connector, readable),
            Fault::LateFlip(delay) => {
                let ConnectorInfo { name, crtc, .. } = self.occupied(connector)?;
                let crtc = crtc.ok_or(MonitorError::Off(name))?;
                self.engine.delay_next_flip(crtc, delay)
            }
        }?)
    }

    fn occupied(&self, connector: ConnectorId) -> Result<ConnectorInfo, MonitorError> {
        let info = self.engine.connector(connector);
        match info.ok_or(MonitorError::NoConnector(connector))? {
            info if info.monitor.is_some() => Ok(info),
            info => Err(MonitorError::Empty(info.name)),
        }
    }
}

/// A loose cable, whose caller keeps the time. Dropping it leaves the monitor plugged in.
pub struct Bounce {
    console: Console,
    connector: ConnectorId,
    unplugs_left: u32,
    is_out: bool,
}

impl Bounce {
    /// Prepares to unplug and replug a connector's monitor `count` times.
    pub fn new(
        console: &Console,
        connector: ConnectorId,
        count: u32,
    ) -> Result<Self, MonitorError> {
        console.monitors().occupied(connector)?;
        Ok(Self {
            console: console.clone(),
            connector,
            unplugs_left: count,
            is_out: false,
        })
    }

    /// Unplugs the monitor, or plugs it in again. False if there was nothing left to do.
    pub fn step(&mut self) -> Result<bool, MonitorError> {
        let monitors = self.console.monitors();
        if std::mem::take(&mut self.is_out) {
            let is_back = monitors.restore(self.connector)?;
            return is_back
                .then_some(true)
                .ok_or(MonitorError::ChangedMeanwhile);
        }
        if self.unplugs_left == 0 {
            return Ok(false);
        }
        self.unplugs_left -= 1;
        self.is_out = monitors.interrupt(self.connector)?;
        (self.is_out.then_some(true)).ok_or(MonitorError::UnpluggedMeanwhile)
    }
}

impl Drop for Bounce {
    fn drop(&mut self) {
        if self.is_out {
            // This fails only if the connector has vanished, and its monitor with it.
            let _ = self.console.monitors().restore(self.connector);
        }
    }
}
