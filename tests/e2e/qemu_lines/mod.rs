//! QEMU command lines as people and tools write them, each with the real QEMU.

mod displays;
mod machines;
mod stand_in;
mod vnc;

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;

use serde_json::{Value, json};
use vhost_kms_harness::{DEADLINE, Process, User, wait_for};

const QEMU: &str = "qemu-system-x86_64";
/// A machine that is paused before its first instruction, with a QMP socket of the user's.
const PAUSED: &str = "-accel tcg -S -nic none -qmp unix:qmp,server=on,wait=off";

/// A VM behind `run`.
struct Vm<'a> {
    user: &'a User,
    run: Process,
    qmp: BufReader<UnixStream>,
}

impl<'a> Vm<'a> {
    /// A paused machine that also has these arguments.
    #[track_caller]
    fn start(user: &'a User, arguments: &str) -> Self {
        let line = format!("run -- {QEMU} {PAUSED} {arguments}");
        Self::of(user, &mut user.command(&line))
    }

    /// Returns once QEMU has made the whole machine, with our device in it.
    #[track_caller]
    fn of(user: &'a User, command: &mut Command) -> Self {
        command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        let mut run = Process::spawn(command.env_remove("GDK_BACKEND"));
        let socket = wait_for("QEMU to listen", || {
            run.assert_running();
            UnixStream::connect(user.path("qmp")).map_err(|error| error.to_string())
        });
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        let qmp = BufReader::new(socket);
        let mut vm = Self { user, run, qmp };
        vm.qmp("qmp_capabilities", json!({}));
        assert_eq!(vm.status()["guest"]["connected"], true);
        vm
    }

    #[track_caller]
    fn qmp(&mut self, command: &str, arguments: Value) -> Value {
        let request = json!({"execute": command, "arguments": arguments}).to_string();
        self.qmp.get_mut().write_all(request.as_bytes()).unwrap();
        for line in (&mut self.qmp).lines() {
            let mut message: Value = serde_json::from_str(&line.unwrap()).unwrap();
            assert!(message["error"].is_null(), "{message}");
            if let Some(result) = message.get_mut("return") {
                return result.take();
            }
        }
        panic!("QEMU has ended");
    }

    #[track_caller]
    fn monitor(&mut self, line: &str) -> String {
        let answer = self.qmp("human-monitor-command", json!({"command-line": line}));
        answer.as_str().unwrap().into()
    }

    #[track_caller]
    fn status(&self) -> Value {
        let output = self.user.run("status --json");
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Lets the machine run until SeaBIOS's text is on our first monitor.
    #[track_caller]
    fn await_firmware(&mut self) {
        self.qmp("cont", json!({}));
        let output = self.user.run("wait 1 --firmware --timeout 120");
        assert!(output.status.success(), "{output:?}");
    }

    #[track_caller]
    fn assert_logs(&self, phrase: &str) {
        let log = self.run.log();
        assert!(log.contains(phrase), "{phrase:?} is not in: {log}");
    }
}

#[track_caller]
fn assert_refused(user: &User, arguments: &str, phrases: &[&str]) {
    let output = user.run(&format!("run --dry-run -- {QEMU} {PAUSED} {arguments}"));
    crate::assert_fails(&output, 2, phrases);
}
