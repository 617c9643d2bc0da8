//! A Unix stream on which a whole exchange has one deadline.
//!
//! A socket's own timeout starts again at each read, so a peer that trickles bytes never meets it.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

/// The time allowed for a wait that holds nothing up and ends with its peer.
pub(crate) const FOREVER: Duration = Duration::from_secs(u32::MAX as u64);

/// Reads and writes fail with [`ErrorKind::TimedOut`] once `deadline` has passed.
#[derive(Debug)]
pub(crate) struct DeadlineStream {
    pub(crate) socket: UnixStream,
    pub(crate) deadline: Instant,
}

impl DeadlineStream {
    /// Repeats `attempt`, which is given the time that is left, until it neither blocks nor is
    /// interrupted.
    pub(crate) fn retry<T>(
        &self,
        mut attempt: impl FnMut(&UnixStream, Duration) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            let left = self.deadline.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Err(ErrorKind::TimedOut.into());
            }
            match attempt(&self.socket, left) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                outcome => return outcome,
            }
        }
    }
}

impl Read for DeadlineStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(|mut socket, left| {
            socket.set_read_timeout(Some(left))?;
            socket.read(buffer)
        })
    }
}

impl Write for DeadlineStream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(|mut socket, left| {
            socket.set_write_timeout(Some(left))?;
            socket.write(bytes)
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
