//! The guest's status and events, as other threads see them.

use std::collections::BTreeMap;
use std::sync::mpsc::SyncSender;
use std::sync::{Mutex, MutexGuard};

use kms_engine::ConnectorId;

use super::standard::firmware::Shown;
use crate::subscribers::Subscribers;
use crate::sync::lock;

/// The protocol that the guest's driver speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Driver {
    /// Standard virtio-gpu: firmware, or a stock driver.
    VirtioGpu,
    /// The KMS extension.
    VirtioKms,
}

impl Driver {
    /// `virtio-gpu` or `virtio-kms`.
    pub fn name(self) -> &'static str {
        match self {
            Self::VirtioGpu => "virtio-gpu",
            Self::VirtioKms => "virtio-kms",
        }
    }
}

/// The kind of firmware that a VM has started with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Firmware {
    /// A PC's BIOS, such as SeaBIOS.
    Bios,
    /// UEFI, such as OVMF.
    Uefi,
}

impl Firmware {
    /// `bios` or `uefi`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bios => "bios",
            Self::Uefi => "uefi",
        }
    }
}

/// How a change of monitors reaches the guest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HotplugRoute {
    /// The events of the KMS extension.
    Events,
    /// The configuration interrupt, which the VMM raises when asked.
    ConfigChange,
    /// The configuration interrupt, raised through [`Gpu::set_doorbell`](crate::Gpu::set_doorbell).
    Doorbell,
}

impl HotplugRoute {
    /// `events`, `config-change` or `doorbell`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Events => "events",
            Self::ConfigChange => "config-change",
            Self::Doorbell => "doorbell",
        }
    }
}

/// The guest at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GuestStatus {
    /// Whether a VMM is connected.
    pub connected: bool,
    /// Whether the queues run: a driver has started them, and the VM is not paused.
    pub running: bool,
    /// The driver, once it has sent a command.
    pub driver: Option<Driver>,
    /// `Some` while a monitor shows the [`FirmwareScreen`](crate::FirmwareScreen).
    pub firmware: Option<Firmware>,
    /// `None` without a driver, or if nothing can tell this one of a change.
    pub hotplug: Option<HotplugRoute>,
    /// How many scanouts the stock driver uses, if QEMU's `max_outputs` hides the others from it.
    pub visible_scanouts: Option<u32>,
    /// Commands handled since the device was started.
    pub commands: u64,
    /// Those among them that failed.
    pub refused_commands: u64,
    /// Why the last command or snapshot failed, or the last VMM was dropped, whichever came last.
    pub last_error: Option<String>,
    /// Bytes of the budget in use.
    pub memory_used: u64,
    /// See [`GpuOptions::memory_budget`](crate::GpuOptions::memory_budget).
    pub memory_budget: u64,
}

/// A step in the guest's life. When it is announced, [`GuestStatus`] shows it or a later one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GuestEvent {
    /// A VMM connected.
    Connected,
    /// The VMM is gone.
    Disconnected {
        /// Why the device dropped it; `None` if it hung up.
        error: Option<String>,
    },
    /// A driver took the display.
    Driver(Driver),
    /// The queues stopped under a driver. QEMU also does this just before a reset.
    Paused,
    /// They run again, and nothing was lost.
    Resumed,
    /// A snapshot has replaced the monitors and all that the driver made.
    Restored,
    /// The driver is gone, and the display is off.
    Reset,
    /// The guest read a connector's new state: see [`Gpu::has_read`](crate::Gpu::has_read).
    ConnectorsRead,
}

/// The part of the device that other threads look at. No lock in it is held for long, so a busy
/// guest delays nobody.
#[derive(Default)]
pub(super) struct Guest {
    state: Mutex<GuestState>,
    /// Locked before `state`, and while a driver is set, so that no picture can follow a driver's.
    pub(super) firmware: Mutex<Option<Shown>>,
    pub(super) subscribers: Subscribers<GuestEvent>,
}

#[derive(Default)]
pub(super) struct GuestState {
    pub(super) status: GuestStatus,
    /// The epoch at which the driver last read each connector.
    pub(super) read: BTreeMap<ConnectorId, u64>,
    pub(super) has_config_channel: bool,
    /// QEMU's `vhost-user-gpu` offers a config channel too, but rejects what comes on it.
    pub(super) needs_doorbell: bool,
    pub(super) doorbell: Option<SyncSender<()>>,
}

impl GuestState {
    pub(super) fn route(&self) -> Option<HotplugRoute> {
        match self.status.driver? {
            Driver::VirtioKms => Some(HotplugRoute::Events),
            Driver::VirtioGpu if self.needs_doorbell => {
                self.doorbell.as_ref().map(|_| HotplugRoute::Doorbell)
            }
            Driver::VirtioGpu => self
                .has_config_channel
                .then_some(HotplugRoute::ConfigChange),
        }
    }
}

impl Guest {
    pub(super) fn state(&self) -> MutexGuard<'_, GuestState> {
        lock(&self.state)
    }

    pub(super) fn announce(&self, event: GuestEvent) {
        self.subscribers.publish(event);
    }

    pub(super) fn set_driver(&self, driver: Driver) {
        if self.state().status.driver != Some(driver) {
            let mut firmware = lock(&self.firmware);
            self.hide_firmware(&mut firmware);
            self.state().status.driver = Some(driver);
            drop(firmware);
            self.announce(GuestEvent::Driver(driver));
        }
    }

    /// `shown` is the content of [`Self::firmware`]. Returns whether there was a picture.
    pub(super) fn hide_firmware(&self, shown: &mut Option<Shown>) -> bool {
        let was_shown = shown.take().is_some();
        self.state().status.firmware = None;
        was_shown
    }

    /// Records the epochs at which the driver has now read these connectors.
    pub(super) fn mark_read(&self, epochs: impl IntoIterator<Item = (ConnectorId, u64)>) {
        let mut has_changed = false;
        let mut state = self.state();
        for (connector, epoch) in epochs {
            has_changed |= state.read.insert(connector, epoch) != Some(epoch);
        }
        drop(state);
        if has_changed {
            self.announce(GuestEvent::ConnectorsRead);
        }
    }
}
