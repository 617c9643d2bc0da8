//! A new user's likely mistakes, each of which gets a message that names the fix.
//!
//! `sockets` has a daemon that is not running, and `stock_guest` memory that is not shared.

use std::net::TcpListener;
use std::process::Output;

use vhost_kms_harness::{Boot, Daemon, User, repository, wait_until};

use crate::assert_fails;

#[test]
fn an_old_qemu_is_told_where_a_newer_one_is() {
    let user = User::default();
    let mut run = user.command("run --");
    run.arg(repository().join("tests/e2e/old-qemu"));
    let phrases = ["QEMU 7.2.19", "install QEMU 8", "bookworm-backports"];
    assert_fails(&run.output().unwrap(), 1, &phrases);
}

#[test]
fn a_port_in_use_is_named_with_the_flag_that_chooses_another() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    assert_fails(
        &User::default().run(&format!("demo --vnc {address}")),
        1,
        &[&address, "in use", "give --vnc another address"],
    );
}

#[test]
fn every_command_answers_a_wrong_connector_with_the_right_ones() {
    let daemon = Daemon::start(&[]);
    for words in [
        "plug HDMI-1 720p",
        "unplug HDMI-1",
        "screenshot HDMI-1 -o -",
        "wait HDMI-1 --active",
        "fault bad-link HDMI-1",
    ] {
        let output = daemon.try_run(&words.split(' ').collect::<Vec<_>>());
        assert_fails(&output, 2, &["HDMI-1", "Virtual-1", "Virtual-4"]);
    }
}

#[test]
fn a_low_max_outputs_is_named_with_the_right_number() {
    let daemon = Daemon::start(&["--monitor", "640x480"]);
    let socket = format!("socket,id=gpu,path={}", daemon.gpu_socket().display());
    let device = "vhost-user-gpu-pci,chardev=gpu,max_outputs=2";
    let _guest = Boot::new()
        .qemu_arguments(&["-chardev", &socket, "-device", device])
        .start();
    wait_until("the warning", || {
        let log = daemon.process.log();
        log.contains("sees 2 of 4 connectors") && log.contains("max_outputs=4")
    });

    let fix = ["Virtual-3", "max_outputs=2", "max_outputs=4"];
    assert_fails(&daemon.try_run(&["plug", "3", "--wait"]), 1, &fix);
    let wait = ["wait", "3", "--active", "--timeout", "10ms"];
    assert_fails(&daemon.try_run(&wait), 3, &fix);
    let within = daemon.try_run(&["plug", "2"]).stderr;
    assert!(!String::from_utf8_lossy(&within).contains("max_outputs"));
}

/// Checks that a command failed, with a message that a terminal can show.
#[track_caller]
pub(crate) fn assert_short_and_printable(output: &Output) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(message.len() < 4000, "it has {} bytes", message.len());
    assert!(matches!(output.status.code(), Some(1 | 2)), "{message:?}");
    let is_control = |c: char| (c.is_control() && c != '\n') || c == '\u{202e}';
    assert!(!message.contains(is_control), "{message:?}");
}

#[test]
fn no_error_quotes_a_huge_argument_or_its_control_characters() {
    let daemon = Daemon::start(&[]);
    let argument = format!("a\r\x07\x1b[2J{}", "x".repeat(100_000));
    for words in [
        "{}",
        "plug {}",
        "plug 2 {}",
        "plug 2 --edid {}",
        "key {}",
        "edid {}",
        "wait --matches {}",
        "wait --active --timeout {}",
        "screenshot -o {}",
        "status --control {}",
        "fault dock --hub {}",
        "run -- {}",
    ] {
        let words = words.split(' ');
        let words: Vec<_> = words
            .map(|it| if it == "{}" { &argument } else { it })
            .collect();
        assert_short_and_printable(&daemon.try_run(&words));
    }
}
