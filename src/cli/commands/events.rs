//! `events`: a line for each thing that happens.

use crate::cli::output;
use crate::control::events::EventRecord;
use crate::control::failure::Result;
use crate::control::interfaces::watch::WatchEvents;
use crate::control::{ControlFlag, printable};

/// Print a line for each hotplug, modeset, rejected commit, guest reset and viewer
#[derive(Debug, clap::Args)]
pub(crate) struct Events {
    /// Print each as a JSON object
    #[arg(long)]
    json: bool,
    /// Begin with the events since the daemon started, of which it keeps 4,096
    #[arg(long)]
    history: bool,
    /// Print those and exit
    #[arg(long)]
    no_follow: bool,
    #[command(flatten)]
    control: ControlFlag,
}

impl Events {
    pub(crate) fn run(self) -> Result<()> {
        let mut client = self.control.connect()?;
        let request = WatchEvents {
            since: (self.history || self.no_follow).then_some(0),
        };
        let replies = client
            .stream(&request)?
            .take(if self.no_follow { 1 } else { usize::MAX });
        for reply in replies {
            for event in reply?.events {
                let line = if self.json {
                    serde_json::json!(event).to_string()
                } else {
                    printable::line(&as_text(&event))
                };
                // A reader such as `grep -m1` leaves when it has found what it waited for.
                if !output::print_if_read(line + "\n")? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

/// Such as `14:03:27.512Z modeset Virtual-1 on 1920x1080@60`.
fn as_text(event: &EventRecord) -> String {
    let millis = (event.time * 1000.0).round() as u64;
    let (hour, minute, second) = (
        millis / 3_600_000 % 24,
        millis / 60_000 % 60,
        millis / 1000 % 60,
    );
    let words = [
        Some(format!(
            "{hour:02}:{minute:02}:{second:02}.{:03}Z",
            millis % 1000
        )),
        Some(event.event.clone()),
        event.connector.clone(),
        Some(event.change.clone()),
        event.mode.map(|mode| mode.to_string()),
        event.detail.clone(),
    ];
    words.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
