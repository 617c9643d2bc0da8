//! The [`Engine`] handle. Its methods are grouped by subject in this folder.

mod atomic;
mod buffers;
mod controller;
mod monitors;
mod shared;
mod vblanks;

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io, thread};

pub use atomic::{Checked, Commit};
pub(crate) use controller::Controller;
pub use monitors::MAX_DESKTOP_SIDE;
use shared::Subscriber;
pub(crate) use shared::{Locked, Shared};
pub use vblanks::{MAX_LATENESS, MAX_VBLANK_WAITERS, VblankWork};

use crate::clock::Clock;
use crate::{Compositor, Event, Profile};

/// The most threads that compose one frame.
const MAX_COMPOSE_THREADS: NonZeroUsize = NonZeroUsize::new(4).unwrap();

/// A display controller. Clones are the same one, and any thread may call it. No method waits for
/// a vblank or a fence.
#[derive(Clone)]
pub struct Engine(Arc<Owner>);

/// Stops the threads when the last handle goes.
struct Owner {
    shared: Arc<Shared>,
    profile: Profile,
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.shared.stop();
    }
}

impl Engine {
    /// An engine on `CLOCK_MONOTONIC`, with everything off. Its two threads, for vblank and for
    /// CRCs and writeback, sleep while nothing waits for them.
    pub fn new(profile: &Profile) -> io::Result<Engine> {
        let threads = thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let compositor = Compositor::new(threads.min(MAX_COMPOSE_THREADS));
        let engine = Self::on(profile, Clock::monotonic()?, compositor);
        let spawn = |name: &str, body: fn(&Shared)| {
            let shared = engine.shared().clone();
            thread::Builder::new()
                .name(name.into())
                // The panic hook reports a panic, and later commits must still be served.
                .spawn(move || while catch_unwind(AssertUnwindSafe(|| body(&shared))).is_err() {})
        };
        spawn("vblank", Shared::run_vblank_timer)?;
        spawn("readback", Shared::serve_readbacks)?;
        Ok(engine)
    }

    /// An engine for tests: it has no thread, and its time starts at 0 and moves only when told.
    pub fn with_manual_clock(profile: &Profile) -> (Engine, ManualClock) {
        let engine = Self::on(
            profile,
            Clock::Manual(0.into()),
            Compositor::new(NonZeroUsize::MIN),
        );
        let clock = ManualClock(engine.shared().clone());
        (engine, clock)
    }

    fn on(profile: &Profile, clock: Clock, compositor: Compositor) -> Engine {
        Engine(Arc::new(Owner {
            shared: Shared::new(Controller::new(profile), clock, compositor),
            profile: profile.clone(),
        }))
    }

    pub(crate) fn shared(&self) -> &Arc<Shared> {
        &self.0.shared
    }

    pub(crate) fn lock(&self) -> Locked<'_> {
        self.shared().lock()
    }

    /// The hardware that it was made with.
    pub fn profile(&self) -> &Profile {
        &self.0.profile
    }

    /// The time on the engine's clock.
    pub fn now(&self) -> Duration {
        self.shared().clock.now()
    }

    /// The compositor that it uses.
    pub fn compositor(&self) -> &Compositor {
        &self.shared().compositor
    }

    /// Calls `subscriber` with each event until the subscription is dropped.
    ///
    /// It runs on whichever thread is using the engine, the caller of [`commit`](Self::commit) and
    /// the vblank thread among them, with the engine unlocked. So it may call the engine, but must
    /// be quick, and must not take a lock that anyone holds while calling the engine. The same goes
    /// for a view's waker, vblank work, and callbacks on the engine's fences.
    #[must_use = "dropping the subscription ends it"]
    pub fn subscribe(&self, subscriber: impl Fn(&Event) + Send + Sync + 'static) -> Subscription {
        let subscriber: Subscriber = Arc::new(subscriber);
        self.shared()
            .change_subscribers(|all| all.push(subscriber.clone()));
        Subscription {
            shared: self.shared().clone(),
            subscriber,
        }
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine").finish_non_exhaustive()
    }
}

/// Keeps a subscriber subscribed. Events that another thread is delivering may outlast it.
pub struct Subscription {
    shared: Arc<Shared>,
    subscriber: Subscriber,
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.shared
            .change_subscribers(|all| all.retain(|other| !Arc::ptr_eq(other, &self.subscriber)));
    }
}

/// Moves the time of an engine made by [`Engine::with_manual_clock`].
pub struct ManualClock(Arc<Shared>);

impl ManualClock {
    /// Moves time on, stopping at each deadline on the way. CRCs and writebacks are done here, on
    /// the calling thread.
    pub fn advance(&self, by: Duration) {
        let shared = &self.0;
        let end = shared.clock.now() + by;
        loop {
            drop(shared.lock());
            shared.run_readbacks();
            let Some(deadline) = shared.deadline().filter(|&deadline| deadline <= end) else {
                break;
            };
            shared.clock.set(deadline);
        }
        shared.clock.set(end);
    }

    /// When the engine next has something to do; `None` while a real timer would sleep.
    pub fn deadline(&self) -> Option<Duration> {
        self.0.deadline()
    }
}
