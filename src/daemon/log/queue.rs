//! The lines on their way to standard error. One thread writes them, so a reader that has stopped
//! delays no other: when the queue is full, lines are dropped and counted.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

/// The most text that waits for standard error.
const MAX_QUEUED_BYTES: usize = 256 << 10;
/// How long [`flush`] waits.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

static QUEUE: Mutex<Queue> = Mutex::new(Queue {
    lines: VecDeque::new(),
    bytes: 0,
    dropped: 0,
});
static CHANGED: Condvar = Condvar::new();

struct Queue {
    lines: VecDeque<Vec<u8>>,
    /// This includes the line that is being written.
    bytes: usize,
    dropped: u64,
}

fn queue() -> MutexGuard<'static, Queue> {
    QUEUE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Each write is one line. It never blocks and never fails.
pub(super) struct QueueWriter;

impl Write for QueueWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut queue = queue();
        if queue.bytes + line.len() > MAX_QUEUED_BYTES {
            queue.dropped += 1;
        } else if !line.is_empty() {
            queue.bytes += line.len();
            queue.lines.push_back(line.into());
            CHANGED.notify_all();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn start() -> io::Result<()> {
    let thread = thread::Builder::new().name("log".into());
    thread.spawn(write_lines).map(drop)
}

/// How many lines standard error has had no room for, or has refused.
pub(crate) fn dropped_lines() -> u64 {
    queue().dropped
}

/// Waits until the queue is empty, for at most [`FLUSH_TIMEOUT`].
pub(crate) fn flush() {
    drop(CHANGED.wait_timeout_while(queue(), FLUSH_TIMEOUT, |queue| queue.bytes > 0));
}

fn write_lines() {
    let mut reported = 0;
    loop {
        let line = CHANGED
            .wait_while(queue(), |queue| queue.lines.is_empty())
            .unwrap_or_else(PoisonError::into_inner)
            .lines
            .pop_front()
            .unwrap_or_default();
        let is_written = write_to_stderr(&line).is_ok();

        let mut state = queue();
        state.dropped += u64::from(!is_written);
        let (dropped, has_caught_up) = (state.dropped, is_written && state.lines.is_empty());
        drop(state);
        if has_caught_up && dropped > reported {
            let lines = dropped - std::mem::replace(&mut reported, dropped);
            tracing::error!(
                event = "log",
                dropped = lines,
                "{lines} log lines were dropped, because standard error did not take them"
            );
        }
        // This is last, so that a flush waits for that report too.
        queue().bytes -= line.len();
        CHANGED.notify_all();
    }
}

fn write_to_stderr(mut bytes: &[u8]) -> Result<(), Errno> {
    let stderr = io::stderr();
    while !bytes.is_empty() {
        match rustix::io::write(&stderr, bytes) {
            Ok(0) => return Err(Errno::IO),
            Ok(count) => bytes = bytes.get(count..).unwrap_or_default(),
            // Under `run`, QEMU may have made the terminal or pipe that we share non-blocking.
            Err(Errno::AGAIN) => _ = poll(&mut [PollFd::new(&stderr, PollFlags::OUT)], None),
            Err(Errno::INTR) => {}
            Err(errno) => return Err(errno),
        }
    }
    Ok(())
}
