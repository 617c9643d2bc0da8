//! Tells a stock driver that a monitor changed, and keeps telling it until it has read the change.
//!
//! Linux queries first and clears the event afterwards, which wipes out any change in between. So
//! what counts is not the event but the epoch at which the guest read each connector.

use virtio_bindings::virtio_gpu::VIRTIO_GPU_EVENT_DISPLAY;

use crate::gpu::limits::MAX_DISPLAY_EVENT_REPEATS;

/// `VIRTIO_GPU_EVENT_DISPLAY` in the configuration space.
#[derive(Default)]
pub(in crate::gpu) struct DisplayEvent {
    raised: bool,
    /// Whether to look at what the guest has read, and to raise the event if it is behind.
    due: bool,
    repeats_left: u32,
}

impl DisplayEvent {
    /// The `events_read` field.
    pub(in crate::gpu) fn bits(&self) -> u32 {
        if self.raised {
            VIRTIO_GPU_EVENT_DISPLAY
        } else {
            0
        }
    }

    /// The event as a snapshot has it. The start of the queues renews it.
    pub(super) fn restored(raised: bool) -> Self {
        Self {
            raised,
            ..Self::default()
        }
    }

    /// A monitor changed, or an interrupt for an earlier change may not have arrived.
    pub(in crate::gpu) fn renew(&mut self) {
        self.due = true;
        self.repeats_left = MAX_DISPLAY_EVENT_REPEATS;
    }

    /// Takes a write to `events_clear`.
    pub(in crate::gpu) fn clear(&mut self, bits: u32) {
        if bits & VIRTIO_GPU_EVENT_DISPLAY != 0 {
            self.raised = false;
            // Without the limit, a guest that never queries would be interrupted for ever.
            self.due |= self.repeats_left > 0;
            self.repeats_left = self.repeats_left.saturating_sub(1);
        }
    }

    /// Raises the event if that is due and the guest `is_behind`, and tells whether it did.
    pub(super) fn raise_if(&mut self, is_behind: impl FnOnce() -> bool) -> bool {
        let raise = std::mem::take(&mut self.due) && is_behind();
        self.raised |= raise;
        raise
    }
}
