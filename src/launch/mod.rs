//! Which VMM a program is, and the command line that joins it to the daemon.

mod cloud_hypervisor;
pub(crate) mod qemu;
mod query;

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::control::failure::{Failure, Result};
use crate::control::instance::Instance;
use query::Query;

/// The daemon's sockets, as the VMM must know them.
#[derive(Debug)]
pub(crate) struct Wiring {
    pub(crate) gpu: PathBuf,
    pub(crate) keyboard: PathBuf,
    pub(crate) tablet: PathBuf,
    /// QEMU listens here, and the daemon connects.
    pub(crate) qmp: PathBuf,
    pub(crate) outputs: usize,
}

/// How to start the VMM.
#[derive(Debug)]
pub(crate) struct Launch {
    pub(crate) arguments: Vec<OsString>,
    /// Whether the VMM listens on [`Wiring::qmp`].
    pub(crate) uses_qmp: bool,
    pub(crate) warnings: Vec<String>,
}

/// A VMM's program, and what it says that it can do.
#[derive(Debug)]
pub(crate) enum Vmm {
    Qemu(qemu::Installation),
    CloudHypervisor { version: String, help: String },
}

impl Vmm {
    /// The program is known by its answers, whatever its name.
    pub(crate) fn identify(program: &OsStr) -> Result<Self> {
        let banner = Query::start(program, &["--version"])?.answer()?;
        let version_after = |name| banner.strip_prefix(name)?.split_whitespace().next();
        if let Some(version) = version_after("QEMU emulator version ") {
            qemu::Installation::probe(program, version).map(Self::Qemu)
        } else if let Some(version) = version_after("cloud-hypervisor ") {
            Ok(Self::CloudHypervisor {
                version: version.into(),
                help: Query::start(program, &["--help"])?.answer()?,
            })
        } else {
            Err(Failure::wrong_usage(format!(
                "{} is neither QEMU nor cloud-hypervisor: put one of them right after the `--`, or \
                 start the VMM yourself beside `vhost-kms serve`",
                program.display()
            )))
        }
    }

    /// Completes the user's arguments.
    pub(crate) fn plan(
        &self,
        mut user: Vec<OsString>,
        wiring: &Wiring,
        instance: &mut Instance,
    ) -> Result<Launch> {
        match self {
            Self::Qemu(qemu) => {
                let additions = qemu::Additions::plan(qemu, &user, wiring)?;
                user.extend(additions.arguments.into_iter().map(OsString::from));
                Ok(Launch {
                    arguments: user,
                    uses_qmp: additions.uses_qmp,
                    warnings: additions.warnings,
                })
            }
            Self::CloudHypervisor { version, help } => {
                let release = cloud_hypervisor::Release { version, help };
                let plan = cloud_hypervisor::Plan::new(&release, user, wiring, instance)?;
                Ok(Launch {
                    arguments: plan.arguments,
                    uses_qmp: false,
                    warnings: plan.warnings,
                })
            }
        }
    }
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
