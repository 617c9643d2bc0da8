//! Joins the transport to the two protocols: takes commands from the queues, and follows the VM.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use kms_engine::{Engine, Event, Latch, Property, Request, Subscription};
use virtio_bindings::virtio_gpu::{VIRTIO_GPU_F_EDID, VIRTIO_GPU_F_RESOURCE_BLOB};

use super::budget::Budget;
use super::guest::{Guest, GuestEvent, HotplugRoute};
use super::kms::{self, Extension};
use super::limits::MAX_COMMAND_BYTES;
use super::log::GuestLog;
use super::pages::GuestRam;
use super::standard::{self, Standard};
use super::vmm_display::DisplayHook;
use super::{Call, Outcome, QueueKind};
use crate::transport::{Buffer, Change, ConfigChannel, Device, Next, QUEUES, Queue, Waker};

/// Where `events_clear` is in the configuration space.
const EVENTS_CLEAR: usize = 4;

/// Brings word of a changed monitor to the queue thread.
#[derive(Clone)]
pub(super) struct News {
    changed: Arc<AtomicBool>,
    waker: Waker,
}

impl News {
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

pub(super) struct GpuDevice {
    engine: Engine,
    guest: Arc<Guest>,
    ram: GuestRam,
    standard: Standard,
    extension: Extension,
    config_channel: Option<ConfigChannel>,
    pub(super) display: DisplayHook,
    news: News,
    log: GuestLog,
    _subscription: Subscription,
}

impl GpuDevice {
    pub(super) fn new(engine: &Engine, guest: Arc<Guest>, budget: Budget, news: News) -> Self {
        let ram = GuestRam::default();
        let extension = Extension::new(engine, guest.clone(), ram.clone(), budget.clone());
        let (inbox, messenger) = (extension.inbox(), news.clone());
        let subscription = engine.subscribe(move |event| {
            let wanted = inbox.offer(event);
            if matches!(event, Event::Hotplug { .. }) {
                messenger.monitors_changed();
            } else if wanted {
                messenger.waker.wake();
            }
        });
        Self {
            engine: engine.clone(),
            standard: Standard::new(engine, guest.clone(), ram.clone(), budget),
            extension,
            guest,
            ram,
            config_channel: None,
            display: DisplayHook::new(news.waker.clone()),
            news,
            log: GuestLog::default(),
            _subscription: subscription,
        }
    }

    pub(super) fn scanout_count(&self) -> u32 {
        self.standard.scanout_count()
    }

    /// Handles up to `count` commands, and tells whether none had to stay in the queue.
    fn serve(&mut self, queue: &mut Queue<'_>, kind: QueueKind, count: u16) -> bool {
        for _ in 0..count {
            let Some(buffer) = queue.pop() else {
                return false;
            };
            let Some(outcome) = self.handle(&buffer, kind) else {
                queue.put_back(buffer);
                return false;
            };
            self.count(outcome.mistake);
            queue.complete(buffer, &outcome.reply);
        }
        true
    }

    /// `None` for a request for events while there are none.
    fn handle(&mut self, buffer: &Buffer<'_>, queue: QueueKind) -> Option<Outcome> {
        // One byte more, so that a command over the limit shows as such.
        let Some(bytes) = buffer.read(MAX_COMMAND_BYTES + 1) else {
            return Some(standard::unreadable());
        };
        let call = Call {
            queue,
            bytes: &bytes,
            room: buffer.room(),
        };
        let was_started = self.extension.is_started();
        if !kms::is_for_extension(&bytes) {
            return Some(self.standard.handle(&call, was_started));
        }
        let outcome = self.extension.handle(&call);
        if self.extension.is_started() && !was_started {
            self.standard.reset();
        }
        outcome
    }

    fn count(&mut self, mistake: Option<String>) {
        mistake.iter().for_each(|mistake| self.log.warn(mistake));
        let status = &mut self.guest.facts().status;
        status.commands += 1;
        if mistake.is_some() {
            status.refused_commands += 1;
            status.last_error = mistake;
        }
    }

    fn tell_stock_driver_of_monitors(&mut self) {
        if self.news.changed.swap(false, Ordering::Acquire) {
            self.standard.display_event.renew();
        }
        if self.extension.is_started() || !self.standard.raise_display_event() {
            return;
        }
        let facts = self.guest.facts();
        match (facts.route(), &self.config_channel, &facts.doorbell) {
            (Some(HotplugRoute::ConfigChange), Some(channel), _) => channel.notify(),
            // If the channel is full, a ring is still to come.
            (Some(HotplugRoute::Doorbell), _, Some(doorbell)) => drop(doorbell.try_send(())),
            _ => {}
        }
    }

    /// Has sinks read every plane again: its pages may have come or gone with the memory table.
    fn redraw(&self) {
        let mut request = Request::new();
        for plane in &self.engine.snapshot().planes {
            if plane.crtc.is_some() {
                request.set(plane.id, Property::FbDamageClips, 0u64);
            }
        }
        // This fails only behind a full queue of commits, and those redraw too.
        let _ = self.engine.commit(request.latch(Latch::Immediate));
    }

    fn set_running(&self, running: bool, event: GuestEvent) {
        let mut facts = self.guest.facts();
        facts.status.running = running;
        let has_driver = facts.status.driver.is_some();
        drop(facts);
        if has_driver {
            self.guest.announce(event);
        }
    }

    fn reset(&mut self) {
        let had_driver = self.guest.facts().status.driver.is_some();
        if had_driver {
            self.extension.reset();
        }
        self.standard.reset();
        let mut facts = self.guest.facts();
        (facts.status.driver, facts.status.running) = (None, false);
        facts.read.clear();
        drop(facts);
        if had_driver {
            self.guest.announce(GuestEvent::Reset);
        }
    }

    fn disconnect(&mut self, error: Option<String>) {
        self.ram.replace(Arc::default());
        self.config_channel = None;
        let mut facts = self.guest.facts();
        facts.status.connected = false;
        if error.is_some() {
            facts.status.last_error.clone_from(&error);
        }
        (facts.has_config_channel, facts.needs_doorbell) = (false, false);
        drop(facts);
        self.guest.announce(GuestEvent::Disconnected { error });
    }
}

impl Device for GpuDevice {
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
            self.news.waker.wake();
        }
    }

    fn notice(&mut self, change: Change) {
        match change {
            Change::Connected => {
                self.guest.facts().status.connected = true;
                self.guest.announce(GuestEvent::Connected);
            }
            Change::ConfigChannel(channel) => {
                self.config_channel = Some(channel);
                self.guest.facts().has_config_channel = true;
            }
            Change::DisplaySocket(socket) => {
                self.guest.facts().needs_doorbell = true;
                self.display.attach(socket);
            }
            Change::Memory(table) => {
                self.ram.replace(table);
                if self.guest.facts().status.driver.is_some() {
                    self.redraw();
                }
            }
            Change::Started => {
                // QEMU drops a config-change that comes while the queues are stopping.
                self.standard.display_event.renew();
                self.set_running(true, GuestEvent::Resumed);
            }
            Change::Stopped => self.set_running(false, GuestEvent::Paused),
            Change::Reset => self.reset(),
            Change::Disconnected(error) => self.disconnect(error),
        }
    }

    fn work(&mut self, [control, cursor]: &mut [Queue<'_>; QUEUES]) -> Next {
        if let Some(rest) = self.display.rest() {
            return Next::After(rest);
        }
        // Counted in this order, each cursor command follows the control commands sent before it.
        // Windows relies on that: it does not wait for the transfer of a cursor's image.
        let (cursor_commands, control_commands) = (cursor.waiting(), control.waiting());
        let control_flows = self.serve(control, QueueKind::Control, control_commands);
        let cursor_flows = self.serve(cursor, QueueKind::Cursor, cursor_commands);
        self.tell_stock_driver_of_monitors();

        let control_has_more = control_flows && control.waiting() > 0;
        let cursor_has_more = cursor_flows && cursor.waiting() > 0;
        if control_has_more || cursor_has_more {
            Next::Now
        } else {
            Next::Idle
        }
    }
}
