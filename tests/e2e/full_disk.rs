//! Every command that writes says so when it cannot.

use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Resource, Rlimit, setrlimit};
use vhost_kms_harness::{Process, User};

use crate::assert_fails;

const NO_SPACE: &str = "No space left";

/// A user with a running daemon, an event in its journal, and `screen.bin`.
fn start() -> (Process, User) {
    let user = User::default();
    let daemon = user.start("serve --socket-path gpu --monitor 640x480");
    for words in ["plug 2", "edid --generate 720p -o screen.bin"] {
        assert!(user.run(words).status.success());
    }
    (daemon, user)
}

/// As `ulimit -f` does.
fn limit_file_size(command: &mut Command, bytes: u64) -> &mut Command {
    let limit = Rlimit {
        current: Some(bytes),
        maximum: Some(bytes),
    };
    // SAFETY: the hook makes one system call, which is safe between fork and exec.
    unsafe { command.pre_exec(move || Ok(setrlimit(Resource::Fsize, limit)?)) }
}

#[test]
fn standard_output_that_takes_nothing_is_a_failure() {
    let (_daemon, user) = start();
    for words in [
        "--help",
        "--version",
        "plug --help",
        "--print-capabilities",
        "completions bash",
        "status",
        "status --json",
        "status --prometheus",
        "events --no-follow",
        "screenshot -o -",
        "edid screen.bin",
        "edid --generate 720p -o -",
        "fault dock 720p",
        "run --dry-run -- qemu-system-x86_64",
    ] {
        let full = File::create("/dev/full").unwrap();
        let output = user.command(words).stdout(full).output().unwrap();
        assert_fails(&output, 1, &["standard output", NO_SPACE]);
    }
    let read_only = File::open("/dev/null").unwrap();
    let output = user.command("status").stdout(read_only).output().unwrap();
    assert_fails(&output, 1, &["standard output"]);
}

#[test]
fn a_file_on_a_full_disk_is_a_failure() {
    let (_daemon, user) = start();
    for (words, file) in [
        ("record --duration 0.1 -o a.webm", "a.webm"),
        ("record --duration 0.1 -o a.mp4", "a.mp4"),
        ("screenshot -o a.png", "a.png"),
        ("edid --generate 720p -o a.bin", "a.bin"),
        ("man-pages .", "vhost-kms-plug.1"),
    ] {
        symlink("/dev/full", user.path(file)).unwrap();
        assert_fails(&user.run(words), 1, &["cannot write", NO_SPACE]);
    }
}

#[test]
fn a_file_past_the_size_limit_is_a_failure_and_leaves_nothing() {
    let (_daemon, user) = start();
    fs::create_dir(user.path("out")).unwrap();
    for words in [
        "record --duration 0.1 -o out/a.webm",
        "screenshot -o out/a.png",
        "edid --generate 720p -o out/a.bin",
    ] {
        let output = limit_file_size(&mut user.command(words), 0).output();
        assert_fails(&output.unwrap(), 1, &["cannot write out/a."]);
        assert_eq!(fs::read_dir(user.path("out")).unwrap().count(), 0);
    }
}

#[test]
fn a_log_past_the_size_limit_does_not_end_the_daemon() {
    let user = User::default();
    let _daemon = Process::spawn(limit_file_size(
        &mut user.command("demo --monitor 64x48"),
        0,
    ));
    assert!(user.run("wait --active --timeout 60").status.success());
    let status = String::from_utf8(user.run("status").stdout).unwrap();
    assert!(status.contains("lines dropped"), "{status}");
}

#[test]
fn a_tmpdir_that_cannot_hold_the_sockets_is_named() {
    let user = User::default();
    // Unlike a directory without permissions, these stop root too.
    fs::write(user.path("file"), "").unwrap();
    let too_long = user.path(&"d".repeat(100));
    for tmpdir in [user.path("file"), "/proc".into(), too_long] {
        let mut demo = user.command("demo");
        let output = demo.env_remove("XDG_RUNTIME_DIR").env("TMPDIR", &tmpdir);
        let phrases = ["comes from TMPDIR", tmpdir.to_str().unwrap()];
        assert_fails(&output.output().unwrap(), 1, &phrases);
    }
}
