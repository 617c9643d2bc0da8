//! The hotspots of cursors for which the guest states none.

use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use kms_engine::Cursor;

use super::cursor::{Observation, Shape, distance};
use crate::events::EventLog;
use crate::lock;

/// The most shapes whose hotspot is kept. One more starts the table again.
const MAX_SHAPES: usize = 256;

#[derive(Clone, Copy)]
struct Entry {
    hotspot: [i32; 2],
    /// Whether a calibration found it. If not, it follows from a mapping, and cannot check one.
    is_measured: bool,
}

/// The subscribers of the [`EventLog`] are called at each change.
pub(crate) struct Hotspots {
    entries: Mutex<HashMap<u64, Entry>>,
    changes: AtomicU64,
    events: EventLog,
}

impl Hotspots {
    pub(crate) fn new(events: &EventLog) -> Self {
        Self {
            entries: Mutex::default(),
            changes: AtomicU64::new(0),
            events: events.clone(),
        }
    }

    /// Counts the changes, so that a reader can tell when to ask again.
    pub(crate) fn changes(&self) -> u64 {
        self.changes.load(Ordering::SeqCst)
    }

    /// The hotspot for a viewer that draws `cursor` itself.
    pub(crate) fn for_viewer(&self, cursor: &Cursor) -> (i32, i32) {
        // Until one hotspot has been learnt, nothing shows that the guest withholds them.
        let shape = (self.changes() > 0).then(|| Shape::of(cursor)).flatten();
        let Some(shape) = shape.filter(|shape| shape.stated_hotspot(cursor).is_none()) else {
            return cursor.hotspot;
        };
        self.learnt(&shape).unwrap_or(shape.likely_hotspot).into()
    }

    /// The hotspot, if it is known by other means than the mapping.
    pub(super) fn certain(&self, seen: &Observation) -> Option<[i32; 2]> {
        let measured = || self.entry(&seen.shape).filter(|entry| entry.is_measured);
        seen.stated.or_else(|| Some(measured()?.hotspot))
    }

    pub(super) fn learnt(&self, shape: &Shape) -> Option<[i32; 2]> {
        Some(self.entry(shape)?.hotspot)
    }

    /// A difference of one pixel is rounding, and not worth a new cursor for every viewer.
    pub(super) fn learn(&self, shape: &Shape, hotspot: [i32; 2], is_measured: bool) {
        let is_known = |entry: Entry| !is_measured && distance(entry.hotspot, hotspot) <= 1;
        if self.entry(shape).is_some_and(is_known) {
            return;
        }
        let mut entries = lock(&self.entries);
        if entries.len() >= MAX_SHAPES {
            entries.clear();
        }
        let entry = Entry {
            hotspot,
            is_measured,
        };
        entries.insert(shape.id, entry);
        drop(entries);
        self.changes.fetch_add(1, Ordering::SeqCst);
        self.events.record([]);
    }

    fn entry(&self, shape: &Shape) -> Option<Entry> {
        lock(&self.entries).get(&shape.id).copied()
    }
}
