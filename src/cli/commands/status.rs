//! `status`: the whole pipeline, for a person, as JSON or as metrics.

use crate::cli::output;
use crate::cli::status::{Metrics, parse_label};
use crate::control::ControlFlag;
use crate::control::failure::{Context, Result};
use crate::control::interfaces::display::GetStatus;

/// Show the guest, connectors, encoders, CRTCs, planes, sinks and counters
#[derive(Debug, clap::Args)]
pub(crate) struct Status {
    /// Print JSON, with every object and property
    #[arg(long)]
    json: bool,
    /// Print the counters and gauges in the text format of Prometheus
    #[arg(long, conflicts_with = "json")]
    prometheus: bool,
    /// Add this label to every metric. Repeatable
    #[arg(long = "label", value_name = "NAME=VALUE", requires = "prometheus", value_parser = parse_label)]
    labels: Vec<(String, String)>,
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
        } else if self.prometheus {
            let (status, labels) = (&status, &self.labels.into_iter().collect());
            output::print(Metrics { status, labels }.to_string())
        } else {
            output::print(status.to_string())
        }
    }
}
