//! The virtio-input device that feeds a backlog to the guest.

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, IntoBytes};

use super::Event;
use super::backlog::{Backlog, MAX_INPUT_BACKLOG};
use super::config::Model;
use super::evdev::{EV_KEY, EV_LED};
use crate::callbacks::CallbackQueue;
use crate::snapshot::{Attachment, MAX_SNAPSHOT_OVERHEAD, Reader, SnapshotError, Writer};
use crate::transport::{Change, Device, Next, QUEUES, Queue, Server, Socket, Waker};

/// Events leave in bursts of this many, [`BURST_GAP`] apart. Linux takes them from the queue in its
/// interrupt handler, however far behind the program that reads them is, and discards what exceeds
/// that program's 64 or so. The gaps are that program's time to run.
const BURST: usize = 4;
const BURST_GAP: Duration = Duration::from_millis(1);
/// The gap for a driver that polls. OVMF's keeps only the last key until its program reads that.
const POLLED_BURST_GAP: Duration = Duration::from_millis(120);

/// OVMF's keyboard driver refills the queue without a kick. So while events wait for a buffer, the
/// queue is looked at again: after a quarter of the time that they have waited, within these bounds.
const MIN_REFILL_POLL: Duration = Duration::from_millis(2);
const MAX_REFILL_POLL: Duration = Duration::from_secs(1);

/// The most status messages handled before the thread looks for other work.
const STATUS_BATCH: usize = 64;

/// What the guest sends on an input device's status queue, or its reset.
pub(super) enum Status {
    Event(Event),
    Reset,
}

/// Serves a device of `model` on `socket`.
pub(super) fn start(
    model: &'static Model,
    socket: Socket,
    callbacks: CallbackQueue,
    on_status: impl FnMut(Status) + Send + 'static,
) -> io::Result<(Arc<Backlog>, Server)> {
    let waker = Waker::new()?;
    let device = InputDevice::new(model, waker.clone(), on_status);
    Ok((
        device.backlog.clone(),
        Server::start(device, waker, callbacks, socket)?,
    ))
}

/// An input device in a snapshot.
#[derive(Serialize, Deserialize)]
pub(crate) struct Saved {
    selection: [u8; 2],
    lights: BTreeSet<u16>,
    driver: Option<SavedDriver>,
}

#[derive(Serialize, Deserialize)]
struct SavedDriver {
    /// `virtio_input_event` structures.
    events: Attachment,
    held: BTreeSet<u16>,
}

impl SavedDriver {
    fn read<'a>(
        &'a self,
        reader: &Reader<'a>,
        model: &Model,
    ) -> Result<(&'a [Event], &'a BTreeSet<u16>), SnapshotError> {
        let events = reader.records(self.events)?;
        if let Some(key) = self.held.iter().find(|&&key| !model.has(EV_KEY, key)) {
            return Err(SnapshotError::damaged(format!("there is no key {key}")));
        }
        // Releases may take a backlog a little past its limit.
        if events.len() + 2 * self.held.len() > 2 * MAX_INPUT_BACKLOG {
            return Err(SnapshotError::damaged("too many events wait in it"));
        }
        Ok((events, &self.held))
    }
}

pub(crate) struct InputDevice {
    backlog: Arc<Backlog>,
    on_status: Box<dyn FnMut(Status) + Send>,
    /// The `select` and `subsel` fields.
    selection: [u8; 2],
    /// The codes of the lights that are on.
    lights: BTreeSet<u16>,
    burst_left: usize,
    next_burst: Instant,
    /// Since when an event has found no buffer.
    starved_since: Option<Instant>,
}

impl InputDevice {
    pub(super) fn new(
        model: &'static Model,
        waker: Waker,
        on_status: impl FnMut(Status) + Send + 'static,
    ) -> Self {
        Self {
            backlog: Arc::new(Backlog::new(model, waker)),
            on_status: Box::new(on_status),
            selection: [0; 2],
            lights: BTreeSet::new(),
            burst_left: BURST,
            next_burst: Instant::now(),
            starved_since: None,
        }
    }

    fn handle_status(&mut self, event: Event) {
        let code = event.code.get();
        if event.kind == EV_LED && self.backlog.model.has(EV_LED, code) {
            self.lights.remove(&code);
            self.lights.extend((event.value != 0).then_some(code));
        }
        (self.on_status)(Status::Event(event));
    }

    fn reset(&mut self) {
        self.backlog.close();
        self.lights.clear();
        (self.on_status)(Status::Reset);
    }

    /// Tells whether more may be waiting.
    fn take_status(&mut self, queue: &mut Queue<'_>) -> bool {
        for _ in 0..STATUS_BATCH {
            let Some(buffer) = queue.pop() else {
                return false;
            };
            let bytes = buffer.read(size_of::<Event>()).unwrap_or_default();
            if let Ok(event) = Event::read_from_bytes(&bytes) {
                self.handle_status(event);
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
        let is_polled = queue.is_polled();
        self.backlog.set_polled(is_polled);
        let gap = if is_polled {
            POLLED_BURST_GAP
        } else {
            BURST_GAP
        };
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
                return if too_small {
                    Next::Now
                } else {
                    self.await_refill(now)
                };
            }
            self.starved_since = None;
            self.burst_left -= 1;
            self.next_burst = now + gap;
        }
        match self.backlog.len() {
            0 => Next::Idle,
            _ => Next::After(self.next_burst - now),
        }
    }

    fn await_refill(&mut self, now: Instant) -> Next {
        if self.backlog.len() == 0 {
            return Next::Idle;
        }
        let waited = now - *self.starved_since.get_or_insert(now);
        Next::After((waited / 4).clamp(MIN_REFILL_POLL, MAX_REFILL_POLL))
    }
}

impl Device for InputDevice {
    type Saved = Saved;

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
            Change::Stopped => self.backlog.pause(),
            Change::Reset => self.reset(),
            _ => {}
        }
    }

    fn work(&mut self, [events, status]: &mut [Queue<'_>; QUEUES]) -> Next {
        let more_status = self.take_status(status);
        let next = self.send_events(events);
        if more_status { Next::Now } else { next }
    }

    fn save(&self, writer: &mut Writer) -> Result<Saved, SnapshotError> {
        let driver = self.backlog.contents().map(|(events, held)| {
            let events = writer.attach(events.as_bytes());
            events.map(|events| SavedDriver { events, held })
        });
        Ok(Saved {
            selection: self.selection,
            lights: self.lights.clone(),
            driver: driver.transpose()?,
        })
    }

    fn restore(&mut self, saved: &Saved, reader: &Reader<'_>) -> Result<(), SnapshotError> {
        let driver = saved
            .driver
            .as_ref()
            .map(|driver| driver.read(reader, self.backlog.model));
        let driver = driver.transpose()?;
        self.reset();
        self.selection = saved.selection;
        for &light in &saved.lights {
            self.handle_status(Event::new(EV_LED, light, 1));
        }
        if let Some((events, held)) = driver {
            self.backlog.restore(events, held);
        }
        Ok(())
    }

    fn snapshot_limit(&self) -> u64 {
        MAX_SNAPSHOT_OVERHEAD
    }
}
