//! Keeping our devices' state while the guest is suspended to RAM.
//!
//! QEMU resets every device at a wake-up. Linux's `virtio_gpu` cannot restore one, and the guest's
//! agent may not find its port again. QEMU and Linux both leave alone a PCI Express device that
//! declares `No_Soft_Reset`, and a virtio device is one only behind a root port.

use super::Installation;
use super::options::Options;
use crate::launch::Wiring;

/// QEMU's property for `No_Soft_Reset`.
pub(super) const KEEPS_STATE: &str = "x-pcie-pm-no-soft-reset";

/// A root port for the display adapter and the agent's serial controller.
#[derive(Clone, Copy)]
pub(super) struct RootPort;

impl RootPort {
    /// Each root port needs a chassis number of its own, and others count theirs from 0 or 1.
    pub(super) const DEVICE: &str = "pcie-root-port,id=vhost-kms-port,chassis=251,hotplug=off";

    /// `None` if this machine cannot suspend to RAM, or has no PCI Express.
    pub(super) fn choose(qemu: &Installation, options: &Options, wiring: &Wiring) -> Option<Self> {
        let is_q35 = options.machine_type().is_some_and(|it| it.contains("q35"));
        let disables_suspend =
            |global: &str| global.contains("disable_s3") && global.ends_with("=1");
        let can_suspend = is_q35 && !options.all("global").any(disables_suspend);
        (wiring.uses_root_port && qemu.keeps_state_in_suspend && can_suspend).then_some(Self)
    }

    /// What to append to a `-device` to make it this function of the port's one slot.
    pub(super) fn properties(port: Option<Self>, function: u8) -> String {
        let place = format!(",bus=vhost-kms-port,addr=0.{function},multifunction=on");
        port.map_or_else(String::new, |_| format!("{place},{KEEPS_STATE}=on"))
    }
}
