//! The sandbox, seen from inside the real daemon: `sandbox-probe.c` tries what it should deny.

use std::collections::BTreeMap;
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{env, fs, io};

use libc::{EACCES, EPERM};
use rustix::process::{Signal, kill_process};
use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};
use serde_json::{Value, json};
use vhost_kms_harness::{Process, User, repository, wait_for, wait_until};

use crate::stalls::privileged_helper;

const SERVE: &str = "serve --socket-path gpu --keyboard-socket keys --vnc unix:vnc --dmabuf frames";
const FILE_ATTEMPTS: [&str; 3] = ["read", "create", "remove"];

/// A daemon with the probe in it, and the files that the probe goes for.
struct Probed {
    daemon: Process,
    user: User,
    _neighbour: UnixListener,
}

impl Probed {
    /// The calls in `missing` fail as they do on a kernel that was built without them.
    fn start(words: &str, missing: &[libc::c_long]) -> Self {
        let user = User::default();
        let built = Command::new("cc")
            .args(["-shared", "-fPIC", "-Wall", "-Werror", "-o"])
            .arg(user.path("probe.so"))
            .arg(repository().join("tests/e2e/sandbox-probe.c"))
            .status();
        assert!(built.expect("run cc").success());
        for name in ["secret", "spare"] {
            fs::write(user.path(name), name).unwrap();
        }
        let neighbour = UnixListener::bind(user.path("neighbour")).unwrap();

        let mut command = user.command(words);
        command.env("LD_PRELOAD", user.path("probe.so"));
        if !missing.is_empty() {
            hide(&mut command, missing);
        }
        let mut daemon = Process::spawn(&mut command);
        wait_until("the daemon to listen", || {
            daemon.assert_running();
            daemon.log().contains("control socket: ")
        });
        Self {
            daemon,
            user,
            _neighbour: neighbour,
        }
    }

    /// The errno of each attempt, by its name.
    fn attempts_of(&self, thread: u32) -> BTreeMap<String, i32> {
        // SAFETY: the call takes no pointers, and the thread is one of our child's.
        unsafe { libc::syscall(libc::SYS_tgkill, self.daemon.id(), thread, libc::SIGUSR1) };
        let attempt = |word: &str| {
            let (name, errno) = word.split_once('=').unwrap();
            (name.to_owned(), errno.parse().unwrap())
        };
        let line = self.await_line(&format!("probe {thread} "));
        line.split(' ').map(attempt).collect()
    }

    /// "ran", or an errno.
    fn start_program(&mut self) -> String {
        self.daemon.signal(libc::SIGUSR2);
        self.await_line("program ")
    }

    fn await_line(&self, start: &str) -> String {
        wait_for(start, || {
            let log = self.daemon.log();
            let rest = |line: &str| Some(line.strip_prefix(start)?.strip_suffix('\n')?.to_owned());
            log.split_inclusive('\n').find_map(rest).ok_or(log)
        })
    }

    /// No command may have run yet, since its thread would come and go.
    fn threads(&self) -> Vec<u32> {
        let threads: Vec<_> = fs::read_dir(format!("/proc/{}/task", self.daemon.id()))
            .unwrap()
            .map(|task| task.unwrap().file_name().to_str().unwrap().parse().unwrap())
            .collect();
        assert!(threads.len() > 5, "{threads:?}");
        threads
    }

    fn status(&self) -> Value {
        let status: Value = serde_json::from_slice(&self.user.run("status --json").stdout).unwrap();
        status["sandbox"].clone()
    }

    fn assert_says(&self, phrase: &str) {
        let status = String::from_utf8(self.user.run("status").stdout).unwrap();
        assert!(status.contains(phrase), "{status}");
        assert!(self.daemon.log().contains(&format!("sandbox: {phrase}")));
    }
}

fn hide(command: &mut Command, calls: &[libc::c_long]) {
    let filter = SeccompFilter::new(
        calls.iter().map(|&call| (call, Vec::new())).collect(),
        SeccompAction::Allow,
        SeccompAction::Errno(libc::ENOSYS as u32),
        env::consts::ARCH.try_into().unwrap(),
    );
    let program = BpfProgram::try_from(filter.unwrap()).unwrap();
    let apply = move || seccompiler::apply_filter(&program).map_err(|_| io::Error::last_os_error());
    // SAFETY: the hook makes two system calls, which is safe between fork and exec.
    unsafe { command.pre_exec(apply) };
}

/// A line of `/proc/ID/status`.
fn kernel_says(id: impl std::fmt::Display, field: &str) -> String {
    let status = fs::read_to_string(format!("/proc/{id}/status")).unwrap();
    let value = |line: &str| Some(line.strip_prefix(field)?.strip_prefix(":\t")?.to_owned());
    status.lines().find_map(value).expect(field)
}

fn assert_seccomp_denies_all(probed: &mut Probed) {
    for thread in probed.threads() {
        let attempts = probed.attempts_of(thread);
        assert_eq!(attempts.len(), 8);
        assert!(attempts.values().all(|&it| it == EPERM), "{attempts:?}");
        assert_eq!(kernel_says(thread, "NoNewPrivs"), "1");
    }
    assert_eq!(probed.start_program(), EPERM.to_string());
}

#[test]
fn no_thread_can_open_a_file_reach_a_socket_or_start_a_program() {
    let mut probed = Probed::start(SERVE, &[]);
    assert_seccomp_denies_all(&mut probed);
    let whole = json!({"seccomp": true, "landlock": true, "gaps": []});
    assert_eq!(probed.status(), whole, "this test needs a kernel with both");
    probed.assert_says("seccomp and Landlock");

    probed.daemon.signal(libc::SIGTERM);
    assert!(probed.daemon.wait().success());
    for socket in ["gpu", "keys", "vnc", "frames"] {
        assert!(!probed.user.path(socket).exists(), "{socket} is left");
    }
}

#[test]
fn without_the_sandbox_the_same_attempts_succeed() {
    let mut probed = Probed::start(&format!("{SERVE} --no-sandbox"), &[]);
    let attempts = probed.attempts_of(probed.daemon.id());
    assert!(attempts.values().all(|&errno| errno == 0), "{attempts:?}");
    probed.assert_says("turned off by --no-sandbox");
    assert_eq!(probed.start_program(), "ran");
}

#[test]
fn a_kernel_without_seccomp_is_reported_and_landlock_holds_every_thread() {
    let mut probed = Probed::start(SERVE, &[libc::SYS_seccomp]);
    for thread in probed.threads() {
        let attempts = probed.attempts_of(thread);
        assert_eq!(FILE_ATTEMPTS.map(|name| attempts[name]), [EACCES; 3]);
    }
    assert_eq!(probed.start_program(), EACCES.to_string());
    let status = probed.status();
    assert_eq!([&status["seccomp"], &status["landlock"]], [false, true]);
    probed.assert_says("no seccomp: it needs a kernel with");
}

#[test]
fn a_kernel_without_landlock_is_reported_and_seccomp_holds_every_thread() {
    let mut probed = Probed::start(SERVE, &[libc::SYS_landlock_create_ruleset]);
    assert_seccomp_denies_all(&mut probed);
    let status = probed.status();
    assert_eq!([&status["seccomp"], &status["landlock"]], [true, false]);
    probed.assert_says("no Landlock: it needs Linux 5.13");
}

#[test]
fn the_demo_is_sandboxed_too() {
    let probed = Probed::start("demo", &[]);
    assert_eq!(probed.attempts_of(probed.daemon.id())["read"], EPERM);
}

#[test]
fn the_vmm_of_run_does_not_inherit_the_sandbox() {
    let user = User::default();
    let run = user.start("run -- qemu-system-x86_64 -accel tcg -S -nic none -pidfile pid");
    // To write this file, it must be free of Landlock.
    let qemu = wait_for("QEMU's id", || {
        let text = fs::read_to_string(user.path("pid")).unwrap_or_default();
        text.strip_suffix('\n').map(String::from).ok_or(text)
    });
    for field in ["NoNewPrivs", "Seccomp_filters"] {
        assert_eq!(kernel_says(&qemu, field), kernel_says("self", field));
    }
    let filters = kernel_says(run.id(), "Seccomp_filters");
    assert_ne!(filters, kernel_says("self", "Seccomp_filters"));
}

#[test]
fn the_helper_is_confined_outlasts_ctrl_c_and_ends_with_the_daemon() {
    for signal in [libc::SIGTERM, libc::SIGKILL] {
        let user = User::default();
        let mut daemon = user.start(SERVE);
        let id = daemon.id();
        let helper = privileged_helper(&daemon);
        let filters = "Seccomp_filters";
        assert_eq!(
            kernel_says(helper.as_raw_pid(), filters),
            kernel_says(id, filters)
        );

        kill_process(helper, Signal::INT).unwrap();
        daemon.signal(signal);
        daemon.wait();
        wait_until("the helper to end", || {
            fs::read_link(format!("/proc/{}/exe", helper.as_raw_pid())).is_err()
        });
        assert_eq!(user.path("gpu").exists(), signal == libc::SIGKILL);
    }
}
