//! What `run` adds to a QEMU command line, given what the user wrote and what that QEMU can do.

mod installation;
mod memory;
mod options;
mod terminal;
mod window;

use std::ffi::OsString;
use std::path::Path;

pub(crate) use installation::Installation;
pub(crate) use window::has_window;

use crate::control::failure::{Failure, Result};
use crate::launch::{self, Wiring};
use options::Options;

/// The first release known to run `vhost-user-gpu` without KVM.
const MIN_MAJOR_VERSION: u32 = 10;
/// The Debian package that has the module of `vhost-user-gpu-pci`.
const COMMON_PACKAGE: &str = "qemu-system-common";
/// The one that has the D-Bus display. Debian 12's own QEMU 7.2 has that in [`COMMON_PACKAGE`].
pub(super) const DBUS_PACKAGE: &str = "qemu-system-modules-opengl";

/// The arguments to put after the user's own.
#[derive(Debug, Default)]
pub(crate) struct Additions {
    pub(crate) arguments: Vec<String>,
    /// Whether QEMU has the D-Bus display through which a stock guest learns of hotplug.
    pub(crate) uses_qmp: bool,
    pub(crate) warnings: Vec<String>,
}

impl Additions {
    pub(crate) fn plan(qemu: &Installation, user: &[OsString], wiring: &Wiring) -> Result<Self> {
        let options = Options::scan(user);
        let mut additions = Self::default();
        additions.check_installation(qemu, &options)?;
        refuse_conflicts(&options)?;
        additions.arguments = memory::shared_memory_arguments(&options)?;
        additions.warnings.extend(memory::hotplug_advice(&options));
        additions.add_devices(&options, wiring)?;
        additions.add_display(qemu, &options, wiring)?;
        Ok(additions)
    }

    fn add(&mut self, option: &str, value: impl Into<String>) {
        self.arguments.extend([option.into(), value.into()]);
    }

    fn check_installation(&mut self, qemu: &Installation, options: &Options) -> Result<()> {
        let version = &qemu.version;
        if qemu.major_version() < MIN_MAJOR_VERSION {
            if !options.asks_for_kvm() {
                return Err(Failure::new(format!(
                    "QEMU {version} has no vhost-user-gpu without KVM: install QEMU {MIN_MAJOR_VERSION} \
                     or later (Debian 12 has it in bookworm-backports), or add `-accel kvm`"
                )));
            }
            self.warnings.push(format!(
                "QEMU {version} is untested: if it fails, install QEMU {MIN_MAJOR_VERSION} or later"
            ));
        }
        if !qemu.has_gpu {
            return Err(Failure::new(format!(
                "this QEMU {version} has no vhost-user-gpu-pci device: on Debian, install \
                 {COMMON_PACKAGE} of the same version"
            )));
        }
        Ok(())
    }

    fn add_devices(&mut self, options: &Options, wiring: &Wiring) -> Result<()> {
        match options.last("vga") {
            None => self.add("-vga", "none"),
            Some("none") => {}
            Some(card) => self.warnings.push(format!(
                "`-vga {card}` gives the guest a second display adapter, which vhost-kms does not \
                 show: remove it unless you want both"
            )),
        }
        let gpu = format!("vhost-user-gpu-pci,max_outputs={}", wiring.outputs);
        for (name, socket, device) in [
            ("gpu", &wiring.gpu, &*gpu),
            ("keyboard", &wiring.keyboard, "vhost-user-input-pci"),
            ("tablet", &wiring.tablet, "vhost-user-input-pci"),
        ] {
            self.add(
                "-chardev",
                format!("socket,id=vhost-kms-{name},path={}", escape(socket)?),
            );
            self.add("-device", format!("{device},chardev=vhost-kms-{name}"));
        }
        Ok(())
    }

    /// The last `-display` wins, so ours may follow the user's `none`. A window of theirs stays.
    fn add_display(
        &mut self,
        qemu: &Installation,
        options: &Options,
        wiring: &Wiring,
    ) -> Result<()> {
        let no_hotplug = "so a guest with the stock driver will not notice `plug` and `unplug`";
        match options.display() {
            None | Some("none") if qemu.has_dbus_display => self.add("-display", "dbus,p2p=yes"),
            None | Some("none") => {
                self.add("-display", "none");
                let package = match qemu.major_version() {
                    ..=7 => COMMON_PACKAGE,
                    _ => DBUS_PACKAGE,
                };
                self.warnings.push(format!(
                    "this QEMU has no D-Bus display, {no_hotplug}: on Debian, install \
                     {package} of the same version"
                ));
                return Ok(());
            }
            Some(display)
                if display.starts_with("dbus,") && options::is_on(display, "p2p") == Some(true) => {
            }
            Some(display) => {
                // QEMU refuses this device in a window that has no OpenGL, although we send it 2D.
                let is_window = matches!(
                    options::subject(display, "type").as_deref(),
                    Some("gtk" | "sdl")
                );
                if is_window
                    && !display.starts_with('{')
                    && options::property(display, "gl").is_none()
                {
                    self.add("-display", format!("{display},gl=on"));
                }
                self.warnings.push(format!(
                    "`-display {display}` takes the place of `-display dbus,p2p=yes`, {no_hotplug}"
                ));
                return Ok(());
            }
        }
        if let Some([option, value]) = terminal::default_monitor(options) {
            self.add(option, value);
        }
        let qmp = escape(&wiring.qmp)?;
        self.add(
            "-chardev",
            format!("socket,id=vhost-kms-qmp,path={qmp},server=on,wait=off"),
        );
        self.add("-mon", "chardev=vhost-kms-qmp,mode=control");
        self.uses_qmp = true;
        Ok(())
    }
}

fn refuse_conflicts(options: &Options) -> Result<()> {
    let vnc = options
        .last("vnc")
        .or_else(|| options.last("display")?.strip_prefix("vnc="));
    if let Some(server) = vnc {
        // QEMU counts displays after a host too, where we take a port.
        let display = server
            .split(',')
            .next()
            .and_then(|address| address.rsplit_once(':'));
        let display = display
            .and_then(|(_, number)| number.parse::<u16>().ok())
            .unwrap_or(0);
        return Err(Failure::wrong_usage(format!(
            "QEMU's own VNC server cannot show this device: remove it from QEMU's arguments, and \
             put `--vnc :{display}` before the `--`"
        )));
    }
    if options.has("daemonize") {
        return Err(Failure::wrong_usage(
            "the display ends when QEMU's first process does: remove `-daemonize`, and put \
             `vhost-kms run` in the background instead",
        ));
    }
    Ok(())
}

/// A path as a value in one of QEMU's comma-separated lists.
fn escape(path: &Path) -> Result<String> {
    Ok(launch::path_text(path)?.replace(',', ",,"))
}

#[cfg(test)]
mod tests;
