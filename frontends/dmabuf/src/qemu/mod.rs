//! QEMU's own window, through the display socket of its `vhost-user-gpu` device.

mod scanout;
mod sizes;
mod wire;

use std::io;
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use kms_engine::{Engine, Fence};
use vhost_kms_console::{Console, ConsoleOptions};

use crate::link::{self, Link};
use crate::lock;
use crate::worker::{Waker, Worker};
use scanout::Scanout;
use sizes::Sizes;

/// The least time between two frames for a QEMU that has no window.
const WINDOWLESS_PERIOD: Duration = Duration::from_millis(100);

/// What other threads ask of the window's thread.
#[derive(Default)]
struct Requests {
    socket: Option<UnixStream>,
    /// Signals when QEMU has next reported its sizes.
    question: Option<Fence>,
    /// Whether the newest socket is open, and its QEMU has a window.
    is_attached: bool,
}

/// Sends frames and the cursor to QEMU from a thread of its own, so a QEMU that reads slowly only
/// gets fewer frames.
pub struct QemuWindow {
    requests: Arc<Mutex<Requests>>,
    follows_size: bool,
    worker: Worker,
}

impl QemuWindow {
    /// Starts idle. With `follows_size`, monitors take the sizes of QEMU's windows.
    pub fn start(engine: &Engine, follows_size: bool) -> io::Result<Self> {
        let console = Console::new(engine, ConsoleOptions::default());
        Self::start_on_console(&console, follows_size)
    }

    /// Like [`start`](Self::start), for a console that other frontends share.
    pub fn start_on_console(console: &Console, follows_size: bool) -> io::Result<Self> {
        let requests = Arc::<Mutex<Requests>>::default();
        let (console, theirs) = (console.clone(), requests.clone());
        let worker = Worker::spawn("qemu-window", move |waker| {
            let sizes = follows_size.then(|| Sizes::new(&console));
            WindowThread {
                engine: console.engine().clone(),
                waker,
                requests: theirs,
                sizes,
            }
            .run();
        })?;
        Ok(Self {
            requests,
            follows_size,
            worker,
        })
    }

    /// Takes the socket of `VHOST_USER_GPU_SET_SOCKET`, in the place of any earlier one.
    pub fn attach(&self, socket: UnixStream) {
        self.hand_over(socket, true);
    }

    /// Like [`attach`](Self::attach), for a QEMU that needs frames only for its `screendump`. It gets
    /// at most ten a second, and is not asked for sizes.
    pub fn attach_without_window(&self, socket: UnixStream) {
        self.hand_over(socket, false);
    }

    fn hand_over(&self, socket: UnixStream, has_window: bool) {
        let mut requests = lock(&self.requests);
        (requests.socket, requests.is_attached) = (Some(socket), has_window);
        self.worker.waker.wake();
    }

    /// Whether a QEMU is getting frames for a window.
    pub fn is_attached(&self) -> bool {
        lock(&self.requests).is_attached
    }

    /// Asks QEMU for the sizes of its windows now. The fence signals once the monitors have them,
    /// or QEMU has gone; `None` if there is nothing to wait for.
    pub fn refresh_sizes(&self) -> Option<Fence> {
        let mut requests = lock(&self.requests);
        (self.follows_size && requests.is_attached).then(|| {
            self.worker.waker.wake();
            requests.question.get_or_insert_with(Fence::new).clone()
        })
    }
}

struct WindowThread {
    engine: Engine,
    waker: Arc<Waker>,
    requests: Arc<Mutex<Requests>>,
    sizes: Option<Sizes>,
}

impl WindowThread {
    fn run(&mut self) {
        while !self.waker.is_stopping() {
            let outcome = match self.take_socket() {
                Some((socket, has_window)) => catch_unwind(AssertUnwindSafe(|| {
                    self.serve(Link::new(socket), has_window)
                }))
                .unwrap_or_else(|_| Err(io::Error::other("its thread panicked"))),
                None => self.waker.wait(None, None),
            };
            if let Some(error) = outcome.err().filter(|error| !link::is_hang_up(error)) {
                tracing::warn!("QEMU's window gets no more frames: {error}");
            }
            self.sizes.iter_mut().for_each(Sizes::abandon_question);
        }
    }

    /// Also returns whether its QEMU has a window.
    fn take_socket(&self) -> Option<(UnixStream, bool)> {
        let mut requests = lock(&self.requests);
        let socket = requests.socket.take();
        requests.is_attached &= socket.is_some();
        let has_window = requests.is_attached;
        let unanswerable = requests.question.take_if(|_| !has_window);
        drop(requests);
        unanswerable.iter().for_each(Fence::signal);
        socket.map(|socket| (socket, has_window))
    }

    /// Returns when there is a newer socket: QEMU makes one at each start of the device.
    fn serve(&mut self, mut link: Link, has_window: bool) -> io::Result<()> {
        let connectors = self.engine.fixed_connectors().into_iter();
        let mut scanouts: Vec<_> = connectors
            .zip(0..)
            .map(|(info, index)| Scanout::new(&self.engine, info.id, index, &self.waker))
            .collect();
        let period = if has_window {
            Duration::ZERO
        } else {
            WINDOWLESS_PERIOD
        };
        let mut next_frame = Instant::now();
        while !self.waker.is_stopping() && lock(&self.requests).socket.is_none() {
            link.receive()?;
            while let Some(answer) = wire::take_display_info(&mut link.incoming)? {
                self.sizes
                    .iter_mut()
                    .for_each(|sizes| sizes.follow(&answer));
            }
            let request = || lock(&self.requests).question.take();
            let sizes = self.sizes.as_mut().filter(|_| has_window);
            let mut timeout = sizes.and_then(|sizes| sizes.ask(&mut link, request));
            if link.flush()? && scanouts.iter().any(Scanout::is_dirty) {
                let now = Instant::now();
                if now < next_frame {
                    timeout = Some(next_frame - now);
                } else {
                    next_frame = now + period;
                    scanouts.iter_mut().for_each(|it| it.update(&mut link));
                }
            }
            self.waker.wait(Some(link.interest()), timeout)?;
        }
        Ok(())
    }
}
