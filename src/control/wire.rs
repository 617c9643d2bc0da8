//! Varlink's messages: JSON objects, each ended by a NUL byte.

use std::io::{self, BufRead, BufWriter, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::control::failure::{Failure, FailureKind};
use crate::control::printable;

/// The errors of `io.vhostkms`, each with a `message`.
const FAILURES: [(FailureKind, &str); 3] = [
    (FailureKind::Failed, "io.vhostkms.Failed"),
    (FailureKind::WrongUsage, "io.vhostkms.WrongUsage"),
    (FailureKind::TimedOut, "io.vhostkms.TimedOut"),
];

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) method: String,
    #[serde(default)]
    pub(super) parameters: Option<Map<String, Value>>,
    /// The caller takes several replies.
    #[serde(default)]
    pub(super) more: bool,
    /// The caller takes no reply.
    #[serde(default)]
    pub(super) oneway: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Reply<P = Value> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) error: Option<String>,
    pub(super) parameters: P,
    /// More replies follow.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) continues: bool,
}

impl<P> Reply<P> {
    pub(super) fn last(parameters: P) -> Self {
        Self {
            error: None,
            parameters,
            continues: false,
        }
    }
}

impl Reply {
    fn error(name: String, parameters: Value) -> Self {
        Self {
            error: Some(name),
            ..Self::last(parameters)
        }
    }

    /// One of the errors that varlink itself defines, each of which has one field.
    pub(super) fn standard_error(name: &str, field: &str, value: &str) -> Self {
        Self::error(
            format!("org.varlink.service.{name}"),
            json!({ field: printable::line(value) }),
        )
    }

    pub(super) fn failure(failure: &Failure) -> Self {
        let [failed, ..] = FAILURES;
        let (_, name) = FAILURES
            .into_iter()
            .find(|(kind, _)| *kind == failure.kind)
            .unwrap_or(failed);
        Self::error(name.into(), json!({ "message": failure.message }))
    }

    /// The failure that this reply reports, if it is an error.
    pub(super) fn as_failure(&self) -> Option<Failure> {
        let error = self.error.as_deref()?;
        let kind = FAILURES.into_iter().find(|(_, name)| *name == error);
        Some(
            match (kind, self.parameters.get("message").and_then(Value::as_str)) {
                (Some((kind, _)), Some(message)) => Failure::of_kind(kind, message),
                _ => Failure::new(format!(
                    "the daemon answered {error} {}; if it is older than this command, restart it",
                    self.parameters
                )),
            },
        )
    }
}

/// Reads a message of at most `limit` bytes; `None` if the peer closed between messages.
pub(super) fn receive(stream: &mut impl BufRead, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut message = Vec::new();
    let length = stream
        .by_ref()
        .take(limit.saturating_add(1))
        .read_until(0, &mut message)?;
    match message.pop() {
        None => Ok(None),
        Some(0) => Ok(Some(message)),
        Some(_) if length as u64 > limit => Err(io::Error::new(
            ErrorKind::InvalidData,
            format!("a message has at most {limit} bytes"),
        )),
        Some(_) => Err(io::Error::new(
            ErrorKind::UnexpectedEof,
            "a message must end with a NUL byte",
        )),
    }
}

/// After an error nothing more can be sent, since the peer may have got part of the message.
pub(super) fn send(stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let mut stream = BufWriter::new(stream);
    let sent = serde_json::to_writer(&mut stream, message)
        .map_err(io::Error::from)
        .and_then(|()| stream.write_all(&[0]))
        .and_then(|()| stream.flush());
    if sent.is_err() {
        // A shutdown fails only if the peer has gone, which ends the writing too.
        let _ = stream.get_ref().shutdown(Shutdown::Write);
    }
    sent
}
