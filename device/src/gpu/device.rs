//! Joins the transport to the two protocols: takes commands from the queues, and follows the VM.

mod restore;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use kms_engine::{Engine, Event, Subscription};
use virtio_bindings::virtio_gpu::{VIRTIO_GPU_F_EDID, VIRTIO_GPU_F_RESOURCE_BLOB};

use super::budget::Budget;
use super::guest::{Guest, GuestEvent, HotplugRoute};
use super::kms::{self, Extension};
use super::limits::{MAX_COMMAND_BYTES, WORK_SLICE};
use super::log::GuestLog;
use super::pages::GuestRam;
use super::saved::Saved;
use super::standard::{self, Standard};
use super::vmm_display::DisplayHook;
use super::{Outcome, QueueKind, RawCommand, redraw};
use crate::snapshot::{MAX_SNAPSHOT_OVERHEAD, Reader, SnapshotError, Writer};
use crate::sync::lock;
use crate::transport::{Buffer, Change, ConfigChannel, Device, Next, QUEUES, Queue, Waker};

/// Where `events_clear` is in the configuration space.
const EVENTS_CLEAR: usize = 4;

/// Tells the queue thread that a monitor has changed.
#[derive(Clone)]
pub(super) struct HotplugNotifier {
    changed: Arc<AtomicBool>,
    waker: Waker,
}

impl HotplugNotifier {
    pub(super) fn new(waker: Waker) -> Self {
        Self {
            changed: Arc::default(),
            waker,
        }
    }

    pub(super) fn monitors_changed(&self) {
        self.changed.store(true, Ordering::Release);
        self.waker.wake();
    }
}

/// Why the handling of a queue stopped.
#[derive(PartialEq, Eq)]
enum Progress {
    /// Every command of the round is done.
    Done,
    /// A buffer has to stay in the queue, or the queue has stopped.
    Blocked,
    OutOfTime,
}

pub(crate) struct GpuDevice {
    engine: Engine,
    guest: Arc<Guest>,
    ram: GuestRam,
    budget: Budget,
    standard: Standard,
    extension: Extension,
    config_channel: Option<ConfigChannel>,
    pub(super) display: DisplayHook,
    hotplug_notifier: HotplugNotifier,
    log: GuestLog,
    /// A round is the commands that were waiting when both queues were last counted. These are
    /// the ones that are still to do, on the control queue and on the cursor queue.
    round: [u16; QUEUES],
    _subscription: Subscription,
}

impl GpuDevice {
    pub(super) fn new(
        engine: &Engine,
        guest: Arc<Guest>,
        budget: Budget,
        hotplug_notifier: HotplugNotifier,
    ) -> Self {
        let ram = GuestRam::default();
        let extension = Extension::new(engine, guest.clone(), ram.clone(), budget.clone());
        let (event_queue, notifier) = (extension.event_queue(), hotplug_notifier.clone());
        let subscription = engine.subscribe(move |event| {
            let wanted = event_queue.offer(event);
            if matches!(event, Event::Hotplug { .. }) {
                notifier.monitors_changed();
            } else if wanted {
                notifier.waker.wake();
            }
        });
        Self {
            engine: engine.clone(),
            standard: Standard::new(engine, guest.clone(), ram.clone(), budget.clone()),
            extension,
            guest,
            ram,
            budget,
            config_channel: None,
            display: DisplayHook::new(hotplug_notifier.waker.clone()),
            hotplug_notifier,
            log: GuestLog::default(),
            round: [0; QUEUES],
            _subscription: subscription,
        }
    }

    pub(super) fn scanout_count(&self) -> u32 {
        self.standard.scanout_count()
    }

    fn left_in_round(&mut self, kind: QueueKind) -> &mut u16 {
        let [control, cursor] = &mut self.round;
        match kind {
            QueueKind::Control => control,
            QueueKind::Cursor => cursor,
        }
    }

    /// Handles a queue's part of the round. Each call handles some of it, however late it is.
    fn serve(&mut self, queue: &mut Queue<'_>, kind: QueueKind, end: Instant) -> Progress {
        let count = std::mem::take(self.left_in_round(kind));
        for left in (0..count).rev() {
            let Some(buffer) = queue.pop() else {
                return Progress::Blocked;
            };
            let Some(outcome) = self.handle(&buffer, kind) else {
                queue.put_back(buffer);
                return Progress::Blocked;
            };
            self.count(outcome.mistake);
            queue.complete(buffer, &outcome.reply);
            if left > 0 && Instant::now() >= end {
                *self.left_in_round(kind) = left;
                return Progress::OutOfTime;
            }
        }
        Progress::Done
    }

    /// `None` for a request for events while there are none.
    fn handle(&mut self, buffer: &Buffer<'_>, queue: QueueKind) -> Option<Outcome> {
        // One byte more, so that a command over the limit shows as such.
        let Some(bytes) = buffer.read(MAX_COMMAND_BYTES + 1) else {
            return Some(standard::unreadable());
        };
        self.dispatch(&RawCommand {
            queue,
            bytes: &bytes,
            room: buffer.room(),
        })
    }

    pub(super) fn dispatch(&mut self, call: &RawCommand<'_>) -> Option<Outcome> {
        let was_started = self.extension.is_started();
        if !kms::is_for_extension(call.bytes) {
            return Some(self.standard.handle(call, was_started));
        }
        let outcome = self.extension.handle(call);
        if self.extension.is_started() && !was_started {
            self.standard.reset();
        }
        outcome
    }

    fn count(&mut self, mistake: Option<String>) {
        mistake.iter().for_each(|mistake| self.log.warn(mistake));
        let status = &mut self.guest.state().status;
        status.commands += 1;
        if mistake.is_some() {
            status.refused_commands += 1;
            status.last_error = mistake;
        }
    }

    fn tell_stock_driver_of_monitors(&mut self) {
        if self.hotplug_notifier.changed.swap(false, Ordering::Acquire) {
            self.standard.display_event.renew();
        }
        if self.extension.is_started() || !self.standard.raise_display_event() {
            return;
        }
        let state = self.guest.state();
        match (state.route(), &self.config_channel, &state.doorbell) {
            (Some(HotplugRoute::ConfigChange), Some(channel), _) => channel.notify(),
            // If the channel is full, the doorbell has a request pending already.
            (Some(HotplugRoute::Doorbell), _, Some(doorbell)) => drop(doorbell.try_send(())),
            _ => {}
        }
    }

    fn set_running(&self, running: bool, event: GuestEvent) {
        let mut state = self.guest.state();
        state.status.running = running;
        let has_driver = state.status.driver.is_some();
        drop(state);
        if has_driver {
            self.guest.announce(event);
        }
    }

    fn reset(&mut self) {
        let had_driver = self.guest.state().status.driver.is_some();
        // `FirmwareScreen::check_for_reset` may have been first, and leaves the extension started.
        if had_driver || self.extension.is_started() {
            self.guest.hide_firmware(&mut lock(&self.guest.firmware));
            self.extension.reset();
        }
        self.standard.reset();
        let mut state = self.guest.state();
        (state.status.driver, state.status.running) = (None, false);
        state.read.clear();
        drop(state);
        if had_driver {
            self.guest.announce(GuestEvent::Reset);
        }
    }

    fn disconnect(&mut self, error: Option<String>) {
        self.ram.replace(Arc::default());
        self.config_channel = None;
        let mut state = self.guest.state();
        state.status.connected = false;
        if error.is_some() {
            state.status.last_error.clone_from(&error);
        }
        (state.has_config_channel, state.needs_doorbell) = (false, false);
        drop(state);
        self.guest.hide_firmware(&mut lock(&self.guest.firmware));
        self.guest.announce(GuestEvent::Disconnected { error });
    }
}

impl Device for GpuDevice {
    type Saved = Saved;

    fn name(&self) -> &'static str {
        "gpu"
    }

    fn features(&self) -> u64 {
        1 << VIRTIO_GPU_F_EDID | 1 << VIRTIO_GPU_F_RESOURCE_BLOB
    }

    fn read_config(&self) -> Vec<u8> {
        if !self.extension.is_started() {
            self.display.expect_probe();
        }
        let events = self.standard.display_event.bits();
        let fields = [events, 0, self.scanout_count(), standard::CAPSETS];
        fields.map(u32::to_le_bytes).concat()
    }

    fn write_config(&mut self, offset: usize, bytes: &[u8]) {
        let low_byte = EVENTS_CLEAR
            .checked_sub(offset)
            .and_then(|at| bytes.get(at));
        if let Some(&bits) = low_byte {
            self.standard.display_event.clear(bits.into());
            self.hotplug_notifier.waker.wake();
        }
    }

    fn notice(&mut self, change: Change) {
        match change {
            Change::Connected => {
                self.guest.state().status.connected = true;
                self.guest.announce(GuestEvent::Connected);
            }
            Change::ConfigChannel(channel) => {
                self.config_channel = Some(channel);
                self.guest.state().has_config_channel = true;
                // cloud-hypervisor gives the channel only once the queues run.
                self.hotplug_notifier.monitors_changed();
            }
            Change::DisplaySocket(socket) => {
                self.guest.state().needs_doorbell = true;
                self.display.attach(socket);
            }
            Change::Features(features) => self.standard.set_features(features),
            Change::Memory(table) => {
                self.ram.replace(table);
                if self.guest.state().status.driver.is_some() {
                    // Pages may have come or gone with the table.
                    redraw(&self.engine);
                }
            }
            Change::Started => {
                // QEMU drops a config-change that comes while the queues are stopping.
                self.standard.display_event.renew();
                self.round = [0; QUEUES];
                self.extension.resume();
                self.set_running(true, GuestEvent::Resumed);
            }
            Change::Stopped => self.set_running(false, GuestEvent::Paused),
            Change::Reset => self.reset(),
            Change::SnapshotFailed(reason) => self.guest.state().status.last_error = Some(reason),
            Change::Disconnected(error) => self.disconnect(error),
        }
    }

    fn work(&mut self, [control, cursor]: &mut [Queue<'_>; QUEUES]) -> Next {
        if let Some(hold) = self.display.remaining_hold() {
            return Next::After(hold);
        }
        // Counted in this order, each cursor command follows the control commands sent before it.
        // Windows relies on that: it does not wait for the transfer of a cursor's image.
        let is_new_round = self.round == [0; QUEUES];
        if is_new_round {
            let (cursor_commands, control_commands) = (cursor.waiting(), control.waiting());
            self.round = [control_commands, cursor_commands];
        }
        let end = Instant::now() + WORK_SLICE;
        let control_progress = self.serve(control, QueueKind::Control, end);
        let cursor_progress = match control_progress {
            Progress::OutOfTime => Progress::OutOfTime,
            _ => self.serve(cursor, QueueKind::Cursor, end),
        };
        self.tell_stock_driver_of_monitors();

        let has_more =
            |progress, queue: &mut Queue<'_>| progress != Progress::Blocked && queue.waiting() > 0;
        // A kick in the middle of a round brought commands that the round has not counted.
        if !is_new_round || has_more(control_progress, control) || has_more(cursor_progress, cursor)
        {
            Next::Now
        } else {
            self.round = [0; QUEUES];
            Next::Idle
        }
    }

    fn save(&self, writer: &mut Writer) -> Result<Saved, SnapshotError> {
        self.describe(writer)
    }

    fn restore(&mut self, saved: &Saved, reader: &Reader<'_>) -> Result<(), SnapshotError> {
        self.dry_run(saved, reader)?;
        // After the dry run, only a concurrent hotplug can make this fail.
        self.rebuild(saved, reader).inspect_err(|_| self.clear())
    }

    fn snapshot_limit(&self) -> u64 {
        self.budget.limit().saturating_add(MAX_SNAPSHOT_OVERHEAD)
    }
}
