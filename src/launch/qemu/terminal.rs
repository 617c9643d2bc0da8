//! Keeping what `-nographic` does with the terminal.
//!
//! QEMU puts its human monitor on the terminal only if the command line has no monitor at all, and
//! our QMP socket counts as one. Without that monitor the terminal keeps its signals, so Ctrl-C ends
//! the VM, and Ctrl-A does nothing.

use super::options::{Options, property, subject};

/// With any of these, QEMU makes no default monitor.
const REPLACE_MONITOR: [&str; 5] = ["mon", "monitor", "nodefaults", "qmp", "qmp-pretty"];
/// These take `mon:DEVICE`, which is a monitor too.
const MAY_CARRY_MONITOR: [&str; 2] = ["parallel", "serial"];
const DEFAULT_SERIAL_DRIVER: &str = "isa-serial";

/// The option and value that stand for the default monitor which the user's arguments would get.
pub(super) fn default_monitor(options: &Options) -> Option<[&'static str; 2]> {
    let carries_monitor = |name| options.all(name).any(|device| device.starts_with("mon:"));
    let has_monitor = REPLACE_MONITOR.into_iter().any(|name| options.has(name))
        || MAY_CARRY_MONITOR.into_iter().any(carries_monitor);
    if has_monitor {
        None
    } else if !options.has("nographic") {
        // A window has the monitor as one of its text consoles.
        let display = subject(options.display()?, "type")?;
        matches!(&*display, "gtk" | "sdl").then_some(["-monitor", "vc:80Cx24C"])
    } else if has_serial_port(options) {
        Some(["-monitor", "stdio"])
    } else {
        Some(["-serial", "mon:stdio"])
    }
}

/// Whether the user's arguments take the place of the default serial port.
fn has_serial_port(options: &Options) -> bool {
    let devices = options.all("device").filter_map(|it| subject(it, "driver"));
    let globals = options.all("global").filter_map(|global| {
        property(global, "driver").or_else(|| Some(global.split_once('.')?.0.into()))
    });
    options.has("serial") || devices.chain(globals).any(|it| it == DEFAULT_SERIAL_DRIVER)
}
