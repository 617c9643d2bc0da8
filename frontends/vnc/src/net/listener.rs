//! Listening sockets.

use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::{fmt, fs, io};

use super::Link;
use crate::limits::{KEEPALIVE_INTERVAL, MAX_UNAUTHENTICATED};
use crate::{Address, Endpoint, Error};

/// The far end of a connection; a Unix socket's has no address.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer(Option<SocketAddr>);

impl Peer {
    /// What failed logins are counted by. One IPv6 host commonly has a whole /64.
    pub(crate) fn host(self) -> Option<IpAddr> {
        self.0.map(|address| match address.ip().to_canonical() {
            IpAddr::V6(ip) => IpAddr::V6((ip.to_bits() >> 64 << 64).into()),
            ip => ip,
        })
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(address) => address.fmt(f),
            None => f.write_str("unix"),
        }
    }
}

/// Who connects to a listener.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Audience {
    ViewersAndBrowsers,
    Browsers,
}

enum Socket {
    Tcp(TcpListener),
    Unix(UnixListener),
}

pub(crate) struct Listener {
    socket: Socket,
    /// With the port that was really bound.
    pub endpoint: Endpoint,
    pub audience: Audience,
}

impl Listener {
    /// Unless `may_be_public`, an address beyond loopback is refused before it is bound.
    pub(crate) fn bind(
        mut endpoint: Endpoint,
        audience: Audience,
        may_be_public: bool,
    ) -> Result<Self, Error> {
        let address = endpoint.address.clone();
        let failed = |cause| {
            let address = address.clone();
            match audience {
                Audience::ViewersAndBrowsers => Error::Listen { address, cause },
                Audience::Browsers => Error::ListenForBrowsers { address, cause },
            }
        };
        let socket = match &mut endpoint.address {
            Address::Unix(path) => Socket::Unix(bind_unix(path).map_err(failed)?),
            Address::Tcp { host, port } => {
                let resolved = (host.as_str(), *port).to_socket_addrs().map_err(failed)?;
                let resolved: Vec<SocketAddr> = resolved.collect();
                let local = |address: &SocketAddr| address.ip().to_canonical().is_loopback();
                if !may_be_public && !resolved.iter().all(local) {
                    return Err(Error::Unauthenticated(address));
                }
                let socket = TcpListener::bind(&resolved[..]).map_err(failed)?;
                socket.set_nonblocking(true).map_err(failed)?;
                *port = socket.local_addr().map_err(failed)?.port();
                Socket::Tcp(socket)
            }
        };
        Ok(Self {
            socket,
            endpoint,
            audience,
        })
    }

    pub(crate) fn accept(&self) -> io::Result<(Link, Peer)> {
        match &self.socket {
            Socket::Tcp(listener) => {
                let (stream, address) = listener.accept()?;
                stream.set_nonblocking(true)?;
                stream.set_nodelay(true)?;
                probe_while_idle(&stream)?;
                Ok((Link::new(stream), Peer(Some(address))))
            }
            Socket::Unix(listener) => {
                let (stream, _) = listener.accept()?;
                stream.set_nonblocking(true)?;
                Ok((Link::new(stream), Peer(None)))
            }
        }
    }
}

/// Has the kernel notice a peer that lost its network, so that its keys are released.
fn probe_while_idle(stream: &TcpStream) -> io::Result<()> {
    let keepalive = socket2::TcpKeepalive::new()
        .with_time(KEEPALIVE_INTERVAL)
        .with_interval(KEEPALIVE_INTERVAL);
    socket2::SockRef::from(stream).set_tcp_keepalive(&keepalive)
}

/// Replaces a socket that nobody listens on, and lets only this user connect.
fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let is_socket = fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    let refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && UnixStream::connect(path).is_err_and(refused) {
        fs::remove_file(path)?;
    }
    let socket = socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::STREAM, None)?;
    socket.bind(&socket2::SockAddr::unix(path)?)?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o600))?;
    socket.listen(MAX_UNAUTHENTICATED as i32)?;
    socket.set_nonblocking(true)?;
    Ok(OwnedFd::from(socket).into())
}

impl AsRawFd for Listener {
    fn as_raw_fd(&self) -> RawFd {
        match &self.socket {
            Socket::Tcp(listener) => listener.as_raw_fd(),
            Socket::Unix(listener) => listener.as_raw_fd(),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Address::Unix(path) = &self.endpoint.address {
            // Someone else may have removed it already.
            let _ = fs::remove_file(path);
        }
    }
}
