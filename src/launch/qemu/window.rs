//! Whether a QEMU has a display of its own. Its protocol does not say, but its arguments do.

use std::ffi::OsString;

use super::options::{self, Options};

/// With `uses_qmp`, a private D-Bus display is only ours.
pub(crate) fn has_window(command: &[OsString], uses_qmp: bool) -> bool {
    let options = Options::scan(command);
    let display = options.display().unwrap_or_default();
    match options::subject(display, "type").as_deref() {
        Some("gtk" | "sdl" | "spice-app") => true,
        Some("dbus") => !(uses_qmp && options::is_on(display, "p2p") == Some(true)),
        _ => options.has("spice"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_display_that_somebody_can_see_counts() {
        for (command, uses_qmp, expected) in [
            ("qemu-kvm -display gtk,zoom-to-fit=on", false, true),
            ("qemu-kvm --display sdl", true, true),
            ("qemu-kvm -display gtk -display none", false, false),
            ("qemu-kvm -display none -spice unix=on", false, true),
            ("qemu-kvm -display dbus", true, true),
            ("qemu-kvm -display dbus,p2p=yes", false, true),
            ("qemu-kvm -display none -display dbus,p2p=yes", true, false),
            ("qemu-kvm -display gtk -nographic", false, false),
            ("/usr/bin/qemu-system-x86_64 -nographic", false, false),
        ] {
            let words: Vec<_> = command.split(' ').map(OsString::from).collect();
            assert_eq!(has_window(&words, uses_qmp), expected, "{command}");
        }
    }
}
