//! `io.vhostkms.Monitors`: plugging and unplugging.

use serde::{Deserialize, Serialize};

use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::failure::Result;
use crate::control::hotplug::{Change, Outcome};
use crate::control::monitor::MonitorDescription;
use crate::control::values::Seconds;
use crate::control::{Call, Method};

pub(super) const INTERFACE: Interface = Interface {
    name: "io.vhostkms.Monitors",
    description: include_str!("io.vhostkms.Monitors.varlink"),
    methods: &[Entry::of::<Plug>(), Entry::of::<Unplug>()],
};

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Plug {
    pub(crate) connector: String,
    pub(crate) monitor: Option<MonitorDescription>,
    pub(crate) wait: Option<Seconds>,
}

impl Method for Plug {
    const NAME: &str = "io.vhostkms.Monitors.Plug";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Outcome>) -> Result<Outcome> {
        let (engine, monitors) = (daemon.engine(), daemon.console.monitors());
        let id = connector::find(engine, &self.connector)?;
        let description = self.monitor.unwrap_or_default();
        let is_taken = engine
            .connector(id)
            .is_some_and(|info| info.monitor.is_some());

        let mut change = Change::of(id);
        if let Some([x, y]) = description.bare_position().filter(|_| is_taken) {
            monitors.move_to(id, x, y)?;
        } else {
            let (monitor, warnings) = description.build(monitors.index(id))?;
            monitors.plug(id, monitor)?;
            change = Change { warnings, ..change }.check_monitors(daemon);
        }
        change.deliver(daemon, call, self.wait)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Unplug {
    pub(crate) connector: String,
    pub(crate) wait: Option<Seconds>,
}

impl Method for Unplug {
    const NAME: &str = "io.vhostkms.Monitors.Unplug";
    type Reply = Outcome;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Outcome>) -> Result<Outcome> {
        let id = connector::find(daemon.engine(), &self.connector)?;
        daemon.console.monitors().unplug(id)?;
        Change::of(id).deliver(daemon, call, self.wait)
    }
}
