//! Printing what the argument parser has to say: help, the version, or a mistake.

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use crate::cli::output;
use crate::control::failure::{Context, FailureKind, Result};
use crate::control::printable;

/// The parser's own `exit` would ignore a failed write, and quote an argument as it stands.
pub(super) fn print(message: &clap::Error) -> Result<ExitCode> {
    if !message.use_stderr() {
        match io::stdout().is_terminal() {
            true => message.print().context("cannot write to standard output")?,
            false => output::print(message.to_string())?,
        }
        return Ok(ExitCode::SUCCESS);
    }
    let mut quoted = message.context().map(|(_, value)| match value {
        clap::error::ContextValue::String(text) => text.as_str(),
        _ => "",
    });
    // If standard error is closed, there is nobody to tell.
    let _ = match quoted.all(|text| printable::line(text) == text) {
        true => message.print(),
        false => write!(io::stderr(), "{}", printable::text(&message.to_string())),
    };
    Ok(ExitCode::from(FailureKind::WrongUsage as u8))
}
