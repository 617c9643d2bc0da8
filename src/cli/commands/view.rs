//! `view`: the monitors in Wayland windows.

use std::io::{self, ErrorKind};
use std::path::PathBuf;

use vhost_kms_dmabuf::client::Client;
use vhost_kms_dmabuf::{Options, viewer};

use crate::control::ControlFlag;
use crate::control::failure::{Failure, Result};
use crate::control::interfaces::display::GetStatus;
use crate::control::status::SinkKind;

const NO_SINK: &str = "start the daemon with --dmabuf PATH";

/// Show each monitor in a Wayland window, with keyboard, pointer and clipboard
///
/// Windows come and go with the monitors, and resizing one resizes its monitor. Ctrl+Alt+F switches
/// full screen on and off.
#[derive(Debug, clap::Args)]
pub(crate) struct View {
    /// A connector's name, or its number from 1 [default: every monitor]
    connector: Option<String>,
    /// The socket that the daemon was given as --dmabuf [default: ask the daemon]
    #[arg(long, value_name = "PATH")]
    dmabuf: Option<PathBuf>,
    /// Start in full screen
    #[arg(long)]
    fullscreen: bool,
    /// Scale the picture to the window, and leave the monitor's size alone
    #[arg(long)]
    no_resize: bool,
    /// Keep your clipboard and the guest's apart
    #[arg(long)]
    no_clipboard: bool,
    #[command(flatten)]
    control: ControlFlag,
}

impl View {
    pub(crate) fn run(self) -> Result<()> {
        tracing_subscriber::fmt()
            .with_target(false)
            .without_time()
            .with_writer(io::stderr)
            .log_internal_errors(false)
            .init();
        let path = match self.dmabuf {
            Some(path) => path,
            None => ask_for_socket(&self.control)?,
        };
        let client = Client::connect(&path, Options::default()).map_err(|error| {
            let is_absent = matches!(
                error.kind(),
                ErrorKind::NotFound | ErrorKind::ConnectionRefused
            );
            let advice = if is_absent {
                format!("; {NO_SINK}")
            } else {
                String::new()
            };
            Failure::new(format!(
                "cannot get frames from {}: {error}{advice}",
                path.display()
            ))
        })?;

        let mut settings = viewer::Settings::default();
        settings.connector = self.connector;
        settings.fullscreen = self.fullscreen;
        settings.fixed_size = self.no_resize;
        settings.shares_clipboard = !self.no_clipboard;
        viewer::run(client, settings).map_err(Failure::new)
    }
}

fn ask_for_socket(control: &ControlFlag) -> Result<PathBuf> {
    let sinks = control.connect()?.call(&GetStatus {})?.sinks;
    let sink = sinks.into_iter().find(|sink| sink.kind == SinkKind::Dmabuf);
    sink.map(|sink| sink.address.into())
        .ok_or_else(|| Failure::new(format!("there is no dma-buf sink: {NO_SINK}")))
}
