//! Asking a QEMU program what it can do.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::process::{Child, Command, Stdio};

use crate::failure::{Context, Failure, Result};

#[derive(Debug)]
pub(crate) struct Installation {
    pub(super) version: String,
    pub(super) has_gpu: bool,
    pub(super) has_dbus_display: bool,
}

impl Installation {
    pub(crate) fn probe(program: &OsStr) -> Result<Self> {
        let banner = answer(ask(program, &["--version"])?)?;
        let version = banner
            .strip_prefix("QEMU emulator version ")
            .and_then(|rest| rest.split_whitespace().next())
            .ok_or_else(|| {
                Failure::wrong_usage(format!(
                    "{} is not QEMU: put qemu-system-x86_64 or its like right after the `--`, or \
                     start the VMM yourself beside `vhost-kms serve`",
                    program.display()
                ))
            })?;
        // Each loads all of QEMU's modules, so they run side by side.
        let devices = ask(program, &["-device", "help"])?;
        let displays = ask(program, &["-display", "help"])?;
        Ok(Self {
            version: version.into(),
            has_gpu: answer(devices)?.contains("\"vhost-user-gpu-pci\""),
            has_dbus_display: answer(displays)?.lines().any(|line| line == "dbus"),
        })
    }

    pub(super) fn major_version(&self) -> u32 {
        self.version
            .split('.')
            .next()
            .and_then(|major| major.parse().ok())
            .unwrap_or(0)
    }
}

fn ask(program: &OsStr, question: &[&str]) -> Result<Child> {
    Command::new(program)
        .args(question)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .map_err(|error| match error.kind() {
            ErrorKind::NotFound => Failure::new(format!(
                "{} was not found: install QEMU, or give its full path",
                program.display()
            )),
            _ => Failure::new(format!("cannot start {}: {error}", program.display())),
        })
}

fn answer(question: Child) -> Result<String> {
    let output = question
        .wait_with_output()
        .context("cannot read QEMU's answer")?;
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
