//! Listening Unix sockets and their files.

use std::ffi::OsString;
use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net::{UnixDatagram, UnixListener};
use std::path::Path;

use rustix::fs::Mode;
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use serde::{Deserialize, Serialize};

use crate::control::failure::{Failure, Result};

/// The longest path that `sockaddr_un` holds with its terminator.
const MAX_PATH_BYTES: usize = 107;
const BACKLOG: i32 = 128;

/// What is at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Occupant {
    Nothing,
    LiveSocket,
    /// A socket whose process has gone.
    StaleSocket,
    OtherFile,
}

impl Occupant {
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

/// Listens at `path`, for this user alone. A stale socket is replaced; anything else is refused.
/// `flag` is how the user chooses another path.
pub(crate) fn listen(path: &Path, flag: &str) -> Result<(UnixListener, SocketFile)> {
    let refuse = |reason: &str| {
        Failure::new(format!(
            "cannot listen at {}: {reason}, or give {flag} another path",
            path.display()
        ))
    };
    if path.as_os_str().len() > MAX_PATH_BYTES {
        return Err(refuse(&format!(
            "a socket's path has at most {MAX_PATH_BYTES} bytes; use a relative one"
        )));
    }
    match Occupant::of(path) {
        Occupant::LiveSocket => Err(refuse("it is in use by a running program; stop that")),
        Occupant::OtherFile => Err(refuse("it exists and is not a socket; remove it")),
        Occupant::StaleSocket => fs::remove_file(path)
            .map_err(|error| refuse(&format!("it is a stale socket ({error}); remove it"))),
        Occupant::Nothing => Ok(()),
    }?;
    bind_privately(path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => refuse("its directory does not exist; create that"),
        _ => refuse(&format!("{error}; check its directory")),
    })
}

fn bind_privately(path: &Path) -> io::Result<(UnixListener, SocketFile)> {
    let socket = rustix::net::socket_with(
        AddressFamily::UNIX,
        SocketType::STREAM,
        SocketFlags::CLOEXEC,
        None,
    )?;
    // Linux gives the file the mode of the socket, so it is never open to others, even briefly.
    rustix::fs::fchmod(&socket, Mode::RUSR | Mode::WUSR)?;
    rustix::net::bind(&socket, &SocketAddrUnix::new(path)?)?;
    let file = SocketFile::at(path)?;
    rustix::net::listen(&socket, BACKLOG)?;
    Ok((socket.into(), file))
}
