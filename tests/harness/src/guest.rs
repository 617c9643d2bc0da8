//! A real Linux guest under QEMU, and a shell in it.
//!
//! The guest is `scripts/guest-image`: busybox and the programs of `tests/guest/programs` in an
//! initramfs. The host's `/usr` and `/etc` are mounted read-only, so any program installed on the
//! host runs in the guest too.

mod agent;
mod boot;
mod input;
mod nested;
mod qmp;
mod shell;
mod sleep;

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

pub use boot::{Boot, Driver};
pub use input::{Console, Tablet};
pub use nested::Nest;
pub use shell::Reply;

use crate::process::print_if_failing;
use crate::{DEADLINE, Process, wait_for};
use qmp::Qmp;
use shell::Shell;

/// What the kernel prints when something is wrong with it.
const KERNEL_COMPLAINTS: [&str; 6] = [
    "WARNING:",
    "BUG:",
    "Oops",
    "Call Trace:",
    "*ERROR*",
    "cut here",
];

/// A booted guest. Dropping it ends QEMU.
#[derive(Debug)]
pub struct Guest {
    /// QEMU, unless `vhost-kms run` owns it.
    qemu: Option<Process>,
    /// `None` for a guest of another VMM.
    qmp: Option<Qmp>,
    shell: Shell,
    /// The commands that mount the shared directories.
    mounts: String,
    files: Files,
}

impl Guest {
    /// Runs a shell script that must succeed, and returns its standard output.
    /// It may leave processes in the background.
    #[track_caller]
    pub fn run(&mut self, script: &str) -> String {
        let Reply {
            status,
            stdout,
            stderr,
        } = self.try_run(script);
        assert!(
            status == 0,
            "`{script}` gave status {status} in the guest\n{stdout}{stderr}"
        );
        stdout
    }

    /// Runs a shell script, which may fail.
    #[track_caller]
    pub fn try_run(&mut self, script: &str) -> Reply {
        self.try_run_within(DEADLINE, script)
    }

    /// Runs a shell script that may take up to `limit`.
    #[track_caller]
    pub fn try_run_within(&mut self, limit: Duration, script: &str) -> Reply {
        match self.shell.run(script, limit) {
            Ok(reply) => reply,
            Err(error) => panic!("the guest did not answer `{script}`: {error}"),
        }
    }

    /// Runs a script until it succeeds, and returns its standard output.
    #[track_caller]
    pub fn run_until_success(&mut self, script: &str) -> String {
        wait_for(&format!("`{script}` to succeed"), || {
            match self.try_run(script) {
                Reply {
                    status: 0, stdout, ..
                } => Ok(stdout),
                reply => Err(format!("{reply:?}")),
            }
        })
    }

    /// Ends the process with this id, and waits until it has gone.
    #[track_caller]
    pub fn end(&mut self, process: &str) {
        self.run(&format!("kill {process}"));
        self.await_exit(process);
    }

    /// Waits until the process with this id has gone, and with it its hold on the display.
    ///
    /// Nothing earlier will do: a client that is closing leaves DRM's list of clients first, then
    /// takes its framebuffers down, and only then lets another become master.
    #[track_caller]
    pub fn await_exit(&mut self, process: &str) {
        let id: u32 = process.trim().parse().expect("a process id");
        self.run(&format!("while [ -e /proc/{id} ]; do usleep 10000; done"));
    }

    /// The bytes of a file in the guest.
    #[track_caller]
    pub fn read(&mut self, path: &str) -> Vec<u8> {
        self.run(&format!("cat {path} >/exchange/read"));
        fs::read(self.exchange().join("read")).expect("read the guest's copy")
    }

    /// The host's side of the guest's `/exchange`, where both may write.
    pub fn exchange(&self) -> PathBuf {
        self.files.exchange()
    }

    /// The kernel's log.
    #[track_caller]
    pub fn kernel_log(&mut self) -> String {
        self.run("dmesg")
    }

    /// Fails the test if the kernel has logged a warning, an oops or a DRM error.
    #[track_caller]
    pub fn assert_kernel_is_quiet(&mut self) {
        let log = self.kernel_log();
        let first = KERNEL_COMPLAINTS
            .iter()
            .filter_map(|complaint| log.find(complaint))
            .min();
        if let Some(start) = first {
            panic!("the guest's kernel complained:\n{}", &log[start..]);
        }
    }

    /// Runs a QMP command, such as `stop`, and returns its result.
    #[track_caller]
    pub fn qmp(&mut self, command: &str, arguments: Value) -> Value {
        let qmp = self.qmp.as_mut().expect("a guest of QEMU");
        match qmp.execute(command, arguments) {
            Ok(result) => result,
            Err(error) => panic!("QMP {command}: {error}"),
        }
    }

    /// Reboots from inside, and waits for the new shell.
    #[track_caller]
    pub fn reboot(&mut self) {
        self.restart_by("reboot -f");
    }

    /// Runs a script that starts a new kernel, and waits for the new shell.
    #[track_caller]
    pub fn restart_by(&mut self, script: &str) {
        self.restart_with(script, || {});
    }

    /// Like [`Guest::restart_by`], and calls `meanwhile` before it waits.
    #[track_caller]
    pub fn restart_with(&mut self, script: &str, meanwhile: impl FnOnce()) {
        self.shell.send(script).expect("ask for a restart");
        meanwhile();
        self.await_boot(DEADLINE);
    }

    /// Presses the reset button, and waits for the new shell.
    #[track_caller]
    pub fn reset(&mut self) {
        self.qmp("system_reset", json!({}));
        self.await_boot(DEADLINE);
    }

    /// Powers off from inside, and waits until QEMU has gone.
    #[track_caller]
    pub fn power_off(mut self) {
        self.shell.send("poweroff -f").expect("ask for a power-off");
        self.shell.await_close().expect("QEMU ends");
        if let Some(qemu) = &mut self.qemu {
            assert!(qemu.wait().success(), "QEMU failed");
        }
    }

    #[track_caller]
    fn await_boot(&mut self, limit: Duration) {
        self.shell.await_ready(limit).expect("the guest boots");
        self.run(&self.mounts.clone());
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        if let (None, Some(qmp)) = (&self.qemu, &mut self.qmp) {
            // QEMU may be gone already, or go before it answers.
            let _ = qmp.execute("quit", json!({}));
        }
    }
}

/// The directory that holds a guest's sockets, its console's log and `/exchange`.
#[derive(Debug)]
struct Files(TempDir);

impl Files {
    fn new() -> Self {
        let files = Self(tempfile::tempdir().expect("create a directory"));
        fs::create_dir(files.exchange()).expect("create the exchange directory");
        files
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn exchange(&self) -> PathBuf {
        self.path("exchange")
    }

    fn console(&self) -> PathBuf {
        self.path("console.log")
    }
}

impl Drop for Files {
    fn drop(&mut self) {
        let console = fs::read(self.console()).unwrap_or_default();
        print_if_failing("the guest's console", &String::from_utf8_lossy(&console));
    }
}
