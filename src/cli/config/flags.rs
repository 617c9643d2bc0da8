//! Top-level keys as flags. Going through the flags' own definitions means that each flag has its
//! key, with the same values and the same checks.

use std::any::TypeId;
use std::error::Error;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory};
use toml::Value;

use super::Source;
use crate::cli::commands::CommandLine;
use crate::control::failure::Result;

/// Keys that are read as they stand.
const OWN_KEYS: [&str; 3] = ["version", "hardware", "monitor"];
/// Flags that say how this one process starts, and so have no key.
const NO_KEY: [&str; 4] = ["config", "fd", "print-capabilities", "help"];

/// The flags that the file adds to `command`, whose own flags are `given`.
pub(super) fn from_keys(
    source: &Source<'_>,
    command: &str,
    given: &ArgMatches,
) -> Result<Vec<OsString>> {
    let program = CommandLine::command();
    // The top level has the flags of `serve`, which has all that any daemon has.
    let settable = || {
        program
            .get_arguments()
            .filter_map(|flag| Some((flag.get_long().filter(|long| !NO_KEY.contains(long))?, flag)))
    };
    let command = program.find_subcommand(command).unwrap_or(&program);

    let mut arguments = Vec::new();
    for (key, value) in source
        .keys()?
        .iter()
        .filter(|(key, _)| !OWN_KEYS.contains(&key.get_ref().as_str()))
    {
        let fault = |reason| source.fault(key.span().start, reason);
        let Some((long, flag)) =
            settable().find(|(long, _)| *long == key.get_ref().replace('_', "-"))
        else {
            let known = OWN_KEYS.into_iter().chain(
                settable()
                    .map(|(long, _)| long)
                    .filter(|long| !OWN_KEYS.contains(long)),
            );
            let known: Vec<_> = known
                .map(|long| format!("`{}`", long.replace('-', "_")))
                .collect();
            return Err(fault(format!(
                "unknown key `{}`, expected one of {}",
                key.get_ref(),
                known.join(", ")
            )));
        };
        let words = spell(source, long, flag, value).map_err(fault)?;
        if applies(command, flag, given) {
            arguments.extend(words);
        }
    }
    Ok(arguments)
}

/// Whether `command` has the flag, and the user gave neither it nor one that excludes it.
fn applies(command: &Command, flag: &Arg, given: &ArgMatches) -> bool {
    let is_given = |flag: &&Arg| {
        given
            .value_source(flag.get_id().as_str())
            .is_some_and(|source| source != ValueSource::DefaultValue)
    };
    let excludes = |one: &Arg, other: &Arg| command.get_arg_conflicts_with(one).contains(&other);
    let Some(flag) = command
        .get_arguments()
        .find(|own| own.get_id() == flag.get_id())
    else {
        return false;
    };
    !command
        .get_arguments()
        .filter(is_given)
        .any(|other| other == flag || excludes(other, flag) || excludes(flag, other))
}

/// The words that give `flag` this value.
fn spell(
    source: &Source<'_>,
    long: &str,
    flag: &Arg,
    value: &Value,
) -> Result<Vec<OsString>, String> {
    let values = match (flag.get_action(), value) {
        (ArgAction::SetTrue, Value::Boolean(on)) => {
            return Ok(on.then(|| format!("--{long}").into()).into_iter().collect());
        }
        (ArgAction::SetTrue, _) => return Err("write true or false, without quotes".into()),
        (ArgAction::Append, Value::Array(values)) => values.as_slice(),
        _ => std::slice::from_ref(value),
    };
    let word = |value: &Value| {
        let is_path = flag.get_value_parser().type_id() == TypeId::of::<PathBuf>();
        let value: OsString = match value {
            Value::String(path) if is_path && !path.is_empty() => {
                source.resolve(Path::new(path)).into()
            }
            Value::String(text) => text.into(),
            Value::Integer(number) if !is_path => number.to_string().into(),
            other => {
                return Err(format!(
                    "write one value in quotes, not this {}",
                    other.type_str()
                ));
            }
        };
        check(flag, &value)?;
        Ok([format!("--{long}=").into(), value].into_iter().collect())
    };
    values.iter().map(word).collect()
}

/// Tries a value on the flag's own parser.
fn check(flag: &Arg, value: &OsStr) -> Result<(), String> {
    let alone = Arg::new("value")
        .ignore_case(flag.is_ignore_case_set())
        .value_parser(flag.get_value_parser().clone());
    let parsed = Command::new("key")
        .no_binary_name(true)
        .arg(alone)
        .try_get_matches_from([OsStr::new("--"), value]);
    parsed.map(drop).map_err(|error| match error.source() {
        Some(cause) => cause.to_string(),
        None => {
            let choices: Vec<_> = flag
                .get_possible_values()
                .iter()
                .map(|choice| format!("`{}`", choice.get_name()))
                .collect();
            if choices.is_empty() {
                "it needs a value".into()
            } else {
                format!("use one of {}", choices.join(", "))
            }
        }
    })
}
