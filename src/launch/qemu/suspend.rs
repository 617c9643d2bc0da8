//! Keeping the display adapter's state while the guest is suspended to RAM.
//!
//! Linux's `virtio_gpu` cannot restore a device that has been reset, and QEMU resets every device
//! at a wake-up. Both leave alone a PCI Express device that declares `No_Soft_Reset`, and a virtio
//! device is one only behind a root port.

use super::Installation;
use super::options::Options;
use crate::launch::Wiring;

/// QEMU's property for `No_Soft_Reset`.
pub(super) const KEEPS_STATE: &str = "x-pcie-pm-no-soft-reset";
/// Each root port needs a chassis number of its own, and others count theirs from 0 or 1.
const ROOT_PORT: &str = "pcie-root-port,id=vhost-kms-port,chassis=251,hotplug=off";

/// The `-device` of the root port, and the properties that put the adapter behind it. `None` if
/// this machine cannot suspend to RAM, or has no PCI Express.
pub(super) fn root_port(
    qemu: &Installation,
    options: &Options,
    wiring: &Wiring,
) -> Option<(&'static str, String)> {
    let is_q35 = options.machine_type().is_some_and(|it| it.contains("q35"));
    let disables_suspend = |global: &str| global.contains("disable_s3") && global.ends_with("=1");
    let can_suspend = is_q35 && !options.all("global").any(disables_suspend);
    (wiring.uses_root_port && qemu.keeps_state_in_suspend && can_suspend)
        .then(|| (ROOT_PORT, format!(",bus=vhost-kms-port,{KEEPS_STATE}=on")))
}
