//! Which VMM a program is, and the command line that joins it to the daemon.

mod cloud_hypervisor;
pub(crate) mod qemu;

use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::control::failure::{Context, Failure, Result};
use crate::control::instance::Instance;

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
    /// The program and all of its arguments.
    pub(crate) command: Vec<OsString>,
    /// Whether the VMM listens on [`Wiring::qmp`].
    pub(crate) uses_qmp: bool,
    pub(crate) warnings: Vec<String>,
}

impl Launch {
    /// Completes the user's `command`. Its program is known by its answers, whatever its name.
    pub(crate) fn plan(
        mut command: Vec<OsString>,
        wiring: &Wiring,
        instance: &mut Instance,
    ) -> Result<Self> {
        let user = command.split_off(1);
        let program = &command[0];
        let banner = answer(ask(program, &["--version"])?)?;
        let version_after = |name| banner.strip_prefix(name)?.split_whitespace().next();

        if let Some(version) = version_after("QEMU emulator version ") {
            let qemu = qemu::Installation::probe(program, version)?;
            let additions = qemu::Additions::plan(&qemu, &user, wiring)?;
            command.extend(user);
            command.extend(additions.arguments.into_iter().map(OsString::from));
            Ok(Self {
                command,
                uses_qmp: additions.uses_qmp,
                warnings: additions.warnings,
            })
        } else if let Some(version) = version_after("cloud-hypervisor ") {
            let release = cloud_hypervisor::Release {
                version,
                help: &answer(ask(program, &["--help"])?)?,
            };
            let plan = cloud_hypervisor::Plan::new(&release, user, wiring, instance)?;
            command.extend(plan.arguments);
            Ok(Self {
                command,
                uses_qmp: false,
                warnings: plan.warnings,
            })
        } else {
            Err(Failure::wrong_usage(format!(
                "{} is neither QEMU nor cloud-hypervisor: put one of them right after the `--`, or \
                 start the VMM yourself beside `vhost-kms serve`",
                program.display()
            )))
        }
    }
}

/// Starts `program` with arguments that make it print something and end.
pub(crate) fn ask(program: &OsStr, question: &[&str]) -> Result<Child> {
    Command::new(program)
        .args(question)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .map_err(|error| match error.kind() {
            ErrorKind::NotFound => Failure::new(format!(
                "{} was not found: install QEMU or cloud-hypervisor, or give its full path",
                program.display()
            )),
            _ => Failure::new(format!("cannot start {}: {error}", program.display())),
        })
}

pub(crate) fn answer(question: Child) -> Result<String> {
    let output = question
        .wait_with_output()
        .context("cannot read the VMM's answer")?;
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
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
