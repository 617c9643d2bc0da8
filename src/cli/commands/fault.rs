//! `fault`: what goes wrong with real cables, monitors and docks.

use super::plug::DeliveryFlags;
use crate::cli::output;
use crate::control::ControlFlag;
use crate::control::failure::Result;
use crate::control::interfaces::faults;
use crate::control::monitor::MonitorDescription;
use crate::control::values::Seconds;

/// Cause a fault, to test how the guest recovers
#[derive(Debug, clap::Args)]
pub(crate) struct Fault {
    #[command(subcommand)]
    kind: Kind,
}

#[derive(Debug, clap::Subcommand)]
enum Kind {
    /// Set link-status to Bad, as failed link training does, until the guest sets a mode again
    BadLink {
        /// A connector's name, or its number from 1
        connector: String,
        #[command(flatten)]
        delivery: DeliveryFlags,
    },
    /// Unplug and replug a monitor quickly, as a loose cable does
    Bounce {
        /// A connector's name, or its number from 1
        connector: String,
        /// How many times
        #[arg(long, value_name = "N", default_value = "10")]
        count: u32,
        /// The time after each unplug and each plug
        #[arg(long, value_name = "SECONDS", default_value = "20ms")]
        interval: Seconds,
        #[command(flatten)]
        delivery: DeliveryFlags,
    },
    /// Make EDID reads on a connector fail, while its monitor is still detected
    UnreadableEdid {
        /// A connector's name, or its number from 1
        connector: String,
        /// End the fault
        #[arg(long)]
        clear: bool,
        #[command(flatten)]
        delivery: DeliveryFlags,
    },
    /// Make the next page flip miss its vblank
    LateFlip {
        /// A connector's name, or its number from 1
        connector: String,
        /// The flip misses every vblank within this time
        #[arg(long, value_name = "SECONDS", default_value = "100ms")]
        delay: Seconds,
        #[command(flatten)]
        control: ControlFlag,
    },
    /// Connect a dock with several monitors at once, and print their connectors
    Dock {
        /// Each a mode or an EDID file, with options as for --monitor
        #[arg(value_name = "MONITOR", default_values = ["1080p", "1080p"])]
        monitors: Vec<MonitorDescription>,
        /// The hub whose ports appear [default: the first with virtio_kms, else free connectors]
        #[arg(long, value_name = "NAME")]
        hub: Option<String>,
        #[command(flatten)]
        delivery: DeliveryFlags,
    },
    /// Take the dock and its monitors away at once
    Undock {
        #[command(flatten)]
        delivery: DeliveryFlags,
    },
}

impl Fault {
    pub(crate) fn run(self) -> Result<()> {
        match self.kind {
            Kind::BadLink {
                connector,
                delivery,
            } => {
                delivery.send(&faults::BreakLink {
                    connector,
                    wait: delivery.wait(),
                })?;
            }
            Kind::Bounce {
                connector,
                count,
                interval,
                delivery,
            } => {
                let wait = delivery.wait();
                delivery.send(&faults::Bounce {
                    connector,
                    count,
                    interval,
                    wait,
                })?;
            }
            Kind::UnreadableEdid {
                connector,
                clear: readable,
                delivery,
            } => {
                let wait = delivery.wait();
                delivery.send(&faults::SetEdidReadable {
                    connector,
                    readable,
                    wait,
                })?;
            }
            Kind::LateFlip {
                connector,
                delay,
                control,
            } => {
                let outcome = control
                    .connect()?
                    .call(&faults::DelayFlip { connector, delay })?;
                output::warn(&outcome.warnings);
            }
            Kind::Dock {
                monitors,
                hub,
                delivery,
            } => {
                let count = monitors.len();
                let monitors = monitors.into_iter().map(MonitorDescription::load);
                let (monitors, wait) = (monitors.collect::<Result<_>>()?, delivery.wait());
                for connector in delivery
                    .send(&faults::Dock {
                        monitors,
                        hub,
                        wait,
                    })?
                    .iter()
                    .take(count)
                {
                    output::print(format!("{connector}\n"))?;
                }
            }
            Kind::Undock { delivery } => {
                delivery.send(&faults::Undock {
                    wait: delivery.wait(),
                })?;
            }
        }
        Ok(())
    }
}
