//! Wires the display device into the console's events, and those to the allocator.

use kms_engine::HotplugCause;
use vhost_kms_console::events::{EventKind, EventLog, EventSubscription, GuestChange};
use vhost_kms_device::{Gpu, GuestEvent};

use crate::control::allocator;

/// Records the guest's changes of state. Its other events only wake whoever waits, as `plug --wait`
/// does for the guest to read a connector.
pub(super) fn follow_guest(log: &EventLog, gpu: &Gpu) {
    let log = log.clone();
    gpu.subscribe(move |event| log.record(guest_change(event).map(EventKind::Guest)));
}

fn guest_change(event: &GuestEvent) -> Option<GuestChange> {
    Some(match event {
        GuestEvent::Connected => GuestChange::Connected,
        GuestEvent::Disconnected { error } => GuestChange::Disconnected(error.clone()),
        GuestEvent::Driver(driver) => GuestChange::Driver(driver.name()),
        GuestEvent::Paused => GuestChange::Paused,
        GuestEvent::Resumed => GuestChange::Resumed,
        GuestEvent::Restored => GuestChange::Restored,
        GuestEvent::Reset => GuestChange::Reset,
        _ => return None,
    })
}

/// Returns memory to the system after each event that frees some.
pub(super) fn trim_after_departures(log: &EventLog) -> EventSubscription {
    let frees_memory = |kind: &EventKind| {
        matches!(
            kind,
            EventKind::ClientDisconnected(_)
                | EventKind::Guest(GuestChange::Disconnected(_) | GuestChange::Reset)
                | EventKind::Hotplug(_, HotplugCause::Unplugged)
        )
    };
    log.subscribe(move |kinds| {
        if kinds.iter().any(frees_memory) {
            allocator::trim_soon();
        }
    })
}
