//! The file of a listening socket, which the daemon hands to the privileged helper to remove.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

use serde::{Deserialize, Serialize};

/// The file of a socket that we bound. Dropping it removes the file.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SocketFile {
    path: OsString,
    /// Tells our file from one that has taken its place.
    inode: u64,
}

impl SocketFile {
    /// Takes charge of a socket that was just bound.
    pub(crate) fn at(path: &Path) -> io::Result<Self> {
        Ok(Self {
            inode: fs::symlink_metadata(path)?.ino(),
            path: path.into(),
        })
    }

    /// Leaves the file to another process.
    pub(crate) fn disown(mut self) {
        self.path.clear();
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|file| file.ino() == self.inode) {
            // If this fails, the next daemon replaces the stale file.
            let _ = fs::remove_file(&self.path);
        }
    }
}
