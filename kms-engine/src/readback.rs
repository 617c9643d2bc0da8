//! CRCs and writeback. Each composes a whole frame, so they run away from the vblank timer.

use std::collections::VecDeque;
use std::ops::Range;

use crate::commit::{Pipe, ScanoutGuard, Writeback};
use crate::event::Notifications;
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
    guard: ScanoutGuard,
    task: Task,
}

impl Readback {
    /// Does the work, without the engine's lock. The guard must go back to its pipe.
    pub(crate) fn run(
        self,
        compositor: &Compositor,
        notifications: &mut Notifications,
    ) -> ScanoutGuard {
        let Readback { guard, task } = self;
        match task {
            Task::Crc(frames) => {
                let crc = compositor.crc(&guard.shown.scene);
                let oldest = frames.end.saturating_sub(MAX_FRAMES_PER_CRC);
                for sequence in frames.start.max(oldest)..frames.end {
                    notifications.event(Event::Crc {
                        crtc: guard.crtc,
                        sequence,
                        crc,
                    });
                }
            }
            Task::Write(writeback) => {
                let written = compositor.write_back(&guard.shown.scene, &writeback.target);
                writeback.finish(written, notifications);
            }
        }
        guard
    }
}

impl Writeback {
    pub(crate) fn finish(self, written: bool, notifications: &mut Notifications) {
        notifications.signal(&self.done);
        notifications.event(Event::WritebackDone {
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
                    if pipe.is_showing(&readback.guard) && earlier.end == frames.start =>
                {
                    Some(earlier)
                }
                _ => None,
            });
        if let Some(earlier) = waiting {
            earlier.end = frames.end;
        } else if !self.is_full() {
            self.0.extend(pipe.guard().map(|guard| Readback {
                guard,
                task: Task::Crc(frames),
            }));
        }
    }

    pub(crate) fn write_back(
        &mut self,
        writeback: Writeback,
        pipe: &mut Pipe,
        notifications: &mut Notifications,
    ) {
        match pipe.guard() {
            Some(guard) => self.0.push_back(Readback {
                guard,
                task: Task::Write(writeback),
            }),
            None => writeback.finish(false, notifications),
        }
    }

    /// Drops all that has not begun. The guards must go back to their pipes.
    pub(crate) fn cancel(&mut self, notifications: &mut Notifications) -> Vec<ScanoutGuard> {
        let cancel = |Readback { guard, task }| {
            if let Task::Write(writeback) = task {
                writeback.finish(false, notifications);
            }
            guard
        };
        self.0.drain(..).map(cancel).collect()
    }
}
