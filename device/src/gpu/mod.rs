//! The display adapter: standard virtio-gpu, with the KMS extension on the same two queues.

mod budget;
#[cfg(any(fuzzing, test))]
#[allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    reason = "a panic is how a fuzzer learns of a finding"
)]
pub(crate) mod detached;
mod device;
mod guest;
mod kms;
mod limits;
mod log;
mod pages;
mod saved;
mod standard;
mod vmm_display;

use std::sync::{Arc, Mutex, mpsc};
use std::{io, thread};

use kms_engine::{ConnectorId, Engine, Latch, Property, Request};

use crate::transport::{Server, Socket, Waker};
use budget::Budget;
use device::{GpuDevice, HotplugNotifier};
use guest::Guest;
pub use guest::{Driver, Firmware, GuestEvent, GuestStatus, HotplugRoute};
pub use standard::firmware::FirmwareScreen;
use vmm_display::DisplayHook;
pub use vmm_display::VmmDisplay;

/// The settings of a [`Gpu`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GpuOptions {
    /// The most host memory, in bytes, for the guest's 2D resources and page lists. 1280 MiB by default.
    pub memory_budget: u64,
}

impl Default for GpuOptions {
    fn default() -> Self {
        Self {
            memory_budget: limits::DEFAULT_MEMORY_BUDGET,
        }
    }
}

/// A vhost-user display adapter in front of an engine, served until it is dropped.
///
/// It is the engine's only source of atomic requests, and resets the engine when a driver goes.
pub struct Gpu {
    engine: Engine,
    guest: Arc<Guest>,
    budget: Budget,
    hotplug_notifier: HotplugNotifier,
    scanouts: u32,
    display: DisplayHook,
    /// From `new` until `serve`.
    waiting: Mutex<Option<(GpuDevice, Waker, Socket)>>,
    server: Option<Server>,
}

impl Gpu {
    /// Starts serving on `socket`.
    pub fn start(engine: &Engine, socket: Socket, options: GpuOptions) -> io::Result<Self> {
        let mut gpu = Self::new(engine, socket, options)?;
        gpu.serve()?;
        Ok(gpu)
    }

    /// An adapter that accepts no VMM until [`serve`](Self::serve), so that no subscriber misses one.
    pub fn new(engine: &Engine, socket: Socket, options: GpuOptions) -> io::Result<Self> {
        let (guest, waker) = (Arc::<Guest>::default(), Waker::new()?);
        let (budget, hotplug_notifier) = (
            Budget::new(options.memory_budget),
            HotplugNotifier::new(waker.clone()),
        );
        let device = GpuDevice::new(
            engine,
            guest.clone(),
            budget.clone(),
            hotplug_notifier.clone(),
        );
        Ok(Self {
            engine: engine.clone(),
            guest,
            budget,
            hotplug_notifier,
            scanouts: device.scanout_count(),
            display: device.display.clone(),
            waiting: Mutex::new(Some((device, waker, socket))),
            server: None,
        })
    }

    /// Starts serving, unless it does already.
    pub fn serve(&mut self) -> io::Result<()> {
        if let Some((device, waker, socket)) = crate::sync::lock(&self.waiting).take() {
            let callbacks = self.guest.subscribers.queue.clone();
            self.server = Some(Server::start(device, waker, callbacks, socket)?);
        }
        Ok(())
    }

    /// How many monitors a stock driver can use: the value for QEMU's `max_outputs`.
    pub fn scanouts(&self) -> u32 {
        self.scanouts
    }

    /// The guest now.
    pub fn status(&self) -> GuestStatus {
        let state = self.guest.state();
        GuestStatus {
            hotplug: state.route(),
            memory_used: self.budget.used(),
            memory_budget: self.budget.limit(),
            ..state.status.clone()
        }
    }

    /// Calls `on_event` with each event in order, on a thread that holds no lock of the device. It
    /// may use this `Gpu`. If it blocks, it delays the other subscribers and not the guest.
    pub fn subscribe(&self, on_event: impl Fn(&GuestEvent) + Send + Sync + 'static) {
        self.guest.subscribers.add(on_event);
    }

    /// Whether the guest's driver has read `connector` since it last changed. When this turns true,
    /// [`GuestEvent::ConnectorsRead`] follows.
    pub fn has_read(&self, connector: ConnectorId) -> bool {
        let read = self.guest.state().read.get(&connector).copied();
        let now = self.engine.connector(connector);
        now.is_some_and(|now| read == Some(now.epoch))
    }

    /// A way to show the VMM's own VGA picture until a driver comes.
    pub fn firmware_screen(&self) -> FirmwareScreen {
        FirmwareScreen {
            engine: self.engine.clone(),
            guest: self.guest.clone(),
        }
    }

    /// Hands the display sockets that come from now on to `display`.
    pub fn set_vmm_display(&self, display: Arc<dyn VmmDisplay>) {
        self.display.set(display);
    }

    /// Gives a way to raise the configuration interrupt on QEMU's `vhost-user-gpu-pci`, which will
    /// not do so for a backend. `ring` runs on a thread of its own, so it may block; requests that
    /// come meanwhile become one further call.
    pub fn set_doorbell(&self, mut ring: impl FnMut() + Send + 'static) -> io::Result<()> {
        let (doorbell, requests) = mpsc::sync_channel(1);
        thread::Builder::new()
            .name("gpu-doorbell".into())
            .spawn(move || requests.iter().for_each(|()| ring()))?;
        self.guest.state().doorbell = Some(doorbell);
        self.hotplug_notifier.monitors_changed();
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum QueueKind {
    Control,
    Cursor,
}

/// A command, copied out of guest memory.
struct RawCommand<'a> {
    queue: QueueKind,
    bytes: &'a [u8],
    /// How long the response can be.
    room: usize,
}

/// The response to a command.
struct Outcome {
    reply: Vec<u8>,
    /// The command's name and what was wrong with it.
    mistake: Option<String>,
}

impl Outcome {
    fn done(reply: Vec<u8>) -> Self {
        Self {
            reply,
            mistake: None,
        }
    }

    fn refused(reply: Vec<u8>, mistake: String) -> Self {
        Self {
            reply,
            mistake: Some(mistake),
        }
    }
}

fn command_name(known: Option<&str>, kind: u32) -> String {
    known.map_or_else(|| format!("command {kind:#x}"), str::to_owned)
}

/// Damages every plane, so that sinks read it again.
fn redraw(engine: &Engine) {
    let mut request = Request::new();
    for plane in &engine.snapshot().planes {
        if plane.crtc.is_some() {
            request.set(plane.id, Property::FbDamageClips, 0u64);
        }
    }
    // This fails only behind a full queue of commits, and those redraw too.
    let _ = engine.commit(request.latch(Latch::Immediate));
}
