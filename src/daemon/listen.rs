//! Binding the daemon's Unix sockets.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::net::UnixListener;
use std::path::Path;

use rustix::fs::Mode;
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use vhost_kms_device::Socket;
use vhost_kms_vnc::Address;

use super::activation;
use crate::confine::socket_file::SocketFile;
use crate::control::failure::{Context, Failure, Result};
use crate::control::socket::{MAX_PATH_BYTES, PathState};

const BACKLOG: i32 = 128;

/// The sockets that the daemon has bound, and must remove.
#[derive(Default)]
pub(super) struct SocketFiles(pub(super) Vec<SocketFile>);

impl SocketFiles {
    pub(super) fn listen(&mut self, path: &Path, flag: &str) -> Result<UnixListener> {
        if let Some(listener) = activation::listener_at(path) {
            return Ok(listener);
        }
        let (listener, file) = listen(path, flag)?;
        self.0.push(file);
        Ok(listener)
    }

    /// The server would remove its Unix sockets itself, but cannot from inside the sandbox.
    pub(super) fn adopt(&mut self, vnc: &vhost_kms_vnc::Server) -> Result<()> {
        for endpoint in vnc.endpoints().iter().chain(vnc.web_endpoints()) {
            if let Address::Unix(path) = &endpoint.address {
                self.0.push(SocketFile::at(path).context(path.display())?);
            }
        }
        Ok(())
    }

    pub(super) fn listen_if_given(
        &mut self,
        path: Option<&Path>,
        flag: &str,
    ) -> Result<Option<Socket>> {
        path.map(|path| self.listen(path, flag).map(Socket::from))
            .transpose()
    }
}

/// Listens at `path`, for this user alone. A stale socket is replaced; anything else is refused.
/// `flag` is how the user chooses another path.
fn listen(path: &Path, flag: &str) -> Result<(UnixListener, SocketFile)> {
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
    match PathState::of(path) {
        PathState::LiveSocket => Err(refuse("it is in use by a running program; stop that")),
        PathState::OtherFile => Err(refuse("it exists and is not a socket; remove it")),
        PathState::StaleSocket => fs::remove_file(path)
            .map_err(|error| refuse(&format!("it is a stale socket ({error}); remove it"))),
        PathState::Nothing => Ok(()),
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
