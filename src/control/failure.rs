//! Why a command did not do its job.

use std::fmt::{self, Display};
use std::process::ExitCode;

use super::printable;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// A message for the user, which says what to do about it where anything can be done.
///
/// It may quote any input: the constructors make it [`printable`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Failure {
    pub(crate) kind: FailureKind,
    pub(crate) message: String,
}

/// The value of each is the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FailureKind {
    Failed = 1,
    WrongUsage = 2,
    TimedOut = 3,
}

impl Failure {
    pub(crate) fn of_kind(kind: FailureKind, message: impl Display) -> Self {
        Self {
            kind,
            message: printable::text(&message.to_string()),
        }
    }

    pub(crate) fn new(message: impl Display) -> Self {
        Self::of_kind(FailureKind::Failed, message)
    }

    pub(crate) fn wrong_usage(message: impl Display) -> Self {
        Self::of_kind(FailureKind::WrongUsage, message)
    }

    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(self.kind as u8)
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// Turns any error into a [`Failure`] that starts with what could not be done.
pub(crate) trait Context<T> {
    fn context(self, what: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn context(self, what: impl Display) -> Result<T> {
        self.map_err(|error| Failure::new(format_args!("{what}: {error}")))
    }
}
