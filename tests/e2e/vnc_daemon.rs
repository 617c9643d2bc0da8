//! The VNC flags, and what a viewer costs the daemon.

use std::fs;
use std::process::Command;
use std::time::Duration;

use vhost_kms_harness::{Boot, Daemon, LibvncClient, Picture, binary};

use crate::assert_fails;

#[test]
fn a_viewer_outlives_the_guest_and_costs_no_wake_up_and_little_memory() {
    let daemon = Daemon::start(&["--vnc", "127.0.0.1:0"]);
    let mut viewer = LibvncClient::with_defaults(daemon.vnc_address(0), 32);
    let card = Picture::test_card(1920, 1080);
    for _ in 0..2 {
        let mut guest = Boot::new().on(&daemon);
        guest.run("test-card");
        card.await_from("vnc-card", 0, || viewer.picture());
        daemon.process.await_sleep(Duration::from_secs(2));
        let own_kib = daemon.process.memory_kib("RssAnon");
        assert!(own_kib < 48 << 10, "{own_kib} KiB");
        drop(guest);
        vhost_kms_harness::wait_until("the notice", || viewer.picture() != card);
    }
}

#[test]
fn status_lists_each_address_and_sigterm_removes_a_unix_socket() {
    let mut daemon = Daemon::start(&["--vnc", "virtual-2=127.0.0.1:0", "--vnc", "unix:{dir}/a=b"]);
    let _viewer = LibvncClient::with_defaults(daemon.vnc_address(0), 32);
    vhost_kms_harness::wait_until("the viewer is listed", || {
        daemon.status()["sinks"][0]["clients"][0]["peer"].is_string()
    });
    let sinks = &daemon.status()["sinks"];
    assert_eq!(sinks[0]["connector"], "Virtual-2");
    assert!(sinks[1]["connector"].is_null() && daemon.path("a=b").exists());
    daemon.process.signal(libc::SIGTERM);
    assert!(daemon.process.wait().success());
    assert!(!daemon.path("a=b").exists());
}

#[test]
fn wrong_vnc_flags_are_explained() {
    let (other, directory) = (
        Daemon::start(&["--vnc", "127.0.0.1:0"]),
        tempfile::tempdir().unwrap(),
    );
    fs::write(directory.path().join("empty"), "\n").unwrap();
    fs::write(
        directory.path().join("obfuscated"),
        b"\xdb\xd8\x3c\xfd\x72\x00\x14\x58",
    )
    .unwrap();
    for (flags, status, phrase) in [
        ("--vnc 5900", 2, "HOST:PORT"),
        ("--vnc 9=:0", 2, "no connector"),
        ("--vnc 0.0.0.0:0", 2, "--vnc-password-file"),
        (&format!("--vnc {}", other.vnc_address(0)), 1, "in use"),
        ("--keymap klingon", 2, "`klingon`"),
        ("--vnc-allow-origin example.org", 2, "https://HOST"),
        ("--vnc-password-file missing", 1, "cannot read missing"),
        ("--vnc-password-file empty", 1, "is empty"),
        ("--vnc-password-file obfuscated", 1, "plain text"),
        ("--vnc-password-file /dev/zero", 1, "larger than"),
        ("--vnc-cert empty", 2, "--vnc-key"),
        ("--vnc-cert empty --vnc-key empty", 1, "no PEM certificate"),
        ("--vnc 127.0.0.1:0 --novnc missing", 1, "noVNC"),
    ] {
        let mut serve = Command::new(binary());
        serve
            .current_dir(&directory)
            .args("serve --socket-path gpu --control control".split(' '));
        assert_fails(
            &serve.args(flags.split(' ')).output().unwrap(),
            status,
            &[phrase],
        );
    }
}
