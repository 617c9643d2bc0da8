//! What our devices need of the machine: a PCI bus, and no migration.

use super::options::{Options, boolean};
use crate::control::failure::{Failure, Result};

/// Machines that cannot be given a PCI bus.
const WITHOUT_PCI: [&str; 2] = ["isapc", "none"];
/// Options that need every device to have a saved state.
const MIGRATION_OPTIONS: [&str; 3] = ["only-migratable", "incoming", "loadvm"];

/// The `-machine` property that turns the PCI bus on, if it is off by default.
pub(super) fn pci_property(options: &Options) -> Result<Option<&'static str>> {
    let machine = options.machine_type().unwrap_or_default();
    if WITHOUT_PCI.contains(&machine.as_str()) {
        return Err(Failure::wrong_usage(format!(
            "the machine `{machine}` has no PCI bus, which the display adapter needs: choose \
             another, such as `-machine q35`"
        )));
    }
    if machine != "microvm" {
        return Ok(None);
    }
    let is_off = |key: &&str| options.machine(key).as_deref().and_then(boolean) == Some(false);
    match ["pcie", "acpi"].into_iter().find(is_off) {
        Some(key) => Err(Failure::wrong_usage(format!(
            "with `{key}=off` a microvm has no PCI bus, which the display adapter needs: remove it"
        ))),
        None => Ok(Some("pcie=on")),
    }
}

pub(super) fn refuse_migration(options: &Options) -> Result<()> {
    let Some(option) = MIGRATION_OPTIONS.into_iter().find(|it| options.has(it)) else {
        return Ok(());
    };
    Err(Failure::wrong_usage(format!(
        "QEMU cannot save or migrate a VM with this display adapter: remove `-{option}` (in \
         openQA, set QEMU_DISABLE_SNAPSHOTS=1)"
    )))
}
