//! The command line's side: finding the daemon, and calling it.

use std::io::{self, BufReader, ErrorKind};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::Method;
use super::wire::{self, Reply, Request};
use crate::control::failure::{Context, Failure, Result};
use crate::control::instance;

/// How long a command waits for a daemon, since a script may have only just started it.
const START_GRACE: Duration = Duration::from_secs(1);
const START_POLL: Duration = Duration::from_millis(10);
/// How long a socket may take to show that a daemon is behind it.
const GREETING_TIMEOUT: Duration = Duration::from_secs(10);

/// The flag of every command that talks to a daemon.
#[derive(Debug, clap::Args)]
pub(crate) struct ControlFlag {
    /// The daemon's control socket [default: that of your only daemon]
    #[arg(long, value_name = "PATH", env = "VHOST_KMS_CONTROL")]
    control: Option<PathBuf>,
}

/// Why there is no connection yet.
enum Absence {
    /// A daemon that is starting would look like this.
    ForNow(Failure),
    ForGood(Failure),
}

impl ControlFlag {
    pub(crate) fn connect(&self) -> Result<Client> {
        self.connect_within(START_GRACE)
    }

    /// Connects, giving a daemon up to `patience` to appear.
    pub(crate) fn connect_within(&self, patience: Duration) -> Result<Client> {
        let start = Instant::now();
        loop {
            match self.socket().and_then(|path| Client::connect(&path)) {
                Ok(client) => return Ok(client),
                Err(Absence::ForNow(_)) if start.elapsed() < patience => thread::sleep(START_POLL),
                Err(Absence::ForNow(failure) | Absence::ForGood(failure)) => return Err(failure),
            }
        }
    }

    fn socket(&self) -> Result<PathBuf, Absence> {
        if let Some(path) = &self.control {
            return Ok(path.clone());
        }
        match &instance::running().map_err(Absence::ForGood)?[..] {
            [only] => Ok(only.control.clone()),
            [] => Err(Absence::ForNow(Failure::new(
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
                Err(Absence::ForGood(Failure::new(format!(
                    "{} daemons are running; choose one with --control or VHOST_KMS_CONTROL:{choices}",
                    several.len()
                ))))
            }
        }
    }
}

/// A connection to a daemon.
#[derive(Debug)]
pub(crate) struct Client(BufReader<UnixStream>);

impl Client {
    fn connect(path: &Path) -> Result<Self, Absence> {
        let shown = path.display();
        let stream = UnixStream::connect(path).map_err(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => Absence::ForNow(Failure::new(format!(
                "no daemon is running at {shown}: start one with `--control {shown}`, or correct the path"
            ))),
            _ => Absence::ForGood(Failure::new(format!(
                "cannot connect to {shown}: {error}; run as the user who started the daemon"
            ))),
        })?;
        let mut client = Self(BufReader::new(stream));
        let greeting = client.greet().map_err(|_| {
            Failure::new(format!(
                "{shown} does not answer: give --control the daemon's control socket, not the VMM's, \
                 and check that the daemon is not stopped"
            ))
        });
        match greeting.map(|reply| reply.as_failure()) {
            Ok(None) => Ok(client),
            Ok(Some(failure)) | Err(failure) => Err(Absence::ForGood(failure)),
        }
    }

    /// Calls may take any time, so this quick one is what catches a wrong socket.
    fn greet(&mut self) -> io::Result<Reply> {
        self.0.get_ref().set_read_timeout(Some(GREETING_TIMEOUT))?;
        // A daemon that refuses the connection has closed it, but its reason can still be read.
        let _ = self.send("org.varlink.service.GetInfo", Value::Null, false);
        let reply = self.receive()?;
        self.0.get_ref().set_read_timeout(None)?;
        Ok(reply)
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
        wire::send(
            self.0.get_ref(),
            &Request {
                method: method.into(),
                parameters,
                more,
                oneway: false,
            },
        )
    }

    fn receive(&mut self) -> io::Result<Reply> {
        let message = wire::receive(&mut self.0, u64::MAX)?;
        Ok(serde_json::from_slice(&message.ok_or_else(|| {
            io::Error::other("the daemon has ended")
        })?)?)
    }
}
