//! Checks viewers' passwords with a private VNC server of QEMU's.
//!
//! QEMU never reveals its password, which any of its monitors may set, change or expire. So each
//! login gets its challenge from that server, which then judges the viewer's response. The sandbox
//! lets the daemon connect to nothing, so a child process does this and passes on only the
//! challenge, the response and the verdict.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{panic, thread};

use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use rustix::process::{Pid, WaitOptions};
use vhost_kms_vnc::PasswordChecker;
use vmm_sys_util::sock_ctrl_msg::ScmSocket;

use crate::confine::deadline::DeadlineStream;
use crate::confine::sandbox;

/// Logins that are checked at once: twice as many as the VNC server lets wait.
pub(crate) const MAX_LOGINS: usize = 128;
/// How long QEMU may take over a challenge, and again over a verdict.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// The pause between attempts to reach a QEMU that is still starting.
const CONNECT_PAUSE: Duration = Duration::from_millis(50);
/// How long the daemon's exit waits for the child's.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);
const EXIT_POLL: Duration = Duration::from_millis(1);

/// In this version the server chooses the security type.
const RFB_VERSION: &[u8; 12] = b"RFB 003.003\n";
const VNC_AUTHENTICATION: [u8; 4] = 2_u32.to_be_bytes();
const LOGIN_SUCCEEDED: [u8; 4] = [0; 4];
const CHALLENGE_BYTES: usize = 16;

/// The daemon's handle on the child process, which ends when this is dropped.
#[derive(Debug)]
pub(crate) struct PasswordRelay {
    process: Pid,
    logins: UnixStream,
}

impl PasswordRelay {
    /// `server` is where QEMU will listen.
    ///
    /// # Safety
    ///
    /// The process must have no other thread.
    pub(crate) unsafe fn fork(server: &Path, is_sandboxed: bool) -> io::Result<Self> {
        let (logins, theirs) = UnixStream::pair()?;
        logins.set_nonblocking(true)?;
        // SAFETY: with one thread, no lock is held that the child would wait for.
        let forked = unsafe { libc::fork() };
        if forked < 0 {
            return Err(io::Error::last_os_error());
        }
        if let Some(process) = Pid::from_raw(forked) {
            return Ok(Self { process, logins });
        }
        drop(logins);
        // Not even a panic may take the child back into the daemon's code.
        let outcome = panic::catch_unwind(|| serve(&theirs, server, is_sandboxed));
        // SAFETY: the call takes no pointers.
        unsafe { libc::_exit(outcome.is_err().into()) }
    }

    pub(super) fn into_checker(self) -> PasswordChecker {
        Box::new(move |login| self.submit(&login))
    }

    fn submit(&self, login: &UnixStream) -> io::Result<()> {
        self.logins.send_with_fd(&[0_u8][..], login.as_raw_fd())?;
        Ok(())
    }
}

impl Drop for PasswordRelay {
    /// Reaps the child: in a container, nobody else may.
    fn drop(&mut self) {
        // The privileged helper has a copy of the socket, so closing ours would not be noticed.
        let _ = self.logins.shutdown(std::net::Shutdown::Both);
        let deadline = Instant::now() + EXIT_TIMEOUT;
        let wait = || rustix::process::waitpid(Some(self.process), WaitOptions::NOHANG);
        while matches!(wait(), Ok(None)) && Instant::now() < deadline {
            thread::sleep(EXIT_POLL);
        }
    }
}

/// The child's work. Returns when the daemon has gone.
fn serve(logins: &UnixStream, server: &Path, is_sandboxed: bool) {
    // Ctrl-C reaches every process of the group, and QEMU may outlast it.
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
        // SAFETY: no handler is involved.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    // The name only helps a reader of `ps`.
    let _ = rustix::thread::set_name(c"vhost-kms-login");
    if is_sandboxed {
        sandbox::seal_helper();
    }
    let mut threads: Vec<thread::JoinHandle<_>> = Vec::new();
    while let Ok((1, Some(login))) = logins.recv_with_fd(&mut [0]) {
        threads.retain(|thread| !thread.is_finished());
        // A login that is dropped, here or by an error of its thread, is refused.
        if threads.len() < MAX_LOGINS {
            let server = server.to_owned();
            threads.extend(thread::Builder::new().spawn(move || check(login, &server)));
        }
    }
}

fn check(mut login: impl Read + Write, server: &Path) -> io::Result<()> {
    let mut qemu = connect(server)?;
    receive::<{ RFB_VERSION.len() }>(&mut qemu)?;
    qemu.write_all(RFB_VERSION)?;
    if receive(&mut qemu)? != VNC_AUTHENTICATION {
        return Err(ErrorKind::InvalidData.into());
    }
    login.write_all(&receive::<CHALLENGE_BYTES>(&mut qemu)?)?;
    // The VNC server closes its end when the viewer leaves or takes too long.
    let response = receive::<CHALLENGE_BYTES>(&mut login)?;
    qemu.deadline = Instant::now() + ANSWER_TIMEOUT;
    qemu.write_all(&response)?;
    let is_right = receive(&mut qemu)? == LOGIN_SUCCEEDED;
    login.write_all(&[is_right.into()])
}

fn connect(server: &Path) -> io::Result<DeadlineStream> {
    let (family, kind) = (AddressFamily::UNIX, SocketType::STREAM);
    let stream = DeadlineStream {
        socket: rustix::net::socket_with(family, kind, SocketFlags::CLOEXEC, None)?.into(),
        deadline: Instant::now() + ANSWER_TIMEOUT,
    };
    let address = SocketAddrUnix::new(server)?;
    stream.retry(|socket, left| {
        // This also bounds the wait for room in QEMU's backlog.
        socket.set_write_timeout(Some(left))?;
        rustix::net::connect(socket, &address).map_err(|_| {
            thread::sleep(CONNECT_PAUSE);
            ErrorKind::WouldBlock.into()
        })
    })?;
    Ok(stream)
}

fn receive<const N: usize>(from: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    from.read_exact(&mut bytes).map(|()| bytes)
}
