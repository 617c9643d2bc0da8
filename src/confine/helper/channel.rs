//! Requests to the privileged helper and its answers, as lines of JSON on a socket pair.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::confine::deadline::DeadlineStream;

/// The longest message. [`AllowedPaths`](super::AllowedPaths) is the only large one.
const MAX_MESSAGE_BYTES: u64 = 1 << 20;

pub(super) fn pair() -> io::Result<(Requester, Responder)> {
    let (socket, theirs) = UnixStream::pair()?;
    let connection = Connection {
        stream: BufReader::new(DeadlineStream {
            socket: socket.try_clone()?,
            deadline: Instant::now(),
        }),
        answer: None,
    };
    let requester = Requester {
        socket,
        idle: Mutex::new(Some(connection)),
        became_idle: Condvar::new(),
    };
    Ok((requester, Responder(BufReader::new(theirs))))
}

/// The daemon's end, which its threads use in turn.
#[derive(Debug)]
pub(super) struct Requester {
    socket: UnixStream,
    /// `None` while a thread has taken the connection for a request.
    idle: Mutex<Option<Connection>>,
    became_idle: Condvar,
}

#[derive(Debug)]
struct Connection {
    stream: BufReader<DeadlineStream>,
    /// What has arrived of the answer to the last request; `None` once that is whole.
    answer: Option<Vec<u8>>,
}

impl Requester {
    /// Fails with [`ErrorKind::TimedOut`] at `deadline`, and with [`ErrorKind::BrokenPipe`] if the
    /// helper has ended. Any other error is the helper's answer.
    pub(super) fn ask<A: DeserializeOwned>(
        &self,
        request: &impl Serialize,
        deadline: Instant,
    ) -> io::Result<A> {
        let request = serde_json::to_string(request)? + "\n";
        let answer = self.take_connection(deadline).and_then(|mut connection| {
            let answer = connection.exchange(&request, deadline);
            *self.idle.lock().unwrap_or_else(PoisonError::into_inner) = Some(connection);
            self.became_idle.notify_all();
            answer
        });
        let answer = answer.map_err(|error| match error.kind() {
            ErrorKind::TimedOut => io::Error::new(
                ErrorKind::TimedOut,
                "the daemon's privileged helper does not answer",
            ),
            _ => io::Error::new(
                ErrorKind::BrokenPipe,
                "the daemon's privileged helper has ended; restart the daemon",
            ),
        })?;
        serde_json::from_slice::<Result<A, String>>(&answer)?.map_err(io::Error::other)
    }

    fn take_connection(&self, deadline: Instant) -> io::Result<Connection> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let left = deadline.saturating_duration_since(Instant::now());
        let (mut idle, _) = self
            .became_idle
            .wait_timeout_while(idle, left, |idle| idle.is_none())
            .unwrap_or_else(PoisonError::into_inner);
        idle.take().ok_or(ErrorKind::TimedOut.into())
    }

    /// Whether the helper still holds its end. This never blocks.
    pub(super) fn is_open(&self) -> bool {
        // With no flags, only a hang-up or an error is reported.
        let mut socket = [PollFd::new(&self.socket, PollFlags::empty())];
        poll(&mut socket, Some(&Timespec::default())) != Ok(1)
    }

    pub(super) fn hang_up(&self) {
        // A shutdown fails only if the helper has hung up first.
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

impl Connection {
    fn exchange(&mut self, request: &str, deadline: Instant) -> io::Result<Vec<u8>> {
        self.stream.get_mut().deadline = deadline;
        // The answer to a request that timed out must not be taken for the answer to this one.
        self.finish_answer()?;
        self.stream.get_mut().write_all(request.as_bytes())?;
        self.answer = Some(Vec::new());
        self.finish_answer()
    }

    fn finish_answer(&mut self) -> io::Result<Vec<u8>> {
        if let Some(answer) = &mut self.answer {
            let mut stream = self.stream.by_ref().take(MAX_MESSAGE_BYTES);
            stream.read_until(b'\n', answer)?;
            if !answer.ends_with(b"\n") {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(self.answer.take().unwrap_or_default())
    }
}

/// The helper's end.
#[derive(Debug)]
pub(super) struct Responder(BufReader<UnixStream>);

impl Responder {
    /// `None` once the daemon has gone, or has sent anything but a `T`.
    pub(super) fn receive<T: DeserializeOwned>(&mut self) -> Option<T> {
        let mut line = Vec::new();
        let mut stream = self.0.by_ref().take(MAX_MESSAGE_BYTES);
        stream.read_until(b'\n', &mut line).ok()?;
        serde_json::from_slice(&line).ok()
    }

    /// Waits for the start of a request, or for the daemon's end.
    pub(super) fn has_request_within(&self, limit: Duration) -> bool {
        let mut socket = [PollFd::new(self.0.get_ref(), PollFlags::IN)];
        let limit = Timespec::try_from(limit).unwrap_or_default();
        !self.0.buffer().is_empty() || poll(&mut socket, Some(&limit)) == Ok(1)
    }

    pub(super) fn answer(&mut self, outcome: io::Result<impl Serialize>) {
        let outcome = outcome.map_err(|error| error.to_string());
        if let Ok(line) = serde_json::to_string(&outcome) {
            // If the daemon has gone, the next `receive` says so.
            let _ = self.0.get_mut().write_all((line + "\n").as_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_answer_is_not_taken_for_the_next_one() {
        let (requester, mut responder) = pair().unwrap();
        let within = |millis| Instant::now() + Duration::from_millis(millis);
        let late = requester.ask::<u32>(&1, within(200)).unwrap_err();
        assert_eq!(late.kind(), ErrorKind::TimedOut);

        let helper = std::thread::spawn(move || {
            for _ in 0..2 {
                let number: u32 = responder.receive().unwrap();
                responder.answer(Ok(number * 10));
            }
        });
        assert_eq!(requester.ask::<u32>(&2, within(60_000)).unwrap(), 20);
        helper.join().unwrap();
        let gone = requester.ask::<u32>(&3, within(60_000)).unwrap_err();
        assert_eq!(gone.kind(), ErrorKind::BrokenPipe);
    }
}
