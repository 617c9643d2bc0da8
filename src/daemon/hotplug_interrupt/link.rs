//! The connection to QEMU's D-Bus display. This runs in the privileged helper.

use std::io::{self, BufRead, ErrorKind, Read};
use std::ops::Range;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::dbus::DisplayBus;
use super::{no_answer, qmp};
use crate::confine::deadline::DeadlineStream;
use crate::confine::helper::QemuLink;

/// How long QEMU may take over one attempt, from the connection to its last answer.
pub(super) const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How many of QEMU's consoles are tried; those of other display devices may come first.
const MAX_CONSOLES: u32 = 32;
/// How the label of a console of ours starts, unless the device has an id.
const OUR_LABEL: &str = "vhost-user-";
const MAX_LINE_BYTES: u64 = 64 << 10;

/// It connects on demand, so QEMU may start later, and restart.
#[derive(Debug)]
pub(crate) struct DisplayLink {
    qmp_socket: PathBuf,
    bus: Option<DisplayBus>,
    /// QEMU ignores a window position that equals the last one, even that of an earlier daemon.
    position: u32,
}

impl QemuLink for DisplayLink {
    fn new(qmp_socket: &Path) -> Self {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            qmp_socket: qmp_socket.into(),
            bus: None,
            position: since_epoch.as_micros() as u32,
        }
    }

    fn connect(&mut self) -> io::Result<()> {
        let connected = self.bus(Instant::now() + ANSWER_TIMEOUT).map(drop);
        connected.map_err(|error| self.explain(&error))
    }

    fn raise_interrupt(&mut self) -> io::Result<()> {
        // A kept connection may be to a QEMU that has ended since.
        if self.bus.is_some() && self.move_window().is_ok() {
            return Ok(());
        }
        self.bus = None;
        self.move_window().map_err(|error| {
            self.bus = None;
            self.explain(&error)
        })
    }
}

impl DisplayLink {
    fn move_window(&mut self) -> io::Result<()> {
        self.position = self.position.wrapping_add(1);
        let (position, deadline) = (self.position, Instant::now() + ANSWER_TIMEOUT);
        let bus = self.bus(deadline)?;
        for console in candidate_consoles(bus, deadline)? {
            if bus.set_ui_info(console, position, deadline)? {
                return Ok(());
            }
        }
        Err(io::Error::other("QEMU has no console of a virtio GPU"))
    }

    fn bus(&mut self, deadline: Instant) -> io::Result<&mut DisplayBus> {
        let bus = match self.bus.take() {
            Some(bus) => bus,
            None => {
                let (socket, theirs) = UnixStream::pair()?;
                qmp::add_display_client(&self.qmp_socket, theirs, deadline)?;
                DisplayBus::authenticate(DeadlineStream { socket, deadline })?
            }
        };
        Ok(self.bus.insert(bus))
    }

    fn explain(&self, error: &io::Error) -> io::Error {
        match error.kind() {
            ErrorKind::TimedOut => no_answer(&self.qmp_socket),
            _ => io::Error::other(format!("--qmp {}: {error}", self.qmp_socket.display())),
        }
    }
}

/// Our device's console if its label shows which that is, and else all of them. A window size that
/// went to another virtio GPU would change that one's monitor, and raise no interrupt on ours.
fn candidate_consoles(bus: &mut DisplayBus, deadline: Instant) -> io::Result<Range<u32>> {
    for console in 0..MAX_CONSOLES {
        match bus.label(console, deadline)? {
            Some(label) if label.starts_with(OUR_LABEL) => return Ok(console..console + 1),
            Some(_) => {}
            None => break,
        }
    }
    Ok(0..MAX_CONSOLES)
}

/// Reads a line of a text protocol.
pub(super) fn read_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    match reader.take(MAX_LINE_BYTES).read_line(&mut line)? {
        0 => Err(io::Error::other("QEMU closed the connection")),
        _ => Ok(line),
    }
}
