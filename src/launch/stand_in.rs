//! `vhost-kms-qemu`, for tools that only let their user name the QEMU program. It replaces itself
//! with QEMU for a query, and with `vhost-kms run` for a VM.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::qemu;
use crate::control::failure::{Context, Failure, Result};

const QEMU_VARIABLE: &str = "VHOST_KMS_QEMU";
const CONFIG_VARIABLE: &str = "VHOST_KMS_CONFIG";
const MAIN_PROGRAM: &str = "vhost-kms";
/// Where Red Hat's distributions have their only QEMU.
const RED_HAT_QEMU: &str = "/usr/libexec/qemu-kvm";

/// Returns only if it fails.
pub(crate) fn exec() -> Failure {
    match command() {
        Ok(mut command) => {
            let error = command.exec();
            let program = command.get_program().display();
            Failure::new(format!("cannot start {program}: {error}"))
        }
        Err(failure) => failure,
    }
}

fn command() -> Result<Command> {
    let own_path = env::current_exe().context("cannot find this program's own path")?;
    let mut words = env::args_os();
    let qemu = real_qemu(Path::new(&words.next().unwrap_or_default()), &own_path)?;
    let arguments: Vec<_> = words.collect();
    if qemu::is_query(&arguments) {
        let mut command = Command::new(qemu);
        command.args(arguments);
        return Ok(command);
    }
    let beside = Some(own_path.with_file_name(MAIN_PROGRAM)).filter(|path| path.exists());
    let mut command = Command::new(beside.unwrap_or(MAIN_PROGRAM.into()));
    command.args(["run", "--replace-display"]);
    if let Some(config) = variable(CONFIG_VARIABLE) {
        command.arg("--config").arg(config);
    }
    command.arg("--").arg(qemu).args(arguments);
    Ok(command)
}

fn variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

/// A link to this program may have QEMU's name, so the search passes over such links. Their name
/// then chooses the architecture.
fn real_qemu(called_as: &Path, own_path: &Path) -> Result<PathBuf> {
    let chosen = variable(QEMU_VARIABLE);
    let link = called_as.file_name();
    let link = link.filter(|name| name.as_encoded_bytes().starts_with(b"qemu-system-"));
    let fallback = (chosen.is_none() && link.is_none()).then(|| RED_HAT_QEMU.into());
    let name = chosen
        .or(link.map(OsString::from))
        .unwrap_or_else(|| format!("qemu-system-{}", env::consts::ARCH).into());
    let candidates: Vec<PathBuf> = if name.as_encoded_bytes().contains(&b'/') {
        vec![name.clone().into()]
    } else {
        let folders = env::var_os("PATH").unwrap_or_default();
        let paths = env::split_paths(&folders).map(|folder| folder.join(&name));
        paths.chain(fallback).collect()
    };
    let is_other_program = |path: &PathBuf| {
        fs::canonicalize(path).is_ok_and(|path| path.is_file() && path != own_path)
    };
    candidates.into_iter().find(is_other_program).ok_or_else(|| {
        Failure::new(format!(
            "{} was not found, or is this program itself: {}, or set {QEMU_VARIABLE} to its path",
            name.display(),
            super::installation_advice(&name)
        ))
    })
}
