//! Running a VMM's program with arguments that make it print something and end.

use std::ffi::OsString;
use std::io::{self, ErrorKind, Read};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::control::failure::{Context, Failure, Result};

/// How long the program may take over its answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(20);
/// The most that is read of an answer.
const MAX_ANSWER_BYTES: usize = 1 << 20;

/// A program that has been started. Dropping this ends it.
pub(super) struct Query {
    child: Child,
    command: OsString,
    deadline: Instant,
}

impl Query {
    /// `words` are the VMM's program, and any wrapper before it.
    pub(super) fn start(words: &[OsString], arguments: &[&str]) -> Result<Self> {
        let program = words.first().map(OsString::as_os_str).unwrap_or_default();
        let child = Command::new(program)
            .args(words.iter().skip(1))
            .args(arguments)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .map_err(|error| match error.kind() {
                ErrorKind::NotFound => Failure::new(format!(
                    "{} was not found: {}, or give its full path",
                    program.display(),
                    super::installation_advice(program)
                )),
                _ => Failure::new(format!("cannot start {}: {error}", program.display())),
            })?;
        Ok(Self {
            child,
            command: [words, &[arguments.join(" ").into()]]
                .concat()
                .join(" ".as_ref()),
            deadline: Instant::now() + ANSWER_TIMEOUT,
        })
    }

    /// What the program prints on its standard output.
    pub(super) fn answer(mut self) -> Result<String> {
        let answer = self.read();
        let answer = answer.context(format_args!("`{}`", self.command.display()))?;
        Ok(String::from_utf8_lossy(&answer).into_owned())
    }

    fn read(&mut self) -> io::Result<Vec<u8>> {
        let mut pipe = self.child.stdout.take().ok_or(ErrorKind::BrokenPipe)?;
        let (mut answer, mut chunk) = (Vec::new(), [0; 4096]);
        while answer.len() < MAX_ANSWER_BYTES {
            let ready = rustix::io::retry_on_intr(|| {
                let left = self.deadline.saturating_duration_since(Instant::now());
                let left = Timespec::try_from(left).unwrap_or_default();
                poll(&mut [PollFd::new(&pipe, PollFlags::IN)], Some(&left))
            })?;
            if ready == 0 {
                return Err(io::Error::other(format!(
                    "it has not ended after {} s; a wrapper script must pass its arguments on",
                    ANSWER_TIMEOUT.as_secs()
                )));
            }
            match pipe.read(&mut chunk)? {
                0 => break,
                count => answer.extend(chunk.iter().take(count)),
            }
        }
        Ok(answer)
    }
}

impl Drop for Query {
    fn drop(&mut self) {
        // Both fail only if the child has been reaped.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
