//! The guest's display driver, which decides where a dock goes and which faults the guest notices.

use std::sync::{Arc, Mutex, OnceLock};

use super::Monitors;
use crate::events::{EventKind, EventLog, EventSubscription, GuestChange};
use crate::lock;

/// A guest's display driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GuestDriver {
    /// A driver of standard virtio-gpu.
    Stock,
    /// `virtio_kms`.
    Kms,
}

impl GuestDriver {
    /// The driver that [`GuestChange::Driver`] calls `name`.
    pub fn named(name: &str) -> Self {
        match name {
            "virtio-kms" => Self::Kms,
            _ => Self::Stock,
        }
    }
}

#[derive(Default)]
pub(super) struct DriverTracker {
    driver: Arc<Mutex<Option<GuestDriver>>>,
    subscription: OnceLock<EventSubscription>,
}

impl Monitors {
    /// Learns the guest's driver from `events` from now on.
    pub fn follow_driver(&self, events: &EventLog) {
        let driver = self.driver.driver.clone();
        let note = move |kind: &EventKind| match kind {
            EventKind::Guest(GuestChange::Driver(name)) => {
                *lock(&driver) = Some(GuestDriver::named(name));
            }
            EventKind::Guest(GuestChange::Reset | GuestChange::Disconnected(_)) => {
                *lock(&driver) = None;
            }
            _ => {}
        };
        let subscribe = || events.subscribe(move |kinds| kinds.iter().for_each(&note));
        self.driver.subscription.get_or_init(subscribe);
    }

    /// The guest's driver, if it has started one.
    pub fn driver(&self) -> Option<GuestDriver> {
        *lock(&self.driver.driver)
    }
}
