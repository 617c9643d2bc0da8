//! A real guest that suspends to RAM, and the input that wakes it.

use serde_json::json;
use vhost_kms_harness::{
    BareViewer, Boot, Console, Daemon, Driver, Picture, artifact, capture_vnc, wait_until,
};

use crate::assert_fails;

fn await_sleep(daemon: &Daemon) {
    daemon.await_status("/guest/state", "asleep");
    assert!(daemon.run(&["status"]).contains("asleep"));
}

fn sleeps_and_wakes(driver: Driver) {
    let root_port = match driver {
        Driver::Stock => "on",
        _ => "auto",
    };
    let flags = [
        "--root-port",
        root_port,
        "--monitor",
        "1024x768",
        "--vnc",
        "127.0.0.1:0",
    ];
    let (daemon, mut guest) = Boot::new().driver(driver).through_run(&flags);
    let (address, card) = (daemon.vnc_address(0), Picture::test_card(1024, 768));
    guest.run("umount -l /usr /etc");
    guest.run("test-card");
    let await_card = || card.await_from(&format!("awake-{driver:?}"), 0, || capture_vnc(address));
    await_card();

    guest.suspend_with(|| {
        await_sleep(&daemon);
        wait_until("the notice", || {
            let notice = capture_vnc(address);
            notice.save(&artifact(&format!("asleep-{driver:?}.png")));
            notice.pixel(0, 0) == [0x10, 0x12, 0x16] && notice.pixels.contains(&[0xa3, 0xab, 0xb8])
        });
        assert_fails(&daemon.try_run(&["move", "5", "5"]), 1, &["asleep"]);
        let mut viewer = BareViewer::connect(address, 1);
        for buttons in [0, 1, 0] {
            viewer.point(buttons, 10, 10);
        }
        daemon.await_status("/guest/state", "running");
    });
    await_card();

    // Even with no device of ours, QEMU 10.0's q35 suspends only once a boot.
    guest.reset();
    let console = Console::open(&mut guest);
    guest.suspend_with(|| {
        await_sleep(&daemon);
        daemon.run(&["type", "awake"]);
    });
    console.expect(&mut guest, "awake");

    // This needs both of the device's queues, and its interrupt.
    daemon.run(&["plug", "1", "800x600", "--wait"]);
    guest.run("test-card");
    Picture::test_card(800, 600).await_from("after-sleep", 0, || daemon.screenshot(&[]));
    guest.assert_kernel_is_quiet();

    guest.qmp("stop", json!({}));
    daemon.await_status("/guest/state", "paused");
    guest.qmp("cont", json!({}));
    daemon.await_status("/guest/state", "running");

    guest.reset();
    guest.run("(usleep 100000; echo mem >/sys/power/state) &");
    await_sleep(&daemon);
    // QEMU leaves a VM that is reset in its sleep stopped.
    guest.qmp("system_reset", json!({}));
    daemon.await_status("/guest/state", "paused");
    guest.qmp("cont", json!({}));
    guest.reset();
    guest.run("test-card");
    Picture::test_card(800, 600).await_from("after-reset", 0, || daemon.screenshot(&[]));
}

#[test]
fn click_or_key_wakes_a_guest_with_the_stock_driver() {
    sleeps_and_wakes(Driver::Stock);
}

#[test]
fn click_or_key_wakes_a_guest_with_our_driver() {
    sleeps_and_wakes(Driver::Kms);
}
