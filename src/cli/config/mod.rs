//! The configuration file: hardware, monitors, and a key for each of the daemon's flags.

mod flags;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser};
use kms_engine::{Profile, ProfileError, decode_text};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::{Spanned, Value};

use crate::cli::commands::CommandLine;
use crate::control::failure::{Context, Failure, Result};
use crate::control::monitor::MonitorDescription;
use crate::control::printable;

/// The largest configuration file, in bytes.
const MAX_CONFIG_SIZE: u64 = 1 << 20;

/// What a file gives that no flag can carry.
#[derive(Debug, Default)]
pub(crate) struct Config {
    pub(crate) hardware: Option<Profile>,
    pub(crate) monitors: Vec<MonitorDescription>,
}

/// Parses the command line, with the keys of `--config` standing in for flags that it lacks.
/// The inner error is the parser's, which may be a request for help.
pub(crate) fn parse_command_line() -> Result<Result<CommandLine, clap::Error>> {
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    // A flag may need another that only the file has, so this first pass ignores errors.
    let first_pass = CommandLine::command().ignore_errors(true);
    let given = match first_pass.try_get_matches_from(&arguments) {
        Ok(given) => given,
        Err(help) => return Ok(Err(help)),
    };
    let (name, given) = given
        .subcommand()
        .map_or((None, &given), |(name, given)| (Some(name), given));
    let Ok(Some(path)) = given.try_get_one::<PathBuf>("config") else {
        return Ok(CommandLine::try_parse_from(arguments));
    };

    let source = Source::read(path)?;
    let config = source.config()?;
    let first_flag = if name.is_some() { 2 } else { 1 };
    arguments.splice(
        first_flag..first_flag,
        flags::from_keys(&source, name.unwrap_or("serve"), given)?,
    );
    let mut command_line = CommandLine::try_parse_from(arguments);
    if let Some(flags) = command_line
        .as_mut()
        .ok()
        .and_then(CommandLine::daemon_flags)
    {
        flags.file = config;
    }
    Ok(command_line)
}

/// The file's text, and where it came from.
struct Source<'a> {
    path: &'a Path,
    text: String,
}

impl<'a> Source<'a> {
    fn read(path: &'a Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let read = File::open(path)
            .and_then(|file| file.take(MAX_CONFIG_SIZE + 1).read_to_end(&mut bytes));
        read.context(format_args!("cannot read {}", path.display()))?;
        if bytes.len() as u64 > MAX_CONFIG_SIZE {
            let reason =
                format!("is larger than {MAX_CONFIG_SIZE} bytes, so it is no configuration file");
            return Err(Failure::new(format_args!("{} {reason}", path.display())));
        }
        Ok(Self {
            path,
            text: decode_text(&bytes).context(path.display())?,
        })
    }

    fn fault(&self, offset: usize, reason: impl Display) -> Failure {
        self.failure(&ProfileError::at(&self.text, offset, reason.to_string()))
    }

    fn failure(&self, error: &ProfileError) -> Failure {
        let error = printable::line(&error.to_string());
        Failure::new(format_args!("{}: {error}", self.path.display()))
    }

    fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text)
            .map_err(|error| self.fault(error.span().map_or(0, |span| span.start), error.message()))
    }

    fn keys(&self) -> Result<BTreeMap<Spanned<String>, Value>> {
        self.parse()
    }

    /// A path in the file starts from the file's own folder.
    fn resolve(&self, path: &Path) -> PathBuf {
        self.path.with_file_name("").join(path)
    }

    fn config(&self) -> Result<Config> {
        let profile = Profile::from_toml(&self.text).map_err(|error| self.failure(&error))?;
        let keys = self.keys()?;
        let hardware = keys.contains_key("hardware").then_some(profile);
        if let Some((key, _)) = keys.get_key_value("profile").filter(|_| hardware.is_some()) {
            return Err(self.fault(
                key.span().start,
                "the [hardware] table replaces a profile: keep only one of them",
            ));
        }
        let descriptions = match keys.get_key_value("monitor") {
            None => Vec::new(),
            Some((key, Value::String(text))) => {
                vec![self.monitor_from_text(Spanned::new(key.span(), text.clone()))?]
            }
            Some((_, Value::Array(entries))) if entries.iter().all(Value::is_str) => {
                let texts = self.parse::<Monitors<String>>()?.monitor;
                texts
                    .into_iter()
                    .map(|text| self.monitor_from_text(text))
                    .collect::<Result<_>>()?
            }
            Some(_) => self.parse::<Monitors<MonitorDescription>>()?.monitor,
        };
        let monitors = descriptions
            .into_iter()
            .map(|monitor| self.load_monitor(monitor));
        Ok(Config {
            hardware,
            monitors: monitors.collect::<Result<_>>()?,
        })
    }

    fn monitor_from_text(&self, text: Spanned<String>) -> Result<Spanned<MonitorDescription>> {
        let description = text
            .get_ref()
            .parse()
            .map_err(|reason| self.fault(text.span().start, reason))?;
        Ok(Spanned::new(text.span(), description))
    }

    /// Reads its EDID file and tries it out, so that any fault is told with its line.
    fn load_monitor(&self, monitor: Spanned<MonitorDescription>) -> Result<MonitorDescription> {
        let offset = monitor.span().start;
        let loaded = monitor
            .into_inner()
            .load_from(&self.resolve(Path::new("")))
            .and_then(|monitor| {
                if !monitor.is_none() {
                    monitor.to_edid(0)?;
                }
                Ok(monitor)
            });
        loaded.map_err(|failure| self.fault(offset, failure))
    }
}

#[derive(Deserialize)]
struct Monitors<T> {
    monitor: Vec<Spanned<T>>,
}
