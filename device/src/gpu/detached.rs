//! An adapter with no VMM, for fuzzers.

use std::sync::Arc;
use std::time::Duration;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::{CursorMode, Engine, ManualClock, Monitor, Profile, Target};
use vm_memory::{Bytes, GuestAddress};

use super::budget::Budget;
use super::device::{GpuDevice, HotplugNotifier};
use super::{QueueKind, RawCommand};
use crate::transport::{Change, Device, Table, Waker};

const RAM: usize = 4 << 20;
const BUDGET: u64 = 8 << 20;
/// Larger screens are not composed, which would only be slow.
const MAX_COMPOSED: u64 = 640 * 480;

pub(crate) struct Detached {
    pub(crate) device: GpuDevice,
    engine: Engine,
    clock: ManualClock,
    budget: Budget,
}

impl Detached {
    /// The default hardware, with a 640x480 monitor.
    pub(crate) fn new() -> Self {
        let (engine, clock) = Engine::with_manual_clock(&Profile::default());
        let (budget, hotplug_notifier) = (
            Budget::new(BUDGET),
            HotplugNotifier::new(Waker::new().unwrap()),
        );
        let mut device = GpuDevice::new(&engine, Arc::default(), budget.clone(), hotplug_notifier);
        let ram = Table::anonymous(RAM);
        ram.write_slice(&[0x80; 1 << 16], GuestAddress(0)).unwrap();
        device.notice(Change::Memory(Arc::new(ram)));
        let mut detached = Self {
            device,
            engine,
            clock,
            budget,
        };
        detached.toggle_monitor(0);
        detached.device.notice(Change::Started);
        detached
    }

    /// Carries out a command. Only a request for events may go unanswered.
    pub(crate) fn run(&mut self, on_cursor_queue: bool, bytes: &[u8], room: usize) {
        let queue = if on_cursor_queue {
            QueueKind::Cursor
        } else {
            QueueKind::Control
        };
        let outcome = self.device.dispatch(&RawCommand { queue, bytes, room });
        assert!(outcome.map_or(on_cursor_queue, |outcome| !outcome.reply.is_empty()));
        assert!(self.budget.used() <= BUDGET);
    }

    /// Plugs or unplugs a monitor, or the hub that the connector belongs to.
    pub(crate) fn toggle_monitor(&mut self, index: usize) {
        let connectors = self.engine.snapshot().connectors;
        let connector = &connectors[index % connectors.len()];
        let edid = Edid::generate(&EdidSpec::new("640x480".parse().unwrap()));
        // Writeback takes no monitor.
        let _ = match (&connector.hub, connector.connected) {
            (Some(hub), _) if connector.present => self.engine.detach_hub(hub),
            (Some(hub), _) => self.engine.attach_hub(hub, vec![Monitor::new(edid)]),
            (None, true) => self.engine.unplug(connector.id).map(drop),
            (None, false) => self.engine.plug(connector.id, Monitor::new(edid)),
        };
    }

    /// Lets a frame pass, and composes it.
    pub(crate) fn look(&self) {
        let now = self.engine.snapshot();
        let modes = now.crtcs.iter().filter_map(|crtc| crtc.mode);
        let area = modes.map(|mode| u64::from(mode.width()) * u64::from(mode.height()));
        if area.sum::<u64>() <= MAX_COMPOSED {
            self.clock.advance(Duration::from_millis(17));
            for connector in now
                .connectors
                .iter()
                .filter(|one| one.active_mode.is_some())
            {
                let frame = self.engine.frame(Target::Connector(connector.id));
                if frame.rect().area() <= MAX_COMPOSED {
                    frame.to_pixels(CursorMode::Drawn);
                }
            }
        }
    }

    /// A reset must give back all that the guest held.
    pub(crate) fn reset(&mut self) {
        self.device.notice(Change::Reset);
        assert_eq!(self.budget.used(), 0);
        self.device.notice(Change::Started);
    }
}
