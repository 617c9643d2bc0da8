//! The scripted guest as a small desktop, with either driver.

use virtio_kms_spec::atomic_flag::ALLOW_MODESET;
use virtio_kms_spec::{event, object, status};

use super::Vmm;
use super::gpu::{CONTROL, XRGB, command};
use super::kms::{Described, KmsDriver, Update, XR24};
use crate::{Driver, Picture};

/// The value of a primary plane's `type`.
const PRIMARY: u64 = 1;
/// The ids of the two pages.
const PAGES: [u32; 2] = [1, 2];

/// A guest that flips between two pages on the first monitor.
pub struct Flipper {
    guest: Guest,
    size: (u32, u32),
    flips: u64,
}

enum Guest {
    Stock(Box<Vmm>),
    Kms(Box<Kms>),
}

struct Kms {
    driver: KmsDriver,
    /// Each CRTC with its primary plane.
    pipes: Vec<(Described, Described)>,
    /// The id of each connector.
    connectors: Vec<u32>,
    /// Whether a hotplug event came while it waited for a flip.
    has_hotplug: bool,
}

impl Flipper {
    /// Lights the first monitor, which must be of this size.
    pub fn start(mut vmm: Vmm, driver: Driver, size: (u32, u32)) -> Self {
        let pages = PAGES.map(|id| (id, pixels(id, size)));
        let guest = if driver == Driver::Kms {
            let mut kms = Kms::start(vmm);
            for (id, pixels) in &pages {
                kms.driver.picture(*id, XR24, size.0, pixels);
            }
            let modeset = kms.modeset(0, size).expect("a first monitor");
            kms.driver.commit(&modeset).unwrap();
            Guest::Kms(Box::new(kms))
        } else {
            vmm.display_info();
            for (id, pixels) in &pages {
                vmm.upload(*id, XRGB, size.0, pixels);
            }
            Guest::Stock(Box::new(vmm))
        };
        let mut flipper = Self {
            guest,
            size,
            flips: 0,
        };
        flipper.flip();
        flipper
    }

    /// Its VMM.
    pub fn vmm(&mut self) -> &mut Vmm {
        match &mut self.guest {
            Guest::Stock(vmm) => vmm,
            Guest::Kms(kms) => &mut kms.driver.vmm,
        }
    }

    /// Unloads the driver, and gives the VMM back.
    pub fn unload(self) -> Vmm {
        let mut vmm = match self.guest {
            Guest::Stock(vmm) => *vmm,
            Guest::Kms(kms) => kms.driver.vmm,
        };
        vmm.reset();
        vmm
    }

    fn page(&self) -> u32 {
        PAGES[self.flips as usize % PAGES.len()]
    }

    /// What the first monitor should show.
    pub fn picture(&self) -> Picture {
        Picture::from_xrgb(self.size.0, &pixels(self.page(), self.size))
    }

    /// Shows the other page, and waits until it is on the monitor.
    pub fn flip(&mut self) {
        self.begin_flip();
        self.finish_flip();
    }

    /// Asks for the other page. With our driver it comes at the next vblank.
    pub fn begin_flip(&mut self) {
        self.flips += 1;
        let (page, screen) = (self.page(), [0, 0, self.size.0, self.size.1]);
        match &mut self.guest {
            Guest::Stock(vmm) => {
                vmm.run(command::transfer(page, screen, 0));
                vmm.run(command::set_scanout(0, page, screen));
                vmm.run(command::flush(page, screen));
            }
            Guest::Kms(kms) => {
                let (crtc, primary) = &kms.pipes[0];
                let flip = Update::new(0, self.flips).set(crtc, "ACTIVE", 1u32);
                let flip = flip.set(primary, "FB_ID", page);
                kms.driver.commit(&flip).unwrap();
            }
        }
    }

    /// Waits for the flip that was begun.
    pub fn finish_flip(&mut self) {
        if let Guest::Kms(kms) = &mut self.guest {
            while kms.next_flip() != Some(self.flips) {}
        }
    }

    /// Waits until the device announces a change of monitors, and tells which are connected.
    pub fn await_hotplug(&mut self) -> Vec<bool> {
        match &mut self.guest {
            Guest::Stock(vmm) => {
                vmm.wait_for_config_change();
                // The stock driver looks before it clears, which a device has to make up for.
                let monitors = vmm.display_info();
                vmm.clear_display_event();
                monitors.iter().map(Option::is_some).collect()
            }
            Guest::Kms(kms) => {
                while !std::mem::take(&mut kms.has_hotplug) {
                    kms.next_flip();
                }
                let connectors = kms.driver.objects(object::CONNECTOR);
                connectors.iter().map(is_connected).collect()
            }
        }
    }

    /// Shows its first page on another monitor too. That may fail: monitors come and go.
    pub fn mirror_on(&mut self, monitor: usize) {
        match &mut self.guest {
            Guest::Stock(vmm) => {
                vmm.handle_display_event();
                let screen = [0, 0, self.size.0, self.size.1];
                vmm.status_of(
                    CONTROL,
                    command::set_scanout(monitor as u32, PAGES[0], screen),
                );
            }
            Guest::Kms(kms) => {
                if let Some(modeset) = kms.modeset(monitor, self.size) {
                    let _ = kms.driver.commit(&modeset);
                }
            }
        }
    }
}

impl Kms {
    fn start(vmm: Vmm) -> Self {
        let mut driver = KmsDriver::start(vmm);
        let mut primaries = driver.objects(object::PLANE);
        primaries.retain(|plane| plane.value("type") == PRIMARY);
        let crtcs = driver.objects(object::CRTC);
        let connectors = driver.objects(object::CONNECTOR);
        Self {
            pipes: crtcs.into_iter().zip(primaries).collect(),
            connectors: connectors.iter().map(Described::id).collect(),
            driver,
            has_hotplug: false,
        }
    }

    /// `None` if no monitor is there.
    fn modeset(&mut self, monitor: usize, (width, height): (u32, u32)) -> Option<Update> {
        let connector = self.driver.describe(self.connectors[monitor]);
        let (crtc, primary) = &self.pipes[monitor];
        (!connector.modes.is_empty()).then(|| {
            let lit = Update::new(ALLOW_MODESET, 0).light(&connector, crtc);
            lit.place(primary, crtc, PAGES[0], [0, 0, width, height])
        })
    }

    /// Waits for an event, and returns its cookie if it is a flip.
    fn next_flip(&mut self) -> Option<u64> {
        let event = self.driver.event();
        self.has_hotplug |= event.kind == event::HOTPLUG;
        (event.kind == event::FLIP_DONE).then(|| event.cookie.get())
    }
}

fn is_connected(connector: &Described) -> bool {
    connector.object.status == status::CONNECTED
}

/// The pages differ in every pixel.
fn pixels(page: u32, (width, height): (u32, u32)) -> Vec<u32> {
    let pixel =
        |index: u32| (page * 100) << 16 | (index / width % 256) << 8 | (index % width % 256);
    (0..width * height).map(pixel).collect()
}
