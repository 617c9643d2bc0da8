//! What has happened, for `events`, and waking whoever waits for something to happen.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Instant, SystemTime};

use kms_engine::{ConnectorId, Engine, HotplugCause, Subscription};
use serde::{Deserialize, Serialize};
use vhost_kms_device::{Gpu, GuestEvent};
use vhost_kms_vnc::{ClientEvent, ClientListener};

use crate::control::allocator;
use crate::control::failure::Result;
use crate::control::status;
use crate::control::{Call, Waker};

/// How many events are kept. A reader that falls further behind is told how many it lost.
const MAX_KEPT_EVENTS: usize = 4096;
/// The changes that leave memory free.
const DEPARTURES: [&str; 3] = ["disconnected", "reset", "unplugged"];

/// One line of `events`. `io.vhostkms.Watch.varlink` documents the fields.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Event {
    pub(crate) sequence: u64,
    pub(crate) time: f64,
    pub(crate) event: String,
    pub(crate) change: String,
    pub(crate) connector: Option<String>,
    pub(crate) mode: Option<status::Mode>,
    pub(crate) detail: Option<String>,
}

impl Event {
    fn new(event: &str, change: &str) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            sequence: 0,
            time: now.as_millis() as f64 / 1000.0,
            event: event.into(),
            change: change.into(),
            connector: None,
            mode: None,
            detail: None,
        }
    }

    /// A guest can cause most kinds without end, so only viewers are logged by default.
    fn log(&self) {
        let (event, change) = (&*self.event, &*self.change);
        let (connector, detail) = (self.connector.as_deref(), self.detail.as_deref());
        let words = [Some(event), Some(change), connector, detail];
        let message = || words.into_iter().flatten().collect::<Vec<_>>().join(" ");
        if event == "client" {
            tracing::info!(event, change, detail, "{}", message());
        } else {
            tracing::debug!(event, change, connector, detail, "{}", message());
        }
    }

    fn detailed(self, detail: impl Into<Option<String>>) -> Self {
        Self {
            detail: detail.into(),
            ..self
        }
    }
}

/// The latest events. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Journal(Arc<Mutex<Pages>>);

#[derive(Default)]
struct Pages {
    events: VecDeque<Event>,
    next_sequence: u64,
    wakers: Vec<Weak<Waker>>,
}

impl Journal {
    /// Records the engine's events for as long as the result lives.
    pub(crate) fn follow_engine(&self, engine: &Engine) -> Subscription {
        let connectors = engine.snapshot().connectors.into_iter();
        let names = connectors
            .map(|connector| (connector.id, connector.name))
            .collect();
        let journal = self.clone();
        engine.subscribe(move |event| {
            let events = engine_events(event, &names);
            if !events.is_empty() {
                journal.add(events);
            }
        })
    }

    pub(crate) fn follow_guest(&self, gpu: &Gpu) {
        let journal = self.clone();
        gpu.subscribe(move |event| journal.add(guest_event(event)));
    }

    /// The listener that records the VNC server's viewers.
    pub(crate) fn follow_viewers(&self) -> ClientListener {
        let journal = self.clone();
        Box::new(move |event| journal.add(viewer_event(event)))
    }

    /// Wakes the waiters even if there is nothing to record.
    fn add(&self, events: impl IntoIterator<Item = Event>) {
        let events: Vec<_> = events.into_iter().inspect(Event::log).collect();
        let mut pages = self.pages();
        for mut event in events {
            if DEPARTURES.contains(&event.change.as_str()) {
                allocator::trim_soon();
            }
            event.sequence = pages.next_sequence;
            pages.next_sequence += 1;
            if pages.events.len() == MAX_KEPT_EVENTS {
                pages.events.pop_front();
            }
            pages.events.push_back(event);
        }
        pages
            .wakers
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|waker| waker.wake());
    }

    /// The sequence number that the next event will have.
    pub(crate) fn end(&self) -> u64 {
        self.pages().next_sequence
    }

    /// The events from this sequence number on. One event stands for those that are no longer kept.
    pub(crate) fn since(&self, sequence: u64) -> Vec<Event> {
        let pages = self.pages();
        let oldest = pages.next_sequence - pages.events.len() as u64;
        let lost = (sequence < oldest).then(|| Event {
            sequence: oldest - 1,
            ..Event::new("events", "lost").detailed((oldest - sequence).to_string())
        });
        let kept = pages
            .events
            .iter()
            .skip(sequence.saturating_sub(oldest) as usize);
        lost.into_iter().chain(kept.cloned()).collect()
    }

    /// Tries `look` now and after each event until it finds something, or the deadline passes.
    pub(crate) fn wait_for<T, R: Serialize>(
        &self,
        call: &Call<'_, R>,
        deadline: Option<Instant>,
        mut look: impl FnMut() -> Option<T>,
    ) -> Result<Option<T>> {
        let waker = Arc::new(Waker::new()?);
        let mut pages = self.pages();
        pages.wakers.retain(|waker| waker.strong_count() > 0);
        pages.wakers.push(Arc::downgrade(&waker));
        drop(pages);
        loop {
            let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            let found = look();
            if found.is_some() || is_late {
                return Ok(found);
            }
            call.sleep(&waker, deadline)?;
        }
    }

    fn pages(&self) -> MutexGuard<'_, Pages> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn engine_events(event: &kms_engine::Event, names: &BTreeMap<ConnectorId, String>) -> Vec<Event> {
    let at = |connector, event| Event {
        connector: names.get(connector).cloned(),
        ..event
    };
    match event {
        kms_engine::Event::Hotplug {
            connector, cause, ..
        } => {
            vec![at(connector, Event::new("hotplug", hotplug_change(*cause)))]
        }
        kms_engine::Event::Modeset {
            mode, connectors, ..
        } => {
            let change = if mode.is_some() { "on" } else { "off" };
            let event = Event {
                mode: mode.map(Into::into),
                ..Event::new("modeset", change)
            };
            connectors
                .iter()
                .map(|connector| at(connector, event.clone()))
                .collect()
        }
        kms_engine::Event::Rejected(rejection) => {
            let change = if rejection.test_only {
                "test"
            } else {
                "commit"
            };
            vec![Event::new("rejected", change).detailed(rejection.to_string())]
        }
        _ => Vec::new(),
    }
}

fn hotplug_change(cause: HotplugCause) -> &'static str {
    match cause {
        HotplugCause::Plugged => "plugged",
        HotplugCause::Unplugged => "unplugged",
        HotplugCause::Moved => "moved",
        HotplugCause::LinkBad => "link-bad",
        HotplugCause::Edid => "edid",
        HotplugCause::Appeared => "appeared",
        HotplugCause::Vanished => "vanished",
        _ => "changed",
    }
}

fn guest_event(event: &GuestEvent) -> Option<Event> {
    let guest = |change| Event::new("guest", change);
    Some(match event {
        GuestEvent::Connected => guest("connected"),
        GuestEvent::Disconnected { error } => guest("disconnected").detailed(error.clone()),
        GuestEvent::Driver(driver) => guest("driver").detailed(driver.name().to_owned()),
        GuestEvent::Paused => guest("paused"),
        GuestEvent::Resumed => guest("resumed"),
        GuestEvent::Restored => guest("restored"),
        GuestEvent::Reset => guest("reset"),
        _ => return None,
    })
}

fn viewer_event(event: ClientEvent) -> Option<Event> {
    let (change, client) = match event {
        ClientEvent::Connected(client) => ("connected", client),
        ClientEvent::Left(client) => ("disconnected", client),
        _ => return None,
    };
    Some(Event::new("client", change).detailed(format!("vnc {}", client.peer)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reader_that_fell_behind_is_told_how_many_events_it_lost() {
        let journal = Journal::default();
        for _ in 0..MAX_KEPT_EVENTS + 10 {
            journal.add([Event::new("guest", "reset")]);
        }
        let events = journal.since(3);
        assert_eq!(
            (events[0].change.as_str(), events[0].detail.as_deref()),
            ("lost", Some("7"))
        );
        assert!(
            events
                .iter()
                .map(|event| event.sequence)
                .eq(9..journal.end())
        );
        assert!(journal.since(journal.end()).is_empty());
    }
}
