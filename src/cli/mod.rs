//! The command line: one file a command, with flags, the configuration file and output.

mod commands;
mod config;
mod flags;
mod output;
mod progress;
mod signals;
mod status;
mod vnc_flags;
mod watch;

use std::process::ExitCode;

use crate::daemon::log;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let outcome = config::parse_command_line().and_then(commands::CommandLine::run);
    match &outcome {
        Ok(_) => log::flush(),
        Err(failure) if log::is_started() => log::fatal("failed", &failure.to_string()),
        Err(failure) => output::note(failure),
    }
    outcome.unwrap_or_else(|failure| failure.exit_code())
}
