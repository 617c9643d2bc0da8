//! QEMU's own window, through the display socket of its `vhost-user-gpu` device.

mod scanout;
mod sizes;
mod wire;

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use kms_engine::{Engine, Fence};

use crate::bell::{Bell, Worker};
use crate::link::{self, Link};
use crate::lock;
use scanout::Scanout;
use sizes::Sizes;

/// What other threads leave for the window's own.
#[derive(Default)]
struct Mail {
    socket: Option<UnixStream>,
    /// Waits for QEMU's next word on its sizes.
    question: Option<Fence>,
    is_attached: bool,
}

/// Sends frames and the cursor to QEMU from a thread of its own, so a QEMU that reads slowly only
/// gets fewer frames.
pub struct QemuWindow {
    mail: Arc<Mutex<Mail>>,
    follows_size: bool,
    worker: Worker,
}

impl QemuWindow {
    /// Starts idle. With `follows_size`, monitors take the sizes of QEMU's windows.
    pub fn start(engine: &Engine, follows_size: bool) -> io::Result<Self> {
        let mail = Arc::<Mutex<Mail>>::default();
        let (engine, theirs) = (engine.clone(), mail.clone());
        let worker = Worker::spawn("qemu-window", move |bell| {
            let sizes = follows_size.then(|| Sizes::new(&engine));
            Courier {
                engine,
                bell,
                mail: theirs,
                sizes,
            }
            .run();
        })?;
        Ok(Self {
            mail,
            follows_size,
            worker,
        })
    }

    /// Takes the socket of `VHOST_USER_GPU_SET_SOCKET`, in the place of any earlier one.
    pub fn attach(&self, socket: UnixStream) {
        let mut mail = lock(&self.mail);
        (mail.socket, mail.is_attached) = (Some(socket), true);
        self.worker.bell.ring();
    }

    /// Whether a QEMU is getting frames.
    pub fn is_attached(&self) -> bool {
        lock(&self.mail).is_attached
    }

    /// Asks QEMU for the sizes of its windows now. The fence signals once the monitors have them,
    /// or QEMU has gone; `None` if there is nothing to wait for.
    pub fn refresh_sizes(&self) -> Option<Fence> {
        let mut mail = lock(&self.mail);
        (self.follows_size && mail.is_attached).then(|| {
            self.worker.bell.ring();
            mail.question.get_or_insert_with(Fence::new).clone()
        })
    }
}

struct Courier {
    engine: Engine,
    bell: Arc<Bell>,
    mail: Arc<Mutex<Mail>>,
    sizes: Option<Sizes>,
}

impl Courier {
    fn run(&mut self) {
        while !self.bell.is_stopping() {
            let outcome = match self.take_socket() {
                Some(socket) => self.serve(Link::new(socket)),
                None => self.bell.wait(None, None),
            };
            if let Some(error) = outcome.err().filter(|error| !link::is_hang_up(error)) {
                tracing::warn!("QEMU's window gets no more frames: {error}");
            }
            self.sizes.iter_mut().for_each(Sizes::abandon_question);
        }
    }

    fn take_socket(&self) -> Option<UnixStream> {
        let mut mail = lock(&self.mail);
        let socket = mail.socket.take();
        mail.is_attached = socket.is_some();
        let unanswerable = mail.question.take_if(|_| socket.is_none());
        drop(mail);
        unanswerable.iter().for_each(Fence::signal);
        socket
    }

    /// Returns when there is a newer socket: QEMU makes one at each start of the device.
    fn serve(&mut self, mut link: Link) -> io::Result<()> {
        let connectors = self.engine.fixed_connectors().into_iter();
        let mut scanouts: Vec<_> = connectors
            .zip(0..)
            .map(|(info, index)| Scanout::new(&self.engine, info.id, index, &self.bell))
            .collect();
        while !self.bell.is_stopping() && lock(&self.mail).socket.is_none() {
            link.receive()?;
            while let Some(answer) = wire::take_display_info(&mut link.incoming)? {
                self.sizes
                    .iter_mut()
                    .for_each(|sizes| sizes.follow(&answer));
            }
            let wish = || lock(&self.mail).question.take();
            let patience = self
                .sizes
                .as_mut()
                .and_then(|sizes| sizes.ask(&mut link, wish));
            if link.flush()? {
                scanouts
                    .iter_mut()
                    .for_each(|scanout| scanout.update(&mut link));
            }
            self.bell.wait(Some(link.interest()), patience)?;
        }
        Ok(())
    }
}
