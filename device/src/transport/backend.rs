//! Presents a [`Device`] to `VhostUserDaemon`, and tells a pause from a reset.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use vhost::vhost_user::{
    Backend as BackendChannel, GpuBackend, VhostUserProtocolFeatures, VhostUserVirtioFeatures,
};
use vhost_user_backend::{VhostUserBackend, VringMutex, VringT};
use virtio_bindings::virtio_config::{VIRTIO_F_RING_RESET, VIRTIO_F_VERSION_1};
use virtio_bindings::virtio_ring::{VIRTIO_RING_F_EVENT_IDX, VIRTIO_RING_F_INDIRECT_DESC};
use virtio_queue::QueueT;
use vm_memory::{GuestAddressSpace, GuestMemoryAtomic, GuestMemoryMmap};
use vmm_sys_util::epoll::EventSet;
use vmm_sys_util::event::{
    EventConsumer, EventFlag, EventNotifier, new_event_consumer_and_notifier,
};

use super::queue::is_running;
use super::{Change, Device, MemoryTable, Next, QUEUES, Queue, Waker};
use crate::sync::lock;

/// The most entries that a VMM may give a queue.
const MAX_QUEUE_SIZE: usize = 1024;

/// The daemon numbers the queues' events from 0, and keeps the next one for itself.
pub(super) const WAKE_EVENT: u16 = QUEUES as u16 + 1;

/// How long a stopping ring waits for the queue thread, in case that thread has died.
const WORKER_PATIENCE: Duration = Duration::from_secs(10);

/// QEMU acknowledges the ring features whether or not they are offered.
const TRANSPORT_FEATURES: u64 = 1 << VIRTIO_F_VERSION_1
    | 1 << VIRTIO_RING_F_INDIRECT_DESC
    | 1 << VIRTIO_RING_F_EVENT_IDX
    | 1 << VIRTIO_F_RING_RESET
    | VhostUserVirtioFeatures::PROTOCOL_FEATURES.bits();

pub(super) struct Backend<D> {
    /// Locked after `state`.
    device: Arc<Mutex<D>>,
    waker: Waker,
    exit: Mutex<Option<(EventConsumer, EventNotifier)>>,
    state: Mutex<State>,
    wakes_handled: AtomicU64,
    woken: Condvar,
}

#[derive(Default)]
struct State {
    memory: MemoryTable,
    /// The rings that have been seen running.
    rings: [Option<VringMutex>; QUEUES],
    phase: Phase,
    /// Where the first ring's used index stood when it last stopped.
    stopped_at: u16,
    /// QEMU reports an error if either of these closes, though nothing need be said on them.
    _backend_channel: Option<BackendChannel>,
    _display_socket: Option<GpuBackend>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Fresh,
    Started,
    Stopped,
}

impl State {
    /// The daemon has no callback for a ring's start, but follows each with an event.
    fn notice_started_rings(&mut self, vrings: &[VringMutex], device: &mut impl Device) {
        for (seen, vring) in self.rings.iter_mut().zip(vrings) {
            if seen.is_none() && is_running(&vring.get_ref()) {
                // No buffer is held across a stop, so whatever is not used is still to do. The
                // VMM's own base may skip buffers: cloud-hypervisor's skips those posted early.
                let next_used = vring.get_ref().get_queue().next_used();
                vring.set_queue_next_avail(next_used);
                *seen = Some(vring.clone());
            }
        }
        // Firmware uses the first queue alone.
        let Some(first) = &self.rings[0] else { return };
        if self.phase == Phase::Stopped && first.queue_next_avail() != self.stopped_at {
            // Not every VMM sends RESET_DEVICE. A new driver shows by its new ring.
            device.notice(Change::Reset);
        }
        if self.phase != Phase::Started {
            self.phase = Phase::Started;
            device.notice(Change::Started);
        }
    }
}

impl<D: Device> Backend<D> {
    pub(super) fn new(device: Arc<Mutex<D>>, waker: Waker) -> io::Result<Self> {
        let exit = new_event_consumer_and_notifier(EventFlag::NONBLOCK | EventFlag::CLOEXEC)?;
        Ok(Self {
            device,
            waker,
            exit: Mutex::new(Some(exit)),
            state: Mutex::default(),
            wakes_handled: AtomicU64::new(0),
            woken: Condvar::new(),
        })
    }

    /// Returns once the queue thread has finished the batch of events that it has in hand.
    ///
    /// A kick left in that batch would be read after the ring's restart, find the descriptor empty,
    /// and end the thread. The waker's two descriptors may both be in the batch, so it takes a
    /// third wake to prove that the batch is over.
    fn outwait_stale_kicks(&self) {
        for _ in 0..=self.waker.descriptors().len() {
            let state = lock(&self.state);
            let before = self.wakes_handled.load(Ordering::Relaxed);
            self.waker.wake();
            let unchanged = |_: &mut State| self.wakes_handled.load(Ordering::Relaxed) == before;
            let waited = self
                .woken
                .wait_timeout_while(state, WORKER_PATIENCE, unchanged);
            if waited.unwrap_or_else(PoisonError::into_inner).1.timed_out() {
                return;
            }
        }
    }
}

impl<D: Device> VhostUserBackend for Backend<D> {
    type Bitmap = ();
    type Vring = VringMutex;

    fn num_queues(&self) -> usize {
        QUEUES
    }

    fn max_queue_size(&self) -> usize {
        MAX_QUEUE_SIZE
    }

    fn features(&self) -> u64 {
        TRANSPORT_FEATURES | lock(&self.device).features()
    }

    fn protocol_features(&self) -> VhostUserProtocolFeatures {
        VhostUserProtocolFeatures::MQ
            | VhostUserProtocolFeatures::CONFIG
            | VhostUserProtocolFeatures::BACKEND_REQ
            | VhostUserProtocolFeatures::RESET_DEVICE
            | VhostUserProtocolFeatures::CONFIGURE_MEM_SLOTS
    }

    /// The daemon has told the rings, and nothing else depends on it.
    fn set_event_idx(&self, _enabled: bool) {}

    /// Bytes past the end read as zero: cloud-hypervisor does not survive a failed access.
    fn get_config(&self, offset: u32, size: u32) -> Vec<u8> {
        let config = lock(&self.device).read_config();
        let padded = config.into_iter().chain(std::iter::repeat(0));
        padded.skip(offset as usize).take(size as usize).collect()
    }

    fn set_config(&self, offset: u32, bytes: &[u8]) -> io::Result<()> {
        lock(&self.device).write_config(offset as usize, bytes);
        Ok(())
    }

    fn update_memory(&self, memory: GuestMemoryAtomic<GuestMemoryMmap>) -> io::Result<()> {
        let mut state = lock(&self.state);
        state.memory = memory.memory().into_inner();
        lock(&self.device).notice(Change::Memory(state.memory.clone()));
        // A kick may have come while a ring's region was away, between its removal and its return.
        self.waker.wake();
        Ok(())
    }

    fn set_backend_req_fd(&self, channel: BackendChannel) {
        lock(&self.state)._backend_channel = Some(channel);
    }

    fn set_gpu_socket(&self, socket: GpuBackend) -> io::Result<()> {
        lock(&self.state)._display_socket = Some(socket);
        Ok(())
    }

    fn reset_device(&self) {
        let mut state = lock(&self.state);
        state.rings = Default::default();
        state.phase = Phase::Fresh;
        lock(&self.device).notice(Change::Reset);
    }

    fn stop_vring(&self, index: u32) -> io::Result<()> {
        self.outwait_stale_kicks();
        let mut state = lock(&self.state);
        let stopped = state.rings.get_mut(index as usize).and_then(Option::take);
        if let (0, Some(first)) = (index, stopped) {
            state.stopped_at = first.get_ref().get_queue().next_used();
        }
        if state.phase == Phase::Started && state.rings.iter().all(Option::is_none) {
            state.phase = Phase::Stopped;
            lock(&self.device).notice(Change::Stopped);
        }
        Ok(())
    }

    fn exit_event(&self, _thread: usize) -> Option<(EventConsumer, EventNotifier)> {
        lock(&self.exit).take()
    }

    fn handle_event(
        &self,
        event: u16,
        _: EventSet,
        vrings: &[VringMutex],
        _thread: usize,
    ) -> io::Result<()> {
        let mut state = lock(&self.state);
        if event == WAKE_EVENT {
            self.waker.clear();
            self.wakes_handled.fetch_add(1, Ordering::Relaxed);
            self.woken.notify_all();
        }
        let mut device = lock(&self.device);
        state.notice_started_rings(vrings, &mut *device);
        if state.phase != Phase::Started {
            return Ok(());
        }
        let mut queues = state
            .rings
            .each_ref()
            .map(|vring| Queue::new(vring.as_ref(), &state.memory));
        match device.work(&mut queues) {
            Next::Idle => {}
            Next::Now => self.waker.wake(),
            Next::After(delay) => self.waker.wake_after(delay),
        }
        queues.iter_mut().for_each(Queue::notify);
        Ok(())
    }
}
