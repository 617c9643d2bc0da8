//! CRCs and writeback. Each composes a whole frame, so they run away from the vblank timer.

use std::collections::VecDeque;
use std::ops::Range;

use crate::commit::{Lease, Pipe, Writeback};
use crate::event::Outbox;
use crate::{Compositor, Event};

/// The most CRCs and writebacks that may wait to be composed. Past it, frames get no CRC, and a
/// commit with a writeback gets `EBUSY`.
pub const MAX_PENDING_READBACKS: usize = 64;
/// The most frames that one CRC is reported for, when the picture stayed while CRCs fell behind.
const MAX_FRAMES_PER_CRC: u64 = 64;

enum Task {
    /// The vblanks that began these frames.
    Crc(Range<u64>),
    Write(Writeback),
}

pub(crate) struct Readback {
    lease: Lease,
    task: Task,
}

impl Readback {
    /// Does the work, without the engine's lock. The lease must go back to its pipe.
    pub(crate) fn run(self, compositor: &Compositor, outbox: &mut Outbox) -> Lease {
        let Readback { lease, task } = self;
        match task {
            Task::Crc(frames) => {
                let crc = compositor.crc(&lease.picture.scene);
                let oldest = frames.end.saturating_sub(MAX_FRAMES_PER_CRC);
                for sequence in frames.start.max(oldest)..frames.end {
                    outbox.event(Event::Crc {
                        crtc: lease.crtc,
                        sequence,
                        crc,
                    });
                }
            }
            Task::Write(writeback) => {
                let written = compositor.write_back(&lease.picture.scene, &writeback.target);
                writeback.finish(written, outbox);
            }
        }
        lease
    }
}

impl Writeback {
    pub(crate) fn finish(self, written: bool, outbox: &mut Outbox) {
        outbox.signal(&self.done);
        outbox.event(Event::WritebackDone {
            connector: self.connector,
            user_data: self.user_data,
            written,
        });
    }
}

#[derive(Default)]
pub(crate) struct Readbacks(VecDeque<Readback>);

impl Readbacks {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.len() >= MAX_PENDING_READBACKS
    }

    pub(crate) fn pop(&mut self) -> Option<Readback> {
        self.0.pop_front()
    }

    /// Frames of a picture that is waiting already share its CRC, so a slow host catches up.
    pub(crate) fn checksum(&mut self, frames: Range<u64>, pipe: &mut Pipe) {
        let waiting = self
            .0
            .iter_mut()
            .find_map(|readback| match &mut readback.task {
                Task::Crc(earlier)
                    if pipe.is_showing(&readback.lease) && earlier.end == frames.start =>
                {
                    Some(earlier)
                }
                _ => None,
            });
        if let Some(earlier) = waiting {
            earlier.end = frames.end;
        } else if !self.is_full() {
            self.0.extend(pipe.lease().map(|lease| Readback {
                lease,
                task: Task::Crc(frames),
            }));
        }
    }

    pub(crate) fn write_back(
        &mut self,
        writeback: Writeback,
        pipe: &mut Pipe,
        outbox: &mut Outbox,
    ) {
        match pipe.lease() {
            Some(lease) => self.0.push_back(Readback {
                lease,
                task: Task::Write(writeback),
            }),
            None => writeback.finish(false, outbox),
        }
    }

    /// Drops all that has not begun. The leases must go back to their pipes.
    pub(crate) fn cancel(&mut self, outbox: &mut Outbox) -> Vec<Lease> {
        let cancel = |Readback { lease, task }| {
            if let Task::Write(writeback) = task {
                writeback.finish(false, outbox);
            }
            lease
        };
        self.0.drain(..).map(cancel).collect()
    }
}
