//! Telling a Unix socket that is in use from one that was left behind.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixDatagram;
use std::path::Path;

/// The longest path that `sockaddr_un` holds with its terminator.
pub(crate) const MAX_PATH_BYTES: usize = 107;

/// What is at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PathState {
    Nothing,
    LiveSocket,
    /// A socket whose process has gone.
    StaleSocket,
    OtherFile,
}

impl PathState {
    pub(crate) fn of(path: &Path) -> Self {
        match fs::symlink_metadata(path) {
            Err(_) => Self::Nothing,
            Ok(file) if !file.file_type().is_socket() => Self::OtherFile,
            // A live stream socket refuses a datagram peer for its type, without its owner noticing.
            // A real connection would look like a VMM to another daemon.
            Ok(_) => match UnixDatagram::unbound().and_then(|probe| probe.connect(path)) {
                Err(error) if error.kind() == ErrorKind::ConnectionRefused => Self::StaleSocket,
                _ => Self::LiveSocket,
            },
        }
    }
}
