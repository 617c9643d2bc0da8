//! QEMU's own window: making it able to show our device, and telling whether a QEMU has one.

use std::ffi::OsString;
use std::{env, fs};

use super::adapters::HIDDEN_ID;
use super::options::{self, Edit, Options};
use crate::control::failure::Result;
use crate::daemon::window::QemuOutput;

/// What this host offers a window. QEMU refuses our device in one that could not show dma-bufs,
/// although we send it 2D.
#[derive(Clone, Copy, Debug)]
pub(super) struct Desktop {
    pub(super) has_wayland: bool,
    pub(super) has_gpu: bool,
}

impl Desktop {
    pub(super) fn detect() -> Self {
        let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
        let backend = env::var("GDK_BACKEND").unwrap_or_default();
        let has_wayland = is_set("WAYLAND_DISPLAY") || backend.starts_with("wayland");
        let mut nodes = fs::read_dir("/dev/dri").into_iter().flatten().flatten();
        let has_node = nodes.any(|it| it.file_name().as_encoded_bytes().starts_with(b"renderD"));
        Self {
            has_wayland: has_wayland && !backend.starts_with("x11"),
            has_gpu: has_node && (has_wayland || is_set("DISPLAY")),
        }
    }
}

/// Turns OpenGL on in the user's window, or takes the window off the line with a warning if that
/// could not work. A window for which the user chose OpenGL stays as it is.
pub(super) fn adapt(options: &mut Options, desktop: Desktop) -> Result<Option<String>> {
    let display = options.display().unwrap_or_default().to_owned();
    let gl = options::property(&display, "gl");
    if gl.is_some_and(|mode| options::boolean(&mode) != Some(false)) {
        return Ok(None);
    }
    let (works, needs) = match options::subject(&display, "type").as_deref() {
        Some("gtk") => (desktop.has_wayland || desktop.has_gpu, "Wayland or a GPU"),
        Some("sdl" | "spice-app") => (desktop.has_gpu, "a desktop with a GPU"),
        Some("curses") => (false, "OpenGL"),
        Some("default") => return options.edit("display", |_| Edit::Remove).map(|()| None),
        _ => return Ok(None),
    };
    // A later `-display` would undo options such as `-full-screen`, so the user's is edited.
    options.edit("display", |list| match works {
        true if list == display => Edit::SetValue(options::with_property(list, "gl", "on")),
        true => Edit::Keep,
        false => Edit::Remove,
    })?;
    Ok((!works).then(|| {
        format!(
            "`-display {display}` is left out, since QEMU needs {needs} to show this adapter: to see \
             the guest, put `--vnc :0` before the `--` and open http://127.0.0.1:5900"
        )
    }))
}

/// Whether `-spice` would be given our console without OpenGL, which ends QEMU.
pub(super) fn spice_needs_another_console(options: &Options) -> bool {
    let has_gl = options
        .all("spice")
        .any(|it| options::is_on(it, "gl") == Some(true));
    let is_headless_gl = options
        .display()
        .is_some_and(|it| it.starts_with("egl-headless"));
    let adapter = options.merged("spice", "display");
    let shows_another = adapter.is_some_and(|id| options.with_id("device", &id).is_some());
    options.has("spice") && !(has_gl || is_headless_gl || shows_another)
}

/// With `uses_qmp`, one of the monitors is ours, beside that for events.
pub(crate) fn output(command: &[OsString], uses_qmp: bool) -> QemuOutput {
    let options = Options::scan(command);
    let plain = ["mon", "monitor", "qmp", "qmp-pretty"].map(|name| options.all(name));
    let plain = plain
        .into_iter()
        .flatten()
        .filter(|&it| it != "none" && !it.contains(super::EVENTS_CHARDEV));
    let shared = options.all("serial").filter(|it| it.starts_with("mon:"));
    let monitors = plain.chain(shared).count();
    if has_window(command, uses_qmp) {
        QemuOutput::Window
    } else if monitors > usize::from(uses_qmp) || (monitors == 0 && options.has("nographic")) {
        QemuOutput::Screendump
    } else {
        QemuOutput::Nothing
    }
}

/// With `uses_qmp`, a private D-Bus display is only ours.
fn has_window(command: &[OsString], uses_qmp: bool) -> bool {
    let options = Options::scan(command);
    let display = options.display().unwrap_or_default();
    let spice_is_hidden = options.merged("spice", "display").as_deref() == Some(HIDDEN_ID);
    match options::subject(display, "type").as_deref() {
        Some("gtk" | "sdl" | "spice-app") => true,
        Some("dbus") => !(uses_qmp && options::is_on(display, "p2p") == Some(true)),
        _ => options.has("spice") && !spice_is_hidden,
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
            (
                "qemu-kvm -spice unix=on -spice display=vhost-kms-hidden",
                false,
                false,
            ),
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
