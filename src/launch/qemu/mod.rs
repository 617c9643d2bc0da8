//! What `run` changes in a QEMU command line, given what the user wrote and what that QEMU can do.

mod adapters;
mod installation;
mod keymap;
mod machine;
mod memory;
mod options;
mod readconfig;
mod suspend;
mod terminal;
mod vga;
mod vnc;
mod window;

use std::ffi::OsString;
use std::path::Path;

pub(crate) use installation::Installation;
pub(crate) use window::output;

use crate::control::failure::{Failure, Result};
use crate::daemon::AGENT_CHARDEV;
use crate::launch::{self, DisplaySettings, Wiring};
use options::Options;
use suspend::RootPort;

/// The first release whose `vhost-user-gpu` does not ask for KVM.
const MIN_MAJOR_VERSION: u32 = 8;
/// Options with which QEMU prints something and ends.
const QUERY_OPTIONS: [&str; 5] = ["audio-help", "dump-vmstate", "h", "help", "version"];
/// The Debian package that has the module of `vhost-user-gpu-pci`.
const COMMON_PACKAGE: &str = "qemu-system-common";
/// The one that has the D-Bus display. Debian 12's own QEMU 7.2 has that in [`COMMON_PACKAGE`].
pub(super) const DBUS_PACKAGE: &str = "qemu-system-modules-opengl";
/// The name of the serial port that `spice-vdagent` looks for.
const AGENT_PORT: &str = "com.redhat.spice.0";
const EVENTS_CHARDEV: &str = "vhost-kms-events";

/// The user's arguments as QEMU gets them, and those to put after them.
#[derive(Debug, Default)]
pub(crate) struct Additions {
    pub(crate) user: Vec<OsString>,
    pub(crate) arguments: Vec<String>,
    /// Whether QEMU has the D-Bus display through which a stock guest learns of hotplug.
    pub(crate) has_dbus_display: bool,
    pub(crate) uses_qmp: bool,
    pub(crate) uses_agent: bool,
    pub(crate) warnings: Vec<String>,
}

impl Additions {
    pub(crate) fn plan(qemu: &Installation, user: &[OsString], wiring: &Wiring) -> Result<Self> {
        let mut options = Options::scan(user);
        let mut additions = Self {
            warnings: readconfig::include_files(&mut options),
            ..Self::default()
        };
        additions.check_installation(qemu, &options)?;
        refuse_conflicts(&options)?;
        if wiring.replaces_display {
            adapters::remove(&mut options)?;
        }
        additions.warnings.extend(adapters::warnings(&options));
        let vnc = vnc::Servers::take(&mut options)?;
        let window = window::adapt(&mut options, qemu.desktop)?;
        additions.warnings.extend(window);

        additions.arguments = memory::shared_memory_arguments(&mut options)?;
        additions.warnings.extend(memory::hotplug_advice(&options));
        if let Some(property) = machine::pci_property(&options)? {
            additions.add("-machine", property);
        }
        let root_port = &mut RootPort::new(qemu, &options, wiring);
        additions.add_devices(qemu, &options, wiring, root_port)?;
        if let Some(socket) = &wiring.agent {
            additions.add_agent_port(&options, socket, root_port)?;
        }
        additions.add_servers(&options, &vnc, wiring)?;
        additions.add_display(qemu, &options)?;
        if additions.has_dbus_display || wiring.shows_firmware {
            additions.add_qmp(&options, wiring)?;
        }
        additions.user = options.into_words();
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

    fn add_devices(
        &mut self,
        qemu: &Installation,
        options: &Options,
        wiring: &Wiring,
        root_port: &mut RootPort,
    ) -> Result<()> {
        if !options.has("vga") {
            self.add("-vga", "none");
        }
        let adapter = vga::device(qemu, options, wiring);
        let (gpu, outputs) = (self.add_socket("gpu", &wiring.gpu)?, wiring.outputs);
        let adapter = format!("{adapter},max_outputs={outputs},chardev={gpu}");
        self.add_each_device(root_port.place_adapter(adapter));
        for (name, socket) in [("keyboard", &wiring.keyboard), ("tablet", &wiring.tablet)] {
            let chardev = self.add_socket(name, socket)?;
            self.add("-device", format!("vhost-user-input-pci,chardev={chardev}"));
        }
        Ok(())
    }

    /// Adds a chardev that connects to a socket of ours, and returns its id.
    fn add_socket(&mut self, name: &str, socket: &Path) -> Result<String> {
        let id = format!("vhost-kms-{name}");
        self.add(
            "-chardev",
            format!("socket,id={id},path={}", escape(socket)?),
        );
        Ok(id)
    }

    fn add_each_device(&mut self, devices: Vec<String>) {
        devices.into_iter().for_each(|it| self.add("-device", it));
    }

    fn add_agent_port(
        &mut self,
        options: &Options,
        socket: &Path,
        root_port: &mut RootPort,
    ) -> Result<()> {
        let is_agent_port = |it| options::property(it, "name").as_deref() == Some(AGENT_PORT);
        if options.all("device").any(is_agent_port) {
            self.warnings.push(format!(
                "the line has its own `{AGENT_PORT}` port, so our viewers and `clipboard` cannot \
                 reach the guest's clipboard: remove that device, or put `--no-clipboard` before \
                 the `--`"
            ));
            return Ok(());
        }
        let (id, path) = (AGENT_CHARDEV, escape(socket)?);
        self.add("-chardev", format!("socket,id={id},path={path}"));
        let controller = "virtio-serial-pci,id=vhost-kms-serial,max_ports=2";
        self.add_each_device(root_port.place(controller.into()));
        // QEMU reports the opening and closing only of a port that has an id.
        let port = format!("virtserialport,id={id},bus=vhost-kms-serial.0,name={AGENT_PORT}");
        self.add("-device", format!("{port},chardev={id}"));
        self.uses_agent = true;
        Ok(())
    }

    /// QEMU's own VNC and SPICE servers get a console that is not ours.
    fn add_servers(
        &mut self,
        options: &Options,
        vnc: &vnc::Servers,
        wiring: &Wiring,
    ) -> Result<()> {
        let hides_spice = window::spice_needs_another_console(options);
        if hides_spice || wiring.password.is_some() {
            self.add("-device", adapters::hidden_adapter(options)?);
        }
        if let Some(socket) = &wiring.password {
            self.add("-vnc", vnc.password_server(&escape(socket)?));
        }
        if hides_spice {
            self.add("-spice", format!("display={},head=0", adapters::HIDDEN_ID));
            self.warnings.push(
                "SPICE keeps its other channels, but without `gl=on` it cannot show this adapter: \
                 to see the guest, put `--vnc :0` before the `--` and open http://127.0.0.1:5900"
                    .into(),
            );
        }
        Ok(())
    }

    /// The last `-display` wins, so ours may follow the user's `none`. A window of theirs stays.
    fn add_display(&mut self, qemu: &Installation, options: &Options) -> Result<()> {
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
                self.warnings.push(format!(
                    "`-display {display}` takes the place of `-display dbus,p2p=yes`, {no_hotplug}"
                ));
                return Ok(());
            }
        }
        self.has_dbus_display = true;
        Ok(())
    }

    fn add_qmp(&mut self, options: &Options, wiring: &Wiring) -> Result<()> {
        if let Some([option, value]) = terminal::default_monitor(options) {
            self.add(option, value);
        }
        for (id, socket) in [
            (EVENTS_CHARDEV, &wiring.qmp_events),
            ("vhost-kms-qmp", &wiring.qmp),
        ] {
            let path = escape(socket)?;
            self.add(
                "-chardev",
                format!("socket,id={id},path={path},server=on,wait=off"),
            );
            self.add("-mon", format!("chardev={id},mode=control"));
        }
        self.uses_qmp = true;
        Ok(())
    }
}

pub(super) fn display_settings(
    user: &[OsString],
    replaces_display: bool,
) -> Result<DisplaySettings> {
    let mut options = Options::scan(user);
    // The warnings come with the plan.
    readconfig::include_files(&mut options);
    let mode = adapters::mode(&options).filter(|_| replaces_display);
    if replaces_display {
        adapters::remove(&mut options)?;
    }
    let vnc = vnc::Servers::take(&mut options)?.settings(&options)?;
    Ok(DisplaySettings {
        keymap: keymap::layout(&options).filter(|_| !vnc.listeners.is_empty()),
        vnc,
        mode,
    })
}

/// Whether the arguments only ask QEMU about itself. Managers do that on the machine `none`, too.
pub(super) fn is_query(user: &[OsString]) -> bool {
    let options = Options::scan(user);
    options.asks_for_help()
        || QUERY_OPTIONS.into_iter().any(|name| options.has(name))
        || options.machine_type().as_deref() == Some("none")
}

fn refuse_conflicts(options: &Options) -> Result<()> {
    machine::refuse_migration(options)?;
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
    launch::path_text(path).map(options::escape)
}

#[cfg(test)]
mod tests;
