//! `io.vhostkms.Faults`: what goes wrong with real cables, monitors and docks.

use std::time::{Duration, Instant};

use kms_engine::{ConnectorInfo, MAX_CONNECTORS};
use serde::{Deserialize, Serialize};
use vhost_kms_device::Driver;

use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::failure::{Failure, Result};
use crate::control::hotplug::{Change, Outcome};
use crate::control::monitor::MonitorDescription;
use crate::control::values::Seconds;
use crate::control::{Call, Method, Waker};

pub(super) const INTERFACE: Interface = Interface {
    name: "io.vhostkms.Faults",
    description: include_str!("io.vhostkms.Faults.varlink"),
    methods: &[
        Entry::of::<BreakLink>(),
        Entry::of::<Bounce>(),
        Entry::of::<SetEdidReadable>(),
        Entry::of::<DelayFlip>(),
        Entry::of::<Dock>(),
        Entry::of::<Undock>(),
    ],
};

/// The named connector, which must have a monitor for the fault to happen to.
fn with_monitor(daemon: &Daemon, name: &str) -> Result<ConnectorInfo> {
    let info = daemon
        .engine()
        .connector(connector::find(daemon.engine(), name)?);
    info.filter(|info| info.monitor.is_some()).ok_or_else(|| {
        Failure::new(format!(
            "connector {name} has no monitor: connect one with `vhost-kms plug {name}`"
        ))
    })
}

/// A warning if the guest has the stock driver, which `lacks` what a fault needs.
fn warn_of_stock_driver(daemon: &Daemon, lacks: &str) -> Vec<String> {
    let is_stock = daemon.driver() == Some(Driver::VirtioGpu);
    let warning =
        format!("the stock driver has no {lacks}: this fault needs virtio_kms in the guest");
    is_stock.then_some(warning).into_iter().collect()
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BreakLink {
    pub(crate) connector: String,
    pub(crate) wait: Option<Seconds>,
}

impl Method for BreakLink {
    const NAME: &str = "io.vhostkms.Faults.BreakLink";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Outcome>) -> Result<Outcome> {
        let id = with_monitor(daemon, &self.connector)?.id;
        daemon.engine().break_link(id).map_err(Failure::new)?;
        let warnings = warn_of_stock_driver(daemon, "link status");
        Change {
            warnings,
            ..Change::of(id)
        }
        .deliver(daemon, call, self.wait)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Bounce {
    pub(crate) connector: String,
    pub(crate) count: u32,
    pub(crate) interval: Seconds,
    pub(crate) wait: Option<Seconds>,
}

impl Method for Bounce {
    const NAME: &str = "io.vhostkms.Faults.Bounce";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Outcome>) -> Result<Outcome> {
        let (monitors, id) = (
            daemon.console.monitors(),
            with_monitor(daemon, &self.connector)?.id,
        );
        let silent = Waker::new()?;
        let pause = || call.sleep(&silent, self.interval.after(Instant::now()));
        for _ in 0..self.count {
            if !monitors.interrupt(id)? {
                return Err(Failure::new("the monitor was unplugged meanwhile"));
            }
            // The monitor goes back in even if the caller has gone.
            let paused = pause();
            if !monitors.restore(id)? {
                return Err(Failure::new("the connector was changed meanwhile"));
            }
            paused?;
            pause()?;
        }
        Change::of(id).deliver(daemon, call, self.wait)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SetEdidReadable {
    pub(crate) connector: String,
    pub(crate) readable: bool,
    pub(crate) wait: Option<Seconds>,
}

impl Method for SetEdidReadable {
    const NAME: &str = "io.vhostkms.Faults.SetEdidReadable";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Outcome>) -> Result<Outcome> {
        let id = connector::find(daemon.engine(), &self.connector)?;
        daemon
            .engine()
            .set_edid_readable(id, self.readable)
            .map_err(Failure::wrong_usage)?;
        Change::of(id).deliver(daemon, call, self.wait)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DelayFlip {
    pub(crate) connector: String,
    pub(crate) delay: Seconds,
}

impl Method for DelayFlip {
    const NAME: &str = "io.vhostkms.Faults.DelayFlip";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Outcome>) -> Result<Outcome> {
        let ConnectorInfo { name, crtc, .. } = with_monitor(daemon, &self.connector)?;
        let crtc =
            crtc.ok_or_else(|| Failure::new(format!("{name} is off, so nothing flips on it")))?;
        let delay = Duration::from(self.delay);
        daemon
            .engine()
            .delay_next_flip(crtc, delay)
            .map_err(Failure::wrong_usage)?;
        let warnings = warn_of_stock_driver(daemon, "flips that wait for a vblank");
        Ok(Outcome {
            connectors: vec![name],
            warnings,
        })
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Dock {
    pub(crate) monitors: Vec<MonitorDescription>,
    pub(crate) hub: Option<String>,
    pub(crate) wait: Option<Seconds>,
}

impl Method for Dock {
    const NAME: &str = "io.vhostkms.Faults.Dock";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Outcome>) -> Result<Outcome> {
        if self.monitors.len() > MAX_CONNECTORS {
            return Err(Failure::wrong_usage(format!(
                "a dock has at most {MAX_CONNECTORS} monitors"
            )));
        }
        // Only our own driver sees a hub's ports.
        let mut connectors = daemon.engine().snapshot().connectors.into_iter();
        let first_hub = connectors.find_map(|connector| connector.hub);
        let hub = (self.hub).or(first_hub.filter(|_| daemon.driver() == Some(Driver::VirtioKms)));

        let mut warnings = Vec::new();
        let build = |description: &MonitorDescription, index| -> Result<_> {
            let (monitor, more) = description.build(index)?;
            warnings.extend(more);
            Ok(monitor)
        };
        let connectors = daemon
            .console
            .monitors()
            .dock(hub.as_deref(), &self.monitors, build)?;
        Change {
            connectors,
            warnings,
        }
        .check_monitors(daemon)
        .deliver(daemon, call, self.wait)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Undock {
    pub(crate) wait: Option<Seconds>,
}

impl Method for Undock {
    const NAME: &str = "io.vhostkms.Faults.Undock";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Outcome>) -> Result<Outcome> {
        let change = Change {
            connectors: daemon.console.monitors().undock()?,
            warnings: Vec::new(),
        };
        change.deliver(daemon, call, self.wait)
    }
}
