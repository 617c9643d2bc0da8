//! A running `vhost-kms`, and the commands that control it.

use std::ffi::OsString;
use std::io::{self, Write};
use std::net::{Shutdown, SocketAddr};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::{DEADLINE, Picture, Process, binary, wait_for, wait_until};

/// A daemon with its sockets in a directory of its own. Dropping it kills it.
#[derive(Debug)]
pub struct Daemon {
    /// The process, for its id, log, signals and exit status.
    pub process: Process,
    directory: TempDir,
}

impl Daemon {
    /// Runs `serve` with these flags, and returns when it answers.
    /// `{dir}` in a flag stands for the daemon's directory.
    #[track_caller]
    pub fn start(flags: &[&str]) -> Self {
        Self::launch(
            &["serve", "--socket-path", "{dir}/gpu.sock"],
            flags,
            &[],
            &[],
        )
    }

    /// Runs `demo` with these flags.
    #[track_caller]
    pub fn demo(flags: &[&str]) -> Self {
        Self::launch(&["demo"], flags, &[], &[])
    }

    /// Runs `run FLAGS -- LINE`, with the line split at spaces.
    #[track_caller]
    pub fn with_vmm(flags: &[&str], line: &str) -> Self {
        let words = ["--"].into_iter().chain(line.split_whitespace());
        Self::launch(
            &["run"],
            &[flags, &Vec::from_iter(words)].concat(),
            &[],
            &[],
        )
    }

    #[track_caller]
    pub(crate) fn launch(
        subcommand: &[&str],
        flags: &[&str],
        rest: &[OsString],
        environment: &[(OsString, OsString)],
    ) -> Self {
        let directory = tempfile::tempdir().expect("create a directory");
        let path = directory.path().to_str().expect("a UTF-8 path");
        let words = [subcommand, &["--control", "{dir}/control.sock"], flags].concat();
        let process = Process::spawn(
            Command::new(binary())
                .args(words.iter().map(|word| word.replace("{dir}", path)))
                .args(rest)
                .envs(environment.iter().cloned())
                .env("XDG_RUNTIME_DIR", path),
        );
        let mut daemon = Self { process, directory };
        wait_until("the daemon to answer", || {
            daemon.process.assert_running();
            daemon.greet().is_ok_and(|reply| !reply.is_empty())
        });
        daemon
    }

    /// The control socket takes connections long before the daemon is whole, but answers only then.
    /// Reading to the end leaves no connection for a test to count.
    fn greet(&self) -> io::Result<String> {
        let mut socket = UnixStream::connect(self.control_socket())?;
        socket.set_read_timeout(Some(DEADLINE))?;
        socket.write_all(b"{\"method\": \"org.varlink.service.GetInfo\"}\0")?;
        socket.shutdown(Shutdown::Write)?;
        io::read_to_string(socket)
    }

    /// A path in the daemon's directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Where a VMM connects.
    pub fn gpu_socket(&self) -> PathBuf {
        self.path("gpu.sock")
    }

    /// Where commands connect.
    pub fn control_socket(&self) -> PathBuf {
        self.path("control.sock")
    }

    /// `vhost-kms ARGUMENTS`, aimed at this daemon and not yet started.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(binary());
        command
            .args(arguments)
            .env("VHOST_KMS_CONTROL", self.control_socket())
            .stdin(Stdio::null());
        command
    }

    /// Runs a command, which may fail.
    pub fn try_run(&self, arguments: &[&str]) -> Output {
        self.command(arguments).output().expect("start vhost-kms")
    }

    /// Runs a command that must succeed, and returns its standard output.
    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        String::from_utf8(self.stdout_of(arguments)).expect("text on standard output")
    }

    /// What `status --json` prints.
    #[track_caller]
    pub fn status(&self) -> Value {
        serde_json::from_slice(&self.stdout_of(&["status", "--json"])).expect("status is JSON")
    }

    /// Waits until the status has `expected` at a JSON pointer such as `/guest/connected`.
    #[track_caller]
    pub fn await_status(&self, pointer: &str, expected: impl Into<Value>) {
        let expected = expected.into();
        wait_for(&format!("{pointer} to be {expected}"), || {
            match self.status().pointer(pointer) {
                Some(value) if *value == expected => Ok(()),
                other => Err(format!("it is {other:?}")),
            }
        });
    }

    /// What `screenshot ARGUMENTS` writes.
    #[track_caller]
    pub fn screenshot(&self, arguments: &[&str]) -> Picture {
        Picture::from_png(&self.stdout_of(&[&["screenshot", "-o", "-"], arguments].concat()))
    }

    /// The address that the `index`th `--vnc` got. Ask for `127.0.0.1:0`, and the port is a free one.
    #[track_caller]
    pub fn vnc_address(&self, index: usize) -> SocketAddr {
        let status = self.status();
        let address = status["sinks"][index]["address"].as_str();
        address
            .and_then(|text| text.parse().ok())
            .expect("a VNC sink on TCP")
    }

    #[track_caller]
    fn stdout_of(&self, arguments: &[&str]) -> Vec<u8> {
        let output = self.try_run(arguments);
        assert!(
            output.status.success(),
            "vhost-kms {arguments:?}: {}\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }
}
