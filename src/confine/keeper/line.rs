//! Requests and their answers, as lines of JSON on a socket pair.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::{Mutex, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The longest message. The charter, with all its paths, is the only large one.
const MAX_MESSAGE_BYTES: u64 = 1 << 20;

#[derive(Debug)]
pub(super) struct Line {
    socket: UnixStream,
    /// Held from a request to its answer.
    turn: Mutex<()>,
}

impl Line {
    pub(super) fn pair() -> io::Result<(Self, Self)> {
        let end = |socket| Self {
            socket,
            turn: Mutex::default(),
        };
        UnixStream::pair().map(|(one, other)| (end(one), end(other)))
    }

    pub(super) fn ask<A: DeserializeOwned>(&self, request: &impl Serialize) -> io::Result<A> {
        let _turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        let answer = self.send(request).ok().and_then(|()| self.receive());
        answer
            .unwrap_or_else(|| Err("the daemon's second process has ended".to_owned()))
            .map_err(io::Error::other)
    }

    /// `None` once the other side has gone, or has sent anything but a `T`.
    pub(super) fn receive<T: DeserializeOwned>(&self) -> Option<T> {
        // The two sides take turns, so the buffer holds nothing after the line.
        let mut reader = BufReader::new((&self.socket).take(MAX_MESSAGE_BYTES));
        let mut line = Vec::new();
        reader.read_until(b'\n', &mut line).ok()?;
        serde_json::from_slice(&line).ok()
    }

    pub(super) fn answer(&self, outcome: io::Result<impl Serialize>) {
        // If the daemon has gone, the next `receive` says so.
        let _ = self.send(&outcome.map_err(|error| error.to_string()));
    }

    pub(super) fn hang_up(&self) {
        // It fails only if the other side has hung up first.
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    fn send(&self, message: &impl Serialize) -> io::Result<()> {
        let line = serde_json::to_string(message)? + "\n";
        (&self.socket).write_all(line.as_bytes())
    }
}
