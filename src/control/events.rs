//! The console's events in the form that scripts read, and waiting for the next one.

use std::time::{Instant, SystemTime};

use serde::{Deserialize, Serialize};
use vhost_kms_console::events::{self, EventKind, EventLog};

use super::failure::Result;
use super::{Call, Waker, status};

/// One line of `events`. `io.vhostkms.Watch.varlink` documents the fields.
///
/// The names travel as text, so that a command can print the events of a newer daemon.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EventRecord {
    pub(crate) sequence: u64,
    pub(crate) time: f64,
    pub(crate) event: String,
    pub(crate) change: String,
    pub(crate) connector: Option<String>,
    pub(crate) mode: Option<status::Mode>,
    pub(crate) detail: Option<String>,
}

impl From<events::Event> for EventRecord {
    fn from(event: events::Event) -> Self {
        let time = event.time.duration_since(SystemTime::UNIX_EPOCH);
        let (name, change) = event.kind.names();
        Self {
            sequence: event.sequence,
            time: time.unwrap_or_default().as_millis() as f64 / 1000.0,
            event: name.into(),
            change: change.into(),
            connector: event.kind.connector().map(String::from),
            mode: match event.kind {
                EventKind::Modeset(_, mode) => mode.map(Into::into),
                _ => None,
            },
            detail: event.kind.detail(),
        }
    }
}

/// Tries `look` now and after each event until it finds something, or the deadline passes.
pub(crate) fn wait_for<T, R: Serialize>(
    log: &EventLog,
    call: &Call<'_, R>,
    deadline: Option<Instant>,
    mut look: impl FnMut() -> Option<T>,
) -> Result<Option<T>> {
    let waker = Waker::new()?;
    let shared = waker.clone();
    let _subscription = log.subscribe(move |_| shared.wake());
    loop {
        let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let found = look();
        if found.is_some() || is_late {
            return Ok(found);
        }
        call.sleep(&waker, deadline)?;
    }
}
