//! `status`: the whole pipeline, for a person or as JSON.

use crate::control::ControlFlag;
use crate::control::interfaces::display::GetStatus;
use crate::failure::{Context, Result};
use crate::output;

/// Show the guest, connectors, encoders, CRTCs, planes, sinks and counters
#[derive(Debug, clap::Args)]
pub(crate) struct Status {
    /// Print JSON, with every object and property
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    control: ControlFlag,
}

impl Status {
    pub(crate) fn run(self) -> Result<()> {
        let status = self.control.connect()?.call(&GetStatus {})?;
        if self.json {
            output::print(
                serde_json::to_string_pretty(&status).context("cannot encode the status")? + "\n",
            )
        } else {
            output::print(status.to_string())
        }
    }
}
