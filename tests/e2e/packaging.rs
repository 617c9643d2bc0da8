//! What the packages rely on in the program. `make test-packages` tries the packages themselves.

use std::fs;
use std::io::Write;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::io::{FdFlags, fcntl_dupfd_cloexec, fcntl_setfd};
use vhost_kms_harness::vmm::message::words;
use vhost_kms_harness::{Process, User, binary, wait_until};

use crate::assert_fails;

const SOCKET_UNIT: &str = include_str!("../../packaging/systemd/vhost-kms@.socket");
const SERVICE_UNIT: &str = include_str!("../../packaging/systemd/vhost-kms@.service");
/// A vhost-user message: its request, version and length.
const GET_FEATURES: [u32; 3] = [1, 1, 0];

/// The values of a unit's `key`, with the instance's files in the working directory.
fn settings(unit: &str, key: &str) -> Vec<String> {
    let unit = unit
        .replace("\\\n", "")
        .replace("/run/vhost-kms/%i/", "")
        .replace("/etc/vhost-kms/%i", "config");
    let values = unit.lines().filter_map(|line| line.strip_prefix(key));
    values.map(String::from).collect()
}

/// Starts the service's command as systemd does, telling it that `listeners` are for `recipient`.
fn activate(user: &User, listeners: &[UnixListener], recipient: &str) -> Process {
    // Clear of the numbers that the shell moves them to.
    let copy = |listener| fcntl_dupfd_cloexec(listener, 100).unwrap();
    let copies: Vec<OwnedFd> = listeners.iter().map(copy).collect();
    let moves: String = (3..)
        .zip(&copies)
        .map(|(to, from)| format!(" {to}<&{}-", from.as_raw_fd()))
        .collect();
    let service = settings(SERVICE_UNIT, "ExecStart=/usr/bin/vhost-kms").concat();
    let script = format!(
        "LISTEN_PID={recipient} LISTEN_FDS={} exec \"$0\" {service}{moves}",
        copies.len()
    );

    let mut shell = Command::new("bash");
    shell.args(["-c", &script]).arg(binary());
    let keep_open = move || {
        let mut all = copies.iter();
        Ok(all.try_for_each(|fd| fcntl_setfd(fd, FdFlags::empty()))?)
    };
    // SAFETY: the hook only makes system calls, which is safe between fork and exec.
    unsafe { shell.pre_exec(keep_open) };
    Process::spawn(shell.current_dir(user.path("")))
}

fn bind_the_units_sockets(user: &User) -> Vec<UnixListener> {
    fs::write(user.path("config.toml"), "").unwrap();
    let bind = |name: &String| UnixListener::bind(user.path(name)).unwrap();
    settings(SOCKET_UNIT, "ListenStream=")
        .iter()
        .map(bind)
        .collect()
}

#[test]
fn an_activated_daemon_serves_the_sockets_it_was_given_and_leaves_them_for_the_next() {
    let user = User::default();
    let listeners = bind_the_units_sockets(&user);
    for _ in 0..2 {
        let mut early_vmm = UnixStream::connect(user.path("gpu")).unwrap();
        early_vmm.write_all(&words(&GET_FEATURES)).unwrap();
        let mut daemon = activate(&user, &listeners, "$$");
        wait_until("the VMM to be served", || {
            daemon.assert_running();
            let status = user.run("status --control control").stdout;
            String::from_utf8_lossy(&status).contains("guest: connected")
        });
        daemon.signal(libc::SIGTERM);
        assert!(daemon.wait().success());
    }
}

#[test]
fn sockets_that_are_meant_for_another_process_are_left_alone() {
    let user = User::default();
    let listeners = bind_the_units_sockets(&user);
    let mut daemon = activate(&user, &listeners, "$PPID");
    assert_eq!(daemon.wait().code(), Some(1));
    assert!(daemon.log().contains("in use"));
}

#[test]
fn bash_completes_commands_and_their_flags() {
    let user = User::default();
    fs::write(user.path("script"), user.run("completions bash").stdout).unwrap();
    let complete = |words: &str| {
        let script = format!(
            "source ./script; COMP_WORDS=(vhost-kms {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             [[ $(complete -p vhost-kms) =~ -F.([^ ]+) ]]
             ${{BASH_REMATCH[1]}} vhost-kms ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}
             echo \"${{COMPREPLY[@]}}\""
        );
        let mut bash = Command::new("bash");
        let output = bash.args(["-c", &script]).current_dir(user.path(""));
        String::from_utf8(output.output().unwrap().stdout).unwrap()
    };
    assert_eq!(complete("scr"), "screenshot\n");
    assert_eq!(complete("wait --matc"), "--matches\n");
    assert_eq!(complete("fault late-flip --del"), "--delay\n");
    assert_fails(&user.run("completions csh"), 2, &["bash", "zsh", "fish"]);
}

#[test]
fn each_command_has_a_manual_page_with_its_flags() {
    let user = User::default();
    assert!(user.run("man-pages .").status.success());
    let page = |name: &str| {
        let roff = fs::read_to_string(user.path(name)).unwrap();
        roff.replace(r"\-", "-")
    };
    assert!(page("vhost-kms.1").contains("vhost-kms-screenshot(1)"));
    assert!(page("vhost-kms-serve.1").contains("--socket-path"));
    assert!(page("vhost-kms-fault-bounce.1").contains("--interval"));
}
