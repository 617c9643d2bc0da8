//! The callbacks that have subscribed to one kind of event.

use std::sync::{Arc, Mutex};

use crate::callbacks::CallbackQueue;
use crate::sync::lock;

type Callback<T> = Arc<dyn Fn(&T) + Send + Sync>;

pub(crate) struct Subscribers<T> {
    callbacks: Mutex<Vec<Callback<T>>>,
    pub(crate) queue: CallbackQueue,
}

impl<T> Default for Subscribers<T> {
    fn default() -> Self {
        Self {
            callbacks: Mutex::default(),
            queue: CallbackQueue::default(),
        }
    }
}

impl<T: Send + 'static> Subscribers<T> {
    pub(crate) fn add(&self, callback: impl Fn(&T) + Send + Sync + 'static) {
        lock(&self.callbacks).push(Arc::new(callback));
    }

    /// Queues the event for the present subscribers, and does not wait for them.
    pub(crate) fn publish(&self, event: T) {
        let callbacks = lock(&self.callbacks).clone();
        if !callbacks.is_empty() {
            let call_each = move || callbacks.iter().for_each(|callback| callback(&event));
            self.queue.push(call_each);
        }
    }
}
