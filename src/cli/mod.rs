//! The command line: one file a command, with flags, the configuration file and output.

mod commands;
mod config;
mod flags;
mod output;
mod progress;
mod signals;
pub(crate) mod stand_in;
mod status;
mod usage;
mod vnc_flags;
mod watch;

use std::process::ExitCode;

use crate::control::failure::Result;
use crate::daemon::log;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let outcome = run();
    match &outcome {
        Ok(_) => log::flush(),
        Err(failure) if log::is_started() => log::fatal("failed", &failure.to_string()),
        Err(failure) => output::note(failure),
    }
    outcome.unwrap_or_else(|failure| failure.exit_code())
}

fn run() -> Result<ExitCode> {
    signals::survive_file_size_limit()?;
    match config::parse_command_line()? {
        Ok(command_line) => command_line.run(),
        Err(usage) => usage::print(&usage),
    }
}
