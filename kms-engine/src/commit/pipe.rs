//! A running CRTC: its vblank, the flip that waits for it, and the guards on the scene that it shows.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::job::Flip;
use super::latched::{Change, Latched, ShownScene};
use crate::event::Notifications;
use crate::readback::Readbacks;
use crate::vblank::Vblank;
use crate::{Completion, CrtcId, Event, Fence, VblankStamp};

/// Keeps a scene's framebuffers in use. The flips that replace the scene are not cleaned up until
/// the guard is released.
#[derive(Debug)]
pub(crate) struct ScanoutGuard {
    pub crtc: CrtcId,
    pub shown: Arc<ShownScene>,
    generation: u64,
}

/// Something that waits for a given vblank.
pub(crate) enum Waiter {
    Event(u64),
    Work(Box<dyn FnOnce(Option<VblankStamp>) + Send>),
}

/// A flip whose clean-up is still to come.
struct Retiring {
    /// The clean-up waits for the guards of generations below this one.
    needs_generation: u64,
    event: Option<Completion>,
    done: Fence,
}

pub(crate) struct Pipe {
    crtc: CrtcId,
    pub vblank: Vblank,
    pub latched: Latched,
    /// The flip that is programmed, and the vblank at which it latches.
    pub armed: Option<(u64, Flip)>,
    /// The delay that a fault adds to the next flip.
    pub lateness: Option<Duration>,
    pub vblank_events: bool,
    pub crc: bool,
    /// By sequence, then in the order of asking.
    pub waiters: BTreeMap<(u64, u64), Waiter>,
    /// The last vblank that was acted on.
    reported: u64,
    generation: u64,
    /// The generation of each guard that is not released yet.
    readers: Vec<u64>,
    retiring: VecDeque<Retiring>,
}

impl Pipe {
    pub(crate) fn new(crtc: CrtcId) -> Self {
        Self {
            crtc,
            vblank: Vblank::default(),
            latched: Latched::default(),
            armed: None,
            lateness: None,
            vblank_events: false,
            crc: false,
            waiters: BTreeMap::new(),
            reported: 0,
            generation: 0,
            readers: Vec::new(),
            retiring: VecDeque::new(),
        }
    }

    /// The next vblank that something waits for.
    fn next_due(&self) -> Option<u64> {
        let every = (self.vblank_events || self.crc).then_some(self.reported + 1);
        let flip = self.armed.as_ref().map(|(due, _)| *due);
        let waiter = self.waiters.keys().next().map(|&(sequence, _)| sequence);
        [every, flip, waiter]
            .into_iter()
            .flatten()
            .min()
            .filter(|_| self.vblank.is_on())
    }

    /// When something next needs doing; `None` lets the timer sleep.
    pub(crate) fn deadline(&self) -> Option<Duration> {
        let next = self.next_due()?;
        Some(self.vblank.due(next))
    }

    /// How many vblanks have begun since the one that should have been acted on.
    pub(super) fn late_vblanks(&self, now: Duration) -> u64 {
        // A waiter for a vblank that had already passed does not count as late.
        let due = self.next_due().map(|due| due.max(self.reported + 1));
        due.map_or(0, |due| {
            self.vblank.latest(now).sequence.saturating_sub(due)
        })
    }

    /// Holds `flip` for the next vblank.
    pub(super) fn arm(&mut self, flip: Flip, now: Duration) {
        let earliest = match self.lateness.take() {
            Some(lateness) => now.saturating_add(lateness),
            None => now,
        };
        let due = self.vblank.latest(earliest).sequence + 1;
        if earliest == now {
            self.vblank.end_frame_early(now);
        }
        self.armed = Some((due, flip));
    }

    /// Takes the armed flip and its vblank, if that has come.
    pub(super) fn take_due_flip(&mut self, now: Duration) -> Option<(u64, Flip)> {
        let latest = self.vblank.is_on().then(|| self.vblank.latest(now))?;
        self.armed.take_if(|(due, _)| *due <= latest.sequence)
    }

    /// Lets frames stretch down to `slowest_hz`, or with `None` fixes them at the mode's rate.
    pub(crate) fn set_variable_refresh(&mut self, slowest_hz: Option<u32>, now: Duration) {
        self.vblank.set_variable(slowest_hz, now);
        if self
            .armed
            .as_ref()
            .is_some_and(|(due, _)| *due == self.vblank.latest(now).sequence + 1)
        {
            self.vblank.end_frame_early(now);
        }
    }

    /// Acts on the vblanks up to `latest`, during which the picture stayed as it is.
    pub(super) fn report(
        &mut self,
        latest: VblankStamp,
        readbacks: &mut Readbacks,
        notifications: &mut Notifications,
    ) {
        if latest.sequence > self.reported {
            if self.vblank_events {
                notifications.event(Event::Vblank {
                    crtc: self.crtc,
                    vblank: latest,
                });
            }
            if self.crc {
                readbacks.checksum(self.reported + 1..latest.sequence + 1, self);
            }
            self.reported = latest.sequence;
        }
        while let Some(entry) = self
            .waiters
            .first_entry()
            .filter(|entry| entry.key().0 <= latest.sequence)
        {
            match entry.remove() {
                Waiter::Event(user_data) => {
                    notifications.event(Event::Sequence(self.completion(user_data, latest)))
                }
                Waiter::Work(work) => notifications.call(move || work(Some(latest))),
            }
        }
    }

    /// Stops the vblank. As in Linux, events that wait for one are sent now, and work is cancelled.
    pub(super) fn stop(&mut self, now: Duration, notifications: &mut Notifications) {
        self.vblank.off(now);
        for waiter in std::mem::take(&mut self.waiters).into_values() {
            match waiter {
                Waiter::Event(user_data) => {
                    notifications.event(Event::Sequence(
                        self.completion(user_data, self.vblank.latest(now)),
                    ));
                }
                Waiter::Work(work) => notifications.call(move || work(None)),
            }
        }
    }

    fn completion(&self, user_data: u64, vblank: VblankStamp) -> Completion {
        Completion {
            crtc: self.crtc,
            user_data,
            vblank,
        }
    }

    /// Puts `flip` on the screen, as of `vblank`.
    pub(super) fn latch(
        &mut self,
        mut flip: Flip,
        vblank: VblankStamp,
        readbacks: &mut Readbacks,
        notifications: &mut Notifications,
    ) -> Change {
        let change = self.latched.apply(&mut flip);
        self.generation += 1;
        for writeback in flip.writebacks {
            readbacks.write_back(writeback, self, notifications);
        }
        self.report(vblank, readbacks, notifications);

        let event = flip
            .event
            .map(|user_data| self.completion(user_data, vblank));
        notifications.signal(&flip.stages.flip_done);
        event
            .into_iter()
            .for_each(|event| notifications.event(Event::FlipDone(event)));
        let needs_generation = if change.retired_buffer {
            self.generation
        } else {
            0
        };
        self.retiring.push_back(Retiring {
            needs_generation,
            event,
            done: flip.stages.cleanup_done,
        });
        self.clean_up(notifications);
        change
    }

    pub(crate) fn is_showing(&self, guard: &ScanoutGuard) -> bool {
        (guard.crtc, guard.generation) == (self.crtc, self.generation)
    }

    /// A guard on the shown scene, if the CRTC is on. It must be passed to [`release`](Self::release).
    pub(crate) fn guard(&mut self) -> Option<ScanoutGuard> {
        let shown = self.latched.shown.clone()?;
        self.readers.push(self.generation);
        Some(ScanoutGuard {
            crtc: self.crtc,
            shown,
            generation: self.generation,
        })
    }

    pub(crate) fn release(&mut self, guard: ScanoutGuard, notifications: &mut Notifications) {
        if let Some(index) = self
            .readers
            .iter()
            .position(|&generation| generation == guard.generation)
        {
            self.readers.swap_remove(index);
        }
        self.clean_up(notifications);
    }

    fn clean_up(&mut self, notifications: &mut Notifications) {
        let oldest = self.readers.iter().copied().min().unwrap_or(u64::MAX);
        while let Some(flip) = self
            .retiring
            .pop_front_if(|flip| flip.needs_generation <= oldest)
        {
            notifications.signal(&flip.done);
            flip.event
                .into_iter()
                .for_each(|event| notifications.event(Event::CleanupDone(event)));
        }
    }
}
