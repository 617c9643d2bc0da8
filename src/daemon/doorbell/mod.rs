//! Makes QEMU raise the configuration interrupt of `vhost-user-gpu-pci`.
//!
//! That device refuses a backend's own config-change message, so a stock guest would never hear of
//! a new monitor. But QEMU raises the same interrupt when one of its windows changes size, and its
//! D-Bus display lets us claim that one did. The guest then asks us, not QEMU, what is connected.

mod dbus;
mod qmp;

use std::io;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};

use dbus::{Answer, DisplayBus};

use crate::confine::keeper::{DoorbellRequest, Lines};

/// How long QEMU may take over one answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// A ring that fails is tried again, since QMP serves one client at a time.
const RETRY_PAUSE: Duration = Duration::from_millis(500);
const MAX_RETRIES: u32 = 60;
/// How many of QEMU's consoles are tried; those of other display devices may come first.
const MAX_CONSOLES: u32 = 32;

/// A way to interrupt the guest. The keeper has the other end.
#[derive(Clone, Debug)]
pub(crate) struct Doorbell(pub(crate) Arc<Lines>);

/// The way to QEMU, through its QMP socket. It connects on demand, so QEMU may start later, and
/// restart.
#[derive(Debug)]
pub(crate) struct Wire {
    qmp_socket: PathBuf,
    bus: Option<DisplayBus>,
    /// QEMU ignores a window position that it was told last, even by an earlier daemon.
    position: u32,
}

impl Doorbell {
    /// Raises the interrupt. This blocks, for long if QEMU is out of reach.
    pub(crate) fn ring(&self) {
        let Err(error) = self.0.doorbell(DoorbellRequest::Ring) else {
            return;
        };
        tracing::warn!("cannot tell the guest of a monitor change: {error}");
        for _ in 0..MAX_RETRIES {
            thread::sleep(RETRY_PAUSE);
            if self.0.doorbell(DoorbellRequest::Ring).is_ok() {
                break;
            }
        }
    }

    /// Says why ringing cannot work, if so.
    pub(crate) fn check(&self) -> io::Result<()> {
        self.0.doorbell(DoorbellRequest::Check)
    }
}

impl Wire {
    pub(crate) fn new(qmp_socket: &Path) -> Self {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            qmp_socket: qmp_socket.into(),
            bus: None,
            position: since_epoch.as_micros() as u32,
        }
    }

    pub(crate) fn check(&mut self) -> io::Result<()> {
        self.connect().map(drop)
    }

    pub(crate) fn ring(&mut self) -> io::Result<()> {
        // A kept connection may be to a QEMU that has ended since.
        let was_connected = self.bus.is_some();
        self.move_window().or_else(|error| {
            self.bus = None;
            if was_connected {
                self.move_window()
            } else {
                Err(error)
            }
        })
    }

    fn move_window(&mut self) -> io::Result<()> {
        self.position = self.position.wrapping_add(1);
        let position = self.position;
        let bus = self.connect()?;
        for console in 0..MAX_CONSOLES {
            if bus.set_ui_info(console, position)? == Answer::Done {
                return Ok(());
            }
        }
        Err(io::Error::other("QEMU has no console of a virtio GPU"))
    }

    fn connect(&mut self) -> io::Result<&mut DisplayBus> {
        let bus = match self.bus.take() {
            Some(bus) => bus,
            None => open_bus(&self.qmp_socket).map_err(|error| self.explain(&error))?,
        };
        Ok(self.bus.insert(bus))
    }

    fn explain(&self, error: &io::Error) -> io::Error {
        let path = self.qmp_socket.display();
        io::Error::other(match error.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                format!(
                    "QEMU does not answer on {path}: give --qmp a socket that nothing else uses"
                )
            }
            _ => format!("--qmp {path}: {error}"),
        })
    }
}

fn open_bus(qmp_socket: &Path) -> io::Result<DisplayBus> {
    let (ours, theirs) = UnixStream::pair()?;
    qmp::add_display_client(with_timeouts(UnixStream::connect(qmp_socket)?)?, theirs)?;
    DisplayBus::authenticate(with_timeouts(ours)?)
}

fn with_timeouts(socket: UnixStream) -> io::Result<UnixStream> {
    socket.set_read_timeout(Some(ANSWER_TIMEOUT))?;
    socket.set_write_timeout(Some(ANSWER_TIMEOUT))?;
    Ok(socket)
}

/// Reads a line of a text protocol.
fn read_line(reader: &mut impl io::BufRead) -> io::Result<String> {
    use io::{BufRead, Read};
    const MAX_LINE: u64 = 64 << 10;

    let mut line = String::new();
    match reader.take(MAX_LINE).read_line(&mut line)? {
        0 => Err(io::Error::other("QEMU closed the connection")),
        _ => Ok(line),
    }
}
