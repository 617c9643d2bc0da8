//! A virtqueue as a device sees it: buffers to take, read, write and give back.

use std::sync::atomic::Ordering;

use vhost_user_backend::{VringMutex, VringState, VringT};
use virtio_bindings::virtio_ring::VRING_AVAIL_F_NO_INTERRUPT;
use virtio_queue::desc::split::Descriptor;
use virtio_queue::{QueueOwnedT, QueueT};
use vm_memory::{Bytes, GuestAddress, GuestMemoryBackend, GuestMemoryMmap};

pub(super) fn is_running(vring: &VringState) -> bool {
    vring.is_enabled() && vring.get_queue().ready()
}

/// One queue, for the length of one [`Device::work`](super::Device::work).
pub(crate) struct Queue<'a> {
    /// `None` while the ring is stopped.
    vring: Option<&'a VringMutex>,
    memory: &'a GuestMemoryMmap,
    unannounced: bool,
}

impl<'a> Queue<'a> {
    pub(super) fn new(vring: Option<&'a VringMutex>, memory: &'a GuestMemoryMmap) -> Self {
        Self {
            vring,
            memory,
            unannounced: false,
        }
    }

    /// Takes the next buffer. If there is none, the guest kicks when it adds one.
    pub(crate) fn pop(&mut self) -> Option<Buffer<'a>> {
        let mut vring = self.vring?.get_mut();
        if !is_running(&vring) {
            return None;
        }
        let queue = vring.get_queue_mut();
        let chain = queue.pop_descriptor_chain(self.memory).or_else(|| {
            // Look once more, as a buffer added just before the request brings no kick. Only once,
            // as a ring with an invalid index always seems to hold more.
            queue.enable_notification(self.memory).ok()?;
            queue.pop_descriptor_chain(self.memory)
        })?;
        Some(Buffer {
            head: chain.head_index(),
            descriptors: chain.collect(),
            memory: self.memory,
        })
    }

    /// How many buffers wait now. The guest kicks when it adds to a queue that had none.
    pub(crate) fn waiting(&mut self) -> u16 {
        let Some(mut vring) = self
            .vring
            .map(VringT::get_mut)
            .filter(|ring| is_running(ring))
        else {
            return 0;
        };
        let queue = vring.get_queue_mut();
        let available = queue
            .enable_notification(self.memory)
            .and_then(|_| queue.avail_idx(self.memory, Ordering::Acquire));
        let waiting = available.map_or(0, |index| index.0.wrapping_sub(queue.next_avail()));
        if waiting > queue.size() { 0 } else { waiting }
    }

    /// Whether the driver has turned its interrupts off, as firmware does, which polls instead.
    pub(crate) fn is_polled(&self) -> bool {
        self.vring.is_some_and(|vring| {
            let vring = vring.get_ref();
            let flags = GuestAddress(vring.get_queue().avail_ring());
            let flags = self.memory.read_obj(flags).map_or(0, u16::from_le);
            is_running(&vring) && u32::from(flags) & VRING_AVAIL_F_NO_INTERRUPT != 0
        })
    }

    /// Undoes the last [`pop`](Self::pop). A buffer that must wait does so in the ring, where a
    /// pause or a new connection finds it again.
    pub(crate) fn put_back(&mut self, _buffer: Buffer<'_>) {
        if let Some(vring) = self.vring {
            vring.get_mut().get_queue_mut().go_to_previous_position();
        }
    }

    /// Gives `buffer` back with as much of `reply` as it has room for.
    pub(crate) fn complete(&mut self, buffer: Buffer<'_>, reply: &[u8]) {
        let written = buffer.write(reply);
        if let Some(vring) = self.vring {
            let mut vring = vring.get_mut();
            let queue = vring.get_queue_mut();
            // This fails only for a head that is not in the ring, which nobody can be waiting for.
            self.unannounced |= queue.add_used(self.memory, buffer.head, written).is_ok();
        }
    }

    /// Interrupts the guest for the buffers completed so far, if it wants that.
    pub(super) fn notify(&mut self) {
        if let Some(vring) = self.vring
            && std::mem::take(&mut self.unannounced)
        {
            // Through our own table, since the ring's may be a newer one that is not guarded yet.
            let mut vring = vring.get_mut();
            if vring
                .get_queue_mut()
                .needs_notification(self.memory)
                .unwrap_or(true)
            {
                // An eventfd write fails only if its counter would overflow, and then an interrupt is pending.
                let _ = vring.signal_used_queue();
            }
        }
    }
}

/// A descriptor chain, copied out of the ring so that the guest can no longer change it.
pub(crate) struct Buffer<'a> {
    head: u16,
    descriptors: Vec<Descriptor>,
    memory: &'a GuestMemoryMmap,
}

impl Buffer<'_> {
    fn part(&self, writable: bool) -> impl Iterator<Item = &Descriptor> {
        let wanted = move |descriptor: &&Descriptor| descriptor.is_write_only() == writable;
        self.descriptors.iter().filter(wanted)
    }

    /// Copies out what the guest sent, up to `limit` bytes. `None` if the chain loops, breaks off or
    /// leaves guest memory.
    pub(crate) fn read(&self, limit: usize) -> Option<Vec<u8>> {
        if self.descriptors.last()?.has_next() {
            return None;
        }
        let mut bytes = Vec::new();
        for descriptor in self.part(false) {
            let start = bytes.len();
            bytes.resize(limit.min(start + descriptor.len() as usize), 0);
            if let Some(into @ [_, ..]) = bytes.get_mut(start..) {
                self.memory.read_slice(into, descriptor.addr()).ok()?;
            }
        }
        Some(bytes)
    }

    /// How long a reply can be.
    pub(crate) fn room(&self) -> usize {
        let in_memory =
            |part: &&Descriptor| self.memory.check_range(part.addr(), part.len() as usize);
        let usable = self.part(true).take_while(in_memory);
        usable.map(|descriptor| descriptor.len() as usize).sum()
    }

    fn write(&self, reply: &[u8]) -> u32 {
        let mut rest = reply;
        for descriptor in self.part(true) {
            let (now, later) = rest.split_at(rest.len().min(descriptor.len() as usize));
            if !now.is_empty() && self.memory.write_slice(now, descriptor.addr()).is_err() {
                break;
            }
            rest = later;
        }
        (reply.len() - rest.len()) as u32
    }
}
