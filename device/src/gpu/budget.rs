//! The cap on host memory that a guest can cause to be held.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Bytes shared by pixels and page lists.
#[derive(Clone)]
pub(super) struct Budget {
    limit: u64,
    used: Arc<AtomicU64>,
}

/// The budget has too little left.
#[derive(Debug, thiserror::Error)]
#[error("{wanted} more bytes would exceed the memory budget: {used} of {limit} are in use")]
pub(super) struct OverBudget {
    wanted: u64,
    used: u64,
    limit: u64,
}

/// A part of the budget, given back when this is dropped.
pub(super) struct Charge {
    bytes: u64,
    used: Arc<AtomicU64>,
}

impl Budget {
    pub(super) fn new(limit: u64) -> Self {
        Self {
            limit,
            used: Arc::default(),
        }
    }

    pub(super) fn limit(&self) -> u64 {
        self.limit
    }

    pub(super) fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }

    pub(super) fn charge(&self, bytes: u64) -> Result<Charge, OverBudget> {
        let add = |used: u64| used.checked_add(bytes).filter(|&sum| sum <= self.limit);
        match self
            .used
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, add)
        {
            Ok(_) => Ok(Charge {
                bytes,
                used: self.used.clone(),
            }),
            Err(used) => Err(OverBudget {
                wanted: bytes,
                used,
                limit: self.limit,
            }),
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}
