//! Something outside the daemon stops or dies: QEMU, the privileged helper, the log's reader or
//! ffmpeg; or the daemon itself does, under a command.

use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::{Child, Command, Output, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{Boot, DEADLINE, Daemon, Process, User, repository, wait_for, wait_until};

use crate::assert_fails;

/// The child of this name, as `ps` shows it.
fn child_of(parent: &Process, name: &str) -> Pid {
    let (name, parent) = (
        format!("Name:\t{name}"),
        format!("\nPPid:\t{}\n", parent.id()),
    );
    let child = |entry: fs::DirEntry| {
        let status = fs::read_to_string(entry.path().join("status")).ok()?;
        let id = entry.file_name().to_str()?.parse().ok()?;
        Pid::from_raw(id).filter(|_| status.starts_with(&name) && status.contains(&parent))
    };
    let mut processes = fs::read_dir("/proc").unwrap().flatten();
    processes.find_map(child).expect(&name)
}

pub(crate) fn privileged_helper(daemon: &Process) -> Pid {
    child_of(daemon, "vhost-kms-keep")
}

/// A process under SIGSTOP, until this is dropped.
struct Stopped(Pid);

impl Stopped {
    fn new(process: Pid) -> Self {
        kill_process(process, Signal::STOP).unwrap();
        Self(process)
    }
}

impl Drop for Stopped {
    fn drop(&mut self) {
        let _ = kill_process(self.0, Signal::CONT);
    }
}

/// A child whose standard streams the test chooses. Dropping it kills it.
struct Piped(Child);

impl Drop for Piped {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Runs a command that must end within `seconds`.
#[track_caller]
fn output_within(seconds: u64, command: &mut Command) -> Output {
    let pipes = command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let (mut child, start) = (Piped(pipes.spawn().unwrap()), Instant::now());
    let status = wait_for("the command to end", || {
        let status = child.0.try_wait().unwrap();
        let is_late = status.is_none() && start.elapsed() > Duration::from_secs(seconds);
        assert!(!is_late, "{command:?} still runs after {seconds} s");
        status.ok_or_else(String::new)
    });
    let text = |pipe: &mut dyn Read| io::read_to_string(pipe).unwrap().into_bytes();
    Output {
        status,
        stdout: text(child.0.stdout.as_mut().unwrap()),
        stderr: text(child.0.stderr.as_mut().unwrap()),
    }
}

#[test]
fn plug_keeps_its_timeout_while_qemu_is_stopped() {
    let (daemon, _guest) = Boot::new().through_run(&[]);
    daemon.await_status("/guest/hotplug", "doorbell");
    let qemu = Stopped::new(child_of(&daemon.process, "qemu-system"));
    // QEMU is given 10 s for an answer, which the caller must not have to sit out.
    for connector in ["2", "3"] {
        let plug = ["plug", connector, "--wait", "--timeout", "1"];
        let output = output_within(7, &mut daemon.command(&plug));
        assert_fails(&output, 3, &["QEMU does not answer", "stopped"]);
    }
    drop(qemu);
    daemon.run(&["plug", "4", "--wait", "--timeout", "120"]);
}

#[test]
fn status_says_that_the_privileged_helper_has_died() {
    let mut daemon = Daemon::start(&[]);
    assert_eq!(daemon.status()["helper"]["running"], true);
    assert!(!daemon.run(&["status"]).contains("helper"));

    kill_process(privileged_helper(&daemon.process), Signal::KILL).unwrap();
    daemon.await_status("/helper/running", false);
    let (text, metrics) = (
        daemon.run(&["status"]),
        daemon.run(&["status", "--prometheus"]),
    );
    assert!(text.contains("privileged helper: has died"), "{text}");
    assert!(metrics.contains("\nvhost_kms_helper_running 0\n"));
    daemon.process.signal(libc::SIGTERM);
    daemon.process.wait();
    assert!(daemon.process.log().contains("cannot remove the sockets"));
}

#[test]
fn a_stopped_helper_holds_up_neither_the_guest_nor_the_exit() {
    let mut daemon = Daemon::start(&["--monitor", "64x48"]);
    let _helper = Stopped::new(privileged_helper(&daemon.process));
    // This VMM sends a display socket, so the helper is asked whether it has a window.
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    vmm.show(0, 64, 48, &[0xff8000; 64 * 48]);
    let gave_up = daemon.process.log().contains("cannot tell whether QEMU");
    assert!(!gave_up, "the guest's commands waited for the helper");

    daemon.process.signal(libc::SIGTERM);
    assert!(daemon.process.wait().success());
    assert!(daemon.process.log().contains("helper does not answer"));
}

#[test]
fn a_full_log_pipe_holds_up_nobody_and_lost_lines_are_counted() {
    let user = User::default();
    let serve = "serve --socket-path gpu --vnc unix:vnc --monitor 64x48 --log-level debug";
    let mut daemon = Piped(user.command(serve).stderr(Stdio::piped()).spawn().unwrap());
    let dropped = || {
        let status = user.run("status --json").stdout;
        serde_json::from_slice::<Value>(&status).ok()?["counters"]["dropped_log_lines"].as_u64()
    };
    wait_until("the daemon to answer", || {
        user.run("status").status.success()
    });

    // At this level each hotplug is a line.
    let control = fs::read_dir(user.path("vhost-kms")).unwrap().next();
    let control = UnixStream::connect(control.unwrap().unwrap().path().join("control")).unwrap();
    control.set_read_timeout(Some(DEADLINE)).unwrap();
    let mut replies = BufReader::new(&control);
    wait_until("a line to be dropped", || {
        for method in ["Plug", "Unplug"].repeat(500) {
            let method = format!("io.vhostkms.Monitors.{method}");
            let call = serde_json::json!({"method": method, "parameters": {"connector": "2"}});
            (&control)
                .write_all(format!("{call}\0").as_bytes())
                .unwrap();
            replies.skip_until(0).expect("a reply");
        }
        dropped() > Some(0)
    });

    let mut vmm = Vmm::connect(user.path("gpu"), Flavour::QemuGeneric);
    vmm.show(0, 64, 48, &[0xff8000; 64 * 48]);
    let mut viewer = UnixStream::connect(user.path("vnc")).unwrap();
    viewer.set_read_timeout(Some(DEADLINE)).unwrap();
    viewer.write_all(b"RFB 003.008\n\x01\x01").unwrap();
    // The version, the security types and their result come before the desktop's size.
    let mut greeting = [0; 12 + 2 + 4 + 4];
    viewer.read_exact(&mut greeting).unwrap();
    assert_eq!(greeting[18..], [0, 64, 0, 48]);
    let status = String::from_utf8(user.run("status").stdout).unwrap();
    assert!(status.contains("lines dropped"), "{status}");

    let mut log = BufReader::new(daemon.0.stderr.take().unwrap()).lines();
    let report = log.find(|line| line.as_ref().unwrap().contains("were dropped"));
    let (report, count) = (report.unwrap().unwrap(), dropped().unwrap());
    assert!(report.contains(&format!(" {count} log lines")), "{report}");
}

#[test]
fn a_qmp_socket_that_sends_only_events_does_not_hold_plug() {
    let daemon = Daemon::start(&["--monitor", "64x48", "--qmp", "{dir}/qmp"]);
    let qmp = UnixListener::bind(daemon.path("qmp")).unwrap();
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    vmm.show(0, 64, 48, &[0; 64 * 48]);
    thread::spawn(move || {
        let (mut peer, _) = qmp.accept().unwrap();
        while peer
            .write_all(b"{\"QMP\": {}, \"event\": \"RESUME\"}\n")
            .is_ok()
        {
            thread::sleep(Duration::from_millis(100));
        }
    });
    let output = output_within(60, &mut daemon.command(&["plug", "2"]));
    assert_fails(&output, 0, &["QEMU does not answer"]);
}

#[test]
fn a_recording_fails_when_its_daemon_stops_answering() {
    let mut daemon = Daemon::start(&["--monitor", "64x48"]);
    let video = daemon.path("a.webm");
    let mut record = Process::spawn(daemon.command(&["record", "-o"]).arg(&video));
    wait_until("the recording to start", || video.exists());
    daemon.process.signal(libc::SIGSTOP);
    assert_eq!(record.wait().code(), Some(1));
    let log = record.log();
    assert!(
        log.contains("ends early") && log.contains("does not answer"),
        "{log}"
    );
}

#[test]
fn a_recording_fails_when_ffmpeg_stops() {
    let daemon = Daemon::start(&["--monitor", "640x480"]);
    let video = daemon.path("a.webm");
    let mut record = Process::spawn(daemon.command(&["record", "-o"]).arg(&video));
    wait_until("the recording to start", || video.exists());
    let _ffmpeg = Stopped::new(child_of(&record, "ffmpeg"));
    record.signal(libc::SIGINT);
    assert_eq!(record.wait().code(), Some(1));
    assert!(record.log().contains("ffmpeg has made no progress"));
}

#[test]
fn run_gives_up_on_a_vmm_that_never_tells_its_version() {
    let user = User::default();
    let mut run = user.command("run --");
    let output = output_within(60, run.arg(repository().join("tests/e2e/silent-vmm")));
    assert_fails(&output, 1, &["silent-vmm --version", "has not ended"]);
}
