//! Socket files, signals, and finding the daemon.

use std::fs;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::{UnixListener, UnixStream};

use vhost_kms_harness::User;

use crate::assert_fails;

const ALL_SOCKETS: &str =
    "--socket-path gpu --keyboard-socket keyboard --tablet-socket tablet --control control";
const FILES: [&str; 4] = ["gpu", "keyboard", "tablet", "control"];

#[test]
fn sockets_are_private_and_sigterm_removes_them() {
    let user = User::default();
    let mut daemon = user.start(ALL_SOCKETS);
    for name in FILES {
        let mode = fs::metadata(user.path(name)).unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{name}");
    }
    // A client in mid-conversation must not hold the daemon up.
    let _client = UnixStream::connect(user.path("control")).unwrap();

    daemon.signal(libc::SIGTERM);
    assert!(daemon.wait().success());
    assert_eq!(fs::read_dir(user.path("")).unwrap().count(), 0);
}

#[test]
fn the_sockets_of_a_killed_daemon_are_replaced() {
    let user = User::default();
    drop(user.start(ALL_SOCKETS));
    assert!(FILES.iter().all(|name| user.path(name).exists()));

    let _daemon = user.start(ALL_SOCKETS);
    assert!(user.run("status --control control").status.success());
}

#[test]
fn a_live_socket_is_refused_and_its_daemon_is_undisturbed() {
    let user = User::default();
    let first = user.start(ALL_SOCKETS);
    let log = first.log();

    assert_fails(
        &user.run("serve --socket-path gpu"),
        1,
        &["in use", "--socket-path"],
    );
    assert_fails(
        &user.run("serve --socket-path other --control control"),
        1,
        &["in use", "--control"],
    );

    assert!(!user.path("other").exists());
    assert!(user.path("gpu").exists());
    assert!(user.run("status --control control").status.success());
    assert_eq!(first.log(), log);
}

#[test]
fn a_path_that_cannot_be_a_socket_is_refused_and_kept() {
    let user = User::default();
    fs::write(user.path("notes"), "precious").unwrap();
    assert_fails(&user.run("serve --socket-path notes"), 1, &["not a socket"]);
    assert_eq!(fs::read(user.path("notes")).unwrap(), b"precious");

    assert_fails(
        &user.run("serve --socket-path missing/gpu"),
        1,
        &["directory does not exist"],
    );
    assert_fails(
        &user.run(&format!("serve --socket-path {}", "x".repeat(108))),
        1,
        &["107 bytes"],
    );
}

#[test]
fn a_socket_that_took_our_place_survives_our_exit() {
    let user = User::default();
    let mut daemon = user.start(ALL_SOCKETS);
    fs::remove_file(user.path("gpu")).unwrap();
    let _successor = UnixListener::bind(user.path("gpu")).unwrap();

    daemon.signal(libc::SIGTERM);
    daemon.wait();
    assert!(user.path("gpu").exists());
}

#[test]
fn commands_find_the_only_daemon_and_list_several() {
    let user = User::default();
    assert_fails(
        &user.run("status"),
        1,
        &["no daemon is running", "vhost-kms run"],
    );
    assert_fails(
        &user.run("status --control nowhere"),
        1,
        &["no daemon is running at nowhere"],
    );

    let mut first = user.start("serve --socket-path one");
    assert!(user.run("status").status.success());

    let second = user.start("serve --socket-path two");
    let ids = [first.id(), second.id()].map(|id| format!("(process {id})"));
    assert_fails(&user.run("status"), 1, &["2 daemons", &ids[0], &ids[1]]);

    drop(second);
    assert!(
        user.run("status").status.success(),
        "a killed daemon does not count"
    );
    first.signal(libc::SIGTERM);
    first.wait();
    assert_eq!(fs::read_dir(user.path("vhost-kms")).unwrap().count(), 0);
}

#[test]
fn a_runtime_directory_that_others_could_change_is_refused() {
    let user = User::default();
    symlink(".", user.path("vhost-kms")).unwrap();
    assert_fails(
        &user.run("serve --socket-path gpu"),
        1,
        &["only you can write", "XDG_RUNTIME_DIR"],
    );
}

#[test]
fn a_daemon_on_a_connected_descriptor_ends_with_its_vmm() {
    let user = User::default();
    let (vmm, theirs) = UnixStream::pair().unwrap();
    let mut daemon = user
        .command("--fd=0")
        .stdin(OwnedFd::from(theirs))
        .spawn()
        .unwrap();
    vhost_kms_harness::wait_until("the daemon", || user.run("status").status.success());

    drop(vmm);
    assert!(daemon.wait().unwrap().success());
}

#[test]
fn a_descriptor_that_is_no_socket_is_refused() {
    let user = User::default();
    assert_fails(
        &user.run("--fd 0"),
        2,
        &["--fd 0", "not a Unix stream socket"],
    );
    assert_fails(&user.run("--fd 999"), 2, &["--fd 999", "not open"]);
}
