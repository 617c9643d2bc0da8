//! Runs the embedding program's callbacks on a thread of their own.
//!
//! The device makes its announcements while it holds its lock. A callback that ran there and
//! blocked would stop the guest's queues and the VMM's messages.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use crate::sync::lock;

/// The most calls that wait behind one that blocks. Past it, the oldest is dropped.
const MAX_PENDING_CALLBACKS: usize = 1024;
/// How long [`CallbackQueue::flush`] waits.
const CALLBACK_TIMEOUT: Duration = Duration::from_secs(1);

type Call = Box<dyn FnOnce() + Send>;

/// Calls that are made in order. The thread exists only while there are some.
#[derive(Clone, Default)]
pub(crate) struct CallbackQueue(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    drained: Condvar,
}

#[derive(Default)]
struct State {
    pending: VecDeque<Call>,
    has_thread: bool,
    /// Whether a wait has timed out since the queue was last empty.
    is_stalled: bool,
}

impl CallbackQueue {
    /// Never waits.
    pub(crate) fn push(&self, call: impl FnOnce() + Send + 'static) {
        let mut state = lock(&self.0.state);
        let is_full = state.pending.len() >= MAX_PENDING_CALLBACKS;
        let oldest = state.pending.pop_front_if(|_| is_full);
        state.pending.push_back(Box::new(call));
        self.start_thread(&mut state);
        // What the oldest call owns may use this queue when it is dropped.
        drop(state);
        drop(oldest);
    }

    /// If no thread can be had, the calls stay pending until the next attempt.
    fn start_thread(&self, state: &mut State) {
        if !state.has_thread && !state.pending.is_empty() {
            let queue = self.clone();
            let builder = thread::Builder::new().name("callbacks".into());
            state.has_thread = builder.spawn(move || queue.drain()).is_ok();
        }
    }

    fn drain(&self) {
        while let Some(call) = self.next_call() {
            // The panic hook has reported it, and the other callbacks must still run.
            let _ = catch_unwind(AssertUnwindSafe(call));
        }
    }

    fn next_call(&self) -> Option<Call> {
        let mut state = lock(&self.0.state);
        let call = state.pending.pop_front();
        if call.is_none() {
            (state.has_thread, state.is_stalled) = (false, false);
            self.0.drained.notify_all();
        }
        call
    }

    /// Waits until every call has returned, or [`CALLBACK_TIMEOUT`] has passed. A callback that
    /// blocks is waited for only once. The caller must hold no lock of the device.
    pub(crate) fn flush(&self) {
        let mut state = lock(&self.0.state);
        self.start_thread(&mut state);
        let is_working = |state: &mut State| state.has_thread && !state.is_stalled;
        let drained = &self.0.drained;
        let waited = drained.wait_timeout_while(state, CALLBACK_TIMEOUT, is_working);
        let (mut state, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        state.is_stalled |= wait.timed_out();
    }

    /// Whether every call has returned.
    pub(crate) fn is_idle(&self) -> bool {
        !lock(&self.0.state).has_thread
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn behind_a_blocked_call_the_newest_are_kept_in_order() {
        let (queue, (sender, made)) = (CallbackQueue::default(), mpsc::channel());
        let ((enter, entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        queue.push(move || {
            enter.send(()).unwrap();
            released.recv().expect("a panic must not end the thread");
        });
        entered.recv().unwrap();
        for number in 0..MAX_PENDING_CALLBACKS + 5 {
            let sender = sender.clone();
            queue.push(move || sender.send(number).unwrap());
        }
        drop((release, sender));
        assert!(made.iter().eq(5..MAX_PENDING_CALLBACKS + 5));
    }
}
