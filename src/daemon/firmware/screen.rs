//! Copies the VGA side of QEMU's `vhost-user-vga` to the display device, while that has no driver.
//!
//! QEMU ends if a listener without OpenGL attaches to this device's console, so the picture is
//! polled with `screendump`. Under a driver, the thread sleeps until the device's next event.

use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{io, thread};

use vhost_kms_console::events::{EventLog, EventSubscription};
use vhost_kms_device::{Firmware, FirmwareScreen, Gpu, GuestEvent};

use super::ppm::Ppm;
use crate::daemon::qemu_link::{Qemu, Request, Vga};
use crate::daemon::vm_state::VmFollower;

/// The pause between two screendumps while the picture changes, and while it rests.
const BUSY_PAUSE: Duration = Duration::from_millis(30);
const RESTING_PAUSE: Duration = Duration::from_millis(100);
/// A pause also lasts this many times as long as the screendump took, up to [`RETRY_PAUSE`], since
/// QEMU emulates no device meanwhile.
const PAUSE_FACTOR: u32 = 3;
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// A failure is logged once it has come this often in a row. QEMU refuses some commands while it
/// starts and while it ends.
const FAILURES_TO_WARN: u32 = 4;
/// More than the 8 MiB of video memory can show at 4 bits a pixel.
const MAX_SCREENDUMP_BYTES: u64 = 64 << 20;

/// The thread's state.
pub(in crate::daemon) struct ScreenCopier {
    qemu: Qemu,
    screen: FirmwareScreen,
    follower: VmFollower,
    events: mpsc::Receiver<()>,
    /// How many VMMs have connected.
    connections: Arc<AtomicU64>,
    vm: Option<Vm>,
    file: Vec<u8>,
    pixels: Vec<u8>,
}

/// What is known of one QEMU.
struct Vm {
    connection: u64,
    vga: Option<Vga>,
    has_video_mode: bool,
}

impl ScreenCopier {
    /// Starts the thread, which ends with `gpu` and the result.
    pub(in crate::daemon) fn start(
        qemu: Qemu,
        gpu: &Gpu,
        follower: VmFollower,
        log: &EventLog,
    ) -> io::Result<EventSubscription> {
        let (sender, events) = mpsc::sync_channel(1);
        let (waker, vm, was_asleep) = (sender.clone(), follower.clone(), AtomicBool::default());
        let wake_ups = log.subscribe(move |_| {
            let is_asleep = vm.is_asleep();
            if was_asleep.swap(is_asleep, Ordering::SeqCst) && !is_asleep {
                // If the channel is full, the thread is about to wake anyway.
                let _ = waker.try_send(());
            }
        });
        let connections = Arc::<AtomicU64>::default();
        let copier = Self {
            qemu,
            screen: gpu.firmware_screen(),
            follower,
            events,
            connections: connections.clone(),
            vm: None,
            file: Vec::new(),
            pixels: Vec::new(),
        };
        gpu.subscribe(move |event| {
            if matches!(
                event,
                GuestEvent::Connected | GuestEvent::Paused | GuestEvent::Reset
            ) {
                connections.fetch_add((*event == GuestEvent::Connected).into(), Ordering::SeqCst);
                // If the channel is full, the thread is about to wake anyway.
                let _ = sender.try_send(());
            }
        });
        let thread = thread::Builder::new().name("firmware-screen".into());
        thread.spawn(move || copier.run()).map(|_| wake_ups)
    }

    fn run(mut self) {
        while self.events.recv().is_ok() {
            if self.qemu.has_vga.load(Ordering::SeqCst) {
                // Before version 10, QEMU tells us of a reboot only as it does of a pause.
                let was_reset = || self.qemu.ask(Request::IsReset).unwrap_or(false);
                self.screen.check_for_reset(was_reset);
            }
            self.copy_until_driver();
            (self.file, self.pixels) = Default::default();
            // This frees the memfd's pages. If it fails, they only stay in use.
            let _ = self.qemu.screendump.set_len(0);
        }
    }

    fn copy_until_driver(&mut self) {
        let mut failures = 0;
        while self.screen.is_wanted() && self.qemu.helper.is_running() {
            // A driver that suspends may reset the device, and nothing draws on its VGA side then.
            if self.follower.is_asleep() {
                self.screen.hide();
                return self.follower.set_shows_firmware(false);
            }
            let start = Instant::now();
            let pause = match self.copy() {
                Ok(None) => return,
                Ok(Some(pause)) => {
                    failures = 0;
                    pause
                }
                Err(error) => {
                    failures += 1;
                    if failures == FAILURES_TO_WARN {
                        tracing::warn!("cannot show the firmware's screen: {error}");
                    }
                    RETRY_PAUSE
                }
            };
            thread::sleep((start.elapsed() * PAUSE_FACTOR).clamp(pause, RETRY_PAUSE));
        }
    }

    /// Returns the pause before the next copy, or `None` if this QEMU's device has no VGA side.
    fn copy(&mut self) -> io::Result<Option<Duration>> {
        let connection = self.connections.load(Ordering::SeqCst);
        let vm = match &mut self.vm {
            Some(vm) if vm.connection == connection => vm,
            stale => stale.insert(Vm {
                connection,
                vga: self.qemu.ask(Request::FindVga)?,
                has_video_mode: false,
            }),
        };
        self.qemu.has_vga.store(vm.vga.is_some(), Ordering::SeqCst);
        let firmware = match vm.vga {
            Some(Vga { is_uefi: true }) => Firmware::Uefi,
            Some(_) => Firmware::Bios,
            None => return Ok(None),
        };
        read_screendump(&self.qemu, &mut self.file)?;
        let picture = Ppm::parse(&self.file)?;
        vm.has_video_mode = vm.has_video_mode || !picture.is_placeholder();
        if !vm.has_video_mode {
            return Ok(Some(RESTING_PAUSE));
        }
        picture.to_xrgb(&mut self.pixels);
        let size = (picture.width, picture.height);
        let has_changed = self.screen.show(firmware, size, &self.pixels)?;
        self.follower.set_shows_firmware(self.screen.is_wanted());
        Ok(Some(if has_changed {
            BUSY_PAUSE
        } else {
            RESTING_PAUSE
        }))
    }
}

fn read_screendump(qemu: &Qemu, bytes: &mut Vec<u8>) -> io::Result<()> {
    qemu.ask::<serde::de::IgnoredAny>(Request::Screendump)?;
    let size = qemu.screendump.metadata()?.len();
    if size > MAX_SCREENDUMP_BYTES {
        let message = format!("QEMU's screendump has over {MAX_SCREENDUMP_BYTES} bytes");
        return Err(io::Error::other(message));
    }
    bytes.resize(size as usize, 0);
    qemu.screendump.read_exact_at(bytes, 0)
}
