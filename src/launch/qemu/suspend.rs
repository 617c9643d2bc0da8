//! Keeping our devices' state while the guest is suspended to RAM.
//!
//! QEMU resets every device at a wake-up. Linux's `virtio_gpu` cannot restore one, and the guest's
//! agent may not find its port again. QEMU and Linux both leave alone a PCI Express device that
//! declares `No_Soft_Reset`, and a virtio device is one only behind a root port.

use super::options::Options;
use super::{Installation, vga};
use crate::launch::{RootPortPolicy, Wiring};

/// QEMU's property for `No_Soft_Reset`.
pub(super) const KEEPS_STATE: &str = "x-pcie-pm-no-soft-reset";
/// Each root port needs a chassis number of its own, and others count theirs from 0 or 1.
const ROOT_PORT: &str = "pcie-root-port,id=vhost-kms-port,chassis=251,hotplug=off";

/// A root port, whose one slot holds our devices as its functions.
pub(super) struct RootPort {
    /// False if this machine cannot suspend to RAM, or has no PCI Express.
    is_usable: bool,
    takes_adapter: bool,
    functions: u8,
}

impl RootPort {
    pub(super) fn new(qemu: &Installation, options: &Options, wiring: &Wiring) -> Self {
        let is_q35 = options.machine_type().is_some_and(|it| it.contains("q35"));
        let disables_suspend = |it: &str| it.contains("disable_s3") && it.ends_with("=1");
        let can_suspend = is_q35 && !options.all("global").any(disables_suspend);
        let policy = wiring.root_port;
        Self {
            is_usable: policy != RootPortPolicy::Off && qemu.keeps_state_in_suspend && can_suspend,
            // A bridge does not forward the I/O ports through which a BIOS sets VESA modes.
            takes_adapter: policy == RootPortPolicy::On || !vga::serves_bios(qemu, options, wiring),
            functions: 0,
        }
    }

    /// The `-device` values that add the display adapter.
    pub(super) fn place_adapter(&mut self, adapter: String) -> Vec<String> {
        match self.takes_adapter {
            true => self.place(adapter),
            false => vec![adapter],
        }
    }

    /// The `-device` values that add `device`, with the port before its first one.
    pub(super) fn place(&mut self, device: String) -> Vec<String> {
        if !self.is_usable {
            return vec![device];
        }
        let function = self.functions;
        self.functions += 1;
        let place = format!("bus=vhost-kms-port,addr=0.{function},multifunction=on");
        let port = (function == 0).then(|| ROOT_PORT.to_owned());
        let device = format!("{device},{place},{KEEPS_STATE}=on");
        port.into_iter().chain([device]).collect()
    }
}
