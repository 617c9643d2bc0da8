//! A byte stream inside WebSocket messages.

use std::io::{self, ErrorKind, IoSlice, Read, Write};

use tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Bytes, Message};

use super::link::READ_BYTES;
use crate::limits::{MAX_UNREAD_REPLY_BYTES, MAX_WEBSOCKET_MESSAGE_BYTES};

/// The most that goes into one outgoing message.
const FRAME_BYTES: usize = 128 << 10;

pub(super) struct WebSocket {
    context: WebSocketContext,
    /// The rest of the last message.
    unread: Bytes,
}

impl WebSocket {
    /// `received` is what has already been read of the peer's first frames.
    pub(super) fn new(received: Vec<u8>) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BYTES)
            .write_buffer_size(0)
            .max_write_buffer_size(FRAME_BYTES + MAX_UNREAD_REPLY_BYTES)
            .max_frame_size(Some(MAX_WEBSOCKET_MESSAGE_BYTES))
            .max_message_size(Some(MAX_WEBSOCKET_MESSAGE_BYTES));
        Self {
            context: WebSocketContext::from_partially_read(received, Role::Server, Some(config)),
            unread: Bytes::new(),
        }
    }

    /// Like [`Read::read`], and as brief however the peer frames its bytes. It fails with
    /// [`ErrorKind::Interrupted`] when it has found no data yet and should be called again.
    pub(super) fn read(
        &mut self,
        pipe: &mut (impl Read + Write),
        mut buffer: &mut [u8],
    ) -> io::Result<usize> {
        if self.unread.is_empty() {
            let has_read = false;
            match self
                .context
                .read(&mut OneRead { pipe, has_read })
                .map_err(to_io)?
            {
                Message::Close(_) => return Ok(0),
                data @ (Message::Binary(_) | Message::Text(_)) if !data.is_empty() => {
                    self.unread = data.into_data();
                }
                _ => return Err(ErrorKind::Interrupted.into()),
            }
        }
        let count = self.unread.len().min(buffer.len());
        buffer.write(&self.unread.split_to(count))
    }

    /// Puts the start of `slices` into one message once the last has gone, and tells how much.
    pub(super) fn write(
        &mut self,
        pipe: &mut (impl Read + Write),
        slices: &[IoSlice<'_>],
    ) -> io::Result<usize> {
        self.flush(pipe)?;
        let mut payload = Vec::new();
        for slice in slices {
            let room = FRAME_BYTES - payload.len();
            payload.extend_from_slice(&slice[..slice.len().min(room)]);
        }
        let taken = payload.len();
        let written = self.context.write(pipe, Message::binary(payload));
        match written.map_err(to_io) {
            // A message that did not fit the socket is kept for the next flush.
            Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
            _ => Ok(taken),
        }
    }

    pub(super) fn flush(&mut self, pipe: &mut (impl Read + Write)) -> io::Result<()> {
        self.context.flush(pipe).map_err(to_io)
    }
}

/// tungstenite reads until a message is whole, and one of empty fragments need never be.
struct OneRead<'a, P> {
    pipe: &'a mut P,
    has_read: bool,
}

impl<P: Read> Read for OneRead<'_, P> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if std::mem::replace(&mut self.has_read, true) {
            return Err(ErrorKind::Interrupted.into());
        }
        self.pipe.read(buffer)
    }
}

impl<P: Write> Write for OneRead<'_, P> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pipe.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.pipe.flush()
    }
}

fn to_io(error: tungstenite::Error) -> io::Error {
    use tungstenite::Error::{AlreadyClosed, ConnectionClosed, Io, Protocol};
    use tungstenite::error::ProtocolError::ResetWithoutClosingHandshake;
    match error {
        Io(error) => error,
        AlreadyClosed | ConnectionClosed | Protocol(ResetWithoutClosingHandshake) => {
            ErrorKind::ConnectionReset.into()
        }
        other => io::Error::other(other),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    const BINARY: u8 = 0x02;
    const CONTINUATION: u8 = 0x00;
    const LAST: u8 = 0x80;

    /// A client's frame of less than 126 bytes, masked with zeros.
    fn frame(kind: u8, payload: &[u8]) -> Vec<u8> {
        [&[kind, 0x80 | payload.len() as u8, 0, 0, 0, 0], payload].concat()
    }

    #[test]
    fn a_message_of_any_shape_is_read_a_little_at_a_time() {
        let frames = [
            frame(BINARY, &[]),
            frame(CONTINUATION, &[]).repeat(10_000),
            frame(CONTINUATION, &[7; 100]).repeat(500),
            frame(LAST | CONTINUATION, &[]),
        ];
        let (mut websocket, mut pipe) = (WebSocket::new(Vec::new()), Cursor::new(frames.concat()));
        let (mut message, mut buffer) = (Vec::new(), [0; READ_BYTES]);
        while message.len() < 50_000 {
            let before = pipe.position();
            match websocket.read(&mut pipe, &mut buffer) {
                Ok(count) => message.extend_from_slice(&buffer[..count]),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Interrupted),
            }
            assert!(pipe.position() - before <= READ_BYTES as u64);
        }
        assert!(message == [7; 50_000]);
    }
}
