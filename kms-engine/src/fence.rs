//! Fences: one-time signals that order a commit after other work, and other work after a commit.

use std::fmt;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

type Callback = Box<dyn FnOnce() + Send>;

/// A signal that is given once. Clones are the same fence.
#[derive(Clone)]
pub struct Fence(Arc<Inner>);

struct Inner {
    /// `None` once signalled.
    callbacks: Mutex<Option<Vec<Callback>>>,
    signalled: Condvar,
}

impl Fence {
    /// A fence that is not signalled yet.
    pub fn new() -> Self {
        Self(Arc::new(Inner {
            callbacks: Mutex::new(Some(Vec::new())),
            signalled: Condvar::new(),
        }))
    }

    fn callbacks(&self) -> MutexGuard<'_, Option<Vec<Callback>>> {
        self.0
            .callbacks
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Signals it. Doing so again has no effect.
    pub fn signal(&self) {
        let callbacks = self.callbacks().take();
        self.0.signalled.notify_all();
        callbacks
            .into_iter()
            .flatten()
            .for_each(|callback| callback());
    }

    /// Whether it has been signalled.
    pub fn is_signalled(&self) -> bool {
        self.callbacks().is_none()
    }

    /// Blocks until it is signalled; false if `timeout` passes first.
    pub fn wait(&self, timeout: Duration) -> bool {
        let waited = self
            .0
            .signalled
            .wait_timeout_while(self.callbacks(), timeout, |c| c.is_some());
        waited.unwrap_or_else(PoisonError::into_inner).0.is_none()
    }

    /// Calls `callback` on the thread that signals it, or at once if that has happened.
    pub fn on_signal(&self, callback: impl FnOnce() + Send + 'static) {
        if let Some(callbacks) = &mut *self.callbacks() {
            return callbacks.push(Box::new(callback));
        }
        callback();
    }
}

impl Default for Fence {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Fence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fence")
            .field("signalled", &self.is_signalled())
            .finish()
    }
}
