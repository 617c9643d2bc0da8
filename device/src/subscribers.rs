//! Callbacks that want to hear of something.

use std::sync::{Arc, Mutex};

use crate::sync::lock;

type Callback<T> = Arc<dyn Fn(&T) + Send + Sync>;

pub(crate) struct Subscribers<T>(Mutex<Vec<Callback<T>>>);

impl<T> Default for Subscribers<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Subscribers<T> {
    pub(crate) fn add(&self, callback: impl Fn(&T) + Send + Sync + 'static) {
        lock(&self.0).push(Arc::new(callback));
    }

    /// Calls each with no lock of this list held, so that a callback may add another.
    pub(crate) fn publish(&self, news: &T) {
        let callbacks = lock(&self.0).clone();
        callbacks.iter().for_each(|callback| callback(news));
    }
}
