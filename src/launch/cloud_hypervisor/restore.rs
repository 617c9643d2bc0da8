//! `--restore`: joining a VM from a snapshot to a daemon that it has never met.
//!
//! A snapshot names the sockets of the daemon that it was taken with, and cloud-hypervisor has no
//! option to change them. So it is given a directory of links to the snapshot's files, beside a
//! configuration that names our sockets. The snapshot stays as it is, and many VMs may start from it.

use std::fs;
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::arguments::{Arguments, Parameters};
use super::{Device, GPU, INPUT};
use crate::control::failure::{Context, Failure, Result};
use crate::control::instance::{Instance, SNAPSHOT_DIRECTORY};
use crate::launch::path_text;

const CONFIGURATION: &str = "config.json";
const SCHEME: &str = "file://";

/// Points `--restore` at a snapshot whose devices are on our sockets. May return a warning.
pub(super) fn rewire(
    arguments: &mut Arguments,
    ours: &[Device<'_>],
    instance: &mut Instance,
) -> Result<Option<String>> {
    let mut resumes = false;
    arguments.edit("restore", |restore| {
        resumes = restore.is_on("resume") == Some(true);
        let snapshot = source(restore)?;
        let mut configuration = read_configuration(&snapshot)?;
        if move_sockets(&mut configuration, ours)? {
            let view = instance.path_or(None, SNAPSHOT_DIRECTORY)?;
            write_view(&snapshot, &configuration, &view)
                .context(format_args!("cannot link to {}", snapshot.display()))?;
            restore.set("source_url", &format!("{SCHEME}{}", path_text(&view)?));
        }
        Ok(())
    })?;
    Ok((!resumes).then(|| {
        "the VM will be restored paused: add `resume=true` to `--restore`, or resume it through \
         `--api-socket`"
            .into()
    }))
}

fn source(restore: &Parameters) -> Result<PathBuf> {
    let url = restore.get("source_url").unwrap_or_default();
    url.strip_prefix(SCHEME).map(PathBuf::from).ok_or_else(|| {
        Failure::wrong_usage(format!(
            "`--restore {restore}` names no snapshot: write `--restore source_url={SCHEME}DIRECTORY`"
        ))
    })
}

fn read_configuration(snapshot: &Path) -> Result<Value> {
    let file = snapshot.join(CONFIGURATION);
    let not_a_snapshot = format!(
        "{} is not a snapshot of cloud-hypervisor: cannot read its {CONFIGURATION}",
        snapshot.display()
    );
    serde_json::from_slice(&fs::read(file).context(&not_a_snapshot)?).context(&not_a_snapshot)
}

/// Tells whether any socket had to change.
fn move_sockets(configuration: &mut Value, ours: &[Device<'_>]) -> Result<bool> {
    let saved = configuration
        .get_mut("generic_vhost_user")
        .and_then(Value::as_array_mut)
        .map_or(&mut [][..], Vec::as_mut_slice);
    let displays = saved.iter().filter(|it| it["device_type"] == GPU).count();
    let (mut has_display, mut moved) = (false, false);
    for device in saved.iter_mut().filter(|it| it.is_object()) {
        let socket = PathBuf::from(device["socket"].as_str().unwrap_or_default());
        // A VM that was started beside `serve` has ids of the user's choosing.
        let is_this = |ours: &&Device<'_>| {
            device["device_type"] == ours.kind
                && (device["id"] == ours.id
                    || socket == ours.socket
                    || (ours.kind == GPU && displays == 1))
        };
        match ours.iter().find(is_this) {
            Some(ours) => {
                has_display |= ours.kind == GPU;
                moved |= socket != ours.socket;
                device["socket"] = path_text(ours.socket)?.into();
            }
            // cloud-hypervisor would retry that socket for a minute before it gave up.
            None if device["device_type"] == INPUT && !socket.exists() => {
                return Err(Failure::wrong_usage(format!(
                    "the snapshot has an input device on {0}, where nothing listens: put \
                     `--keyboard-socket {0}` or `--tablet-socket {0}` before the `--`",
                    socket.display()
                )));
            }
            None => {}
        }
    }
    match (has_display, displays) {
        (true, _) => Ok(moved),
        (false, 0) => Err(Failure::wrong_usage(
            "the snapshot's VM has no vhost-user display: take a snapshot of one that runs with \
             vhost-kms",
        )),
        (false, _) => Err(Failure::wrong_usage(
            "the snapshot's VM has several displays: name the socket of this one with \
             `--socket-path` before the `--`",
        )),
    }
}

fn write_view(snapshot: &Path, configuration: &Value, view: &Path) -> io::Result<()> {
    fs::create_dir(view)?;
    for entry in fs::read_dir(std::path::absolute(snapshot)?)? {
        let entry = entry?;
        if entry.file_name() != CONFIGURATION {
            symlink(entry.path(), view.join(entry.file_name()))?;
        }
    }
    fs::write(view.join(CONFIGURATION), configuration.to_string())
}
