//! A Linux guest with our driver, `virtio_kms`.

mod binding;
mod compositors;
mod connectors;
mod cursor;
mod damage;
mod planes;
mod recovery;
mod scenarios;
mod timing;

use vhost_kms_harness::{Boot, Daemon, Driver, Guest, Picture};

const WIDTH: u32 = 800;
const HEIGHT: u32 = 600;
/// A socket in the daemon's directory, for reaching QEMU while the guest's shell is busy.
const QEMU_MONITOR: &str = "qemu-monitor.sock";

/// A daemon with one monitor of [`WIDTH`] by [`HEIGHT`] and these further flags, and a guest on it.
#[track_caller]
fn boot(guest: Boot, flags: &[&str]) -> (Daemon, Guest) {
    let monitor = format!("{WIDTH}x{HEIGHT}");
    let daemon = Daemon::start(&[&["--monitor", &monitor], flags].concat());
    let qemu_monitor = format!(
        "unix:{},server=on,wait=off",
        daemon.path(QEMU_MONITOR).display()
    );
    let guest = guest
        .driver(Driver::Kms)
        .qemu_arguments(&["-monitor", &qemu_monitor])
        .on(&daemon);
    daemon.await_status("/guest/driver", "virtio-kms");
    (daemon, guest)
}

/// Runs a program that leaves a process to keep its picture up, and ends that after `look`.
#[track_caller]
fn while_showing(guest: &mut Guest, program: &str, look: impl FnOnce(&mut Guest)) {
    let process = guest.run(program);
    look(guest);
    guest.end(&process);
}

#[track_caller]
fn assert_shows_test_card(daemon: &Daemon, guest: &mut Guest, program: &str, name: &str) {
    while_showing(guest, program, |_| {
        Picture::test_card(WIDTH, HEIGHT).await_from(name, 0, || daemon.screenshot(&["1"]));
    });
}
