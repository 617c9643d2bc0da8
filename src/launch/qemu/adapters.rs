//! Display adapters other than ours: the user's own, and one that only QEMU sees.

use super::options::{Edit, Options, property, subject};
use crate::control::failure::{Failure, Result};

/// QEMU's display adapters, by the start of their names.
const DRIVERS: [&str; 14] = [
    "VGA",
    "ati-vga",
    "bochs-display",
    "cirrus-vga",
    "isa-cirrus-vga",
    "isa-vga",
    "qxl",
    "ramfb",
    "secondary-vga",
    "vhost-user-gpu",
    "vhost-user-vga",
    "virtio-gpu",
    "virtio-vga",
    "vmware-svga",
];

/// The id of the adapter of [`hidden_adapter`].
pub(super) const HIDDEN_ID: &str = "vhost-kms-hidden";
/// The PCI slots that it may take. QEMU fills slots from the lowest, and q35 uses the one above.
const HIDDEN_SLOTS: std::ops::RangeInclusive<u32> = 0x10..=0x1e;

fn is_adapter(device: &str) -> bool {
    let driver = subject(device, "driver").unwrap_or_default();
    DRIVERS.iter().any(|name| driver.starts_with(name))
}

/// Takes the user's adapters off the line.
pub(super) fn remove(options: &mut Options) -> Result<()> {
    options.edit("vga", |_| Edit::Remove)?;
    options.edit("device", |device| match is_adapter(device) {
        true => Edit::Remove,
        false => Edit::Keep,
    })
}

/// One warning for each adapter of the user's.
pub(super) fn warnings(options: &Options) -> Vec<String> {
    let card = options.last("vga").filter(|card| *card != "none");
    let devices = options.all("device").filter(|device| is_adapter(device));
    let drivers = devices.filter_map(|device| subject(device, "driver"));
    let adapters = drivers.map(|driver| format!("-device {driver}"));
    let warning = |adapter| {
        format!(
            "`{adapter}` gives the guest a second display adapter, which vhost-kms does not show, \
             so our monitors may stay dark: unless you want both, remove it, or put \
             `--replace-display` before the `--`"
        )
    };
    let cards = card.map(|card| format!("-vga {card}"));
    cards.into_iter().chain(adapters).map(warning).collect()
}

/// The mode, such as `1024x768`, that `xres` and `yres` give the monitor of the user's adapter.
pub(super) fn mode(options: &Options) -> Option<String> {
    let adapter = options.all("device").find(|device| is_adapter(device))?;
    let side = |key| {
        property(adapter, key)?
            .parse::<u32>()
            .ok()
            .filter(|&it| it > 0)
    };
    Some(format!("{}x{}", side("xres")?, side("yres")?))
}

/// The `-device` of a console for QEMU's own VNC and SPICE servers, which end QEMU if they are given
/// ours. It is function 7 of a slot that has no function 0, where guests and firmware do not look.
pub(super) fn hidden_adapter(options: &Options) -> Result<String> {
    let slot_of = |device| {
        let address = property(device, "addr")?;
        let slot = address.split('.').next()?.trim_start_matches("0x");
        u32::from_str_radix(slot, 16).ok()
    };
    let taken: Vec<_> = options.all("device").filter_map(slot_of).collect();
    let slot = HIDDEN_SLOTS.rev().find(|slot| !taken.contains(slot));
    let slot = slot.ok_or_else(|| {
        Failure::wrong_usage(format!(
            "a VNC password and `-spice` need a PCI slot: leave one of {HIDDEN_SLOTS:#x?} free"
        ))
    })?;
    Ok(format!(
        "bochs-display,id={HIDDEN_ID},addr={slot:x}.7,vgamem=4M,romfile="
    ))
}
