//! Which rings run, and what their stopping and starting means: a pause, or a reset.

use serde::{Deserialize, Serialize};
use vhost_user_backend::{VringMutex, VringT};
use virtio_queue::QueueT;
use vm_memory::{Bytes, GuestAddress, GuestMemoryMmap};

use super::queue::is_running;
use super::{Change, Device, QUEUES};

/// The position of the first ring. If it differs after a restart, a new driver has made a new ring.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Position {
    used: u16,
    /// The length in the latest used element, which tells a new ring from one whose index has
    /// just wrapped to 0.
    last_length: u32,
}

impl Position {
    fn of(vring: &VringMutex, memory: &GuestMemoryMmap) -> Self {
        const FIRST_LENGTH: u64 = 8;
        const ELEMENT_BYTES: u64 = 8;
        let vring = vring.get_ref();
        let queue = vring.get_queue();
        let used = queue.next_used();
        let last = u64::from(used.wrapping_sub(1) % queue.size().max(1));
        let length = queue
            .used_ring()
            .checked_add(FIRST_LENGTH + ELEMENT_BYTES * last)
            .and_then(|address| memory.read_obj(GuestAddress(address)).ok());
        Self {
            used,
            last_length: length.map_or(0, u32::from_le),
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Fresh,
    Started,
    Stopped,
}

#[derive(Default)]
pub(super) struct Rings {
    /// Those that have been seen running.
    pub(super) seen: [Option<VringMutex>; QUEUES],
    phase: Phase,
    /// Where the first ring last stopped.
    stopped_at: Position,
}

impl Rings {
    /// Rings as a snapshot has them.
    pub(super) fn stopped_at(position: Option<Position>) -> Self {
        Self {
            seen: Default::default(),
            phase: position.map_or(Phase::Fresh, |_| Phase::Stopped),
            stopped_at: position.unwrap_or_default(),
        }
    }

    /// `None` unless the rings have run and stopped.
    pub(super) fn position(&self) -> Option<Position> {
        (self.phase == Phase::Stopped).then_some(self.stopped_at)
    }

    pub(super) fn are_started(&self) -> bool {
        self.phase == Phase::Started
    }

    /// The daemon has no callback for a ring's start, but follows each with an event.
    pub(super) fn notice_started(
        &mut self,
        vrings: &[VringMutex],
        memory: &GuestMemoryMmap,
        device: &mut impl Device,
    ) {
        for (seen, vring) in self.seen.iter_mut().zip(vrings) {
            if seen.is_none() && is_running(&vring.get_ref()) {
                // No buffer is held across a stop, so whatever is not used is still to do. The
                // VMM's own base may skip buffers: cloud-hypervisor's skips those posted early.
                let next_used = vring.get_ref().get_queue().next_used();
                vring.set_queue_next_avail(next_used);
                *seen = Some(vring.clone());
            }
        }
        // Firmware uses the first queue alone.
        let Some(first) = &self.seen[0] else { return };
        if self.phase == Phase::Stopped && Position::of(first, memory) != self.stopped_at {
            // Not every VMM sends RESET_DEVICE.
            device.notice(Change::Reset);
        }
        if self.phase != Phase::Started {
            self.phase = Phase::Started;
            device.notice(Change::Started);
        }
    }

    /// Forgets the rings that the VMM has stopped or disabled.
    pub(super) fn notice_stopped(&mut self, memory: &GuestMemoryMmap, device: &mut impl Device) {
        let stopped = self
            .seen
            .each_mut()
            .map(|seen| seen.take_if(|vring| !is_running(&vring.get_ref())));
        if let Some(first) = &stopped[0] {
            self.stopped_at = Position::of(first, memory);
        }
        if self.phase == Phase::Started && self.seen.iter().all(Option::is_none) {
            self.phase = Phase::Stopped;
            device.notice(Change::Stopped);
        }
    }
}
