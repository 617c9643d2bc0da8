//! Events on their way to the guest, whose queue may hold as few as four.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::Event;
use super::config::Model;
use super::evdev::{EV_KEY, EV_SYN, SYN_REPORT};
use crate::sync::lock;
use crate::transport::Waker;

/// The most events that wait for one device's guest. A key press or release is two.
pub const MAX_INPUT_BACKLOG: usize = 65_536;

/// Why input was not taken. Nothing of a refused call reaches the guest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// No driver has started the device. Input is not kept for a later one.
    #[error("no guest driver has started the {0}")]
    NoDriver(&'static str),
    /// [`MAX_INPUT_BACKLOG`] events are waiting.
    #[error("the guest is not taking input from the {0}")]
    Full(&'static str),
    /// The device has no key or button of this code.
    #[error("the {0} has no key with the code {1}")]
    UnknownKey(&'static str, u16),
}

pub(super) struct Backlog {
    pub(super) model: &'static Model,
    waker: Waker,
    state: Mutex<State>,
    shrunk: Condvar,
}

#[derive(Default)]
struct State {
    has_driver: bool,
    is_running: bool,
    is_polled: bool,
    events: VecDeque<Event>,
    /// The keys that are down once the guest has caught up.
    held: BTreeSet<u16>,
    /// What `held` was when `events` was last empty; `None` once the guest has taken one of them.
    held_before: Option<BTreeSet<u16>>,
}

impl Backlog {
    pub(super) fn new(model: &'static Model, waker: Waker) -> Self {
        Self {
            model,
            waker,
            state: Mutex::default(),
            shrunk: Condvar::new(),
        }
    }

    /// Queues `events` as one report.
    pub(super) fn report(&self, events: &[Event]) -> Result<(), InputError> {
        self.push(&mut lock(&self.state), events, MAX_INPUT_BACKLOG)
    }

    /// Queues a press, a repeat if the key is already down, or a release.
    pub(super) fn key(&self, code: u16, down: bool) -> Result<(), InputError> {
        if !self.model.has(EV_KEY, code) {
            return Err(InputError::UnknownKey(self.model.name, code));
        }
        let mut state = lock(&self.state);
        let (value, limit) = match (down, state.held.contains(&code)) {
            (true, false) => (1, MAX_INPUT_BACKLOG),
            (true, true) => (2, MAX_INPUT_BACKLOG),
            (false, false) => (0, MAX_INPUT_BACKLOG),
            // There is always room for a release, so that a full backlog leaves no key stuck.
            (false, true) => (0, usize::MAX),
        };
        self.push(&mut state, &[Event::new(EV_KEY, code, value)], limit)?;
        if down {
            state.held.insert(code);
        } else {
            state.held.remove(&code);
        }
        Ok(())
    }

    fn push(&self, state: &mut State, events: &[Event], limit: usize) -> Result<(), InputError> {
        if !state.has_driver {
            return Err(InputError::NoDriver(self.model.name));
        }
        if state.events.len() + events.len() >= limit {
            return Err(InputError::Full(self.model.name));
        }
        if state.events.is_empty() {
            self.waker.wake();
            state.held_before = Some(state.held.clone());
        }
        state.events.extend(events);
        state.events.push_back(Event::new(EV_SYN, SYN_REPORT, 0));
        Ok(())
    }

    /// Offers the oldest event to `deliver`, and drops it if that succeeds.
    pub(super) fn deliver_one(&self, deliver: impl FnOnce(&Event) -> bool) -> bool {
        let mut state = lock(&self.state);
        let delivered = state.events.front().is_some_and(deliver);
        if delivered {
            state.events.pop_front();
            state.held_before = None;
            self.shrunk.notify_all();
        }
        delivered
    }

    /// Drops all events, unless the guest has begun to take them. True if any were dropped.
    pub(super) fn withdraw(&self) -> bool {
        let mut state = lock(&self.state);
        let Some(held) = state.held_before.take() else {
            return false;
        };
        state.held = held;
        state.events.clear();
        self.shrunk.notify_all();
        true
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.state).events.len()
    }

    pub(super) fn has_driver(&self) -> bool {
        lock(&self.state).has_driver
    }

    pub(super) fn is_polled(&self) -> bool {
        lock(&self.state).is_polled
    }

    pub(super) fn set_polled(&self, is_polled: bool) {
        lock(&self.state).is_polled = is_polled;
    }

    /// Waits until at most `events` are left, and tells whether that came in time.
    pub(super) fn wait_until_at_most(&self, events: usize, timeout: Duration) -> bool {
        let longer = |state: &mut State| state.events.len() > events;
        let waited = self
            .shrunk
            .wait_timeout_while(lock(&self.state), timeout, longer);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    pub(super) fn open(&self) {
        let state = &mut *lock(&self.state);
        (state.has_driver, state.is_running) = (true, true);
    }

    pub(super) fn pause(&self) {
        lock(&self.state).is_running = false;
    }

    pub(super) fn is_running(&self) -> bool {
        lock(&self.state).is_running
    }

    /// The events that wait, and the keys that are down after them; `None` without a driver.
    pub(super) fn contents(&self) -> Option<(Vec<Event>, BTreeSet<u16>)> {
        let state = lock(&self.state);
        let contents = || (state.events.iter().copied().collect(), state.held.clone());
        state.has_driver.then(contents)
    }

    /// Takes the contents of a snapshot. Whoever held its keys is gone, so they are released.
    pub(super) fn restore(&self, events: &[Event], held: &BTreeSet<u16>) {
        let release = |&key| {
            [
                Event::new(EV_KEY, key, 0),
                Event::new(EV_SYN, SYN_REPORT, 0),
            ]
        };
        let releases = held.iter().flat_map(release);
        *lock(&self.state) = State {
            has_driver: true,
            events: events.iter().copied().chain(releases).collect(),
            ..State::default()
        };
    }

    /// Forgets everything: keys meant for one boot must not be typed into the next.
    pub(super) fn close(&self) {
        *lock(&self.state) = State::default();
        self.shrunk.notify_all();
    }
}
