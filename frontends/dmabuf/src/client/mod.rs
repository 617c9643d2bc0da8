//! A consumer of the sink. The crate's front page and `examples/consumer.rs` show one at work.

mod buffer;
mod event;

use std::collections::{HashMap, VecDeque};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use kms_engine::ConnectorId;
use rustix::event::{PollFd, PollFlags};
use rustix::net::SendFlags;

use crate::limits::MAX_EVENT_BYTES;
use crate::wire::{self, Message, Received, violation};
use crate::{Options, link, lock, worker};
pub use buffer::{Buffer, BufferId};
pub use event::{CursorImage, Event, Frame, Monitor, MonitorState};

/// How long a server may take to answer the greeting.
const WELCOME_TIMEOUT: Duration = Duration::from_secs(60);

/// The socket, which frames share so that they can release themselves from any thread.
#[derive(Debug)]
struct Connection {
    socket: UnixStream,
    sending: Mutex<()>,
}

impl Connection {
    fn send(&self, message: impl Message) -> io::Result<()> {
        self.send_with(message, &[])
    }

    fn send_with(&self, message: impl Message, tail: &[u8]) -> io::Result<()> {
        let (bytes, _turn) = (message.encode_with(tail), lock(&self.sending));
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let send = || rustix::net::send(&self.socket, rest, SendFlags::NOSIGNAL);
            rest = rest.split_at(rustix::io::retry_on_intr(send)?).1;
        }
        Ok(())
    }
}

/// A connection to the sink. When the server has gone, reading fails with
/// [`ErrorKind::UnexpectedEof`].
#[derive(Debug)]
pub struct Client {
    connection: Arc<Connection>,
    incoming: Vec<u8>,
    descriptors: VecDeque<OwnedFd>,
    buffers: HashMap<BufferId, Arc<Buffer>>,
    monitor_count: usize,
}

impl Client {
    /// Connects to the socket that the daemon was given as `--dmabuf`.
    pub fn connect(path: impl AsRef<Path>, options: Options) -> io::Result<Self> {
        let connection = Connection {
            socket: UnixStream::connect(path)?,
            sending: Mutex::default(),
        };
        // A server that turns us away may hang up first, and its reason is still there to read.
        let _ = connection.send(wire::Hello {
            magic: wire::MAGIC,
            version: wire::VERSION,
            options: options.bits(),
        });
        let mut client = Self {
            connection: Arc::new(connection),
            incoming: Vec::new(),
            descriptors: VecDeque::new(),
            buffers: HashMap::new(),
            monitor_count: 0,
        };
        let stranger = || violation("what listens there is no dma-buf sink");
        let answer = match client.next_message(Instant::now().checked_add(WELCOME_TIMEOUT)) {
            Err(error) if link::is_hang_up(&error) => None,
            answer => answer?,
        };
        let answer = answer.ok_or_else(stranger)?;
        if answer.kind != wire::Welcome::KIND {
            return Err(client.understand(&answer).err().unwrap_or_else(stranger));
        }
        client.monitor_count = answer.read::<wire::Welcome>()?.monitors as usize;
        Ok(client)
    }

    /// How many connectors there are. The first events are an [`Event::Monitor`] for each.
    pub fn monitor_count(&self) -> usize {
        self.monitor_count
    }

    /// Waits for the next event.
    pub fn next_event(&mut self) -> io::Result<Event> {
        self.next_event_within(Duration::MAX)?
            .ok_or_else(|| ErrorKind::TimedOut.into())
    }

    /// Waits at most `timeout`. In an event loop, call it with zero until it gives `None`, and only
    /// then wait for the client's descriptor.
    pub fn next_event_within(&mut self, timeout: Duration) -> io::Result<Option<Event>> {
        let deadline = Instant::now().checked_add(timeout);
        while let Some(message) = self.next_message(deadline)? {
            if let Some(event) = self.understand(&message)? {
                return Ok(Some(event));
            }
        }
        Ok(None)
    }

    fn next_message(&mut self, deadline: Option<Instant>) -> io::Result<Option<Received>> {
        let socket = &self.connection.socket;
        loop {
            if let Some(message) = Received::take(&mut self.incoming, MAX_EVENT_BYTES)? {
                return Ok(Some(message));
            }
            match link::receive(socket, &mut self.incoming, Some(&mut self.descriptors)) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(error) if link::is_hang_up(&error) => {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
                Err(error) => return Err(error),
            }
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                return Ok(None);
            }
            worker::poll(&mut [PollFd::new(socket, PollFlags::IN)], left)?;
        }
    }

    /// Asks for one frame: at once the first time, and after that when the picture has changed.
    /// A request stands through mode changes and while the monitor is unplugged.
    pub fn request_frame(&self, monitor: ConnectorId) -> io::Result<()> {
        self.connection
            .send(wire::RequestFrame { monitor: monitor.0 })
    }

    /// Replaces the options, for the frames that have not been sent yet.
    pub fn set_options(&self, options: Options) -> io::Result<()> {
        self.connection.send(wire::SetOptions {
            options: options.bits(),
        })
    }

    /// Presses or releases the key with this evdev code.
    pub fn key(&self, code: u32, down: bool) -> io::Result<()> {
        self.connection.send(wire::Key {
            code,
            down: down.into(),
        })
    }

    /// Points at a pixel of a monitor, or at the nearest one on it.
    pub fn point(&self, monitor: ConnectorId, x: u32, y: u32) -> io::Result<()> {
        self.connection.send(wire::Point {
            monitor: monitor.0,
            x,
            y,
        })
    }

    /// Presses or releases the button with this evdev code.
    pub fn button(&self, code: u32, down: bool) -> io::Result<()> {
        self.connection.send(wire::Button {
            code,
            down: down.into(),
        })
    }

    /// Turns the wheels by whole notches; right and up are positive.
    pub fn wheel(&self, horizontal: i32, vertical: i32) -> io::Result<()> {
        self.connection.send(wire::Wheel {
            horizontal,
            vertical,
        })
    }

    /// Puts a text on the guest's clipboard. Call it only after an [`Event::ClipboardReady`], and
    /// within its limit: a server hangs up on a message that is too long for it.
    pub fn set_clipboard(&self, text: &str) -> io::Result<()> {
        let length = text.len() as u32;
        (self.connection).send_with(wire::SetClipboard { length }, text.as_bytes())
    }

    /// Swaps the monitor for one of this size and density. The guest decides whether to follow.
    pub fn resize(
        &self,
        monitor: ConnectorId,
        width: u32,
        height: u32,
        dpi: Option<u32>,
    ) -> io::Result<()> {
        self.connection.send(wire::Resize {
            monitor: monitor.0,
            width,
            height,
            dpi: dpi.unwrap_or(0),
        })
    }
}

impl AsFd for Client {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.connection.socket.as_fd()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // Frames that outlive the client keep the descriptor, but must not keep the session.
        let _ = self.connection.socket.shutdown(std::net::Shutdown::Both);
    }
}
