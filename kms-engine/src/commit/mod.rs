//! The commit: carries checked updates to the screen, in order on each CRTC. Nothing here fails.
//!
//! A commit waits in the queue for its in-fences and for earlier commits on its CRTCs and outputs.
//! Then the hardware is programmed: a modeset runs at once, and any other flip is armed for the
//! next vblank.

mod damage;
mod job;
mod latched;
mod pipe;
mod sequence;

use std::collections::BTreeMap;
use std::time::Duration;

use job::Flip;
pub use job::Stages;
pub(crate) use job::{Job, Writeback};
pub(crate) use latched::Change;
pub(crate) use pipe::{Pipe, ScanoutGuard, Waiter};
pub use sequence::Step;

use crate::event::Notifications;
use crate::readback::Readbacks;
use crate::{ConnectorId, CrtcId, Errno, Event, Fence, Latch, Rejection, VblankStamp};

/// The most commits that may be pending on one CRTC.
pub const MAX_PENDING_COMMITS_PER_CRTC: usize = 64;

/// The hardware state: the software state without the commits that are still pending.
pub(crate) struct Scanout {
    pub pipes: BTreeMap<CrtcId, Pipe>,
    /// The CRTC whose signal each driven connector carries.
    pub signals: BTreeMap<ConnectorId, CrtcId>,
    pub readbacks: Readbacks,
    /// What flips have changed since the views were last told.
    pub changes: Vec<(CrtcId, Change)>,
    /// Whether a modeset or a CRTC's settings were latched since then.
    pub reconfigured: bool,
    pub flips: u64,
    pub late_vblanks: u64,
    queue: Vec<Job>,
}

impl Scanout {
    pub(crate) fn new(crtcs: impl Iterator<Item = CrtcId>) -> Self {
        Self {
            pipes: crtcs.map(|crtc| (crtc, Pipe::new(crtc))).collect(),
            signals: BTreeMap::new(),
            readbacks: Readbacks::default(),
            changes: Vec::new(),
            reconfigured: false,
            flips: 0,
            late_vblanks: 0,
            queue: Vec::new(),
        }
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "each CRTC of the hardware has a pipe"
    )]
    pub(crate) fn pipe(&self, crtc: CrtcId) -> &Pipe {
        &self.pipes[&crtc]
    }

    /// How each commit that is pending on `crtc` will latch.
    pub(crate) fn pending(&self, crtc: CrtcId) -> impl Iterator<Item = Latch> {
        let queued = self
            .queue
            .iter()
            .filter(move |job| job.flips.iter().any(|flip| flip.crtc == crtc));
        self.pipe(crtc)
            .armed
            .iter()
            .map(|_| Latch::Vblank)
            .chain(queued.map(|job| job.latch))
    }

    /// Refuses a job that the queue has no room for, or that would wait though it must not.
    pub(crate) fn admit(&self, job: &Job, nonblocking: bool) -> Result<(), Rejection> {
        for flip in &job.flips {
            let crtc = flip.crtc;
            let synchronous = |latch| latch != Latch::Immediate;
            let reason = if nonblocking
                && synchronous(job.latch)
                && self.pending(crtc).any(synchronous)
            {
                format!("{crtc}: a flip is pending: wait for its event, or commit without NONBLOCK")
            } else if self.pending(crtc).count() >= MAX_PENDING_COMMITS_PER_CRTC {
                format!("{crtc}: {MAX_PENDING_COMMITS_PER_CRTC} commits are pending: wait for one")
            } else if !flip.writebacks.is_empty() && self.readbacks.is_full() {
                format!("{crtc}: earlier writebacks are still being written: wait for one")
            } else {
                continue;
            };
            return Err(Rejection {
                object: Some(crtc.into()),
                ..Rejection::new(Errno::Busy, reason)
            });
        }
        Ok(())
    }

    pub(crate) fn submit(&mut self, job: Job) {
        if !job.flips.is_empty() {
            self.queue.push(job);
        }
    }

    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.pipes.values().filter_map(Pipe::deadline).min()
    }

    /// Does all that is due by `now`.
    pub(crate) fn advance(&mut self, now: Duration, notifications: &mut Notifications) {
        loop {
            self.pass_vblanks(now, notifications);
            let Some(ready) = (0..self.queue.len()).find(|&index| self.is_ready(index)) else {
                return;
            };
            let job = self.queue.remove(ready);
            self.program(job, now, notifications);
        }
    }

    /// A flip is stamped with the vblank that it was due at, even if this runs late. Taking the
    /// engine's lock runs this first, so no caller has seen that vblank without the flip.
    fn pass_vblanks(&mut self, now: Duration, notifications: &mut Notifications) {
        let late_vblanks = self.pipes.values().map(|pipe| pipe.late_vblanks(now));
        self.late_vblanks += late_vblanks.sum::<u64>();
        while let Some((flip, vblank)) = self.next_due_flip(now, notifications) {
            self.latch(flip, vblank, notifications);
        }
        for pipe in self.pipes.values_mut().filter(|pipe| pipe.vblank.is_on()) {
            pipe.report(pipe.vblank.latest(now), &mut self.readbacks, notifications);
        }
    }

    /// Takes a flip whose vblank has come, after reporting the vblanks of the picture before it.
    fn next_due_flip(
        &mut self,
        now: Duration,
        notifications: &mut Notifications,
    ) -> Option<(Flip, VblankStamp)> {
        self.pipes.values_mut().find_map(|pipe| {
            let (due, flip) = pipe.take_due_flip(now)?;
            pipe.report(
                pipe.vblank.stamp(due - 1),
                &mut self.readbacks,
                notifications,
            );
            Some((flip, pipe.vblank.stamp(due)))
        })
    }

    fn is_ready(&self, index: usize) -> bool {
        let Some((ahead, [job, ..])) = self.queue.split_at_checked(index) else {
            return false;
        };
        let armed = self
            .pipes
            .values()
            .filter_map(|pipe| Some(&pipe.armed.as_ref()?.1));
        let mut earlier = armed.chain(ahead.iter().flat_map(|job| &job.flips));
        job.fences.iter().all(Fence::is_signalled)
            && !ahead.iter().any(|other| job.shares_an_output_with(other))
            && !earlier.any(|earlier| {
                job.flips
                    .iter()
                    .any(|flip| flip.waits_for(earlier, job.latch))
            })
    }

    fn program(&mut self, job: Job, now: Duration, notifications: &mut Notifications) {
        let signals_before = (!job.steps.is_empty()).then(|| self.signals.clone());
        for step in job.steps {
            self.run(step, now, notifications);
        }
        for flip in job.flips {
            notifications.signal(&flip.stages.hardware_done);
            let Some(pipe) = self.pipes.get_mut(&flip.crtc) else {
                continue;
            };
            let on = pipe.vblank.is_on();
            if job.latch == Latch::Vblank && !flip.modeset && on {
                pipe.arm(flip, now);
                continue;
            }
            let vblank = pipe.vblank.latest(now);
            if flip.modeset {
                // The event for a CRTC that went off names the connectors that it drove until now.
                let signals = signals_before.as_ref().filter(|_| !on);
                announce_modeset(&flip, on, signals.unwrap_or(&self.signals), notifications);
            }
            self.latch(flip, vblank, notifications);
        }
    }

    fn latch(&mut self, flip: Flip, vblank: VblankStamp, notifications: &mut Notifications) {
        let crtc = flip.crtc;
        self.reconfigured |= flip.settings.is_some();
        self.flips += 1;
        if let Some(pipe) = self.pipes.get_mut(&crtc) {
            self.changes.push((
                crtc,
                pipe.latch(flip, vblank, &mut self.readbacks, notifications),
            ));
        }
    }

    fn run(&mut self, step: Step, now: Duration, notifications: &mut Notifications) {
        notifications.event(Event::Step(step));
        match step {
            Step::DisableEncoder(_, connector) => drop(self.signals.remove(&connector)),
            Step::EnableEncoder(_, connector, crtc) => drop(self.signals.insert(connector, crtc)),
            Step::DisableCrtc(crtc) => self
                .pipes
                .get_mut(&crtc)
                .into_iter()
                .for_each(|pipe| pipe.stop(now, notifications)),
            Step::EnableCrtc(crtc, mode) => self
                .pipes
                .get_mut(&crtc)
                .into_iter()
                .for_each(|pipe| pipe.vblank.on(mode, now)),
            // Bridges and panels limit modes, but hold no state of their own.
            _ => {}
        }
    }

    /// Ends every pending commit at once, whatever its fences say. Their writebacks are not done.
    pub(crate) fn flush(&mut self, now: Duration, notifications: &mut Notifications) {
        let armed: Vec<_> = self
            .pipes
            .values_mut()
            .filter_map(|pipe| pipe.armed.take())
            .collect();
        for (_, flip) in armed {
            self.latch_unwritten(flip, now, notifications);
        }
        for mut job in std::mem::take(&mut self.queue) {
            job.latch = Latch::Immediate;
            job.flips
                .iter_mut()
                .flat_map(|flip| flip.writebacks.drain(..))
                .for_each(|w| w.finish(false, notifications));
            self.program(job, now, notifications);
        }
        for guard in self.readbacks.cancel(notifications) {
            self.release(guard, notifications);
        }
    }

    fn latch_unwritten(
        &mut self,
        mut flip: Flip,
        now: Duration,
        notifications: &mut Notifications,
    ) {
        flip.writebacks
            .drain(..)
            .for_each(|writeback| writeback.finish(false, notifications));
        let vblank = self.pipe(flip.crtc).vblank.latest(now);
        self.latch(flip, vblank, notifications);
    }

    pub(crate) fn release(&mut self, guard: ScanoutGuard, notifications: &mut Notifications) {
        if let Some(pipe) = self.pipes.get_mut(&guard.crtc) {
            pipe.release(guard, notifications);
        }
    }
}

fn announce_modeset(
    flip: &Flip,
    on: bool,
    signals: &BTreeMap<ConnectorId, CrtcId>,
    notifications: &mut Notifications,
) {
    let driven = signals.iter().filter(|(_, from)| **from == flip.crtc);
    let connectors: Vec<_> = driven.map(|(&to, _)| to).collect();
    if !connectors.is_empty() {
        let settings = flip.settings.as_ref().filter(|_| on);
        notifications.event(Event::Modeset {
            crtc: flip.crtc,
            mode: settings.and_then(|settings| settings.mode),
            connectors,
        });
    }
}
