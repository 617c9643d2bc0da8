//! `io.vhostkms.Faults`: what goes wrong with real cables, monitors and docks.

use std::time::Instant;

use kms_engine::{ConnectorId, MAX_CONNECTORS};
use serde::{Deserialize, Serialize};
use vhost_kms_console::monitors::{self, Fault, GuestDriver, MonitorError};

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

fn driver(daemon: &Daemon) -> Option<GuestDriver> {
    (daemon.driver()).map(|driver| GuestDriver::named(driver.name()))
}

/// `name` is the connector as the user wrote it.
fn explain(error: MonitorError, name: &str) -> Failure {
    match error {
        MonitorError::Empty(_) => Failure::new(format!(
            "connector {name} has no monitor: connect one with `vhost-kms plug {name}`"
        )),
        MonitorError::Off(_)
        | MonitorError::UnpluggedMeanwhile
        | MonitorError::ChangedMeanwhile => Failure::new(error),
        _ => error.into(),
    }
}

/// Causes a fault on the named connector, and returns that with the warnings.
fn inject(daemon: &Daemon, name: &str, fault: Fault) -> Result<(ConnectorId, Vec<String>)> {
    let id = connector::find(daemon.engine(), name)?;
    let injected = daemon.console.monitors().inject(id, fault);
    injected.map_err(|error| explain(error, name))?;
    Ok((id, Vec::from_iter(fault.warning(driver(daemon)))))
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
        let (id, warnings) = inject(daemon, &self.connector, Fault::BadLink)?;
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
        let id = connector::find(daemon.engine(), &self.connector)?;
        let explain = |error| explain(error, &self.connector);
        let mut bounce = monitors::Bounce::new(&daemon.console, id, self.count).map_err(explain)?;
        let silent = Waker::new()?;
        while bounce.step().map_err(explain)? {
            call.sleep(&silent, self.interval.after(Instant::now()))?;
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
        let (id, _) = inject(daemon, &self.connector, Fault::EdidReadable(self.readable))?;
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
        let (id, warnings) = inject(daemon, &self.connector, Fault::LateFlip(self.delay.into()))?;
        Ok(Outcome {
            connectors: Vec::from_iter(daemon.engine().connector(id).map(|info| info.name)),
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
        let monitors = daemon.console.monitors();
        let hub = self.hub.or_else(|| monitors.default_hub(driver(daemon)));

        let mut warnings = Vec::new();
        let build = |description: &MonitorDescription, index| -> Result<_> {
            let (monitor, more) = description.build(index)?;
            warnings.extend(more);
            Ok(monitor)
        };
        let connectors = monitors.dock(hub.as_deref(), &self.monitors, build)?;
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
