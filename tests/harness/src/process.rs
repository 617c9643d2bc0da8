//! A child process that does not outlive its test.

use std::fs;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;

use tempfile::NamedTempFile;

use crate::wait_for;

/// How much of a log a failing test prints.
const LOG_TAIL_LINES: usize = 60;

/// A running program whose output goes to a log. Dropping it kills the program, and prints the end
/// of the log if the test is failing.
#[derive(Debug)]
pub struct Process {
    name: String,
    child: Child,
    log: NamedTempFile,
}

impl Process {
    /// Starts `command`. The kernel ends it when the calling thread ends.
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        let log = NamedTempFile::new().expect("create a log file");
        let output = || log.as_file().try_clone().expect("share the log file");
        command
            .stdin(Stdio::null())
            .stdout(output())
            .stderr(output());
        // SAFETY: each hook makes one system call, which is safe between fork and exec.
        unsafe { command.pre_exec(die_with_parent).pre_exec(heed_ctrl_c) };
        match command.spawn() {
            Ok(child) => Self { name, child, log },
            Err(error) => panic!("cannot start {name}: {error}; run scripts/setup test"),
        }
    }

    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// All that it has written to standard output and standard error.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).expect("read the log")).into_owned()
    }

    /// Sends it a signal, such as `libc::SIGTERM`.
    pub fn signal(&mut self, signal: i32) {
        self.assert_running();
        // SAFETY: kill takes no pointers, and the id is that of our child, which is not yet reaped.
        unsafe { libc::kill(self.id() as libc::pid_t, signal) };
    }

    /// Fails the test if the program has ended.
    #[track_caller]
    pub fn assert_running(&mut self) {
        if let Some(status) = self.exit_status() {
            panic!("{} ended early: {status}", self.name);
        }
    }

    /// Waits for the program to end.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_for(&format!("{} to end", self.name), || {
            self.exit_status().ok_or_else(|| "it still runs".into())
        })
    }

    fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("ask after a child")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only when the child is already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
        print_if_failing(&self.name, &self.log());
    }
}

fn die_with_parent() -> io::Result<()> {
    // SAFETY: this prctl takes no pointers.
    match unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

pub(crate) fn print_if_failing(title: &str, log: &str) {
    if thread::panicking() {
        let lines: Vec<_> = log.lines().collect();
        let tail = &lines[lines.len().saturating_sub(LOG_TAIL_LINES)..];
        eprintln!("---- {title} ----\n{}", tail.join("\n"));
    }
}

/// A shell starts a background job with SIGINT ignored, and the job's children inherit that.
fn heed_ctrl_c() -> io::Result<()> {
    // SAFETY: no handler is involved.
    unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) };
    Ok(())
}
