//! Each daemon's directory of sockets under the user's runtime directory, and finding them again.

use std::fmt::Display;
use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::{env, process};

use tempfile::TempDir;

use crate::control::failure::{Failure, Result};
use crate::control::socket::{MAX_PATH_BYTES, PathState};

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
    let mut daemons: Vec<_> = surviving_directories(&RuntimeDirectory::open()?.path)
        .into_iter()
        .filter_map(|directory| {
            let control = directory.join(CONTROL_SOCKET);
            let (process, _) = directory.file_name()?.to_str()?.split_once('-')?;
            (PathState::of(&control) == PathState::LiveSocket).then(|| Running {
                control,
                process: process.into(),
            })
        })
        .collect();
    daemons.sort_by(|a, b| a.control.cmp(&b.control));
    Ok(daemons)
}

fn create_directory() -> Result<TempDir> {
    let parent = RuntimeDirectory::open()?;
    surviving_directories(&parent.path);
    let directory = tempfile::Builder::new()
        .prefix(&format!("{}-", process::id()))
        .rand_bytes(4)
        .tempdir_in(&parent.path)
        .map_err(|error| parent.failure(error))?;
    if directory.path().join(CONTROL_SOCKET).as_os_str().len() > MAX_PATH_BYTES {
        let cause = format!("a socket's path has at most {MAX_PATH_BYTES} bytes");
        return Err(parent.failure(cause));
    }
    Ok(directory)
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
                .all(|file| PathState::of(file) == PathState::StaleSocket);
        !(abandoned && fs::remove_dir_all(directory).is_ok())
    });
    directories
}

fn entries(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect()
}

/// The directory that holds those of all the user's daemons.
struct RuntimeDirectory {
    path: PathBuf,
    /// The environment variable that chose it, if one did.
    variable: Option<&'static str>,
}

impl RuntimeDirectory {
    fn open() -> Result<Self> {
        let user = rustix::process::geteuid().as_raw();
        // After `su` or `sudo -E` the variable still names another user's directory.
        let is_ours = |path: &PathBuf| fs::metadata(path).is_ok_and(|it| it.uid() == user);
        let session = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
        let temporary = env::var_os("TMPDIR").filter(|path| !path.is_empty());
        let directory = match session.filter(|path| path.is_absolute() && is_ours(path)) {
            Some(session) => Self {
                path: session.join("vhost-kms"),
                variable: Some("XDG_RUNTIME_DIR"),
            },
            None => Self {
                variable: temporary.is_some().then_some("TMPDIR"),
                path: PathBuf::from(temporary.unwrap_or("/tmp".into()))
                    .join(format!("vhost-kms-{user}")),
            },
        };
        let found = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&directory.path)
            .and_then(|()| fs::symlink_metadata(&directory.path))
            .map_err(|error| directory.failure(error))?;
        if found.is_dir() && found.uid() == user && found.mode() & 0o022 == 0 {
            Ok(directory)
        } else {
            Err(directory.failure("it is not a directory that only you can write to, so remove it"))
        }
    }

    fn failure(&self, cause: impl Display) -> Failure {
        let fix = match self.variable {
            Some(variable) => format!("That place comes from {variable}: set it to"),
            None => "Set XDG_RUNTIME_DIR or TMPDIR to".into(),
        };
        Failure::new(format!(
            "cannot keep sockets in {}: {cause}. {fix} a writable directory of your own",
            self.path.display()
        ))
    }
}
