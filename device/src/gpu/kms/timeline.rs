//! The clock, vblank counts and epochs as the guest knows them.
//!
//! They are the engine's until a snapshot is restored. From then on they carry on from the
//! snapshot's, though the engine may be a new one, on another host.

use std::collections::BTreeMap;
use std::time::Duration;

/// What to add to the engine's numbers.
#[derive(Default)]
pub(super) struct Timeline {
    clock: i128,
    /// By the id of a CRTC, for its vblanks, or of a connector, for its epoch.
    counts: BTreeMap<u32, i128>,
}

impl Timeline {
    pub(super) fn time_ns(&self, engine: Duration) -> u64 {
        shifted(engine.as_nanos() as u64, self.clock)
    }

    pub(super) fn count(&self, object: u32, engine: u64) -> u64 {
        shifted(engine, self.counts.get(&object).copied().unwrap_or(0))
    }

    pub(super) fn set_time(&mut self, engine: Duration, guest_ns: u64) {
        self.clock = i128::from(guest_ns) - engine.as_nanos() as i128;
    }

    pub(super) fn set_count(&mut self, object: u32, engine: u64, guest: u64) {
        self.counts
            .insert(object, i128::from(guest) - i128::from(engine));
    }
}

fn shifted(value: u64, by: i128) -> u64 {
    (i128::from(value) + by).clamp(0, u64::MAX.into()) as u64
}
