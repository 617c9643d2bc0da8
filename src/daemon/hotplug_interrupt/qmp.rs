//! Hands QEMU's D-Bus display a socket, over QMP.

use std::io::{self, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Instant;

use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use serde_json::{Value, json};
use vmm_sys_util::sock_ctrl_msg::ScmSocket;

use super::link::read_line;
use crate::confine::deadline::DeadlineStream;

const FD_NAME: &str = "vhost-kms-hotplug";

/// Makes `client` a peer of the D-Bus display, and leaves the QMP socket free for others.
pub(super) fn add_display_client(
    path: &Path,
    client: UnixStream,
    deadline: Instant,
) -> io::Result<()> {
    let mut qmp = BufReader::new(connect(path, deadline)?);
    if read_message(&mut qmp)?.get("QMP").is_none() {
        return Err(not_qmp());
    }
    qmp.get_mut()
        .write_all(command("qmp_capabilities", json!({})).as_bytes())?;
    await_reply(&mut qmp)?.map_err(io::Error::other)?;

    let getfd = command("getfd", json!({"fdname": FD_NAME}));
    qmp.get_ref().retry(|socket, left| {
        socket.set_write_timeout(Some(left))?;
        Ok(socket.send_with_fd(getfd.as_bytes(), client.as_raw_fd())?)
    })?;
    await_reply(&mut qmp)?.map_err(io::Error::other)?;

    let arguments = json!({"protocol": "@dbus-display", "fdname": FD_NAME});
    qmp.get_mut()
        .write_all(command("add_client", arguments).as_bytes())?;
    await_reply(&mut qmp)?.map_err(|refusal| {
        io::Error::other(format!(
            "start QEMU with `-display dbus,p2p=yes` (it says: {refusal})"
        ))
    })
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

fn command(name: &str, arguments: Value) -> String {
    format!("{}\n", json!({"execute": name, "arguments": arguments}))
}

/// Skips events. The inner error is QEMU's reason for refusing the command.
fn await_reply(qmp: &mut BufReader<DeadlineStream>) -> io::Result<Result<(), String>> {
    loop {
        let message = read_message(qmp)?;
        if let Some(reason) = message.pointer("/error/desc").and_then(Value::as_str) {
            return Ok(Err(reason.into()));
        }
        if message.get("return").is_some() {
            return Ok(Ok(()));
        }
    }
}

fn read_message(qmp: &mut BufReader<DeadlineStream>) -> io::Result<Value> {
    serde_json::from_str(&read_line(qmp)?).map_err(|_| not_qmp())
}

fn not_qmp() -> io::Error {
    io::Error::other("this is no QMP socket: make one with `-qmp unix:PATH,server=on,wait=off`")
}
