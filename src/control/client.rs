//! The command line's side: finding the daemon, and calling it.

use std::io::{self, BufReader, ErrorKind};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::Method;
use super::connection::Connection;
use super::wire::{self, Reply, Request};
use crate::control::failure::{Context, Failure, Result};
use crate::control::instance;

/// How long a command waits for a daemon, since a script may have only just started it.
const START_GRACE: Duration = Duration::from_secs(1);
const START_POLL: Duration = Duration::from_millis(10);

/// The flag of every command that talks to a daemon.
#[derive(Debug, clap::Args)]
pub(crate) struct ControlFlag {
    /// The daemon's control socket [default: that of your only daemon]
    #[arg(long, value_name = "PATH", env = "VHOST_KMS_CONTROL")]
    control: Option<PathBuf>,
}

/// Why there is no connection yet.
enum ConnectError {
    /// A daemon that is still starting would cause this too.
    Transient(Failure),
    Permanent(Failure),
}

impl ControlFlag {
    pub(crate) fn connect(&self) -> Result<Client> {
        self.connect_within(START_GRACE)
    }

    /// Connects, giving a daemon up to `timeout` to appear.
    pub(crate) fn connect_within(&self, timeout: Duration) -> Result<Client> {
        let start = Instant::now();
        loop {
            match self.socket().and_then(|path| Client::connect(&path)) {
                Ok(client) => return Ok(client),
                Err(ConnectError::Transient(_)) if start.elapsed() < timeout => {
                    thread::sleep(START_POLL)
                }
                Err(ConnectError::Transient(failure) | ConnectError::Permanent(failure)) => {
                    return Err(failure);
                }
            }
        }
    }

    fn socket(&self) -> Result<PathBuf, ConnectError> {
        if let Some(path) = &self.control {
            return Ok(path.clone());
        }
        match &instance::running().map_err(ConnectError::Permanent)?[..] {
            [only] => Ok(only.control.clone()),
            [] => Err(ConnectError::Transient(Failure::new(
                "no daemon is running: start one with `vhost-kms run`, `serve` or `demo`. \
                 If yours was started with --control, give the same path here",
            ))),
            several => {
                let choices: String = several
                    .iter()
                    .map(|it| {
                        format!(
                            "\n  --control {}  (process {})",
                            it.control.display(),
                            it.process
                        )
                    })
                    .collect();
                Err(ConnectError::Permanent(Failure::new(format!(
                    "{} daemons are running; choose one with --control or VHOST_KMS_CONTROL:{choices}",
                    several.len()
                ))))
            }
        }
    }
}

/// A connection to a daemon.
#[derive(Debug)]
pub(crate) struct Client {
    stream: BufReader<Connection>,
    is_closed: bool,
}

impl Client {
    fn connect(path: &Path) -> Result<Self, ConnectError> {
        let shown = path.display();
        let stream = Connection::open(path).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => ConnectError::Transient(Failure::new(format!(
                "no daemon is running at {shown}: start one with `--control {shown}`, or correct the path"
            ))),
            ErrorKind::PermissionDenied => ConnectError::Permanent(Failure::new(format!(
                "cannot connect to {shown}: {error}; run as the user who started the daemon"
            ))),
            _ => ConnectError::Permanent(Failure::new(format!("cannot connect to {shown}: {error}"))),
        })?;
        let mut client = Self {
            stream: BufReader::new(stream),
            is_closed: false,
        };
        let greeting = client.greet().map_err(|_| {
            Failure::new(format!(
                "{shown} does not answer: give --control the daemon's control socket, not the VMM's, \
                 and check that the daemon is not stopped"
            ))
        });
        match greeting.map(|reply| reply.as_failure()) {
            Ok(None) => Ok(client),
            Ok(Some(failure)) | Err(failure) => Err(ConnectError::Permanent(failure)),
        }
    }

    /// Makes a call that a daemon answers at once, to find out whether this is a control socket.
    fn greet(&mut self) -> io::Result<Reply> {
        // A daemon that refuses the connection has closed it, but its reason can still be read.
        let _ = self.send("org.varlink.service.GetInfo", Value::Null, false);
        let reply = self.receive()?;
        self.stream.get_mut().allow_long_calls()?;
        Ok(reply)
    }

    /// Whether the daemon has closed the connection, as it does when it ends.
    pub(crate) fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Calls a method and waits for its reply.
    pub(crate) fn call<M: Method>(&mut self, method: &M) -> Result<M::Reply> {
        self.start(method, false)?;
        self.next_reply::<M>().map(|reply| reply.parameters)
    }

    /// Calls a method and yields each of its replies. An error is the last item.
    pub(crate) fn stream<M: Method>(
        &mut self,
        method: &M,
    ) -> Result<impl Iterator<Item = Result<M::Reply>>> {
        self.start(method, true)?;
        let mut continues = true;
        Ok(std::iter::from_fn(move || {
            let reply = continues.then(|| self.next_reply::<M>())?;
            continues = reply.as_ref().is_ok_and(|reply| reply.continues);
            Some(reply.map(|reply| reply.parameters))
        }))
    }

    fn start<M: Method>(&mut self, method: &M, more: bool) -> Result<()> {
        let parameters = serde_json::to_value(method).context("cannot encode the request")?;
        self.send(M::NAME, parameters, more)
            .context("cannot send to the daemon")
    }

    fn next_reply<M: Method>(&mut self) -> Result<Reply<M::Reply>> {
        let reply = self.receive().context("no reply")?;
        if let Some(failure) = reply.as_failure() {
            return Err(failure);
        }
        let parameters = serde_json::from_value(reply.parameters).context(
            "cannot read the reply; if the daemon is older than this command, restart it",
        )?;
        Ok(Reply {
            continues: reply.continues,
            ..Reply::last(parameters)
        })
    }

    fn send(&mut self, method: &str, parameters: Value, more: bool) -> io::Result<()> {
        let parameters = serde_json::from_value(parameters)?;
        self.stream.get_ref().send(&Request {
            method: method.into(),
            parameters,
            more,
            oneway: false,
        })
    }

    fn receive(&mut self) -> io::Result<Reply> {
        match wire::receive(&mut self.stream, u64::MAX) {
            Ok(Some(message)) => Ok(serde_json::from_slice(&message)?),
            Err(error) if error.kind() == ErrorKind::TimedOut => Err(error),
            _ => {
                self.is_closed = true;
                Err(io::Error::other(
                    "the daemon has ended, or has dropped this command for not reading its replies",
                ))
            }
        }
    }
}
