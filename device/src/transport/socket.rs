//! Where a VMM reaches a device.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};

use rustix::net::{AddressFamily, SocketType, sockopt};

/// A device's vhost-user socket. The caller binds it, and removes its file.
#[derive(Debug)]
#[non_exhaustive]
pub enum Socket {
    /// Serves one VMM after another.
    Listener(UnixListener),
    /// Serves the one VMM at the other end, as libvirt arranges it.
    Connected(UnixStream),
}

impl Socket {
    /// Takes an inherited descriptor of either kind.
    pub fn from_fd(fd: OwnedFd) -> io::Result<Self> {
        let refuse = |reason| Err(io::Error::new(io::ErrorKind::InvalidInput, reason));
        if sockopt::socket_domain(&fd) != Ok(AddressFamily::UNIX)
            || sockopt::socket_type(&fd) != Ok(SocketType::STREAM)
        {
            refuse("the descriptor is not a Unix stream socket")
        } else if sockopt::socket_acceptconn(&fd)? {
            Ok(Self::Listener(fd.into()))
        } else if rustix::net::getpeername(&fd).is_ok() {
            Ok(Self::Connected(fd.into()))
        } else {
            refuse("the socket is neither listening nor connected")
        }
    }
}

impl From<UnixListener> for Socket {
    fn from(listener: UnixListener) -> Self {
        Self::Listener(listener)
    }
}

impl From<UnixStream> for Socket {
    fn from(stream: UnixStream) -> Self {
        Self::Connected(stream)
    }
}
