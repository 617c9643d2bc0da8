//! `plug` and `unplug`, and what every command that changes monitors shares.

use crate::cli::output;
use crate::cli::progress;
use crate::control::failure::Result;
use crate::control::hotplug::Outcome;
use crate::control::interfaces::monitors;
use crate::control::monitor::MonitorDescription;
use crate::control::values::Seconds;
use crate::control::{ControlFlag, Method};

/// Connect a monitor, or swap the one that is there
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  \
    vhost-kms plug 2 4k@144 --hdr --vrr 48-144\n  \
    vhost-kms plug 2 --modes 1080p,1440p@144,720p\n  \
    vhost-kms plug 2 --edid customers-monitor.txt --wait\n  \
    vhost-kms plug 2 --position 0,1080    (moves the monitor that is there)")]
pub(crate) struct Plug {
    /// A connector's name, or its number from 1
    connector: String,
    #[command(flatten)]
    delivery: DeliveryFlags,
    #[command(flatten)]
    monitor: MonitorDescription,
}

impl Plug {
    pub(crate) fn run(self) -> Result<()> {
        let request = monitors::Plug {
            connector: self.connector,
            monitor: Some(self.monitor.load()?),
            wait: self.delivery.wait(),
        };
        self.delivery.send(&request).map(drop)
    }
}

/// Disconnect a monitor
#[derive(Debug, clap::Args)]
pub(crate) struct Unplug {
    /// A connector's name, or its number from 1
    connector: String,
    #[command(flatten)]
    delivery: DeliveryFlags,
}

impl Unplug {
    pub(crate) fn run(self) -> Result<()> {
        let request = monitors::Unplug {
            connector: self.connector,
            wait: self.delivery.wait(),
        };
        self.delivery.send(&request).map(drop)
    }
}

/// Which daemon gets a change, and whether to wait for its guest.
#[derive(Debug, clap::Args)]
pub(super) struct DeliveryFlags {
    /// Return only when the guest has read the change
    #[arg(long)]
    wait: bool,
    /// How long --wait may take
    #[arg(long, value_name = "SECONDS", default_value = "30", requires = "wait")]
    timeout: Seconds,
    #[command(flatten)]
    control: ControlFlag,
}

impl DeliveryFlags {
    pub(super) fn wait(&self) -> Option<Seconds> {
        self.wait.then_some(self.timeout)
    }

    /// Calls the method, prints its warnings as they come, and gives the connectors that changed.
    pub(super) fn send(&self, method: &impl Method<Reply = Outcome>) -> Result<Vec<String>> {
        let mut client = self.control.connect()?;
        let progress = progress::spinner("changing monitors", self.wait());
        let mut connectors = Vec::new();
        for outcome in client.stream(method)? {
            let outcome = outcome?;
            progress.suspend(|| output::warn(&outcome.warnings));
            connectors = outcome.connectors;
            progress.set_message(format!(
                "waiting for the guest to read {}",
                connectors.join(", ")
            ));
        }
        Ok(connectors)
    }
}
