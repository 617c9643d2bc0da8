//! Just enough of QEMU's machine protocol to run a command.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};

use crate::DEADLINE;

#[derive(Debug)]
pub(super) struct Qmp(BufReader<UnixStream>);

impl Qmp {
    pub(super) fn negotiate(socket: UnixStream) -> io::Result<Self> {
        socket.set_read_timeout(Some(DEADLINE))?;
        let mut qmp = Self(BufReader::new(socket));
        qmp.execute("qmp_capabilities", json!({}))?;
        Ok(qmp)
    }

    pub(super) fn execute(&mut self, command: &str, arguments: Value) -> io::Result<Value> {
        let request = json!({"execute": command, "arguments": arguments});
        self.0.get_mut().write_all(request.to_string().as_bytes())?;
        // The greeting and events come in between.
        for line in self.0.by_ref().lines() {
            let message: Value = serde_json::from_str(&line?)?;
            if let Some(result) = message.get("return") {
                return Ok(result.clone());
            }
            if let Some(error) = message.get("error") {
                return Err(io::Error::other(error.to_string()));
            }
        }
        Err(io::Error::other("QEMU has ended"))
    }
}
