//! Test, check and commit, and the operations that are made of them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Engine, Locked, Shared};
use crate::check::Update;
use crate::commit::Job;
use crate::property::Value;
use crate::property::table::{DPMS_OFF, DPMS_ON};
use crate::state::State;
use crate::{ConnectorId, CrtcId, Errno, Event, Fence, Mode, Property, Rejection, Request, Stages};

impl Engine {
    /// `TEST_ONLY`: says whether the request would be accepted, pending flips aside.
    pub fn test(&self, request: &Request) -> Result<(), Rejection> {
        let mut controller = self.lock();
        let result = match request.event {
            Some(_) => Err(Rejection::new(
                Errno::Invalid,
                "a test cannot ask for an event",
            )),
            None => controller.check(request).map(drop),
        };
        result
            .map_err(|rejection| Rejection {
                test_only: true,
                ..rejection
            })
            .inspect_err(|rejection| controller.note_rejection(rejection))
    }

    /// Checks a request. The result keeps the engine locked, so that its commit cannot fail:
    /// commit or drop it before this thread calls the engine again.
    pub fn check(&self, request: &Request) -> Result<Checked<'_>, Rejection> {
        Checked::new(self.shared(), self.lock(), request)
    }

    /// Checks a request and commits it.
    pub fn commit(&self, request: &Request) -> Result<Commit, Rejection> {
        self.check(request).map(Checked::commit)
    }

    /// Linux's legacy `DPMS` property: the CRTC stays active while any of its connectors is on.
    #[deprecated = "commit the `ACTIVE` property of the CRTC, as Linux does for legacy DPMS"]
    pub fn set_dpms(&self, connector: ConnectorId, on: bool) -> Result<Commit, Rejection> {
        let controller = self.lock();
        let state = &controller.state;
        if !controller.hardware.connectors.contains_key(&connector) {
            return Err(Rejection::new(
                Errno::NotFound,
                format!("there is no {connector}"),
            ));
        }
        let mut request = Request::new();
        let mut levels = Vec::new();
        if let Some(crtc) = state.of(connector).crtc() {
            let wanted = if on { DPMS_ON } else { DPMS_OFF };
            let level = |other| {
                if other == connector {
                    wanted
                } else {
                    state.of(other).number(Property::Dpms)
                }
            };
            levels.extend(state.outputs(crtc).map(|(other, _)| (other, level(other))));
            let active = levels.iter().any(|&(_, level)| level == DPMS_ON);
            request.set(crtc, Property::Active, active).allow_modeset();
        }
        let mut checked = Checked::new(self.shared(), controller, &request)?;
        for (connector, level) in levels {
            checked
                .update
                .state
                .set(connector, Property::Dpms, Value::Number(level));
        }
        Ok(checked.commit())
    }

    /// Goes back to how the engine started, but for its monitors and views: pending commits end at
    /// once with their events, everything goes off, and all framebuffers and blobs are dropped.
    pub fn reset(&self) {
        let controller = &mut *self.lock();
        let now = controller.now;
        for pipe in controller.scanout.pipes.values_mut() {
            (pipe.vblank_events, pipe.crc, pipe.lateness) = (false, false, None);
        }
        controller.scanout.flush(now, &mut controller.notifications);

        let hardware = &controller.hardware;
        let update = Update {
            state: State::new(hardware),
            crtcs: hardware.crtcs.keys().copied().collect(),
            configured: hardware.crtcs.keys().copied().collect(),
            modesets: hardware.crtcs.keys().copied().collect(),
            planes: hardware.planes.keys().map(|&plane| (plane, None)).collect(),
            connectors: Default::default(),
            writebacks: Default::default(),
        };
        let job = Job::new(hardware, &controller.state, &update, &Request::new());
        controller.state = update.state;
        controller.scanout.submit(job);
        controller.advance(now);

        controller.store.framebuffers.clear();
        controller.store.blobs.clear();
        controller.probe_all();
        controller.notifications.event(Event::Reset);
    }
}

/// A request that the hardware can carry out. Dropping it changes nothing.
#[must_use = "nothing happens until it is committed"]
pub struct Checked<'a> {
    shared: &'a Arc<Shared>,
    controller: Locked<'a>,
    update: Update,
    job: Job,
}

impl<'a> Checked<'a> {
    fn new(
        shared: &'a Arc<Shared>,
        mut controller: Locked<'a>,
        request: &Request,
    ) -> Result<Self, Rejection> {
        let result = controller.check(request).and_then(|update| {
            let job = Job::new(&controller.hardware, &controller.state, &update, request);
            controller.scanout.admit(&job, request.nonblocking)?;
            Ok((update, job))
        });
        let (update, job) = result.inspect_err(|rejection| controller.note_rejection(rejection))?;
        Ok(Checked {
            shared,
            controller,
            update,
            job,
        })
    }

    /// Whether the request turns this CRTC off or on, or both.
    #[deprecated = "test the request without `allow_modeset`"]
    pub fn needs_modeset(&self, crtc: CrtcId) -> bool {
        self.update.modesets.contains(&crtc)
    }

    /// The timing that the CRTC will really run, which is a panel's own for any mode.
    #[deprecated = "read `CrtcInfo::adjusted_mode` after the commit"]
    pub fn adjusted_mode(&self, crtc: CrtcId) -> Option<Mode> {
        self.update.state.crtcs.get(&crtc)?.adjusted_mode
    }

    /// Makes it the engine's state, and queues it for the screen.
    pub fn commit(self) -> Commit {
        let Checked {
            shared,
            mut controller,
            update,
            job,
        } = self;
        let writebacks = job.flips.iter().flat_map(|flip| &flip.writebacks);
        let commit = Commit {
            stages: job
                .flips
                .iter()
                .map(|flip| (flip.crtc, flip.stages.clone()))
                .collect(),
            writebacks: writebacks
                .map(|writeback| (writeback.connector, writeback.done.clone()))
                .collect(),
        };
        let fences = job.fences.clone();
        controller.commit(update, job);
        drop(controller);
        for fence in fences {
            // Taking the lock programs the commits whose fences are now signalled.
            let shared = Arc::downgrade(shared);
            fence.on_signal(move || {
                shared
                    .upgrade()
                    .into_iter()
                    .for_each(|shared| drop(shared.lock()))
            });
        }
        commit
    }
}

/// A commit on its way to the screen. It goes on if this is dropped.
#[derive(Clone, Debug)]
pub struct Commit {
    stages: Vec<(CrtcId, Stages)>,
    writebacks: Vec<(ConnectorId, Fence)>,
}

impl Commit {
    /// The CRTCs that it touches.
    pub fn crtcs(&self) -> impl Iterator<Item = CrtcId> + '_ {
        self.stages.iter().map(|&(crtc, _)| crtc)
    }

    /// Its progress on one of them.
    pub fn stages(&self, crtc: CrtcId) -> Option<&Stages> {
        self.stages
            .iter()
            .find(|(known, _)| *known == crtc)
            .map(|(_, stages)| stages)
    }

    /// The fence of its writeback through `connector`, as `WRITEBACK_OUT_FENCE_PTR` gives.
    pub fn writeback_done(&self, connector: ConnectorId) -> Option<&Fence> {
        self.writebacks
            .iter()
            .find(|(known, _)| *known == connector)
            .map(|(_, fence)| fence)
    }

    /// Blocks until it is cleaned up on every CRTC, as a blocking commit in Linux does; false if
    /// `timeout` passes first.
    pub fn wait(&self, timeout: Duration) -> bool {
        let start = Instant::now();
        self.stages.iter().all(|(_, stages)| {
            stages
                .cleanup_done
                .wait(timeout.saturating_sub(start.elapsed()))
        })
    }
}
