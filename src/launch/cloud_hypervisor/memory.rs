//! Guest memory must be shared, or the daemon cannot read the guest's pictures.

use super::arguments::{Arguments, Parameters};
use crate::control::failure::{Failure, Result};

/// Shares the zones if the user has any, and else the VM's one memory.
pub(super) fn share(arguments: &mut Arguments) -> Result<()> {
    let zones_or_memory = ["memory-zone", "memory"];
    match zones_or_memory.into_iter().find(|it| arguments.has(it)) {
        Some(option) => arguments.edit(option, |memory| share_one(option, memory)),
        None => {
            arguments.add("memory", "shared=on");
            Ok(())
        }
    }
}

fn share_one(option: &str, memory: &mut Parameters) -> Result<()> {
    // Huge pages are always mapped shared.
    if memory.is_on("hugepages") == Some(true) {
        return Ok(());
    }
    let fix = match (memory.is_on("shared"), memory.get("file")) {
        (Some(true), _) => return Ok(()),
        (Some(false), _) => "make it `shared=on`".into(),
        // Sharing lets the guest write to the file, which may be a template, so the user must choose.
        (None, Some(file)) => format!("add `shared=on`, which lets the guest write to {file}"),
        (None, None) => {
            memory.set("shared", "on");
            return Ok(());
        }
    };
    Err(Failure::wrong_usage(format!(
        "`--{option} {memory}` is not shared, so the display cannot read it: {fix}"
    )))
}
