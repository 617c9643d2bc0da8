//! A connection as two byte queues, whatever layers lie below: TLS, WebSocket or both.

mod pipe;
mod websocket;

use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;

use rustls::ServerConnection;

use crate::limits::MAX_UNREAD_REPLY_BYTES;
use pipe::Pipe;
use websocket::WebSocket;

/// The most that is read in one turn, so that a flood delays nobody.
const READ_BYTES: usize = 4096;
const MAX_SLICES: usize = 16;

/// Bytes to send, which several links may share.
pub type Chunk = Arc<Vec<u8>>;

/// The peer keeps asking for answers that it does not read.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("it left more than {MAX_UNREAD_REPLY_BYTES} bytes of answers unread")]
pub struct NotReading;

/// A connection whose socket never blocks and is polled by edge.
pub struct Link {
    pipe: Pipe,
    websocket: Option<Box<WebSocket>>,
    /// Received and not yet consumed.
    pub inbox: Vec<u8>,
    outbox: VecDeque<Chunk>,
    /// How much of the first chunk has gone.
    sent: usize,
    /// Bytes of small messages queued since the outbox was last empty.
    unread_replies: usize,
    /// Edge-triggered polling reports each state once, so it is kept here.
    readable: bool,
    blocked: bool,
    hung_up: bool,
    at_end: bool,
    /// Writing has failed. What the peer sent before it left must still be read.
    write_failed: bool,
}

impl Link {
    /// A link over a connected stream socket.
    pub fn new(socket: impl Read + Write + AsRawFd + Send + 'static) -> Self {
        let socket = Box::new(socket);
        Self {
            pipe: Pipe { socket, tls: None },
            websocket: None,
            inbox: Vec::new(),
            outbox: VecDeque::new(),
            sent: 0,
            unread_replies: 0,
            readable: true,
            blocked: false,
            hung_up: false,
            at_end: false,
            write_failed: false,
        }
    }

    /// Whether it is inside TLS.
    pub fn is_encrypted(&self) -> bool {
        self.pipe.tls.is_some()
    }

    /// Whether it is inside WebSocket frames.
    pub fn is_websocket(&self) -> bool {
        self.websocket.is_some()
    }

    /// Whether [`Link::receive`] may find more without another event.
    pub fn is_readable(&self) -> bool {
        self.readable && !self.at_end
    }

    /// Whether the peer will send no more.
    pub fn is_at_end(&self) -> bool {
        self.at_end
    }

    /// Whether output waits for room in the socket.
    pub fn is_blocked(&self) -> bool {
        self.blocked
    }

    /// Whether all that was queued has been written.
    pub fn is_drained(&self) -> bool {
        self.outbox.is_empty() && !self.blocked
    }

    /// Fails if too many small messages wait for the peer to read them.
    pub fn check_unread_replies(&self) -> Result<(), NotReading> {
        let is_reading = self.unread_replies <= MAX_UNREAD_REPLY_BYTES;
        is_reading.then_some(()).ok_or(NotReading)
    }

    /// Notes an event on the socket.
    pub fn wake(&mut self, readable: bool, hung_up: bool) {
        self.readable |= readable || hung_up;
        self.hung_up |= hung_up;
    }

    /// Everything from here on is inside TLS, the unconsumed input included.
    pub fn start_tls(&mut self, tls: ServerConnection) -> io::Result<()> {
        self.finish_layer()?;
        let received = std::mem::take(&mut self.inbox);
        self.pipe.start_tls(tls, &received)
    }

    /// Everything from here on is in WebSocket messages, the unconsumed input included.
    pub(crate) fn start_websocket(&mut self) -> io::Result<()> {
        self.finish_layer()?;
        let received = std::mem::take(&mut self.inbox);
        self.websocket = Some(Box::new(WebSocket::new(received)));
        Ok(())
    }

    /// The few bytes of a handshake always fit a new socket.
    fn finish_layer(&mut self) -> io::Result<()> {
        self.readable = true;
        self.write_outbox()
    }

    /// Adds some input to the inbox, if there is any.
    pub fn receive(&mut self) -> io::Result<()> {
        if !self.is_readable() {
            return Ok(());
        }
        match self.read_some() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => self.readable = false,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if is_disconnect(&error) => self.at_end = true,
            result => return result,
        }
        Ok(())
    }

    fn read_some(&mut self) -> io::Result<()> {
        let mut buffer = [0; READ_BYTES];
        let count = match &mut self.websocket {
            Some(websocket) => websocket.read(&mut self.pipe, &mut buffer)?,
            None => self.pipe.read(&mut buffer)?,
        };
        self.inbox.extend_from_slice(buffer.split_at(count).0);
        self.at_end = count == 0;
        // A short read has emptied a bare socket, which saves asking again.
        let is_bare = !self.is_encrypted() && !self.is_websocket();
        self.readable = count == READ_BYTES || self.hung_up || !is_bare;
        Ok(())
    }

    /// Takes the next `N` bytes, once they have all come.
    pub fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let bytes = *self.inbox.first_chunk()?;
        self.inbox.drain(..N);
        Some(bytes)
    }

    /// Queues a small message.
    pub fn send(&mut self, bytes: impl Into<Vec<u8>>) {
        let bytes = bytes.into();
        self.unread_replies += bytes.len();
        self.send_bulk(Arc::new(bytes));
    }

    /// Queues bytes whose amount the caller bounds, by waiting for [`Link::is_drained`].
    pub fn send_bulk(&mut self, chunk: Chunk) {
        if !chunk.is_empty() {
            self.outbox.push_back(chunk);
        }
    }

    /// Writes as much as the socket takes.
    pub fn flush(&mut self) {
        if !self.write_failed {
            let result = self.write_outbox().and_then(|()| self.flush_layers());
            let kind = result.err().map(|error| error.kind());
            self.blocked = kind == Some(ErrorKind::WouldBlock);
            self.write_failed = kind.is_some() && !self.blocked;
        }
        if self.write_failed {
            self.outbox.clear();
        }
        if self.outbox.is_empty() {
            self.unread_replies = 0;
        }
    }

    fn flush_layers(&mut self) -> io::Result<()> {
        match &mut self.websocket {
            Some(websocket) => websocket.flush(&mut self.pipe),
            None => self.pipe.flush(),
        }
    }

    fn write_outbox(&mut self) -> io::Result<()> {
        while !self.outbox.is_empty() {
            let mut slices = [IoSlice::new(&[]); MAX_SLICES];
            for (slice, chunk) in slices.iter_mut().zip(&self.outbox) {
                *slice = IoSlice::new(chunk);
            }
            slices[0].advance(self.sent);
            let (slices, _) = slices.split_at(self.outbox.len().min(MAX_SLICES));
            self.sent += match &mut self.websocket {
                Some(websocket) => websocket.write(&mut self.pipe, slices)?,
                None => self.pipe.write_vectored(slices)?,
            };
            while let Some(done) = self.outbox.pop_front_if(|chunk| chunk.len() <= self.sent) {
                self.sent -= done.len();
            }
        }
        Ok(())
    }
}

fn is_disconnect(error: &io::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionReset, TimedOut};
    matches!(error.kind(), BrokenPipe | ConnectionReset | TimedOut)
}

impl AsRawFd for Link {
    fn as_raw_fd(&self) -> RawFd {
        self.pipe.socket.as_raw_fd()
    }
}
