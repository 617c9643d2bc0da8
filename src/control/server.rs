//! The daemon's side: a thread for each connection, and finding the method that a request names.

use std::io::{self, BufRead, BufReader};
use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::wire::{self, Reply, Request};
use super::{Call, Method, interfaces};
use crate::control::Daemon;
use crate::control::failure::{Context, Failure, Result};

/// How many programs may be connected at once.
const MAX_CONNECTIONS: usize = 64;
/// The size of the largest request.
const MAX_REQUEST_BYTES: u64 = 16 << 20;
/// How long to let descriptors or memory come back after `accept` has run out of them.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
/// How long calls in progress may delay the daemon's exit.
const STOP_GRACE: Duration = Duration::from_secs(2);

/// A method as the server knows it, with its types erased.
pub(super) struct Entry {
    pub(super) name: &'static str,
    answer: fn(&Daemon, Request, &UnixStream) -> io::Result<()>,
}

impl Entry {
    pub(super) const fn of<M: Method>() -> Self {
        Self {
            name: M::NAME,
            answer: answer::<M>,
        }
    }
}

/// The threads that serve the control socket. Dropping it hangs up on every caller.
#[derive(Debug)]
pub(crate) struct Server(Arc<Connections>);

/// Each is owned by its thread.
#[derive(Debug, Default)]
struct Connections(Mutex<Vec<Weak<UnixStream>>>);

impl Connections {
    fn open(&self) -> MutexGuard<'_, Vec<Weak<UnixStream>>> {
        let mut streams = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        streams.retain(|stream| stream.strong_count() > 0);
        streams
    }
}

impl Server {
    pub(crate) fn start(listener: UnixListener, daemon: &Arc<Daemon>) -> Result<Self> {
        let server = Self(Arc::default());
        let (connections, daemon) = (server.0.clone(), Arc::downgrade(daemon));
        spawn(move || {
            for stream in listener.incoming() {
                if let Err(error) = stream.and_then(|stream| admit(stream, &connections, &daemon)) {
                    tracing::warn!("cannot take a control connection: {error}");
                    thread::sleep(ACCEPT_RETRY);
                }
            }
        })
        .context("cannot start a thread")?;
        Ok(server)
    }
}

impl Drop for Server {
    /// A call in progress holds the daemon, whose parts clean up only when the last hold goes.
    fn drop(&mut self) {
        for stream in self.0.open().iter().filter_map(Weak::upgrade) {
            // It fails only if the caller has hung up first.
            let _ = stream.shutdown(Shutdown::Both);
        }
        let start = Instant::now();
        while !self.0.open().is_empty() && start.elapsed() < STOP_GRACE {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new()
        .name("control".into())
        .spawn(work)
        .map(drop)
}

fn admit(stream: UnixStream, connections: &Connections, daemon: &Weak<Daemon>) -> io::Result<()> {
    let mut open = connections.open();
    if open.len() >= MAX_CONNECTIONS {
        let message =
            format!("the daemon has {MAX_CONNECTIONS} control connections, its limit; close one");
        refuse(&stream, &Failure::new(message));
        return Ok(());
    }
    let (stream, daemon) = (Arc::new(stream), daemon.clone());
    open.push(Arc::downgrade(&stream));
    spawn(move || {
        converse(&stream, &daemon);
        crate::control::allocator::trim_soon();
    })
}

/// Says why the connection ends, in case the peer still listens.
fn refuse(stream: &UnixStream, failure: &Failure) {
    let _ = wire::send(stream, &Reply::failure(failure));
}

fn converse(stream: &UnixStream, daemon: &Weak<Daemon>) {
    let mut reader = BufReader::new(stream);
    while let Some(request) = next_request(&mut reader).transpose() {
        let Some(daemon) = daemon.upgrade() else {
            return;
        };
        if let Err(error) = request.and_then(|request| dispatch(&daemon, request, stream)) {
            return refuse(
                stream,
                &Failure::wrong_usage(format!("not a varlink call: {error}")),
            );
        }
    }
}

pub(super) fn next_request(reader: &mut impl BufRead) -> io::Result<Option<Request>> {
    let message = wire::receive(reader, MAX_REQUEST_BYTES)?;
    Ok(message
        .map(|message| serde_json::from_slice(&message))
        .transpose()?)
}

pub(super) fn dispatch(daemon: &Daemon, request: Request, stream: &UnixStream) -> io::Result<()> {
    match interfaces::find_method(&request.method) {
        Ok(entry) => (entry.answer)(daemon, request, stream),
        Err(error) => Call::<()>::new(stream, &request).send(&error),
    }
}

fn answer<M: Method>(daemon: &Daemon, request: Request, stream: &UnixStream) -> io::Result<()> {
    let mut call = Call::new(stream, &request);
    let parameters = Value::Object(request.parameters.unwrap_or_default());
    let method: M = match serde_path_to_error::deserialize(parameters) {
        Ok(method) => method,
        Err(error) => {
            return call.send(&Reply::standard_error(
                "InvalidParameter",
                "parameter",
                &error.to_string(),
            ));
        }
    };
    match method.serve(daemon, &mut call) {
        Ok(parameters) => call.send(&Reply::last(parameters)),
        Err(failure) => call.send(&Reply::failure(&failure)),
    }
}
