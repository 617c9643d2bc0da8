//! The life of one scripted VM.

use std::thread;
use std::time::{Duration, Instant};

use vhost_kms_harness::vmm::{Chain, Flavour, Flipper, Ram, Vmm};
use vhost_kms_harness::{Daemon, Driver};

const FLAVOURS: [Flavour; 3] = [
    Flavour::QemuGpu,
    Flavour::QemuGeneric,
    Flavour::CloudHypervisor,
];
const DRIVERS: [Driver; 2] = [Driver::Stock, Driver::Kms];
pub(crate) const KINDS_OF_VM: u32 = (FLAVOURS.len() * DRIVERS.len()) as u32;

const SIZE: (u32, u32) = (640, 480);
/// The stock driver has no vblank to wait for.
const PACE: Duration = Duration::from_millis(10);
const FLIPS_A_MODESET: u64 = 20;

/// Dropping it kills the VMM, with a flip under way.
pub(crate) struct Vm<'a> {
    daemon: &'a Daemon,
    flavour: Flavour,
    guest: Flipper,
    /// The keyboard and the tablet.
    input: [Vmm; 2],
}

impl<'a> Vm<'a> {
    pub(crate) fn boot(daemon: &'a Daemon, number: u32) -> Self {
        let flavour = FLAVOURS[number as usize % FLAVOURS.len()];
        let driver = DRIVERS[number as usize % DRIVERS.len()];
        let input = ["keyboard", "tablet"].map(|name| {
            let mut vmm = Vmm::connect(daemon.path(name), Flavour::QemuInput);
            (0..4).for_each(|_| vmm.post(0, &Chain::new([], 8)));
            vmm
        });
        let mut guest = Flipper::start(Vmm::connect(daemon.gpu_socket(), flavour), driver, SIZE);
        guest.vmm().ram.plug(Ram::END, 1 << 20);
        guest.vmm().share_memory();
        Self {
            daemon,
            flavour,
            guest,
            input,
        }
    }

    /// Flips for `length`, is paused or restored once, and checks its picture. Returns how many flips it made.
    pub(crate) fn live(&mut self, length: Duration) -> u64 {
        let (start, mut flips) = (Instant::now(), 0);
        while flips == 0 || start.elapsed() < length {
            if flips % FLIPS_A_MODESET == 0 {
                self.guest.mirror_on(1);
            }
            self.guest.flip();
            flips += 1;
            self.input.iter_mut().for_each(take_input);
            thread::sleep(PACE);
        }
        self.pause();
        let shown = self.daemon.screenshot(&["1"]);
        self.guest.picture().compare(&shown, 0).unwrap();
        flips
    }

    fn pause(&mut self) {
        let vmm = self.guest.vmm();
        if self.flavour == Flavour::CloudHypervisor {
            vmm.pause();
            let state = vmm.snapshot();
            vmm.restore_from(&state, self.daemon.gpu_socket());
            vmm.resume();
        } else {
            vmm.stop();
            vmm.start();
        }
    }
}

fn take_input(device: &mut Vmm) {
    while device.rings[0].has_used(&device.ram) {
        device.take(0);
        device.post(0, &Chain::new([], 8));
    }
}

impl Drop for Vm<'_> {
    fn drop(&mut self) {
        if !thread::panicking() {
            self.guest.begin_flip();
        }
    }
}
