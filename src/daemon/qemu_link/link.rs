//! Carries out the daemon's requests.

use std::fs::File;
use std::io::{self, ErrorKind, Seek};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::Instant;

use rustix::fs::MemfdFlags;
use serde_json::{Value, json};

use super::adapter::Adapter;
use super::display::Display;
use super::input::{self, Mouse};
use super::qmp::Qmp;
use super::{ANSWER_TIMEOUT, Request, no_answer};
use crate::confine::helper::QemuLink;

/// The set of descriptors in QEMU that holds the screendump's memfd. Others count theirs from 0.
const FD_SET: u32 = 0x6b_6d73;

/// It connects on demand, so QEMU may start later, and restart.
#[derive(Debug)]
pub(crate) struct Link {
    qmp_socket: PathBuf,
    gpu_socket: Option<PathBuf>,
    /// The writing end of the screendump's memfd.
    screendump: io::Result<File>,
    session: Option<Session>,
    display: Display,
    mouse: Mouse,
}

/// A QMP connection, and what has been done on it.
#[derive(Debug)]
struct Session {
    qmp: Qmp,
    adapter: Option<Adapter>,
    has_screendump_file: bool,
}

impl Link {
    /// Also returns the reading end of the screendump's memfd.
    pub(crate) fn new() -> io::Result<(Self, File)> {
        let reader = File::from(rustix::fs::memfd_create("screendump", MemfdFlags::CLOEXEC)?);
        // QEMU takes from a set only a descriptor with the very access mode that it asks for.
        let path = format!("/proc/self/fd/{}", reader.as_raw_fd());
        let link = Self {
            qmp_socket: PathBuf::new(),
            gpu_socket: None,
            screendump: File::options().write(true).open(path),
            session: None,
            display: Display::new(),
            mouse: Mouse::default(),
        };
        Ok((link, reader))
    }

    fn attempt(&mut self, request: Request) -> io::Result<Value> {
        let deadline = Instant::now() + ANSWER_TIMEOUT;
        let gpu_socket = self.gpu_socket.as_deref();
        let session = match &mut self.session {
            Some(session) => session,
            none => none.insert(Session {
                qmp: Qmp::connect(&self.qmp_socket, deadline)?,
                adapter: None,
                has_screendump_file: false,
            }),
        };
        session.qmp.set_deadline(deadline);
        Ok(match request {
            Request::ConnectDisplay | Request::RaiseInterrupt => {
                let console = session.adapter(gpu_socket)?.console;
                self.display.connect(&mut session.qmp, console, deadline)?;
                if matches!(request, Request::RaiseInterrupt) {
                    self.display.move_window(console, deadline)?;
                }
                Value::Null
            }
            Request::FindVga => json!(session.adapter(gpu_socket)?.vga(&mut session.qmp)?),
            Request::IsReset => session
                .adapter(gpu_socket)?
                .is_reset(&mut session.qmp)?
                .into(),
            Request::Screendump => {
                let file = self.screendump.as_ref().map_err(|error| {
                    io::Error::other(format!("cannot open a memfd through /proc: {error}"))
                })?;
                let adapter = session.adapter(gpu_socket)?;
                session.screendump(&adapter, file)?
            }
            Request::Input(event) => input::send(&mut session.qmp, &mut self.mouse, event)?,
            Request::HasUnreadInput => input::is_unread(&mut session.qmp)?.into(),
            // QEMU refuses this if the guest has woken meanwhile.
            Request::Wake => session
                .qmp
                .try_execute("system_wakeup", json!({}))?
                .is_ok()
                .into(),
        })
    }

    fn explain(&self, error: &io::Error) -> io::Error {
        match error.kind() {
            ErrorKind::TimedOut => no_answer(&self.qmp_socket),
            _ => io::Error::other(format!("--qmp {}: {error}", self.qmp_socket.display())),
        }
    }
}

impl QemuLink for Link {
    type Request = Request;

    fn set_sockets(&mut self, qmp: &Path, gpu: Option<&Path>) {
        (self.qmp_socket, self.gpu_socket) = (qmp.into(), gpu.map(Into::into));
    }

    fn serve(&mut self, request: Request) -> io::Result<Value> {
        // A kept connection may be to a QEMU that has ended since.
        self.session.take_if(|session| session.qmp.is_closed());
        self.attempt(request).map_err(|error| {
            self.session = None;
            self.explain(&error)
        })
    }

    fn release_qmp(&mut self) {
        self.session = None;
    }
}

impl Session {
    fn adapter(&mut self, gpu_socket: Option<&Path>) -> io::Result<Adapter> {
        let adapter = match self.adapter.take() {
            Some(adapter) => adapter,
            None => Adapter::find(&mut self.qmp, gpu_socket)?,
        };
        Ok(self.adapter.insert(adapter).clone())
    }

    fn screendump(&mut self, adapter: &Adapter, mut file: &File) -> io::Result<Value> {
        if !self.has_screendump_file {
            // An earlier connection may have left its descriptor in the set. If not, this is refused.
            let set = json!({"fdset-id": FD_SET});
            let _ = self.qmp.try_execute("remove-fd", set.clone())?;
            self.qmp.execute_with_fd("add-fd", set, file)?;
            self.has_screendump_file = true;
        }
        // QEMU's copy of the descriptor shares its offset with ours.
        file.rewind()?;
        let filename = format!("/dev/fdset/{FD_SET}");
        let arguments = match (adapter.console, &adapter.id) {
            (0, _) => json!({"filename": filename}),
            (_, Some(id)) => json!({"filename": filename, "device": id}),
            (_, None) => return Err(io::Error::other("give QEMU's vhost-user-vga an `id=`")),
        };
        self.qmp.execute("screendump", arguments)
    }
}
