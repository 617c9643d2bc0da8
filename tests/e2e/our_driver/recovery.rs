//! Sleep, reloading, and a host that stalls or dies.

use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use serde_json::Value;
use vhost_kms_harness::{Boot, Daemon, Guest, wait_until};

use super::planes::{assert_shows_overlays, console_text_reaches_the_host};
use super::{HEIGHT, QEMU_MONITOR, WIDTH, assert_shows_test_card, boot, cursor, while_showing};

const TIMEOUT_PARAMETER: &str = "/sys/module/virtio_kms/parameters/timeout_ms";
/// The console holds the module while it is on the framebuffer.
const UNLOAD: &str = "echo 0 >/sys/class/vtconsole/vtcon1/bind; rmmod virtio_kms";

/// Suspends to RAM, which resets the device, and wakes the guest once its monitor is dark.
fn sleep_and_wake(daemon: &Daemon, guest: &mut Guest) {
    thread::scope(|scope| {
        let sleeper = scope
            .spawn(|| guest.run("echo deep >/sys/power/mem_sleep; echo mem >/sys/power/state"));
        daemon.await_status("/connectors/0/active", Value::Null);
        let monitor = UnixStream::connect(daemon.path(QEMU_MONITOR)).unwrap();
        monitor.set_nonblocking(true).unwrap();
        // QEMU turns the command down until the guest is asleep.
        wait_until("the guest to wake", || {
            let _ = io::copy(&mut &monitor, &mut io::sink());
            let _ = (&monitor).write_all(b"system_wakeup\n");
            sleeper.is_finished()
        });
    });
    assert!(
        guest
            .kernel_log()
            .contains("Waking up from system sleep state S3")
    );
}

/// The client does nothing on waking, so the picture is the driver's own work.
pub(super) fn picture_survives_suspend(daemon: &Daemon, guest: &mut Guest, series: &str) {
    // A 9p share does not survive a suspend, and a process that has a library from one cannot exit.
    // The image's own libraries lie underneath.
    guest.run("umount -l /usr /etc");
    while_showing(guest, "planes show", |guest| {
        sleep_and_wake(daemon, guest);
        assert_shows_overlays(daemon, &format!("after-suspend-{series}"));
        cursor::assert_shown(daemon, ["9", "2"]);
    });
    // This takes an event from the host, and then a commit.
    daemon.run(&["plug", "1", &format!("{WIDTH}x{HEIGHT}@50"), "--wait"]);
    console_text_reaches_the_host(daemon, guest);
}

/// Starts a client that flips until a flip is refused, and returns its id once it is under way.
fn start_flipping(guest: &mut Guest) -> String {
    let client = guest.run("rm -f /run/flips; flips 0 1000000 >/run/flips 2>&1 & echo $!");
    guest.run_until_success("tail -n1 /run/flips; [ $(grep -c '^flip ' /run/flips) -gt 5 ]");
    // Only now, since so short a time-out could strike on a busy machine.
    guest.run(&format!("echo 1000 >{TIMEOUT_PARAMETER}"));
    client
}

fn await_time_out(guest: &mut Guest, client: &str) {
    guest.await_exit(client);
    guest.run("tail -n1 /run/flips >&2; grep 'timed out' /run/flips");
}

/// The moves return while the host is stopped, and it gets the last of them when it goes on.
fn cursor_moves_without_the_host(daemon: &mut Daemon, guest: &mut Guest) {
    let client = guest.run("cursor roaming");
    daemon.process.signal(libc::SIGSTOP);
    guest.run(&format!("kill -USR1 {client}"));
    guest.run_until_success("[ -e /run/roamed ]");
    daemon.process.signal(libc::SIGCONT);
    cursor::assert_shown(daemon, ["0", "0"]);
    guest.end(&client);
}

#[test]
fn fifty_reloads_a_stalled_host_and_a_killed_one_leave_no_kernel_warning() {
    let (mut daemon, mut guest) = boot(Boot::new(), &[]);

    let reloads = format!(
        "set -e; for round in $(seq 50); do {UNLOAD}; modprobe virtio_kms; [ -e /dev/fb0 ]; done"
    );
    let reply = guest.try_run_within(Duration::from_secs(600), &reloads);
    assert_eq!(reply.status, 0, "{reply:?}");
    assert_eq!(
        guest.kernel_log().matches("Initialized virtio_kms").count(),
        51
    );
    assert_shows_test_card(&daemon, &mut guest, "test-card", "after-reloads");
    cursor_moves_without_the_host(&mut daemon, &mut guest);

    let client = start_flipping(&mut guest);
    daemon.process.signal(libc::SIGSTOP);
    await_time_out(&mut guest, &client);
    guest.run(&format!("echo 9000 >{TIMEOUT_PARAMETER}"));
    daemon.process.signal(libc::SIGCONT);
    guest.run_until_success("flips 0 2");
    while_showing(&mut guest, "planes show", |_| {
        assert_shows_overlays(&daemon, "after-stall")
    });

    let client = start_flipping(&mut guest);
    daemon.process.signal(libc::SIGKILL);
    await_time_out(&mut guest, &client);
    guest.run("echo the console still takes text >/dev/tty1");
    guest.run(UNLOAD);
    guest.assert_kernel_is_quiet();
}
