//! Which of QEMU's two vhost-user display devices `run` adds.

use super::Installation;
use super::options::{self, Options};
use crate::launch::Wiring;

/// QEMU's `screendump` knows any but the first display device only by an id.
const WITH_VGA: &str = "vhost-user-vga,id=vhost-kms-display";
const WITHOUT_VGA: &str = "vhost-user-gpu-pci";

/// The device with a VGA side, on which firmware draws, unless the machine has a VGA already or
/// has no firmware for one.
pub(super) fn device(qemu: &Installation, options: &Options, wiring: &Wiring) -> &'static str {
    let is_microvm = options.machine_type().as_deref() == Some("microvm");
    if wiring.shows_firmware && qemu.has_vga && !is_microvm && !has_own_vga(options) {
        WITH_VGA
    } else {
        WITHOUT_VGA
    }
}

/// Whether the device has a VGA side, and the firmware is not UEFI.
pub(super) fn serves_bios(qemu: &Installation, options: &Options, wiring: &Wiring) -> bool {
    let names_uefi = |file: String| {
        let name = file.rsplit('/').next().unwrap_or_default().to_lowercase();
        ["ovmf", "efi", "edk2"].iter().any(|it| name.contains(it))
    };
    let is_flash = |drive| options::property(drive, "if").as_deref() == Some("pflash");
    let file = options.last("bios").map(String::from);
    let is_uefi = file.or(options.machine("firmware")).is_some_and(names_uefi)
        || options.has("pflash")
        || options.machine("pflash0").is_some()
        || options.all("drive").any(is_flash);
    device(qemu, options, wiring) == WITH_VGA && !is_uefi
}

fn has_own_vga(options: &Options) -> bool {
    let is_vga = |device| {
        let driver = options::subject(device, "driver").unwrap_or_default();
        let mut words = driver.split('-');
        (words.any(|word| word.eq_ignore_ascii_case("vga")) && driver != "secondary-vga")
            || driver == "vmware-svga"
            || options::is_on(device, "x-vga") == Some(true)
    };
    options.last("vga").is_some_and(|card| card != "none") || options.all("device").any(is_vga)
}
