//! Follows QEMU's events, on a QMP socket that serves nothing else.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::qmp::Qmp;
use super::{AGENT_CHARDEV, ANSWER_TIMEOUT, RunState, VmReport};
use crate::confine::helper::QemuLink;

/// QEMU makes its QMP socket a moment after it has connected to ours.
const CONNECT_PAUSE: Duration = Duration::from_millis(20);

/// Answers the first request on a connection at once, and each later one after QEMU's next event.
#[derive(Debug, Default)]
pub(crate) struct Watcher {
    socket: PathBuf,
    qmp: Option<Qmp>,
}

impl Watcher {
    fn connect(&self) -> io::Result<Qmp> {
        let deadline = Instant::now() + ANSWER_TIMEOUT;
        loop {
            match Qmp::connect(&self.socket, deadline) {
                Err(error) if error.kind() != ErrorKind::TimedOut && Instant::now() < deadline => {
                    thread::sleep(CONNECT_PAUSE);
                }
                outcome => return outcome,
            }
        }
    }
}

impl QemuLink for Watcher {
    type Request = ();

    fn set_sockets(&mut self, qmp: &Path, _: Option<&Path>) {
        self.socket = qmp.into();
    }

    fn serve(&mut self, (): ()) -> io::Result<Value> {
        let (mut qmp, events) = match self.qmp.take() {
            Some(mut qmp) => qmp.await_events().map(|events| (qmp, events))?,
            None => (self.connect()?, Vec::new()),
        };
        qmp.set_deadline(Instant::now() + ANSWER_TIMEOUT);
        let status = qmp.execute("query-status", json!({}))?;
        let chardevs = qmp.execute("query-chardev", json!({}))?;
        let is_agent = |chardev: &&Value| chardev.get("label") == Some(&AGENT_CHARDEV.into());
        let agent = chardevs.as_array().into_iter().flatten().find(is_agent);
        self.qmp = Some(qmp);
        Ok(json!(VmReport {
            run_state: match status.get("status").and_then(Value::as_str) {
                Some("running") => RunState::Running,
                Some("suspended") => RunState::Suspended,
                _ => RunState::Stopped,
            },
            was_reset: events.contains(&"RESET"),
            is_agent_port_open: agent.and_then(|it| it.get("frontend-open")?.as_bool()),
        }))
    }

    fn release_qmp(&mut self) {}
}
