//! What has happened to the monitors, the guest and the viewers, as a numbered log.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::sync::{Arc, Mutex, Weak};
use std::time::SystemTime;

use kms_engine::{ConnectorId, Engine, HotplugCause, Mode, Rejection, Subscription};

use crate::lock;

/// How many events are kept. A reader that falls further behind is told how many it lost.
const MAX_KEPT_EVENTS: usize = 4096;

/// One entry of the log.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// Counts from 0.
    pub sequence: u64,
    /// When it was recorded.
    pub time: SystemTime,
    /// What happened.
    pub kind: EventKind,
}

/// What happened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum EventKind {
    /// The named connector or its monitor changed.
    Hotplug(String, HotplugCause),
    /// The named connector was given a mode, or was turned off.
    Modeset(String, Option<Mode>),
    /// The engine refused a commit or a test of one.
    Rejected(Box<Rejection>),
    /// The VM or its display driver changed state.
    Guest(GuestChange),
    /// A viewer has logged in. The text names its protocol and address.
    ClientConnected(String),
    /// A viewer has gone.
    ClientDisconnected(String),
    /// Stands for this many events that are no longer kept.
    Lost(u64),
}

/// A change of the VM's state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GuestChange {
    /// A VMM has connected.
    Connected,
    /// The VMM has gone, with the error if there was one.
    Disconnected(Option<String>),
    /// The driver of this name has started.
    Driver(&'static str),
    /// The VM is paused.
    Paused,
    /// The VM runs again.
    Resumed,
    /// The device has the state of a snapshot.
    Restored,
    /// The device was reset.
    Reset,
    /// The guest has suspended itself to RAM.
    Asleep,
    /// It is no longer suspended.
    Awake,
}

impl EventKind {
    /// The names of the event and of its change, which scripts rely on.
    pub fn names(&self) -> (&'static str, &'static str) {
        match self {
            Self::Hotplug(_, cause) => ("hotplug", hotplug_name(*cause)),
            Self::Modeset(_, Some(_)) => ("modeset", "on"),
            Self::Modeset(_, None) => ("modeset", "off"),
            Self::Rejected(rejection) if rejection.test_only => ("rejected", "test"),
            Self::Rejected(_) => ("rejected", "commit"),
            Self::Guest(change) => ("guest", change.name()),
            Self::ClientConnected(_) => ("client", "connected"),
            Self::ClientDisconnected(_) => ("client", "disconnected"),
            Self::Lost(_) => ("events", "lost"),
        }
    }

    /// The name of the connector that it concerns.
    pub fn connector(&self) -> Option<&str> {
        match self {
            Self::Hotplug(name, _) | Self::Modeset(name, _) => Some(name),
            _ => None,
        }
    }

    /// The reason for a rejection, the driver's name, the viewer, or how many events were lost.
    pub fn detail(&self) -> Option<String> {
        match self {
            Self::Rejected(rejection) => Some(rejection.to_string()),
            Self::Guest(GuestChange::Disconnected(error)) => error.clone(),
            Self::Guest(GuestChange::Driver(name)) => Some((*name).to_owned()),
            Self::ClientConnected(client) | Self::ClientDisconnected(client) => {
                Some(client.clone())
            }
            Self::Lost(count) => Some(count.to_string()),
            _ => None,
        }
    }

    /// A guest can cause most kinds without end, so only viewers are logged by default.
    fn log(&self) {
        let (event, change) = self.names();
        if matches!(self, Self::ClientConnected(_) | Self::ClientDisconnected(_)) {
            tracing::info!(event, change, detail = self.detail(), "{self}");
        } else {
            let connector = self.connector();
            tracing::debug!(event, change, connector, detail = self.detail(), "{self}");
        }
    }
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((event, change), detail) = (self.names(), self.detail());
        write!(f, "{event} {change}")?;
        let mut rest = [self.connector(), detail.as_deref()].into_iter().flatten();
        rest.try_for_each(|word| write!(f, " {word}"))
    }
}

impl GuestChange {
    fn name(&self) -> &'static str {
        match self {
            Self::Connected => "connected",
            Self::Disconnected(_) => "disconnected",
            Self::Driver(_) => "driver",
            Self::Paused => "paused",
            Self::Resumed => "resumed",
            Self::Restored => "restored",
            Self::Reset => "reset",
            Self::Asleep => "asleep",
            Self::Awake => "awake",
        }
    }
}

fn hotplug_name(cause: HotplugCause) -> &'static str {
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

type Subscriber = dyn Fn(&[EventKind]) + Send + Sync;

/// The latest events. Clones share them.
#[derive(Clone, Default)]
pub struct EventLog(Arc<Mutex<Entries>>);

#[derive(Default)]
struct Entries {
    events: VecDeque<Event>,
    next_sequence: u64,
    subscribers: Vec<Weak<Subscriber>>,
}

/// Keeps a subscriber of an [`EventLog`] subscribed.
pub struct EventSubscription {
    _subscriber: Arc<Subscriber>,
}

impl EventLog {
    /// Records the engine's events for as long as the result lives.
    pub(crate) fn follow_engine(&self, engine: &Engine) -> Subscription {
        let connectors = engine.snapshot().connectors.into_iter();
        let names = connectors.map(|info| (info.id, info.name)).collect();
        let log = self.clone();
        engine.subscribe(move |event| {
            let kinds = engine_events(event, &names);
            if !kinds.is_empty() {
                log.record(kinds);
            }
        })
    }

    /// Adds events, and calls the subscribers. An empty list still calls them, for a change of
    /// state that somebody may wait for but that is not worth an entry.
    pub fn record(&self, kinds: impl IntoIterator<Item = EventKind>) {
        let kinds: Vec<_> = kinds.into_iter().inspect(EventKind::log).collect();
        let mut entries = lock(&self.0);
        for kind in &kinds {
            if entries.events.len() == MAX_KEPT_EVENTS {
                entries.events.pop_front();
            }
            let event = Event {
                sequence: entries.next_sequence,
                time: SystemTime::now(),
                kind: kind.clone(),
            };
            entries.events.push_back(event);
            entries.next_sequence += 1;
        }
        let subscribers = entries.subscribers.iter().filter_map(Weak::upgrade);
        let subscribers: Vec<_> = subscribers.collect();
        drop(entries);
        subscribers.iter().for_each(|notify| notify(&kinds));
    }

    /// Calls `subscriber` after each [`record`](Self::record), on that thread. It must not block.
    #[must_use = "dropping the subscription ends it"]
    pub fn subscribe(
        &self,
        subscriber: impl Fn(&[EventKind]) + Send + Sync + 'static,
    ) -> EventSubscription {
        let subscriber: Arc<Subscriber> = Arc::new(subscriber);
        let subscribers = &mut lock(&self.0).subscribers;
        subscribers.retain(|known| known.strong_count() > 0);
        subscribers.push(Arc::downgrade(&subscriber));
        EventSubscription {
            _subscriber: subscriber,
        }
    }

    /// The sequence number that the next event will have.
    pub fn end(&self) -> u64 {
        lock(&self.0).next_sequence
    }

    /// The events from this sequence number on. One event stands for those that are no longer kept.
    pub fn since(&self, sequence: u64) -> Vec<Event> {
        let entries = lock(&self.0);
        let oldest = entries.next_sequence - entries.events.len() as u64;
        let lost = (sequence < oldest).then(|| Event {
            sequence: oldest - 1,
            time: SystemTime::now(),
            kind: EventKind::Lost(oldest - sequence),
        });
        let kept = entries.events.iter();
        let kept = kept.skip(sequence.saturating_sub(oldest) as usize);
        lost.into_iter().chain(kept.cloned()).collect()
    }
}

fn engine_events(
    event: &kms_engine::Event,
    names: &BTreeMap<ConnectorId, String>,
) -> Vec<EventKind> {
    let name = |connector| names.get(connector).cloned().unwrap_or_default();
    match event {
        kms_engine::Event::Hotplug {
            connector, cause, ..
        } => vec![EventKind::Hotplug(name(connector), *cause)],
        kms_engine::Event::Modeset {
            mode, connectors, ..
        } => connectors
            .iter()
            .map(|connector| EventKind::Modeset(name(connector), *mode))
            .collect(),
        kms_engine::Event::Rejected(rejection) => {
            vec![EventKind::Rejected(Box::new(Rejection::clone(rejection)))]
        }
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reader_that_fell_behind_is_told_how_many_events_it_lost() {
        let log = EventLog::default();
        for _ in 0..MAX_KEPT_EVENTS + 10 {
            log.record([EventKind::Guest(GuestChange::Reset)]);
        }
        let events = log.since(3);
        assert_eq!(events[0].kind.to_string(), "events lost 7");
        assert!(events.iter().map(|event| event.sequence).eq(9..log.end()));
        assert!(log.since(log.end()).is_empty());
    }
}
