//! Our use of QEMU's private D-Bus display.
//!
//! That display has one client at a time, and a new one cuts off the last. So we connect only if
//! nobody else has, and do not come back once somebody has taken our place.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::net::UnixStream;
use std::time::{Instant, SystemTime};

use serde_json::json;

use super::dbus::DisplayBus;
use super::qmp::Qmp;
use crate::confine::deadline::DeadlineStream;

const FD_NAME: &str = "vhost-kms-hotplug";
/// GLib starts a thread of this name with the first D-Bus connection of a process.
const DBUS_THREAD: &str = "gdbus";

#[derive(Debug)]
pub(super) struct Display {
    bus: Option<DisplayBus>,
    /// The process id of the QEMU whose last client we are, as far as we know.
    client_of: Option<i32>,
    /// QEMU ignores a window position that equals the last one, even that of an earlier daemon.
    position: u32,
}

impl Display {
    pub(super) fn new() -> Self {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            bus: None,
            client_of: None,
            position: since_epoch.as_micros() as u32,
        }
    }

    /// Makes sure of a connection on which `console` answers.
    pub(super) fn connect(
        &mut self,
        qmp: &mut Qmp,
        console: u32,
        deadline: Instant,
    ) -> io::Result<()> {
        if let Some(mut bus) = self.bus.take() {
            match bus.has_console(console, deadline) {
                Ok(true) => {
                    self.bus = Some(bus);
                    return Ok(());
                }
                Err(error) if error.kind() == ErrorKind::TimedOut => return Err(error),
                // That QEMU has ended, or has another client now.
                Ok(false) | Err(_) => self.client_of = None,
            }
        }
        let qemu = qmp.process();
        if self.client_of != qemu && qemu.is_some_and(has_had_client) && is_private(qmp)? {
            return Err(io::Error::other(
                "another program has connected to QEMU's D-Bus display, which has room for one: \
                 leave that display to vhost-kms, or use the virtio_kms driver",
            ));
        }
        let (socket, theirs) = UnixStream::pair()?;
        qmp.execute_with_fd("getfd", json!({"fdname": FD_NAME}), &theirs)?;
        drop(theirs);
        self.client_of = qemu;
        let arguments = json!({"protocol": "@dbus-display", "fdname": FD_NAME});
        if let Err(refusal) = qmp.try_execute("add_client", arguments)? {
            return Err(io::Error::other(format!(
                "start QEMU with `-display dbus,p2p=yes` (it says: {refusal})"
            )));
        }
        let socket = DeadlineStream { socket, deadline };
        self.bus = Some(DisplayBus::authenticate(socket)?);
        Ok(())
    }

    /// Claims that the console's window has moved, at which QEMU interrupts the guest.
    pub(super) fn move_window(&mut self, console: u32, deadline: Instant) -> io::Result<()> {
        let mut bus = self.bus.take().ok_or(ErrorKind::NotConnected)?;
        self.position = self.position.wrapping_add(1);
        let is_taken = bus.set_ui_info(console, self.position, deadline)?;
        self.bus = Some(bus);
        let refusal = || io::Error::other("QEMU takes no window size for the device");
        is_taken.then_some(()).ok_or_else(refusal)
    }
}

fn is_private(qmp: &mut Qmp) -> io::Result<bool> {
    Ok(qmp.property("/objects/dbus-display", "p2p")? == Some(true.into()))
}

/// QMP does not tell. False if the process cannot be seen, as from another container.
fn has_had_client(qemu: i32) -> bool {
    let threads = fs::read_dir(format!("/proc/{qemu}/task"));
    threads.into_iter().flatten().flatten().any(|thread| {
        fs::read_to_string(thread.path().join("comm")).is_ok_and(|it| it.trim_end() == DBUS_THREAD)
    })
}
