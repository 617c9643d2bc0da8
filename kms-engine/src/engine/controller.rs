//! Everything behind the engine's lock, and the flow from a request to the views.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::check::{self, Update};
use crate::commit::{Job, Pipe, Scanout, ScanoutGuard};
use crate::event::Notifications;
use crate::hardware::Hardware;
use crate::id::IdSource;
use crate::state::State;
use crate::store::Store;
use crate::view::ViewState;
use crate::{Counters, CrtcId, Error, Event, Mode, Profile, Rejection, Request};

pub(crate) struct Controller {
    pub hardware: Hardware,
    pub store: Store,
    pub state: State,
    pub scanout: Scanout,
    pub views: BTreeMap<u64, ViewState>,
    pub notifications: Notifications,
    pub counters: Counters,
    pub last_rejection: Option<Rejection>,
    /// The time at which the lock was taken.
    pub now: Duration,
    last_serial: u64,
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
            views: BTreeMap::new(),
            notifications: Notifications::default(),
            counters: Counters::default(),
            last_rejection: None,
            now: Duration::ZERO,
            last_serial: 0,
        };
        controller.plug_panels();
        controller.probe_all();
        controller
    }

    /// A serial number that is unique within this engine.
    pub(crate) fn serial(&mut self) -> u64 {
        self.last_serial += 1;
        self.last_serial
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
        self.notifications.event(Event::Rejected(rejection.clone()));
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
        self.scanout.advance(now, &mut self.notifications);
        if std::mem::take(&mut self.scanout.reconfigured) {
            self.outputs_changed();
        }
        for (crtc, change) in self.scanout.changes.drain(..) {
            let Some(pipe) = self.scanout.pipes.get(&crtc) else {
                continue;
            };
            let sequence = pipe.vblank.latest(now).sequence;
            for view in self.views.values_mut() {
                let missed = !change.damage.is_empty() && view.misses_a_frame(crtc, sequence);
                self.counters.dropped_frames += u64::from(missed);
                view.damage(crtc, &change, &mut self.notifications);
            }
        }
    }

    /// Updates variable refresh and the views' layouts after a modeset or a hotplug.
    pub(crate) fn outputs_changed(&mut self) {
        for (&crtc, pipe) in &mut self.scanout.pipes {
            let driven = self
                .scanout
                .signals
                .iter()
                .filter(|(_, from)| **from == crtc);
            let monitors = driven
                .map(|(id, _)| self.hardware.connector(*id))
                .filter(|c| !c.is_writeback());
            // Cloned monitors share one signal, so the highest of their minimum rates applies.
            let slowest: Option<Vec<u32>> = monitors
                .map(|c| c.vrr_range().map(|(slowest, _)| slowest))
                .collect();
            let wanted = self.hardware.caps.vrr && pipe.latched.settings.vrr_enabled;
            let slowest = slowest
                .and_then(|all| all.into_iter().max())
                .filter(|_| wanted);
            pipe.set_variable_refresh(slowest, self.now);
        }
        let mut views = std::mem::take(&mut self.views);
        for view in views.values_mut() {
            let layout = self.layout(view.target);
            view.lay_out(layout, &mut self.notifications);
        }
        self.views = views;
    }

    pub(crate) fn release(&mut self, guard: ScanoutGuard) {
        self.scanout.release(guard, &mut self.notifications);
    }
}
