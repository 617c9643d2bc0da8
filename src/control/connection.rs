//! A command's connection to the control socket, on which a daemon that has stalled is noticed.
//!
//! A call may take any time, so no read has a deadline of its own. Instead, a daemon that stays
//! silent is asked for its status on a second connection, and that call has one.

use std::io::{self, BufReader, ErrorKind, Read};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use super::Method;
use super::interfaces::display::GetStatus;
use super::wire::{self, Request};

/// How long the daemon may take to accept a connection, to read, or to answer a call that does not
/// wait.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a call may be silent before the daemon is checked, and between checks.
const CHECK_INTERVAL: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub(super) struct Connection {
    socket: UnixStream,
    path: PathBuf,
    allows_long_calls: bool,
}

impl Connection {
    /// At first, each read fails after [`ANSWER_TIMEOUT`].
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let (family, kind) = (AddressFamily::UNIX, SocketType::STREAM);
        let socket = rustix::net::socket_with(family, kind, SocketFlags::CLOEXEC, None)?;
        let socket = UnixStream::from(socket);
        socket.set_read_timeout(Some(ANSWER_TIMEOUT))?;
        // This bounds `connect` too, which blocks once a stopped daemon's backlog is full.
        socket.set_write_timeout(Some(ANSWER_TIMEOUT))?;
        let address = SocketAddrUnix::new(path)?;
        rustix::io::retry_on_intr(|| rustix::net::connect(&socket, &address))
            .map_err(|errno| explain(errno.into()))?;
        Ok(Self {
            socket,
            path: path.into(),
            allows_long_calls: false,
        })
    }

    /// From now on a read waits for as long as the daemon answers other calls.
    pub(super) fn allow_long_calls(&mut self) -> io::Result<()> {
        self.allows_long_calls = true;
        self.socket.set_read_timeout(Some(CHECK_INTERVAL))
    }

    pub(super) fn send(&self, request: &Request) -> io::Result<()> {
        wire::send(&self.socket, request).map_err(explain)
    }

    /// Any reply will do, a refusal included.
    fn check_daemon(&self) -> io::Result<()> {
        let request = Request {
            method: GetStatus::NAME.into(),
            parameters: None,
            more: false,
            oneway: false,
        };
        let reply = Self::open(&self.path).and_then(|second| {
            second.send(&request)?;
            wire::receive(&mut BufReader::new(second), u64::MAX)
        });
        match reply {
            Err(error) if error.kind() == ErrorKind::TimedOut => Err(error),
            // The socket's file may be gone while the daemon is well.
            _ => Ok(()),
        }
    }
}

fn explain(error: io::Error) -> io::Error {
    match error.kind() {
        ErrorKind::WouldBlock => io::Error::new(
            ErrorKind::TimedOut,
            "the daemon does not answer: check that it is not stopped",
        ),
        _ => error,
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.socket.read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && self.allows_long_calls => {
                    self.check_daemon()?;
                }
                outcome => return outcome.map_err(explain),
            }
        }
    }
}
