//! The sink: a listening socket, and a thread for each consumer.
//!
//! Consumers share nothing but the console. Each has its own buffers, so none can hold up or
//! scribble on another's.
//!
//! ```text
//! Session ── Feed, for each monitor ─┬─ Ring     composed buffers
//!                                    └─ Exports  the guest's pages, on loan
//! ```

mod connection;
mod cursor;
mod exports;
mod feed;
#[cfg(fuzzing)]
#[expect(clippy::unwrap_used, reason = "a panic is a finding")]
pub mod fuzzing;
mod guest;
mod input;
mod ring;
mod session;

use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use kms_engine::Engine;
use rustix::event::PollFlags;
use vhost_kms_console::{Console, ConsoleOptions};

use crate::allocator::Allocator;
use crate::limits::MAX_CONSUMERS;
use crate::worker::{Waker, Worker};
use crate::{BufferKind, lock, wire};
use input::InputAdapter;
pub use input::{Input, InputResult};

/// How long to leave the listener alone after a failure, such as running out of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(250);

/// One connected consumer.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConsumerStatus {
    /// Its process id, if it has one in this namespace.
    pub process: Option<u32>,
    /// The monitors that it has had frames of.
    pub feeds: Vec<FeedStatus>,
}

/// How one monitor's frames reach one consumer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FeedStatus {
    /// The connector's name.
    pub connector: String,
    /// How many frames were sent.
    pub frames: u64,
    /// What the last one was in.
    pub kind: BufferKind,
    /// Why it was not in the guest's own pages.
    pub composed_because: Option<String>,
}

/// What every session works with.
struct Services {
    console: Console,
    allocator: Allocator,
}

/// A console for a server that shares none.
fn own_console(engine: &Engine, input: Option<Arc<dyn Input>>) -> Console {
    let mut options = ConsoleOptions::default();
    options.input = input.map(|input| Arc::new(InputAdapter(input)) as _);
    Console::new(engine, options)
}

#[derive(Default)]
struct Report {
    status: Mutex<ConsumerStatus>,
    has_left: AtomicBool,
}

type Consumers = Mutex<Vec<(Arc<Report>, Worker)>>;

/// Serves frames until it is dropped.
pub struct Server {
    _listener: Worker,
    consumers: Arc<Consumers>,
    services: Arc<Services>,
}

impl Server {
    /// Starts accepting consumers. Their keys and pointer events go to `input`.
    pub fn start(
        engine: &Engine,
        listener: UnixListener,
        input: Option<Arc<dyn Input>>,
    ) -> io::Result<Self> {
        Self::start_on_console(&own_console(engine, input), listener)
    }

    /// Like [`start`](Self::start), for a console that other frontends share.
    pub fn start_on_console(console: &Console, listener: UnixListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let services = Arc::new(Services {
            console: console.clone(),
            allocator: Allocator::open(),
        });
        let consumers = Arc::<Consumers>::default();
        let acceptor = Acceptor {
            listener,
            services: services.clone(),
            consumers: consumers.clone(),
        };
        Ok(Self {
            _listener: Worker::spawn("dmabuf", move |waker| acceptor.run(&waker))?,
            consumers,
            services,
        })
    }

    /// What frames are composed into on this host, with the reason if that is no dma-buf.
    pub fn buffer_kind(&self) -> (BufferKind, Option<String>) {
        self.services.allocator.best_kind()
    }

    /// The consumers, oldest first.
    pub fn consumers(&self) -> Vec<ConsumerStatus> {
        lock(&self.consumers)
            .iter()
            .map(|(report, _)| lock(&report.status).clone())
            .collect()
    }
}

struct Acceptor {
    listener: UnixListener,
    services: Arc<Services>,
    consumers: Arc<Consumers>,
}

impl Acceptor {
    fn run(&self, waker: &Arc<Waker>) {
        while !waker.is_stopping() {
            lock(&self.consumers).retain(|(report, _)| !report.has_left.load(Ordering::SeqCst));
            let turn = match self.listener.accept() {
                Ok((socket, _)) => self.admit(socket, waker.clone()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    waker.wait(Some((self.listener.as_fd(), PollFlags::IN)), None)
                }
                Err(error) => Err(error),
            };
            if let Err(error) = turn {
                tracing::warn!("cannot accept a dma-buf consumer: {error}");
                let _ = waker.wait(None, Some(ACCEPT_PAUSE));
            }
        }
    }

    fn admit(&self, mut socket: UnixStream, acceptor: Arc<Waker>) -> io::Result<()> {
        let mut consumers = lock(&self.consumers);
        if consumers.len() >= MAX_CONSUMERS {
            let refusal =
                format!("there are {MAX_CONSUMERS} consumers already, which is the limit");
            // An empty socket takes this much at once, unless the consumer has left.
            let _ = socket.write_all(&wire::Problem::saying(true, &refusal));
            return Ok(());
        }
        let report = Arc::<Report>::default();
        let peer = rustix::net::sockopt::socket_peercred(&socket);
        lock(&report.status).process = peer.ok().map(|peer| peer.pid.as_raw_pid() as u32);
        let (services, theirs) = (self.services.clone(), report.clone());
        let worker = Worker::spawn("dmabuf-consumer", move |waker| {
            let serve = || session::run(socket, &services, &waker, &theirs.status);
            // The panic hook reports a panic, and the consumer's place must still be freed.
            let _ = catch_unwind(AssertUnwindSafe(serve));
            theirs.has_left.store(true, Ordering::SeqCst);
            acceptor.wake();
        })?;
        consumers.push((report, worker));
        Ok(())
    }
}
