//! Each daemon's directory of sockets under the user's runtime directory, and finding them again.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::{env, process};

use tempfile::TempDir;

use crate::control::failure::{Context, Failure, Result};
use crate::control::socket::Occupant;

pub(crate) const CONTROL_SOCKET: &str = "control";
/// Where `run` keeps its view of a snapshot that cloud-hypervisor restores.
pub(crate) const SNAPSHOT_DIRECTORY: &str = "snapshot";

/// Where this daemon keeps the sockets that the user gave no path for. Dropping it removes them.
#[derive(Debug, Default)]
pub(crate) struct Instance {
    /// Made on first use, so that a daemon whose paths are all given needs no runtime directory.
    directory: Option<TempDir>,
}

impl Instance {
    /// The path that the user chose, or else `name` in this instance's directory.
    pub(crate) fn path_or(&mut self, chosen: Option<&Path>, name: &str) -> Result<PathBuf> {
        if let Some(path) = chosen {
            return Ok(path.into());
        }
        let directory = match self.directory.take() {
            Some(directory) => directory,
            None => create_directory()?,
        };
        Ok(self.directory.insert(directory).path().join(name))
    }

    /// Leaves the directory, if there is one, for the caller to remove.
    pub(crate) fn into_directory(self) -> Option<PathBuf> {
        self.directory.map(TempDir::keep)
    }
}

/// A daemon that runs now.
#[derive(Debug)]
pub(crate) struct Running {
    pub(crate) control: PathBuf,
    pub(crate) process: String,
}

/// The user's daemons whose control socket is in the default place.
pub(crate) fn running() -> Result<Vec<Running>> {
    let mut daemons: Vec<_> = surviving_directories(&runtime_directory()?)
        .into_iter()
        .filter_map(|directory| {
            let control = directory.join(CONTROL_SOCKET);
            let (process, _) = directory.file_name()?.to_str()?.split_once('-')?;
            (Occupant::of(&control) == Occupant::LiveSocket).then(|| Running {
                control,
                process: process.into(),
            })
        })
        .collect();
    daemons.sort_by(|a, b| a.control.cmp(&b.control));
    Ok(daemons)
}

fn create_directory() -> Result<TempDir> {
    let parent = runtime_directory()?;
    surviving_directories(&parent);
    tempfile::Builder::new()
        .prefix(&format!("{}-", process::id()))
        .rand_bytes(4)
        .tempdir_in(&parent)
        .context("cannot create a directory for the sockets")
}

/// Lists the instances' directories, after removing those of daemons that were killed.
fn surviving_directories(parent: &Path) -> Vec<PathBuf> {
    let mut directories = entries(parent);
    directories.retain(|directory| {
        let mut files = entries(directory);
        files.retain(|file| !file.ends_with(SNAPSHOT_DIRECTORY));
        // An empty directory belongs to a daemon that is starting.
        let abandoned = !files.is_empty()
            && files
                .iter()
                .all(|file| Occupant::of(file) == Occupant::StaleSocket);
        !(abandoned && fs::remove_dir_all(directory).is_ok())
    });
    directories
}

fn entries(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect()
}

fn runtime_directory() -> Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    // After `su` or `sudo -E` the variable still names another user's directory.
    let session = env::var_os("XDG_RUNTIME_DIR")
        .map(PathBuf::from)
        .filter(|path| path.is_absolute() && fs::metadata(path).is_ok_and(|it| it.uid() == user));
    let directory = match session {
        Some(session) => session.join("vhost-kms"),
        None => env::temp_dir().join(format!("vhost-kms-{user}")),
    };

    let fix = "set XDG_RUNTIME_DIR to a directory of your own";
    let found = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(&directory)
        .and_then(|()| fs::symlink_metadata(&directory))
        .map_err(|error| {
            Failure::new(format!(
                "cannot create {}: {error}; {fix}",
                directory.display()
            ))
        })?;
    if found.is_dir() && found.uid() == user && found.mode() & 0o022 == 0 {
        Ok(directory)
    } else {
        Err(Failure::new(format!(
            "{} is not a directory that only you can write to; remove it, or {fix}",
            directory.display()
        )))
    }
}
