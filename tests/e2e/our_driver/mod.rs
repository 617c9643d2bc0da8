//! A Linux guest with our driver, `virtio_kms`.

mod binding;
mod compositors;
mod connectors;
mod planes;
mod recovery;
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
    let keeper = guest.run(program);
    look(guest);
    guest.end(&keeper);
}

#[track_caller]
fn assert_shows_test_card(daemon: &Daemon, guest: &mut Guest, program: &str, name: &str) {
    while_showing(guest, program, |_| {
        Picture::test_card(WIDTH, HEIGHT).await_from(name, 0, || daemon.screenshot(&["1"]));
    });
}

/// One boot for everything that differs between kernels.
fn exercise_kernel(series: &str) {
    let (daemon, mut guest) = boot(Boot::new().kernel(series), &[]);
    planes::console_text_reaches_the_host(&daemon, &mut guest);
    planes::modetest_lists_the_profile(&daemon, &mut guest);
    planes::overlays_and_writeback_match_the_screenshot(&daemon, &mut guest, series);
    planes::shared_buffers_flip_after_their_fences(&daemon, &mut guest, series);
    planes::an_unmapped_buffer_keeps_its_pixels(&mut guest);
    connectors::a_hubs_connector_comes_and_goes_even_while_in_use(&daemon, &mut guest);
    connectors::a_bad_link_shows_until_the_next_modeset(&daemon, &mut guest);
    timing::flips_and_vblanks_follow_the_monitor(&daemon, &mut guest);
    // Last, since it takes the host's programs away.
    recovery::picture_survives_suspend(&daemon, &mut guest, series);
    guest.assert_kernel_is_quiet();
}

#[test]
fn planes_connectors_timing_and_sleep_work_on_linux_6_12() {
    exercise_kernel("6.12");
}

#[test]
fn planes_connectors_timing_and_sleep_work_on_linux_6_1() {
    exercise_kernel("6.1");
}
