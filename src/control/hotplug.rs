//! After a monitor has changed: whether the guest can hear of it, and waiting until it has.

use std::io;
use std::time::{Duration, Instant};

use kms_engine::{ConnectorId, ConnectorInfo};
use serde::{Deserialize, Serialize};
use vhost_kms_console::monitors::MonitorError;
use vhost_kms_console::vm::VmState;
use vhost_kms_device::{Driver, HotplugRoute};

use crate::control::Call;
use crate::control::Daemon;
use crate::control::events;
use crate::control::failure::{Failure, FailureKind, Result};
use crate::control::values::Seconds;

/// The most of an EDID that standard virtio-gpu carries.
const STOCK_EDID_BYTES: usize = 1024;
/// A driver that has just started reads every connector unasked, and is given this long to do so.
const FIRST_READ_GRACE: Duration = Duration::from_secs(1);
/// How long QEMU is given to show that it can interrupt the guest. A caller's timeout shortens this,
/// down to the second value.
const MAX_CHECK_TIME: Duration = Duration::from_secs(5);
const MIN_CHECK_TIME: Duration = Duration::from_millis(250);

/// The reply of every method that changes monitors.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub(crate) connectors: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl From<MonitorError> for Failure {
    fn from(error: MonitorError) -> Self {
        match error {
            MonitorError::TooFewConnectors { .. } => Self::new(format_args!(
                "{error}: unplug a monitor, or start the daemon with more --connectors"
            )),
            _ => Self::wrong_usage(error),
        }
    }
}

/// A change that has been made in the engine.
#[derive(Debug, Default)]
pub(crate) struct Change {
    pub(crate) connectors: Vec<ConnectorId>,
    pub(crate) warnings: Vec<String>,
}

impl Change {
    pub(crate) fn of(connector: ConnectorId) -> Self {
        Self {
            connectors: vec![connector],
            warnings: Vec::new(),
        }
    }

    /// Adds a warning for each way in which the guest gets less than the monitors offer.
    pub(crate) fn check_monitors(mut self, daemon: &Daemon) -> Self {
        let is_stock = daemon.driver() == Some(Driver::VirtioGpu);
        for connector in self
            .connectors
            .iter()
            .filter_map(|&id| daemon.engine().connector(id))
        {
            self.warnings.extend(shortfall(&connector, is_stock));
        }
        self
    }

    /// Ends a call. With `wait`, that is once the guest has read the change.
    pub(crate) fn deliver(
        self,
        daemon: &Daemon,
        call: &mut Call<'_, Outcome>,
        wait: Option<Seconds>,
    ) -> Result<Outcome> {
        let infos = self
            .connectors
            .iter()
            .filter_map(|&id| daemon.engine().connector(id));
        let infos: Vec<_> = infos.collect();
        let connectors = infos.iter().map(|info| info.name.clone()).collect();
        let mut outcome = Outcome {
            connectors,
            warnings: self.warnings,
        };
        let Some(timeout) = wait else {
            let obstacle = check_route(daemon, &infos, MAX_CHECK_TIME).err();
            outcome
                .warnings
                .extend(obstacle.map(|why| format!("the guest is not told: {why}")));
            return Ok(outcome);
        };
        if call.wants_more() {
            call.reply(&outcome)?;
            outcome.warnings.clear();
        }
        await_reading(daemon, call, &infos, timeout).map(|()| outcome)
    }
}

fn shortfall(connector: &ConnectorInfo, is_stock: bool) -> Vec<String> {
    let (Some(edid), name) = (&connector.edid, &connector.name) else {
        return Vec::new();
    };
    let mut warnings = Vec::new();
    if let Some(wanted) = edid
        .preferred()
        .filter(|mode| !connector.modes.contains(mode))
    {
        let best = connector
            .modes
            .first()
            .map_or("none".into(), ToString::to_string);
        warnings.push(format!(
            "this hardware cannot drive {wanted} on {name}; its best is {best}"
        ));
    }
    if is_stock && edid.bytes().len() > STOCK_EDID_BYTES {
        warnings.push(format!(
            "the stock driver gets only {STOCK_EDID_BYTES} bytes of the EDID"
        ));
    }
    warnings
}

/// Says why a running driver cannot hear of a change to these connectors, if so.
/// [`io::ErrorKind::TimedOut`] means that QEMU did not answer within `limit`, but still may.
fn check_route(daemon: &Daemon, connectors: &[ConnectorInfo], limit: Duration) -> io::Result<()> {
    let Some(guest) = daemon.gpu.as_ref().map(|gpu| gpu.status()) else {
        return Ok(());
    };
    let port = connectors.iter().find(|connector| !connector.is_fixed());
    if let Some(why) = daemon.hidden_by_vmm(connectors) {
        return Err(io::Error::other(why));
    }
    match (guest.driver, guest.hotplug, port) {
        (Some(Driver::VirtioGpu), _, Some(port)) => Err(io::Error::other(format!(
            "{} is a hub's port, which the stock driver cannot see",
            port.name
        ))),
        (Some(_), None, _) => Err(io::Error::other(
            "this VMM passes no hotplug to the stock driver. Use `vhost-kms run`, or start QEMU \
             with `-display dbus,p2p=yes -qmp unix:PATH,server=on,wait=off` and the daemon with \
             `--qmp PATH`",
        )),
        (Some(_), Some(HotplugRoute::Doorbell), _) => daemon
            .process
            .check_hotplug_interrupt(Instant::now() + limit),
        _ => Ok(()),
    }
}

fn await_reading(
    daemon: &Daemon,
    call: &Call<'_, Outcome>,
    connectors: &[ConnectorInfo],
    timeout: Seconds,
) -> Result<()> {
    let Some(gpu) = &daemon.gpu else {
        return Ok(());
    };
    let unread = || {
        connectors
            .iter()
            .find(|connector| !gpu.has_read(connector.id))
    };
    let start = Instant::now();
    let is_read_within = |limit: Duration| {
        let all_read = || unread().is_none().then_some(());
        let found = events::wait_for(
            daemon.console.events(),
            call,
            start.checked_add(limit),
            all_read,
        );
        found.map(|found| found.is_some())
    };

    if is_read_within(FIRST_READ_GRACE.min(timeout.into()))? {
        return Ok(());
    }
    let left = Duration::from(timeout).saturating_sub(start.elapsed());
    let silence = match check_route(
        daemon,
        connectors,
        left.clamp(MIN_CHECK_TIME, MAX_CHECK_TIME),
    ) {
        Ok(()) => None,
        Err(why) if why.kind() == io::ErrorKind::TimedOut => Some(why.to_string()),
        Err(why) => {
            return Err(Failure::new(format!(
                "the change is made, but the guest is not told: {why}"
            )));
        }
    };
    is_read_within(timeout.into())?;
    let Some(ConnectorInfo { name, .. }) = unread() else {
        return Ok(());
    };
    let why = daemon
        .guest_trouble()
        .or(silence)
        .unwrap_or_else(|| "its driver has not asked".into());
    Err(Failure::of_kind(
        FailureKind::TimedOut,
        format!("the change is made, but after {timeout} the guest has not read {name}: {why}"),
    ))
}

impl Daemon {
    pub(crate) fn driver(&self) -> Option<Driver> {
        self.gpu.as_ref()?.status().driver
    }

    /// What keeps the guest from doing anything with the display, if something does.
    pub(crate) fn guest_trouble(&self) -> Option<String> {
        let guest = self.gpu.as_ref()?.status();
        let trouble = match (guest.connected, guest.driver, guest.last_error) {
            (false, _, Some(error)) => &format!("no VMM is connected (last error: {error})"),
            (false, _, None) => "no VMM is connected",
            _ if self.console.vm().state() == VmState::Asleep => "the guest is asleep",
            (true, None, _) => "the guest has loaded no display driver",
            _ if !guest.running => "the guest is paused",
            _ => return None,
        };
        Some(trouble.into())
    }

    /// The fix, if QEMU's `max_outputs` keeps one of these connectors from the stock driver.
    pub(crate) fn hidden_by_vmm(&self, connectors: &[ConnectorInfo]) -> Option<String> {
        let gpu = self.gpu.as_ref()?;
        let guest = gpu.status();
        let visible = guest
            .visible_scanouts
            .filter(|_| guest.driver == Some(Driver::VirtioGpu))?;
        let hidden = connectors.iter().find(|connector| {
            connector.is_fixed() && self.console.monitors().index(connector.id) >= visible as usize
        })?;
        Some(format!(
            "{} is beyond QEMU's max_outputs={visible}: give its device max_outputs={}",
            hidden.name,
            gpu.scanouts()
        ))
    }
}
