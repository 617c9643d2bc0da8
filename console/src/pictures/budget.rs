//! The limit on the memory that pictures take.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

const MIB: u64 = 1 << 20;

/// In bytes. It holds sixteen 4K monitors twice: once with the cursor drawn in, and once without.
pub const DEFAULT_PICTURE_BUDGET: u64 = 1024 * MIB;

/// A picture needs more memory than the budget has left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the picture needs {} MiB more, and {} MiB of the picture budget of {} MiB are in use",
    .needed.div_ceil(MIB), .used.div_ceil(MIB), .limit / MIB
)]
pub struct OverBudget {
    needed: u64,
    used: u64,
    limit: u64,
}

#[derive(Debug)]
pub(super) struct Budget {
    limit: u64,
    used: AtomicU64,
}

/// Bytes that count against the budget until this is dropped.
#[derive(Debug)]
pub struct Reservation {
    budget: Arc<Budget>,
    bytes: u64,
}

impl Budget {
    pub(super) fn new(limit: u64) -> Arc<Self> {
        let used = AtomicU64::new(0);
        Arc::new(Self { limit, used })
    }

    pub(super) fn limit(&self) -> u64 {
        self.limit
    }

    pub(super) fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }

    pub(super) fn reserve(self: &Arc<Self>, bytes: u64) -> Result<Reservation, OverBudget> {
        let add = |used: u64| used.checked_add(bytes).filter(|&sum| sum <= self.limit);
        match (self.used).fetch_update(Ordering::Relaxed, Ordering::Relaxed, add) {
            Ok(_) => Ok(Reservation {
                budget: self.clone(),
                bytes,
            }),
            Err(used) => Err(OverBudget {
                needed: bytes,
                used,
                limit: self.limit,
            }),
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}
