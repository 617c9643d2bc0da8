//! The picture of the VMM's own VGA device, on the first monitor, while the adapter has no driver.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use kms_engine::{Engine, Format, Framebuffer, HostMemory, Rect};

use super::format::PIXEL_BYTES;
use super::refusal::Refusal;
use super::resource::{ResourceId, ScanoutSource};
use super::scanout::Scanouts;
use crate::gpu::guest::{Firmware, Guest, GuestEvent, GuestStatus};
use crate::sync::lock;

/// These scanouts show nothing else, so any id will do.
const RESOURCE: ResourceId = ResourceId(1);

/// Shows what a guest draws before it has a driver for the adapter. The picture goes when a driver
/// comes or the VMM leaves.
pub struct FirmwareScreen {
    pub(in crate::gpu) engine: Engine,
    pub(in crate::gpu) guest: Arc<Guest>,
}

impl FirmwareScreen {
    /// Whether a VMM is connected, and no driver has the display.
    pub fn is_wanted(&self) -> bool {
        let status = &self.guest.state().status;
        status.connected && status.driver.is_none()
    }

    /// Takes the display from a driver whose queues have stopped, if `was_reset` says that this was
    /// no pause. A VMM that sends no `RESET_DEVICE` shows the difference only at the next start.
    pub fn check_for_reset(&self, was_reset: impl FnOnce() -> bool) {
        let stopped_at = |status: &GuestStatus| {
            (status.driver.is_some() && !status.running).then_some(status.commands)
        };
        let before = stopped_at(&self.guest.state().status);
        if before.is_none() || !was_reset() {
            return;
        }
        // This keeps the next driver out until the engine is reset.
        let _shown = lock(&self.guest.firmware);
        let mut state = self.guest.state();
        if stopped_at(&state.status) == before {
            state.status.driver = None;
            drop(state);
            self.engine.reset();
            self.guest.announce(GuestEvent::Reset);
        }
    }

    /// Takes the picture off its monitor.
    pub fn hide(&self) {
        self.guest.hide_firmware(&mut lock(&self.guest.firmware));
    }

    /// Shows XRGB8888 rows with no padding, if they are [wanted](Self::is_wanted) and a monitor is
    /// connected. Returns whether that changed the picture.
    pub fn show(&self, firmware: Firmware, size: (u32, u32), pixels: &[u8]) -> io::Result<bool> {
        let shown = &mut *lock(&self.guest.firmware);
        let connectors = self.engine.fixed_connectors();
        let first = connectors.iter().position(|connector| connector.connected);
        let Some(scanout) = first.filter(|_| self.is_wanted()) else {
            return Ok(self.guest.hide_firmware(shown));
        };
        let (scanout, area) = (scanout as u32, Rect::sized(size.0, size.1));
        shown.take_if(|shown| shown.scanout != scanout);
        // Whoever sees the monitor light up must find this set.
        self.guest.state().status.firmware = Some(firmware);
        let outcome = match shown {
            Some(shown) if shown.area == area => shown.update(pixels),
            _ => Shown::replace(shown, &self.engine, scanout, area, pixels).map(|()| true),
        };
        outcome.map_err(|refusal| {
            self.guest.hide_firmware(shown);
            io::Error::other(refusal.reason)
        })
    }
}

/// A picture that is on a monitor until this is dropped.
pub(in crate::gpu) struct Shown {
    scanouts: Scanouts,
    scanout: u32,
    area: Rect,
    pixels: Arc<HostMemory>,
}

impl Shown {
    /// A new size is one modeset, so the monitor is not dark in between.
    fn replace(
        shown: &mut Option<Self>,
        engine: &Engine,
        scanout: u32,
        area: Rect,
        pixels: &[u8],
    ) -> Result<(), Refusal> {
        let pixels = HostMemory::new(pixels.into());
        let (format, memory) = (Format::Xrgb8888, pixels.clone());
        let picture = ScanoutSource {
            resource: RESOURCE,
            layout: None,
            framebuffer: Framebuffer::packed(format, area.width, area.height, memory)?,
            area,
        };
        let shown = shown.get_or_insert_with(|| Self {
            scanouts: Scanouts::new(engine),
            scanout,
            area,
            pixels: pixels.clone(),
        });
        (shown.area, shown.pixels) = (area, pixels);
        shown.scanouts.show(shown.scanouts.index(scanout)?, picture)
    }

    fn update(&self, new: &[u8]) -> Result<bool, Refusal> {
        let row_bytes = self.area.width as usize * PIXEL_BYTES;
        let Some(damage) = self.pixels.read(|old| difference(old, new, row_bytes)) else {
            return Ok(false);
        };
        self.pixels.write(|old| {
            let rows = old.chunks_exact_mut(row_bytes);
            let rows = rows.zip(new.chunks_exact(row_bytes));
            rows.for_each(|(old, new)| old.copy_from_slice(new));
        });
        self.scanouts.flush(RESOURCE, damage).map(|()| true)
    }
}

impl Drop for Shown {
    fn drop(&mut self) {
        // If this fails, removing the framebuffer still turns its plane off.
        let _ = self.scanouts.withdraw(RESOURCE);
    }
}

/// The smallest rectangle that holds every pixel that differs.
fn difference(old: &[u8], new: &[u8], row_bytes: usize) -> Option<Rect> {
    let rows = old.chunks_exact(row_bytes).zip(new.chunks_exact(row_bytes));
    let changed = rows.enumerate().filter(|(_, (old, new))| old != new);
    let spans = changed.filter_map(|(y, (old, new))| {
        let pairs = || old.iter().zip(new);
        let first = pairs().position(|(old, new)| old != new)?;
        let last = pairs().rposition(|(old, new)| old != new)?;
        let column = |byte| byte / PIXEL_BYTES;
        Some((column(first)..column(last) + 1, y..y + 1))
    });
    let join = |a: Range<usize>, b: Range<usize>| a.start.min(b.start)..a.end.max(b.end);
    let (x, y) = spans.reduce(|(ax, ay), (bx, by)| (join(ax, bx), join(ay, by)))?;
    let (width, height) = (x.len() as u32, y.len() as u32);
    Some(Rect::new(x.start as i32, y.start as i32, width, height))
}
