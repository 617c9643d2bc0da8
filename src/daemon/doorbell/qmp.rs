//! Hands QEMU's D-Bus display a socket, over QMP.

use std::io::{self, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};
use vmm_sys_util::sock_ctrl_msg::ScmSocket;

use super::read_line;

const FD_NAME: &str = "vhost-kms-doorbell";

/// Makes `client` a peer of the D-Bus display, and leaves the QMP socket free for others.
pub(super) fn add_display_client(qmp: UnixStream, client: UnixStream) -> io::Result<()> {
    let mut replies = BufReader::new(&qmp);
    if read_message(&mut replies)?.get("QMP").is_none() {
        return Err(not_qmp());
    }
    (&qmp).write_all(command("qmp_capabilities", json!({})).as_bytes())?;
    await_reply(&mut replies)?.map_err(io::Error::other)?;

    let getfd = command("getfd", json!({"fdname": FD_NAME}));
    qmp.send_with_fd(getfd.as_bytes(), client.as_raw_fd())?;
    await_reply(&mut replies)?.map_err(io::Error::other)?;

    let arguments = json!({"protocol": "@dbus-display", "fdname": FD_NAME});
    (&qmp).write_all(command("add_client", arguments).as_bytes())?;
    await_reply(&mut replies)?.map_err(|refusal| {
        io::Error::other(format!(
            "start QEMU with `-display dbus,p2p=yes` (it says: {refusal})"
        ))
    })
}

fn command(name: &str, arguments: Value) -> String {
    format!("{}\n", json!({"execute": name, "arguments": arguments}))
}

/// Skips events. The inner error is QEMU's reason for refusing the command.
fn await_reply(replies: &mut BufReader<&UnixStream>) -> io::Result<Result<(), String>> {
    loop {
        let message = read_message(replies)?;
        if let Some(reason) = message["error"]["desc"].as_str() {
            return Ok(Err(reason.into()));
        }
        if message.get("return").is_some() {
            return Ok(Ok(()));
        }
    }
}

fn read_message(replies: &mut BufReader<&UnixStream>) -> io::Result<Value> {
    serde_json::from_str(&read_line(replies)?).map_err(|_| not_qmp())
}

fn not_qmp() -> io::Error {
    io::Error::other("this is no QMP socket: make one with `-qmp unix:PATH,server=on,wait=off`")
}
