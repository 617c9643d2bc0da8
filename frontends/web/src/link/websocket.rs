//! A byte stream inside WebSocket frames.
//!
//! tungstenite parses and formats the frame headers. Its message reader is not used, because it
//! stores a whole message, and a viewer may send a clipboard of any size as one. Here a payload is
//! passed on as it arrives.

use std::io::{self, Cursor, ErrorKind, IoSlice, Read, Write};

use tungstenite::error::ProtocolError;
use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Control, Data, OpCode};

use super::READ_BYTES;

/// The most that goes into one outgoing message.
const FRAME_BYTES: usize = 128 << 10;
/// RFC 6455's limit for the payload of a ping, a pong or a close.
const MAX_CONTROL_BYTES: u64 = 125;
const CLOSE_CODE_BYTES: usize = 2;

/// The part of a frame's payload that has not been unmasked yet.
#[derive(Default)]
struct Payload {
    length: u64,
    /// Rotated so that its first byte belongs to the next byte of the payload.
    mask: [u8; 4],
}

impl Payload {
    /// Moves as much of the payload as `input` holds and `output` takes, and tells how much.
    fn unmask(&mut self, input: &mut &[u8], output: &mut [u8]) -> usize {
        let count = self.length.min(input.len().min(output.len()) as u64) as usize;
        let masked = input.split_off(..count).unwrap_or_default();
        for ((plain, byte), mask) in output.iter_mut().zip(masked).zip(self.mask.iter().cycle()) {
            *plain = byte ^ mask;
        }
        self.length -= count as u64;
        self.mask.rotate_left(count % 4);
        count
    }
}

#[derive(Default)]
pub(super) struct WebSocket {
    /// Read from the peer and not yet decoded.
    received: Vec<u8>,
    /// The rest of the current data frame.
    payload: Payload,
    /// Whether the last data frame said that its message continues.
    expects_continuation: bool,
    peer_has_closed: bool,
    /// The pong or close that is owed. RFC 6455 lets the latest ping replace earlier ones.
    reply: Option<(Control, Vec<u8>)>,
    /// The frame that is being written, and how much of it has gone.
    outgoing: Vec<u8>,
    sent: usize,
}

impl WebSocket {
    /// `received` is what has already been read of the peer's first frames.
    pub(super) fn new(received: Vec<u8>) -> Self {
        Self {
            received,
            ..Self::default()
        }
    }

    /// Like [`Read::read`], with at most one read of `pipe` however the peer frames its bytes. It
    /// fails with [`ErrorKind::Interrupted`] when it has found no data yet and should be called again.
    pub(super) fn read(&mut self, pipe: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
        let mut count = self.decode(buffer)?;
        if count == 0 && !self.peer_has_closed {
            let mut bytes = [0; READ_BYTES];
            match pipe.read(&mut bytes)? {
                0 => return Ok(0),
                length => self.received.extend(bytes.iter().take(length)),
            }
            count = self.decode(buffer)?;
        }
        if count == 0 && !self.peer_has_closed {
            return Err(ErrorKind::Interrupted.into());
        }
        Ok(count)
    }

    /// Moves the data in the received frames to `buffer`, and tells how much.
    fn decode(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut received = std::mem::take(&mut self.received);
        let (mut input, mut count) = (received.as_slice(), 0);
        while !self.peer_has_closed {
            let room = buffer.get_mut(count..).unwrap_or_default();
            count += self.payload.unmask(&mut input, room);
            if self.payload.length > 0 || !self.begin_frame(&mut input).map_err(io::Error::other)? {
                break;
            }
        }
        received.drain(..received.len() - input.len());
        self.received = received;
        Ok(count)
    }

    /// Takes a data frame's header or a whole control frame from `input`; false until it is there.
    fn begin_frame(&mut self, input: &mut &[u8]) -> tungstenite::Result<bool> {
        let mut cursor = Cursor::new(*input);
        let Some((header, length)) = FrameHeader::parse(&mut cursor)? else {
            return Ok(false);
        };
        let mut rest = input.get(cursor.position() as usize..).unwrap_or_default();
        if header.rsv1 || header.rsv2 || header.rsv3 {
            Err(ProtocolError::NonZeroReservedBits)?;
        }
        let mask = header.mask.ok_or(ProtocolError::UnmaskedFrameFromClient)?;
        let mut payload = Payload { length, mask };
        match header.opcode {
            OpCode::Data(kind) => {
                match (kind == Data::Continue, self.expects_continuation) {
                    (true, false) => Err(ProtocolError::UnexpectedContinueFrame)?,
                    (false, true) => Err(ProtocolError::ExpectedFragment(kind))?,
                    _ => self.expects_continuation = !header.is_final,
                }
                self.payload = payload;
            }
            _ if !header.is_final => Err(ProtocolError::FragmentedControlFrame)?,
            _ if length > MAX_CONTROL_BYTES => Err(ProtocolError::ControlFrameTooBig)?,
            _ if length > rest.len() as u64 => return Ok(false),
            OpCode::Control(kind) => {
                let mut bytes = vec![0; length as usize];
                payload.unmask(&mut rest, &mut bytes);
                self.answer(kind, bytes);
            }
        }
        *input = rest;
        Ok(true)
    }

    fn answer(&mut self, kind: Control, mut payload: Vec<u8>) {
        match kind {
            Control::Ping => self.reply = Some((Control::Pong, payload)),
            Control::Close => {
                payload.truncate(CLOSE_CODE_BYTES);
                self.reply = Some((Control::Close, payload));
                self.peer_has_closed = true;
            }
            Control::Pong | Control::Reserved(_) => {}
        }
    }

    /// Puts the start of `slices` into one message once the last has gone, and tells how much.
    pub(super) fn write(
        &mut self,
        pipe: &mut impl Write,
        slices: &[IoSlice<'_>],
    ) -> io::Result<usize> {
        self.flush(pipe)?;
        if self.peer_has_closed {
            return Err(ErrorKind::ConnectionReset.into());
        }
        let taken = self.queue_frame(OpCode::Data(Data::Binary), slices)?;
        match self.flush(pipe) {
            // What did not fit the socket is kept for the next flush.
            Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
            _ => Ok(taken),
        }
    }

    /// Queues a frame with up to [`FRAME_BYTES`] of `slices`, and tells how many it took.
    fn queue_frame(&mut self, opcode: OpCode, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let offered: usize = slices.iter().map(|slice| slice.len()).sum();
        let length = offered.min(FRAME_BYTES);
        let header = FrameHeader {
            opcode,
            ..FrameHeader::default()
        };
        header
            .format(length as u64, &mut self.outgoing)
            .map_err(io::Error::other)?;
        let mut room = length;
        for slice in slices {
            let part = slice.get(..room).unwrap_or(slice);
            self.outgoing.extend_from_slice(part);
            room -= part.len();
        }
        Ok(length)
    }

    pub(super) fn flush(&mut self, pipe: &mut impl Write) -> io::Result<()> {
        loop {
            while let Some(rest @ [_, ..]) = self.outgoing.get(self.sent..) {
                match pipe.write(rest)? {
                    0 => return Err(ErrorKind::WriteZero.into()),
                    count => self.sent += count,
                }
            }
            self.outgoing.clear();
            self.sent = 0;
            let Some((kind, payload)) = self.reply.take() else {
                return pipe.flush();
            };
            self.queue_frame(OpCode::Control(kind), &[IoSlice::new(&payload)])?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONTINUATION: u8 = 0x00;
    const BINARY: u8 = 0x02;
    const CLOSE: u8 = 0x08;
    const PING: u8 = 0x09;
    const PONG: u8 = 0x0a;
    const LAST: u8 = 0x80;
    const MASK: [u8; 4] = [1, 20, 130, 77];

    /// A client's frame, with the length in its shortest or its longest form.
    fn frame(kind: u8, payload: &[u8]) -> Vec<u8> {
        let length = match payload.len() {
            short @ ..126 => vec![0x80 | short as u8],
            long => [&[0xff], &(long as u64).to_be_bytes()[..]].concat(),
        };
        let masked = payload.iter().zip(MASK.iter().cycle()).map(|(a, b)| a ^ b);
        [vec![kind], length, MASK.to_vec(), masked.collect()].concat()
    }

    /// The data in `frames`, which arrive `step` bytes at a time.
    fn read_all(websocket: &mut WebSocket, frames: &[u8], step: u64) -> io::Result<Vec<u8>> {
        let (mut pipe, mut data, mut buffer) = (Cursor::new(frames), Vec::new(), [0; READ_BYTES]);
        loop {
            let before = pipe.position();
            match websocket.read(&mut (&mut pipe).take(step), &mut buffer) {
                Ok(0) => return Ok(data),
                Ok(count) => data.extend_from_slice(&buffer[..count]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
            assert!(pipe.position() - before <= READ_BYTES as u64);
            assert!(websocket.received.len() < 2 * READ_BYTES);
        }
    }

    #[test]
    fn a_message_of_any_shape_is_read_a_little_at_a_time_and_never_stored() {
        let message: Vec<u8> = (0..100_000).map(|at| (at % 251) as u8).collect();
        let (small, large) = message.split_at(9900);
        let fragments = small.chunks(99).flat_map(|part| frame(CONTINUATION, part));
        let frames = [
            frame(BINARY, &[]),
            frame(CONTINUATION, &[]).repeat(10_000),
            fragments.collect(),
            frame(LAST | PING, b"between fragments"),
            frame(LAST | CONTINUATION, large),
        ];
        for step in [1, 7, u64::MAX] {
            let data = read_all(&mut WebSocket::default(), &frames.concat(), step);
            assert!(data.unwrap() == message, "{step} at a time");
        }
    }

    #[test]
    fn the_latest_ping_and_a_close_are_answered() {
        let (mut websocket, mut out) = (WebSocket::default(), Vec::new());
        let pings = [frame(LAST | PING, b"a"), frame(LAST | PING, b"b")].concat();
        read_all(&mut websocket, &pings, 3).unwrap();
        websocket.flush(&mut out).unwrap();
        let last = [
            frame(LAST | BINARY, b"key"),
            frame(LAST | CLOSE, b"\x03\xe8bye"),
            frame(LAST | BINARY, b"late"),
        ];
        assert_eq!(
            read_all(&mut websocket, &last.concat(), 99).unwrap(),
            b"key"
        );
        assert!(websocket.write(&mut out, &[IoSlice::new(b"x")]).is_err());
        assert_eq!(out, [LAST | PONG, 1, b'b', LAST | CLOSE, 2, 0x03, 0xe8]);
    }

    #[test]
    fn frames_that_break_the_protocol_are_errors() {
        for frames in [
            vec![LAST | BINARY, 1, b'x'],
            frame(LAST | 0x40 | BINARY, b"x"),
            frame(LAST | 0x03, b"x"),
            frame(LAST | CONTINUATION, b"x"),
            frame(BINARY, b"x").repeat(2),
            frame(PING, b"x"),
            frame(LAST | PING, &[0; 126]),
        ] {
            let outcome = read_all(&mut WebSocket::default(), &frames, 99);
            assert!(outcome.is_err(), "{frames:?}");
        }
    }
}
