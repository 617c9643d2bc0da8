//! The `ffmpeg` process of a recording: feeding it, and learning whether and why it failed.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{MemfdFlags, memfd_create};

use crate::control::failure::{Context, Failure, Result};

/// How long ffmpeg may go without reading, or at the end without writing.
const STALL_TIMEOUT: Duration = Duration::from_secs(20);
const EXIT_POLL: Duration = Duration::from_millis(5);
/// The most that is quoted of ffmpeg's messages.
const MAX_MESSAGE_BYTES: usize = 600;

/// Dropping this kills the process.
#[derive(Debug)]
pub(super) struct Ffmpeg {
    child: Child,
    input: Option<ChildStdin>,
    /// Its standard error. Unlike a pipe, a file needs no reader.
    messages: File,
}

impl Ffmpeg {
    pub(super) fn start(command: &mut Command) -> Result<Self> {
        let started = Self::spawn(command);
        started.map_err(|error| match error.kind() {
            ErrorKind::NotFound => {
                Failure::new("recording needs ffmpeg: install it, as with `apt install ffmpeg`")
            }
            _ => Failure::new(format!("cannot start ffmpeg: {error}")),
        })
    }

    fn spawn(command: &mut Command) -> io::Result<Self> {
        let messages = File::from(memfd_create("ffmpeg-messages", MemfdFlags::CLOEXEC)?);
        let mut child = command
            .stdin(Stdio::piped())
            .stderr(messages.try_clone()?)
            // Ctrl-C is for us; ffmpeg ends when its input does.
            .process_group(0)
            .spawn()?;
        let input = child.stdin.take();
        let ffmpeg = Self {
            child,
            input,
            messages,
        };
        if let Some(input) = &ffmpeg.input {
            rustix::io::ioctl_fionbio(input, true)?;
        }
        Ok(ffmpeg)
    }

    pub(super) fn send(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some(mut input) = self.input.as_ref().filter(|_| !bytes.is_empty()) {
            match input.write(bytes) {
                Ok(count) => bytes = bytes.get(count..).unwrap_or_default(),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    let limit = Timespec::try_from(STALL_TIMEOUT).unwrap_or_default();
                    if poll(&mut [PollFd::new(&input, PollFlags::OUT)], Some(&limit)) == Ok(0) {
                        return Err(stalled());
                    }
                }
                Err(_) => {
                    let status = self.wait(|| ())?;
                    return Err(self.failure(status));
                }
            }
        }
        Ok(())
    }

    /// Ends the input, and waits for ffmpeg to complete `output`.
    pub(super) fn finish(&mut self, output: &File) -> Result<()> {
        // Completing an MP4 file rewrites all of it, which may take long.
        let status = self.wait(|| output.metadata().and_then(|file| file.modified()).ok())?;
        match status.success() {
            true => Ok(()),
            false => Err(self.failure(status)),
        }
    }

    /// The time allowed starts again whenever the value of `progress` changes.
    fn wait<T: PartialEq>(&mut self, progress: impl Fn() -> T) -> Result<ExitStatus> {
        self.input = None;
        let (mut seen, mut since) = (progress(), Instant::now());
        loop {
            if let Some(status) = self.child.try_wait().context("cannot wait for ffmpeg")? {
                return Ok(status);
            }
            let now = progress();
            if now != seen {
                (seen, since) = (now, Instant::now());
            } else if since.elapsed() > STALL_TIMEOUT {
                return Err(stalled());
            }
            thread::sleep(EXIT_POLL);
        }
    }

    fn failure(&self, status: ExitStatus) -> Failure {
        let mut messages = vec![0; MAX_MESSAGE_BYTES];
        let length = self.messages.read_at(&mut messages, 0).unwrap_or(0);
        messages.truncate(length);
        let messages = String::from_utf8_lossy(&messages);
        let advice = match messages.contains("Unrecognized option") {
            true => "\nrecording needs ffmpeg 5.1 or later",
            false => "",
        };
        let message = format!("ffmpeg failed ({status})\n{}", messages.trim_end());
        Failure::new(format_args!("{}{advice}", message.trim_end()))
    }
}

fn stalled() -> Failure {
    let seconds = STALL_TIMEOUT.as_secs();
    Failure::new(format!("ffmpeg has made no progress for {seconds} s"))
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        // Neither does anything to a child that has been reaped.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
