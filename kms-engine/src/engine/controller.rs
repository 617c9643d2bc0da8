//! Everything behind the engine's lock, and the flow from a request to the views.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::check::{self, Update};
use crate::commit::{Job, Lease, Pipe, Scanout};
use crate::event::Outbox;
use crate::hardware::Hardware;
use crate::id::IdSource;
use crate::state::State;
use crate::store::Store;
use crate::view::Watcher;
use crate::{Counters, CrtcId, Error, Event, Mode, Profile, Rejection, Request};

pub(crate) struct Controller {
    pub hardware: Hardware,
    pub store: Store,
    pub state: State,
    pub scanout: Scanout,
    pub watchers: BTreeMap<u64, Watcher>,
    pub outbox: Outbox,
    pub counters: Counters,
    pub last_rejection: Option<Rejection>,
    /// The time at which the lock was taken.
    pub now: Duration,
    last_ticket: u64,
}

impl Controller {
    pub(super) fn new(profile: &Profile) -> Self {
        let mut ids = IdSource::default();
        let hardware = Hardware::new(profile, &mut ids);
        let mut controller = Self {
            store: Store::new(ids),
            state: State::new(&hardware),
            scanout: Scanout::new(hardware.crtcs.keys().copied()),
            hardware,
            watchers: BTreeMap::new(),
            outbox: Outbox::default(),
            counters: Counters::default(),
            last_rejection: None,
            now: Duration::ZERO,
            last_ticket: 0,
        };
        controller.fit_panels();
        controller.probe_all();
        controller
    }

    /// A number that no earlier call gave.
    pub(crate) fn ticket(&mut self) -> u64 {
        self.last_ticket += 1;
        self.last_ticket
    }

    pub(super) fn pipe(&mut self, crtc: CrtcId) -> Result<&mut Pipe, Error> {
        self.scanout
            .pipes
            .get_mut(&crtc)
            .ok_or_else(|| Error::missing(crtc))
    }

    pub(super) fn check(&mut self, request: &Request) -> Result<Update, Rejection> {
        let blob = |&(crtc, mode): &(CrtcId, Mode)| {
            (crtc, self.store.unowned_blob(&mode.to_blob(), &self.state))
        };
        let mode_blobs: Vec<_> = request.modes.iter().map(blob).collect();
        check::check(
            &self.hardware,
            &self.store,
            &self.state,
            request,
            &mode_blobs,
        )
    }

    pub(super) fn note_rejection(&mut self, rejection: &Rejection) {
        self.counters.rejections += 1;
        self.last_rejection = Some(rejection.clone());
        self.outbox.event(Event::Rejected(rejection.clone()));
    }

    /// Swaps the software state now, and leaves the hardware to follow.
    pub(super) fn commit(&mut self, update: Update, job: Job) {
        self.counters.commits += 1;
        self.state = update.state;
        self.scanout.submit(job);
        self.advance(self.now);
    }

    /// Commits a request of the engine's own, however many commits are pending.
    pub(super) fn force(&mut self, request: &Request) -> Result<(), Rejection> {
        let update = self.check(request)?;
        let job = Job::new(&self.hardware, &self.state, &update, request);
        self.commit(update, job);
        Ok(())
    }

    /// Runs the hardware up to `now`, and tells the views what changed.
    pub(super) fn advance(&mut self, now: Duration) {
        self.now = now;
        self.scanout.advance(now, &mut self.outbox);
        if std::mem::take(&mut self.scanout.reconfigured) {
            self.outputs_changed();
        }
        for (crtc, change) in self.scanout.changes.drain(..) {
            let sequence = self.scanout.pipes[&crtc].vblank.latest(now).sequence;
            for watcher in self.watchers.values_mut() {
                let missed = !change.damage.is_empty() && watcher.misses_a_frame(crtc, sequence);
                self.counters.dropped_frames += u64::from(missed);
                watcher.damage(crtc, &change, &mut self.outbox);
            }
        }
    }

    /// Follows a change in what is lit or plugged.
    pub(crate) fn outputs_changed(&mut self) {
        for (&crtc, pipe) in &mut self.scanout.pipes {
            let driven = self
                .scanout
                .signals
                .iter()
                .filter(|(_, from)| **from == crtc);
            let monitors = driven
                .map(|(id, _)| &self.hardware.connectors[id])
                .filter(|c| !c.is_writeback());
            // Clones get one signal, so the least patient monitor sets the limit.
            let slowest: Option<Vec<u32>> = monitors
                .map(|c| c.vrr_range().map(|(slowest, _)| slowest))
                .collect();
            let wanted = self.hardware.can.vrr && pipe.latched.settings.vrr_enabled;
            let slowest = slowest
                .and_then(|all| all.into_iter().max())
                .filter(|_| wanted);
            pipe.set_variable_refresh(slowest, self.now);
        }
        let mut watchers = std::mem::take(&mut self.watchers);
        for watcher in watchers.values_mut() {
            let layout = self.layout(watcher.target);
            watcher.lay_out(layout, &mut self.outbox);
        }
        self.watchers = watchers;
    }

    pub(crate) fn release(&mut self, lease: Lease) {
        self.scanout.release(lease, &mut self.outbox);
    }
}
