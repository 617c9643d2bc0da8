//! The virtio-input device that feeds a backlog to the guest.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use zerocopy::{FromBytes, IntoBytes};

use super::Event;
use super::backlog::Backlog;
use super::config::Model;
use crate::transport::{Change, Device, Next, QUEUES, Queue, Server, Socket, Waker};

/// Events leave in bursts of this many, [`BURST_GAP`] apart. Linux takes them from the queue in its
/// interrupt handler, however far behind the program that reads them is, and discards what exceeds
/// that program's 64 or so. The gaps are that program's time to run.
const BURST: usize = 4;
const BURST_GAP: Duration = Duration::from_millis(1);

/// The most status messages handled before the thread looks for other work.
const STATUS_BATCH: usize = 64;

/// What the guest says to an input device.
pub(super) enum Status {
    Event(Event),
    Reset,
}

/// Serves a device of `model` on `socket`.
pub(super) fn start(
    model: &'static Model,
    socket: Socket,
    on_status: impl FnMut(Status) + Send + 'static,
) -> io::Result<(Arc<Backlog>, Server)> {
    let waker = Waker::new()?;
    let backlog = Arc::new(Backlog::new(model, waker.clone()));
    let device = InputDevice {
        backlog: backlog.clone(),
        on_status: Box::new(on_status),
        selection: [0; 2],
        burst_left: BURST,
        next_burst: Instant::now(),
    };
    Ok((backlog, Server::start(device, waker, socket)?))
}

struct InputDevice {
    backlog: Arc<Backlog>,
    on_status: Box<dyn FnMut(Status) + Send>,
    /// The `select` and `subsel` fields.
    selection: [u8; 2],
    burst_left: usize,
    next_burst: Instant,
}

impl InputDevice {
    /// Tells whether more may be waiting.
    fn take_status(&mut self, queue: &mut Queue<'_>) -> bool {
        for _ in 0..STATUS_BATCH {
            let Some(buffer) = queue.pop() else {
                return false;
            };
            let bytes = buffer.read(size_of::<Event>()).unwrap_or_default();
            if let Ok(event) = Event::read_from_bytes(&bytes) {
                (self.on_status)(Status::Event(event));
            }
            queue.complete(buffer, &[]);
        }
        true
    }

    fn send_events(&mut self, queue: &mut Queue<'_>) -> Next {
        let now = Instant::now();
        if now >= self.next_burst {
            self.burst_left = BURST;
        }
        let mut too_small = false;
        while self.burst_left > 0 {
            let delivered = self.backlog.deliver_one(|event| {
                let Some(buffer) = queue.pop() else {
                    return false;
                };
                too_small = buffer.room() < size_of::<Event>();
                queue.complete(buffer, if too_small { &[] } else { event.as_bytes() });
                !too_small
            });
            if !delivered {
                return if too_small { Next::Now } else { Next::Idle };
            }
            self.burst_left -= 1;
            self.next_burst = now + BURST_GAP;
        }
        match self.backlog.len() {
            0 => Next::Idle,
            _ => Next::After(self.next_burst - now),
        }
    }
}

impl Device for InputDevice {
    fn name(&self) -> &'static str {
        self.backlog.model.name
    }

    fn features(&self) -> u64 {
        0
    }

    fn read_config(&self) -> Vec<u8> {
        self.backlog.model.config(self.selection)
    }

    fn write_config(&mut self, offset: usize, bytes: &[u8]) {
        for (field, byte) in self.selection.iter_mut().skip(offset).zip(bytes) {
            *field = *byte;
        }
    }

    fn notice(&mut self, change: Change) {
        match change {
            Change::Started => self.backlog.open(),
            Change::Reset => {
                self.backlog.close();
                (self.on_status)(Status::Reset);
            }
            _ => {}
        }
    }

    fn work(&mut self, [events, status]: &mut [Queue<'_>; QUEUES]) -> Next {
        let more_status = self.take_status(status);
        let next = self.send_events(events);
        if more_status { Next::Now } else { next }
    }
}
