//! The command line: one file a command, with flags, the configuration file and output.

mod commands;
mod config;
pub(crate) mod flags;
mod output;
mod progress;
mod signals;
mod status;
mod vnc_flags;
mod watch;

use std::io::{self, Write};
use std::process::ExitCode;

use crate::daemon::log;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    config::parse_command_line()
        .and_then(commands::CommandLine::run)
        .unwrap_or_else(|failure| {
            if log::is_json() {
                tracing::error!(event = "failed", "{failure}");
            } else {
                // A closed standard error leaves no place to report to.
                let _ = writeln!(io::stderr(), "vhost-kms: {failure}");
            }
            failure.exit_code()
        })
}
