//! The host's end of the command loop in `tests/guest/serve`.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use crate::DEADLINE;

/// What a script in the guest gave.
#[derive(Debug)]
pub struct Reply {
    /// Its exit status.
    pub status: i32,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

#[derive(Debug)]
pub(super) struct Shell(BufReader<UnixStream>);

impl Shell {
    pub(super) fn new(port: UnixStream) -> Self {
        Self(BufReader::new(port))
    }

    pub(super) fn await_ready(&mut self, limit: Duration) -> io::Result<()> {
        while self.line(limit)? != "ready" {}
        Ok(())
    }

    pub(super) fn await_close(&mut self) -> io::Result<()> {
        self.0.get_ref().set_read_timeout(Some(DEADLINE))?;
        io::copy(&mut self.0, &mut io::sink()).map(drop)
    }

    pub(super) fn send(&mut self, script: &str) -> io::Result<()> {
        let request = script.replace('\\', r"\\").replace('\n', r"\n") + "\n";
        self.0.get_mut().write_all(request.as_bytes())
    }

    pub(super) fn run(&mut self, script: &str, limit: Duration) -> io::Result<Reply> {
        self.send(script)?;
        let header = self.line(limit)?;
        let numbers: Vec<_> = header.split(' ').map(str::parse::<usize>).collect();
        let [Ok(status), Ok(stdout), Ok(stderr)] = numbers[..] else {
            return Err(io::Error::other(format!("it said {header:?}")));
        };
        Ok(Reply {
            status: status as i32,
            stdout: self.text(stdout)?,
            stderr: self.text(stderr)?,
        })
    }

    /// Repeats a request until it is answered, and then reads past the answers to the repeats.
    pub(super) fn resynchronise(&mut self, limit: Duration) -> io::Result<()> {
        const PATIENCE: Duration = Duration::from_secs(1);
        let start = Instant::now();
        loop {
            self.send("echo again")?;
            match self.line(PATIENCE) {
                Err(error) if error.kind() == ErrorKind::TimedOut && start.elapsed() < limit => {}
                answered => break answered.map(drop)?,
            }
        }
        self.send("echo last")?;
        while self.line(limit)? != "last" {}
        Ok(())
    }

    fn line(&mut self, limit: Duration) -> io::Result<String> {
        self.0.get_ref().set_read_timeout(Some(limit))?;
        let mut line = String::new();
        match self.0.read_line(&mut line) {
            Ok(0) => Err(io::Error::other("QEMU has ended")),
            Ok(_) => Ok(line.trim_end().into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Err(ErrorKind::TimedOut.into()),
            Err(error) => Err(error),
        }
    }

    fn text(&mut self, length: usize) -> io::Result<String> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}
