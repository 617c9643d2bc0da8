//! Presents a [`Device`] to `VhostUserDaemon`.

use std::fs::File;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use vhost::vhost_user::message::{
    VhostTransferStateDirection as Direction, VhostTransferStatePhase,
};
use vhost::vhost_user::{
    Backend as BackendChannel, GpuBackend, VhostUserProtocolFeatures, VhostUserVirtioFeatures,
};
use vhost_user_backend::{VhostUserBackend, VringMutex};
use virtio_bindings::virtio_config::{VIRTIO_F_RING_RESET, VIRTIO_F_VERSION_1};
use virtio_bindings::virtio_ring::{VIRTIO_RING_F_EVENT_IDX, VIRTIO_RING_F_INDIRECT_DESC};
use vm_memory::{GuestAddressSpace, GuestMemoryAtomic, GuestMemoryMmap};
use vmm_sys_util::epoll::EventSet;
use vmm_sys_util::event::{
    EventConsumer, EventFlag, EventNotifier, new_event_consumer_and_notifier,
};

use super::display_sockets::DisplaySockets;
use super::memory::FaultNotifier;
use super::rings::Rings;
use super::transfer::Transfer;
use super::{Change, Device, MemoryTable, Next, QUEUES, Queue, Table, Waker, state};
use crate::snapshot::{self, SnapshotError};
use crate::sync::lock;

/// The most entries that a VMM may give a queue.
const MAX_QUEUE_SIZE: usize = 1024;

/// The daemon numbers the queues' events from 0, and keeps the next one for itself.
pub(super) const WAKE_EVENT: u16 = QUEUES as u16 + 1;

/// How long a stopping ring waits for the queue thread, in case that thread has died.
const WORKER_TIMEOUT: Duration = Duration::from_secs(10);

/// QEMU acknowledges the ring features whether or not they are offered.
const TRANSPORT_FEATURES: u64 = 1 << VIRTIO_F_VERSION_1
    | 1 << VIRTIO_RING_F_INDIRECT_DESC
    | 1 << VIRTIO_RING_F_EVENT_IDX
    | 1 << VIRTIO_F_RING_RESET
    | VhostUserVirtioFeatures::PROTOCOL_FEATURES.bits();

pub(super) struct Backend<D> {
    device: Arc<Mutex<D>>,
    waker: Waker,
    fault_notifier: Arc<FaultNotifier>,
    exit: Mutex<Option<(EventConsumer, EventNotifier)>>,
    state: Mutex<State>,
    /// Held while waiting for `state` and `device`. Without it, a guest that keeps the queue thread
    /// busy would have it retake them before the VMM's message could.
    turnstile: Mutex<()>,
    wakes_handled: Mutex<u64>,
    woken: Condvar,
}

#[derive(Default)]
struct State {
    memory: MemoryTable,
    rings: Rings,
    /// The snapshot being transferred, until the VMM sends `CHECK_DEVICE_STATE`.
    transfer: Option<(Direction, Transfer)>,
    /// QEMU reports an error if this closes, even if nothing is sent on it.
    _backend_channel: Option<BackendChannel>,
    display_sockets: DisplaySockets<GpuBackend>,
}

impl State {
    fn begin_transfer(
        &mut self,
        direction: Direction,
        file: File,
        device: &impl Device,
    ) -> Result<(), SnapshotError> {
        self.transfer = None;
        if self.rings.are_started() {
            return Err(SnapshotError::Running);
        }
        let transfer = match direction {
            Direction::SAVE => Transfer::send(file, state::save(device, self.rings.position())?),
            Direction::LOAD => Transfer::receive(file, device.snapshot_limit()),
        };
        self.transfer = Some((direction, transfer?));
        Ok(())
    }

    fn load(&mut self, snapshot: Vec<u8>, device: &mut impl Device) -> Result<(), SnapshotError> {
        let contents = snapshot::unpack(&snapshot, device.snapshot_limit())?;
        drop(snapshot);
        if self.rings.are_started() {
            return Err(SnapshotError::Running);
        }
        self.rings = Rings::stopped_at(state::restore(device, &contents)?);
        tracing::info!("{}: restored a snapshot", device.name());
        Ok(())
    }
}

/// The protocol tells the VMM only that a snapshot failed, so the reason goes to the user.
fn report(device: &mut impl Device, direction: Direction, error: &SnapshotError) -> io::Error {
    let message = match direction {
        Direction::SAVE => format!("cannot make a snapshot: {error}"),
        Direction::LOAD => format!("refused a snapshot: {error}"),
    };
    tracing::error!("{}: {message}", device.name());
    device.notice(Change::SnapshotFailed(message.clone()));
    io::Error::other(message)
}

impl<D: Device> Backend<D> {
    pub(super) fn new(
        device: Arc<Mutex<D>>,
        waker: Waker,
        fault_notifier: Arc<FaultNotifier>,
    ) -> io::Result<Self> {
        let exit = new_event_consumer_and_notifier(EventFlag::NONBLOCK | EventFlag::CLOEXEC)?;
        Ok(Self {
            device,
            waker,
            fault_notifier,
            exit: Mutex::new(Some(exit)),
            state: Mutex::default(),
            turnstile: Mutex::default(),
            wakes_handled: Mutex::default(),
            woken: Condvar::new(),
        })
    }

    fn lock(&self) -> (MutexGuard<'_, State>, MutexGuard<'_, D>) {
        let _turn = lock(&self.turnstile);
        (lock(&self.state), lock(&self.device))
    }

    pub(super) fn device(&self) -> MutexGuard<'_, D> {
        self.lock().1
    }

    /// The daemon has no callback for a ring that is disabled, which is how cloud-hypervisor pauses.
    pub(super) fn notice_stopped_rings(&self) {
        let (mut state, mut device) = self.lock();
        let State { rings, memory, .. } = &mut *state;
        rings.notice_stopped(memory, &mut *device);
    }

    /// Returns once the queue thread has finished the batch of events that it has in hand.
    ///
    /// A kick left in that batch would be read after the ring's restart, find the descriptor empty,
    /// and end the thread. The waker's two descriptors may both be in the batch, so it takes a
    /// third wake to prove that the batch is over.
    fn drain_stale_kicks(&self) {
        for _ in 0..=self.waker.descriptors().len() {
            let handled = lock(&self.wakes_handled);
            let before = *handled;
            self.waker.wake();
            let unchanged = |handled: &mut u64| *handled == before;
            let waited = self
                .woken
                .wait_timeout_while(handled, WORKER_TIMEOUT, unchanged);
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
        TRANSPORT_FEATURES | self.device().features()
    }

    fn protocol_features(&self) -> VhostUserProtocolFeatures {
        VhostUserProtocolFeatures::MQ
            | VhostUserProtocolFeatures::CONFIG
            | VhostUserProtocolFeatures::BACKEND_REQ
            | VhostUserProtocolFeatures::RESET_DEVICE
            | VhostUserProtocolFeatures::CONFIGURE_MEM_SLOTS
            | VhostUserProtocolFeatures::DEVICE_STATE
    }

    fn acked_features(&self, features: u64) {
        self.device().notice(Change::Features(features));
    }

    /// `VhostUserDaemon` has set this on the rings, and nothing else depends on it.
    fn set_event_idx(&self, _enabled: bool) {}

    /// Bytes past the end read as zero: cloud-hypervisor does not survive a failed access.
    fn get_config(&self, offset: u32, size: u32) -> Vec<u8> {
        let config = self.device().read_config();
        let padded = config.into_iter().chain(std::iter::repeat(0));
        padded.skip(offset as usize).take(size as usize).collect()
    }

    fn set_config(&self, offset: u32, bytes: &[u8]) -> io::Result<()> {
        self.device().write_config(offset as usize, bytes);
        Ok(())
    }

    fn update_memory(&self, memory: GuestMemoryAtomic<GuestMemoryMmap>) -> io::Result<()> {
        let (mut state, mut device) = self.lock();
        state.memory = Arc::new(Table::guard(&memory.memory(), &self.fault_notifier));
        device.notice(Change::Memory(state.memory.clone()));
        // A kick may have come while a ring's region was away, between its removal and its return.
        self.waker.wake();
        Ok(())
    }

    fn set_backend_req_fd(&self, channel: BackendChannel) {
        self.lock().0._backend_channel = Some(channel);
    }

    fn set_gpu_socket(&self, socket: GpuBackend) -> io::Result<()> {
        self.lock().0.display_sockets.receive(socket);
        Ok(())
    }

    fn reset_device(&self) {
        let (mut state, mut device) = self.lock();
        state.rings = Rings::default();
        device.notice(Change::Reset);
    }

    fn stop_vring(&self, _index: u32) -> io::Result<()> {
        self.lock().0.display_sockets.notice_stop();
        self.drain_stale_kicks();
        self.notice_stopped_rings();
        Ok(())
    }

    fn set_device_state_fd(
        &self,
        direction: Direction,
        _: VhostTransferStatePhase,
        file: File,
    ) -> io::Result<Option<File>> {
        let (mut state, mut device) = self.lock();
        let device = &mut *device;
        let begun = state.begin_transfer(direction, file, device);
        begun.map_err(|error| report(device, direction, &error))?;
        Ok(None)
    }

    fn check_device_state(&self) -> io::Result<()> {
        let Some((direction, transfer)) = self.lock().0.transfer.take() else {
            return Err(io::Error::other("no snapshot is on its way"));
        };
        let moved = transfer.finish().map_err(SnapshotError::from);
        let (mut state, mut device) = self.lock();
        let device = &mut *device;
        let ended = moved.and_then(|snapshot| match direction {
            Direction::SAVE => Ok(()),
            Direction::LOAD => state.load(snapshot, device),
        });
        ended.map_err(|error| report(device, direction, &error))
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
        if event == WAKE_EVENT {
            self.waker.clear();
            *lock(&self.wakes_handled) += 1;
            self.woken.notify_all();
        }
        let (mut state, mut device) = self.lock();
        let State { rings, memory, .. } = &mut *state;
        rings.notice_started(vrings, memory, &mut *device);
        if !rings.are_started() {
            return Ok(());
        }
        let seen = rings.seen.each_ref();
        let mut queues = seen.map(|vring| Queue::new(vring.as_ref(), memory));
        // The panic hook reports a panic. Ending this thread would stop the display for good.
        let next = catch_unwind(AssertUnwindSafe(|| device.work(&mut queues)));
        match next.unwrap_or(Next::Idle) {
            Next::Idle => {}
            Next::Now => self.waker.wake(),
            Next::After(delay) => self.waker.wake_after(delay),
        }
        queues.iter_mut().for_each(Queue::notify);
        Ok(())
    }
}
