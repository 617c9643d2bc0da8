//! A QMP client.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use serde_json::{Value, json};
use vmm_sys_util::sock_ctrl_msg::ScmSocket;

use crate::confine::deadline::{DeadlineStream, FOREVER};

const MAX_LINE_BYTES: u64 = 64 << 10;
/// The events that change what a [`VmReport`](super::VmReport) says.
const EVENTS: [&str; 6] = [
    "RESET",
    "RESUME",
    "STOP",
    "SUSPEND",
    "VSERPORT_CHANGE",
    "WAKEUP",
];

/// A command's result, or QEMU's reason for refusing it.
type Reply = Result<Value, String>;

#[derive(Debug)]
pub(super) struct Qmp {
    stream: BufReader<DeadlineStream>,
    /// The id of the last command. QEMU may send a new client the reply that an earlier one gave up
    /// on, so ids do not start at a fixed number.
    id: u64,
    /// Which of [`EVENTS`] have come since they were last taken.
    events: Vec<&'static str>,
}

impl Qmp {
    pub(super) fn connect(path: &Path, deadline: Instant) -> io::Result<Self> {
        let mut qmp = Self {
            stream: BufReader::new(connect(path, deadline)?),
            id: std::time::UNIX_EPOCH
                .elapsed()
                .unwrap_or_default()
                .as_micros() as u64,
            events: Vec::new(),
        };
        while qmp.read_message()?.get("QMP").is_none() {}
        qmp.execute("qmp_capabilities", json!({}))?;
        Ok(qmp)
    }

    pub(super) fn set_deadline(&mut self, deadline: Instant) {
        self.stream.get_mut().deadline = deadline;
    }

    /// Waits, with no deadline, until one of [`EVENTS`] has come.
    pub(super) fn await_events(&mut self) -> io::Result<Vec<&'static str>> {
        self.set_deadline(Instant::now() + FOREVER);
        while self.events.is_empty() {
            self.read_message()?;
        }
        Ok(std::mem::take(&mut self.events))
    }

    /// This never blocks.
    pub(super) fn is_closed(&self) -> bool {
        // With no flags, only a hang-up or an error is reported.
        let mut socket = [PollFd::new(
            &self.stream.get_ref().socket,
            PollFlags::empty(),
        )];
        poll(&mut socket, Some(&Timespec::default())) == Ok(1)
    }

    /// The id of the process that made the socket; `None` if it is in another PID namespace.
    pub(super) fn process(&self) -> Option<i32> {
        let mut peer = libc::ucred {
            pid: 0,
            uid: 0,
            gid: 0,
        };
        let mut size = size_of_val(&peer) as libc::socklen_t;
        let (socket, value) = (self.stream.get_ref().socket.as_raw_fd(), &raw mut peer);
        // SAFETY: `value` points to `size` writable bytes. rustix's call cannot return a pid of 0.
        let status = unsafe {
            libc::getsockopt(
                socket,
                libc::SOL_SOCKET,
                libc::SO_PEERCRED,
                value.cast(),
                &mut size,
            )
        };
        (status == 0 && peer.pid > 0).then_some(peer.pid)
    }

    pub(super) fn execute(&mut self, name: &str, arguments: Value) -> io::Result<Value> {
        self.try_execute(name, arguments)?.map_err(io::Error::other)
    }

    pub(super) fn try_execute(&mut self, name: &str, arguments: Value) -> io::Result<Reply> {
        let command = self.command(name, arguments);
        self.stream.get_mut().write_all(command.as_bytes())?;
        self.await_reply()
    }

    pub(super) fn execute_with_fd(
        &mut self,
        name: &str,
        arguments: Value,
        descriptor: &impl AsRawFd,
    ) -> io::Result<Value> {
        let command = self.command(name, arguments);
        self.stream.get_ref().retry(|socket, left| {
            socket.set_write_timeout(Some(left))?;
            Ok(socket.send_with_fd(command.as_bytes(), descriptor.as_raw_fd())?)
        })?;
        self.await_reply()?.map_err(io::Error::other)
    }

    /// `None` if there is no such object, or it has no such property.
    pub(super) fn property(&mut self, object: &str, name: &str) -> io::Result<Option<Value>> {
        let arguments = json!({"path": object, "property": name});
        Ok(self.try_execute("qom-get", arguments)?.ok())
    }

    pub(super) fn text_property(&mut self, object: &str, name: &str) -> io::Result<Option<String>> {
        let value = self.property(object, name)?;
        Ok(value.and_then(|value| value.as_str().map(Into::into)))
    }

    fn command(&mut self, name: &str, arguments: Value) -> String {
        self.id += 1;
        let command = json!({"execute": name, "arguments": arguments, "id": self.id});
        format!("{command}\n")
    }

    /// Skips events, and replies to earlier commands.
    fn await_reply(&mut self) -> io::Result<Reply> {
        loop {
            let mut message = self.read_message()?;
            if message.get("id") == Some(&self.id.into()) {
                let result = message.get_mut("return").map(Value::take);
                let reason = message.pointer("/error/desc").and_then(Value::as_str);
                return Ok(result.ok_or_else(|| reason.unwrap_or_default().into()));
            }
        }
    }

    fn read_message(&mut self) -> io::Result<Value> {
        let message: Value = serde_json::from_str(&read_line(&mut self.stream)?).map_err(|_| {
            io::Error::other(
                "this is no QMP socket: make one with `-qmp unix:PATH,server=on,wait=off`",
            )
        })?;
        let name = message.get("event").and_then(Value::as_str);
        let event = EVENTS.into_iter().find(|&known| Some(known) == name);
        self.events
            .extend(event.filter(|it| !self.events.contains(it)));
        Ok(message)
    }
}

/// `connect` blocks while the listener's backlog is full, as that of a stopped QEMU soon is. The
/// socket's write timeout bounds that wait too.
fn connect(path: &Path, deadline: Instant) -> io::Result<DeadlineStream> {
    let (family, kind) = (AddressFamily::UNIX, SocketType::STREAM);
    let socket = rustix::net::socket_with(family, kind, SocketFlags::CLOEXEC, None)?.into();
    let (stream, address) = (
        DeadlineStream { socket, deadline },
        SocketAddrUnix::new(path)?,
    );
    stream.retry(|socket, left| {
        socket.set_write_timeout(Some(left))?;
        Ok(rustix::net::connect(socket, &address)?)
    })?;
    Ok(stream)
}

/// Reads a line of a text protocol.
pub(super) fn read_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    match reader.take(MAX_LINE_BYTES).read_line(&mut line)? {
        0 => Err(io::Error::other("QEMU closed the connection")),
        _ => Ok(line),
    }
}
