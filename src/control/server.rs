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

/// How many connections may be open with no call in progress.
const MAX_IDLE_CONNECTIONS: usize = 64;
/// How many calls of one interface may be in progress. Each interface has its own count, so calls
/// that wait cannot keep `GetStatus` out, nor the `Plug` that they wait for.
const MAX_CALLS_OF_AN_INTERFACE: usize = 64;
/// How long a caller may leave the socket full before it is dropped.
const WRITE_TIMEOUT: Duration = Duration::from_secs(20);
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

#[derive(Debug, Default)]
struct Connections {
    /// Each is owned by its thread.
    streams: Mutex<Vec<Weak<UnixStream>>>,
    /// The interface of each call in progress.
    calls: Mutex<Vec<&'static str>>,
}

impl Connections {
    fn open(&self) -> MutexGuard<'_, Vec<Weak<UnixStream>>> {
        let mut streams = self.streams.lock().unwrap_or_else(PoisonError::into_inner);
        streams.retain(|stream| stream.strong_count() > 0);
        streams
    }

    fn calls(&self) -> MutexGuard<'_, Vec<&'static str>> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn begin_call(&self, method: &'static str) -> Result<CallInProgress<'_>> {
        let (interface, _) = method.rsplit_once('.').unwrap_or_default();
        let mut calls = self.calls();
        if calls.iter().filter(|&&it| it == interface).count() >= MAX_CALLS_OF_AN_INTERFACE {
            return Err(Failure::new(format!(
                "the daemon is serving {MAX_CALLS_OF_AN_INTERFACE} calls of {interface}, its \
                 limit; end one of those commands"
            )));
        }
        calls.push(interface);
        Ok(CallInProgress(self, interface))
    }
}

/// A call's entry in [`Connections::calls`], which dropping this removes.
struct CallInProgress<'a>(&'a Connections, &'static str);

impl Drop for CallInProgress<'_> {
    fn drop(&mut self) {
        let mut calls = self.0.calls();
        if let Some(index) = calls.iter().position(|&it| it == self.1) {
            calls.swap_remove(index);
        }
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
    /// Each call in progress has a reference to the daemon, whose parts stop only when the last
    /// reference is dropped. So this waits for the calls to end.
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

fn admit(
    stream: UnixStream,
    connections: &Arc<Connections>,
    daemon: &Weak<Daemon>,
) -> io::Result<()> {
    stream.set_write_timeout(Some(WRITE_TIMEOUT))?;
    let mut open = connections.open();
    if open.len() >= MAX_IDLE_CONNECTIONS + connections.calls().len() {
        drop(open);
        let message = format!(
            "the daemon has {MAX_IDLE_CONNECTIONS} control connections that are idle, its limit; \
             close one"
        );
        refuse(&stream, &Failure::new(message));
        return Ok(());
    }
    let (stream, connections, daemon) = (Arc::new(stream), connections.clone(), daemon.clone());
    open.push(Arc::downgrade(&stream));
    spawn(move || {
        serve_connection(&stream, &connections, &daemon);
        crate::control::allocator::trim_soon();
    })
}

/// Says why the connection ends, in case the peer still listens.
fn refuse(stream: &UnixStream, failure: &Failure) {
    let _ = wire::send(stream, &Reply::failure(failure));
}

fn serve_connection(stream: &UnixStream, connections: &Connections, daemon: &Weak<Daemon>) {
    let mut reader = BufReader::new(stream);
    while let Some(request) = next_request(&mut reader).transpose() {
        let Some(daemon) = daemon.upgrade() else {
            return;
        };
        let request = match request {
            Ok(request) => request,
            Err(error) => {
                let failure = Failure::wrong_usage(format!("not a varlink call: {error}"));
                return refuse(stream, &failure);
            }
        };
        let method = interfaces::find_method(&request.method).ok();
        let replied = match method.map(|it| connections.begin_call(it.name)).transpose() {
            Ok(_in_progress) => dispatch(&daemon, request, stream),
            Err(failure) => Call::<()>::new(stream, &request).send(&Reply::failure(&failure)),
        };
        if replied.is_err() {
            return;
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
