//! The engine's one lock, and the threads behind it.
//!
//! Taking the lock first brings the hardware up to the present. Releasing it sets the timer for
//! the next deadline and then, unlocked, runs whatever must call the user's code.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::controller::Controller;
use crate::clock::Clock;
use crate::event::{Notification, Notifications};
use crate::{Compositor, Event};

pub(super) type Subscriber = Arc<dyn Fn(&Event) + Send + Sync>;

pub(crate) struct Shared {
    inner: Mutex<Inner>,
    readback_wanted: Condvar,
    pub clock: Clock,
    pub compositor: Compositor,
    pub composed_pixels: AtomicU64,
    pub compose_nanos: AtomicU64,
}

struct Inner {
    controller: Controller,
    subscribers: Arc<Vec<Subscriber>>,
    /// What the timer is set to.
    deadline: Option<Duration>,
    /// Whether some thread is emptying the notifications. Only one does, which keeps events in order.
    delivering: bool,
    stopping: bool,
}

impl Shared {
    pub(super) fn new(controller: Controller, clock: Clock, compositor: Compositor) -> Arc<Self> {
        let inner = Inner {
            controller,
            subscribers: Arc::default(),
            deadline: None,
            delivering: false,
            stopping: false,
        };
        Arc::new(Self {
            inner: Mutex::new(inner),
            readback_wanted: Condvar::new(),
            clock,
            compositor,
            composed_pixels: AtomicU64::new(0),
            compose_nanos: AtomicU64::new(0),
        })
    }

    fn inner(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn lock(&self) -> Locked<'_> {
        let mut inner = self.inner();
        inner.controller.advance(self.clock.now());
        Locked {
            shared: self,
            inner: Some(inner),
        }
    }

    pub(super) fn change_subscribers(&self, change: impl FnOnce(&mut Vec<Subscriber>)) {
        change(Arc::make_mut(&mut self.inner().subscribers));
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.inner().deadline
    }

    /// The body of the vblank thread.
    pub(super) fn run_vblank_timer(&self) {
        while !self.inner().stopping {
            self.clock.sleep();
            drop(self.lock());
        }
    }

    /// The body of the readback thread.
    pub(super) fn serve_readbacks(&self) {
        loop {
            let idle = |inner: &mut Inner| {
                !inner.stopping && inner.controller.scanout.readbacks.is_empty()
            };
            let woken = self.readback_wanted.wait_while(self.inner(), idle);
            if woken.unwrap_or_else(PoisonError::into_inner).stopping {
                return;
            }
            self.run_readbacks();
        }
    }

    pub(super) fn run_readbacks(&self) {
        loop {
            let Some(readback) = self.inner().controller.scanout.readbacks.pop() else {
                return;
            };
            let mut results = Notifications::default();
            let guard = readback.run(&self.compositor, &mut results);
            let mut controller = self.lock();
            controller.notifications.0.append(&mut results.0);
            controller.release(guard);
        }
    }

    pub(super) fn stop(&self) {
        let mut inner = self.inner();
        inner.stopping = true;
        inner
            .controller
            .scanout
            .pipes
            .values_mut()
            .for_each(|pipe| pipe.crc = false);
        self.clock.wake_at(Some(self.clock.now()));
        self.readback_wanted.notify_all();
    }

    fn unlock<'a>(&'a self, mut inner: MutexGuard<'a, Inner>) {
        let deadline = inner.controller.scanout.deadline();
        if deadline != inner.deadline && !inner.stopping {
            inner.deadline = deadline;
            self.clock.wake_at(deadline);
        }
        if !inner.controller.scanout.readbacks.is_empty() {
            self.readback_wanted.notify_one();
        }
        while !inner.delivering && !inner.controller.notifications.0.is_empty() {
            inner.delivering = true;
            let batch = std::mem::take(&mut inner.controller.notifications.0);
            let subscribers = inner.subscribers.clone();
            drop(inner);
            deliver(batch, subscribers);
            inner = self.inner();
            inner.delivering = false;
        }
    }
}

/// Takes the subscribers by value, so that the last reference to one is dropped unlocked too.
fn deliver(batch: Vec<Notification>, subscribers: Arc<Vec<Subscriber>>) {
    for notification in batch {
        match notification {
            Notification::Event(event) => {
                subscribers.iter().for_each(|subscriber| subscriber(&event))
            }
            Notification::Signal(fence) => fence.signal(),
            Notification::Call(call) => call(),
        }
    }
}

pub(crate) struct Locked<'a> {
    shared: &'a Shared,
    /// Taken only by `drop`.
    inner: Option<MutexGuard<'a, Inner>>,
}

impl Deref for Locked<'_> {
    type Target = Controller;

    #[expect(clippy::expect_used, reason = "only `drop` takes the guard")]
    fn deref(&self) -> &Controller {
        &self.inner.as_ref().expect("held until dropped").controller
    }
}

impl DerefMut for Locked<'_> {
    #[expect(clippy::expect_used, reason = "only `drop` takes the guard")]
    fn deref_mut(&mut self) -> &mut Controller {
        &mut self.inner.as_mut().expect("held until dropped").controller
    }
}

impl Drop for Locked<'_> {
    fn drop(&mut self) {
        if let Some(inner) = self.inner.take() {
            self.shared.unlock(inner);
        }
    }
}
