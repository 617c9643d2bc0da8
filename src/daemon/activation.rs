//! Socket activation: listening sockets that a service manager bound, as `sd_listen_fds` describes.
//!
//! They are matched to our flags by their paths, so one command line works with them and without.

use std::ffi::OsStr;
use std::os::fd::{BorrowedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::{env, fs, process};

use rustix::net::{SocketAddrUnix, SocketType, sockopt};

const FIRST_DESCRIPTOR: RawFd = 3;

/// The socket that was passed to us for `path`, if one was.
pub(crate) fn listener_at(path: &Path) -> Option<UnixListener> {
    let count = passed_count()?;
    let wanted = fs::canonicalize(path).ok()?;
    (FIRST_DESCRIPTOR..).take(count.into()).find_map(|fd| {
        // SAFETY: this call takes no pointer, and on a closed descriptor it only fails.
        if unsafe { libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC) } < 0 {
            return None;
        }
        // SAFETY: it is open, and nothing closes a descriptor that we were started with.
        let socket = unsafe { BorrowedFd::borrow_raw(fd) };
        if listening_path(socket)? != wanted {
            return None;
        }
        let listener = UnixListener::from(socket.try_clone_to_owned().ok()?);
        // A unit may ask for non-blocking sockets; those that we bind are not.
        listener.set_nonblocking(false).ok()?;
        Some(listener)
    })
}

fn passed_count() -> Option<u16> {
    // A child inherits the variables, but the descriptors are only for the process in LISTEN_PID.
    let recipient: u32 = env::var("LISTEN_PID").ok()?.parse().ok()?;
    let count = env::var("LISTEN_FDS").ok()?.parse().ok()?;
    (recipient == process::id()).then_some(count)
}

fn listening_path(socket: BorrowedFd<'_>) -> Option<PathBuf> {
    if sockopt::socket_type(socket).ok()? != SocketType::STREAM
        || !sockopt::socket_acceptconn(socket).ok()?
    {
        return None;
    }
    let address = SocketAddrUnix::try_from(rustix::net::getsockname(socket).ok()?).ok()?;
    fs::canonicalize(OsStr::from_bytes(address.path_bytes()?)).ok()
}
