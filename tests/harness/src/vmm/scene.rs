//! Pictures for the scripted guest, and a driver of the extension that shows them.

use virtio_kms_spec::{Event, atomic_flag, event, object};

use super::gpu::Area;
use super::kms::{Described, KmsDriver, Update, XR24};
use super::{Range, Vmm};

/// The width of the monitor that the first connector must have.
pub const WIDTH: u32 = 640;
/// Its height.
pub const HEIGHT: u32 = 480;
/// All of it.
pub const SCREEN: Area = [0, 0, WIDTH, HEIGHT];

/// A picture in which any shift or swap of channels shows.
pub fn noise(width: u32, height: u32, seed: u32) -> Vec<u32> {
    let pixel = |index: u32| {
        (index ^ seed << 24)
            .wrapping_mul(0x9e37_79b1)
            .rotate_left(13)
            & 0x00ff_ffff
    };
    (0..width * height).map(pixel).collect()
}

/// A screenful of [`noise`].
pub fn card(seed: u32) -> Vec<u32> {
    noise(WIDTH, HEIGHT, seed)
}

/// A driver of the extension that shows `card(1)` as framebuffer 1, with `card(2)` ready as 2.
pub struct Desktop {
    /// The driver.
    pub driver: KmsDriver,
    /// The first connector.
    pub connector: Described,
    /// The first CRTC.
    pub crtc: Described,
    /// That CRTC's primary plane.
    pub primary: Described,
    /// Its first overlay.
    pub overlay: Described,
    /// Its cursor plane.
    pub cursor: Described,
    /// The memory of framebuffer 1.
    pub pages: Vec<Range>,
}

impl Desktop {
    /// With its first commit made, and that commit's event still waiting.
    pub fn begin(vmm: Vmm) -> Self {
        let mut driver = KmsDriver::start(vmm);
        let connector = driver.objects(object::CONNECTOR).remove(0);
        let crtc = driver.objects(object::CRTC).remove(0);
        let planes = driver.objects(object::PLANE);
        let [overlay, primary, cursor] = [0, 1, 2].map(|kind| {
            let on_first = planes
                .iter()
                .filter(|plane| plane.object.possible_crtcs & 1 == 1);
            on_first
                .clone()
                .find(|plane| plane.value("type") == kind)
                .unwrap()
                .clone()
        });
        let pages = driver.picture(1, XR24, WIDTH, &card(1));
        driver.picture(2, XR24, WIDTH, &card(2));
        let modeset = Update::new(atomic_flag::ALLOW_MODESET, 0).light(&connector, &crtc);
        driver
            .commit(&modeset.place(&primary, &crtc, 1, SCREEN))
            .unwrap();
        Self {
            driver,
            connector,
            crtc,
            primary,
            overlay,
            cursor,
            pages,
        }
    }

    /// A request to show framebuffer `fb`.
    pub fn flip(&self, fb: u32, flags: u32, cookie: u64) -> Update {
        let update = Update::new(flags, cookie).set(&self.crtc, "ACTIVE", 1u32);
        update.set(&self.primary, "FB_ID", fb)
    }

    /// Waits for the next event, which must be a flip, and returns its cookie.
    #[track_caller]
    pub fn flip_done(&mut self) -> u64 {
        let event = self.driver.event();
        assert_eq!(
            (event.kind.get(), event.object.get()),
            (event::FLIP_DONE, self.crtc.id())
        );
        event.cookie.get()
    }

    /// The events before that of a flip made now.
    pub fn drain(&mut self) -> Vec<Event> {
        const MARK: u64 = u64::MAX;
        let mark = Update::new(atomic_flag::ASYNC, MARK).set(&self.crtc, "ACTIVE", 1u32);
        self.driver.commit(&mark).unwrap();
        let events = std::iter::repeat_with(|| self.driver.event());
        events.take_while(|event| event.cookie != MARK).collect()
    }
}
