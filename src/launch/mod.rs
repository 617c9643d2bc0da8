//! Which VMM a program is, and the command line that joins it to the daemon.

mod cloud_hypervisor;
pub(crate) mod qemu;
mod query;
pub(crate) mod stand_in;

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::control::failure::{Failure, Result};
use crate::control::instance::Instance;
use crate::daemon::qemu_vnc::QemuVnc;
use query::Query;

/// After a wrapper such as `nice`, a VMM's program is known by how its name starts.
const VMM_NAMES: [&str; 3] = ["qemu-system-", "qemu-kvm", "cloud-hypervisor"];
/// Debian's short name for QEMU, and also the value of `-accel`.
const KVM: &str = "kvm";

/// The daemon's sockets, as the VMM must know them.
#[derive(Debug)]
pub(crate) struct Wiring {
    pub(crate) gpu: PathBuf,
    pub(crate) keyboard: PathBuf,
    pub(crate) tablet: PathBuf,
    /// QEMU listens here, and the daemon connects.
    pub(crate) qmp: PathBuf,
    /// The same, for a connection that only waits for events.
    pub(crate) qmp_events: PathBuf,
    /// `None` if the user wants no clipboard.
    pub(crate) agent: Option<PathBuf>,
    pub(crate) root_port: RootPortPolicy,
    /// Where QEMU's private VNC server listens, if the user's `-vnc` has a password.
    pub(crate) password: Option<PathBuf>,
    pub(crate) outputs: usize,
    pub(crate) shows_firmware: bool,
    /// Whether ours takes the place of the line's own display adapters.
    pub(crate) replaces_display: bool,
}

/// When the adapter goes behind a PCI Express root port, on a machine that can have one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum RootPortPolicy {
    /// Unless that would cost a BIOS its VESA modes
    #[default]
    Auto,
    /// Always
    On,
    /// Never
    Off,
}

/// What the user's arguments ask of the VMM's own display, and so of ours.
#[derive(Debug, Default)]
pub(crate) struct DisplaySettings {
    pub(crate) vnc: QemuVnc,
    /// As `--keymap` takes it.
    pub(crate) keymap: Option<String>,
    /// The first monitor's, as `--monitor` takes it.
    pub(crate) mode: Option<String>,
}

/// How to start the VMM.
#[derive(Debug)]
pub(crate) struct Launch {
    pub(crate) arguments: Vec<OsString>,
    /// Whether the VMM listens on [`Wiring::qmp`] and [`Wiring::qmp_events`].
    pub(crate) uses_qmp: bool,
    /// Whether it connects to [`Wiring::agent`].
    pub(crate) uses_agent: bool,
    pub(crate) has_dbus_display: bool,
    pub(crate) warnings: Vec<String>,
}

/// A VMM's program, and what it says that it can do.
#[derive(Debug)]
pub(crate) enum Vmm {
    Qemu(qemu::Installation),
    CloudHypervisor { version: String, help: String },
}

impl Vmm {
    /// Splits `command` after the VMM's program, and returns the VMM's arguments. A first word is
    /// known by its answers, whatever its name.
    pub(crate) fn find(command: &mut Vec<OsString>) -> Result<(Self, Vec<OsString>)> {
        let first = command.first().cloned().unwrap_or_default();
        let mut vmm = Self::identify(std::slice::from_ref(&first))?;
        let mut length = 1;
        if vmm.is_none()
            && let Some(words) = through_vmm(command)
        {
            length = words.len();
            // A wrapper may choose the program or its libraries, as `env` does, so it is asked first.
            vmm = match Self::identify(words)? {
                None => Self::identify(words.split_at(length - 1).1)?,
                known => known,
            };
        }
        let vmm = vmm.ok_or_else(|| {
            Failure::wrong_usage(format!(
                "{} is neither QEMU nor cloud-hypervisor, and no later word names one: put one of \
                 them after the `--`, or start the VMM yourself beside `vhost-kms serve`",
                first.display()
            ))
        })?;
        Ok((vmm, command.split_off(length.min(command.len()))))
    }

    fn identify(program: &[OsString]) -> Result<Option<Self>> {
        let banner = Query::start(program, &["--version"])?.answer()?;
        let version_after = |name| banner.strip_prefix(name)?.split_whitespace().next();
        Ok(
            if let Some(version) = version_after("QEMU emulator version ") {
                Some(Self::Qemu(qemu::Installation::probe(program, version)?))
            } else if let Some(version) = version_after("cloud-hypervisor ") {
                Some(Self::CloudHypervisor {
                    version: version.into(),
                    help: Query::start(program, &["--help"])?.answer()?,
                })
            } else {
                None
            },
        )
    }

    pub(crate) fn display_settings(
        &self,
        user: &[OsString],
        replaces_display: bool,
    ) -> Result<DisplaySettings> {
        match self {
            Self::Qemu(_) => qemu::display_settings(user, replaces_display),
            Self::CloudHypervisor { .. } => Ok(DisplaySettings::default()),
        }
    }

    /// Completes the user's arguments.
    pub(crate) fn plan(
        &self,
        user: Vec<OsString>,
        wiring: &Wiring,
        instance: &mut Instance,
    ) -> Result<Launch> {
        match self {
            Self::Qemu(qemu) => {
                let additions = qemu::Additions::plan(qemu, &user, wiring)?;
                let added = additions.arguments.into_iter().map(OsString::from);
                Ok(Launch {
                    arguments: additions.user.into_iter().chain(added).collect(),
                    uses_qmp: additions.uses_qmp,
                    uses_agent: additions.uses_agent,
                    has_dbus_display: additions.has_dbus_display,
                    warnings: additions.warnings,
                })
            }
            Self::CloudHypervisor { version, help } => {
                let release = cloud_hypervisor::Release { version, help };
                let plan = cloud_hypervisor::Plan::new(&release, user, wiring, instance)?;
                Ok(Launch {
                    arguments: plan.arguments,
                    uses_qmp: false,
                    uses_agent: false,
                    has_dbus_display: false,
                    warnings: plan.warnings,
                })
            }
        }
    }
}

/// A wrapper's words, up to and including the first that names a VMM.
fn through_vmm(command: &[OsString]) -> Option<&[OsString]> {
    let names_vmm = |(before, word): (&OsString, &OsString)| {
        let name = Path::new(word).file_name().unwrap_or_default();
        let name = name.to_str().unwrap_or_default();
        let is_assignment = word.as_encoded_bytes().contains(&b'=');
        let is_kvm = name == KVM && !before.as_encoded_bytes().ends_with(b"-accel");
        !is_assignment && (is_kvm || VMM_NAMES.iter().any(|start| name.starts_with(start)))
    };
    let mut pairs = command.iter().zip(command.iter().skip(1));
    command.get(..pairs.position(names_vmm)? + 2)
}

/// What to install to get `program`, as far as its name tells.
fn installation_advice(program: &OsStr) -> String {
    let name = Path::new(program).file_name().unwrap_or_default();
    let package = match name.to_str().unwrap_or_default() {
        "qemu-system-x86_64" | "qemu-system-i386" | "kvm" => "qemu-system-x86",
        "qemu-system-aarch64" | "qemu-system-arm" => "qemu-system-arm",
        name if name.starts_with("qemu") => return "install QEMU".into(),
        name if name.starts_with("cloud-hyp") => return "install cloud-hypervisor".into(),
        _ => return "install QEMU or cloud-hypervisor".into(),
    };
    format!(
        "install QEMU (on Debian, {package} and {})",
        qemu::DBUS_PACKAGE
    )
}

/// A path that is to stand inside one of a VMM's arguments.
pub(crate) fn path_text(path: &Path) -> Result<&str> {
    path.to_str().ok_or_else(|| {
        Failure::wrong_usage(format!(
            "{} is not UTF-8: choose another path",
            path.display()
        ))
    })
}
