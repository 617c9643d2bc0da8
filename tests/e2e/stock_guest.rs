//! An unmodified Linux guest, and firmware, on QEMU.

use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use vhost_kms_harness::{
    Boot, Daemon, Guest, Picture, Process, Watcher, artifact, capture_vnc, wait_for, wait_until,
};

const ANY_PORT: &str = "127.0.0.1:0";

/// Waits until `screenshot` and an independent VNC client both give exactly this picture.
#[track_caller]
fn assert_shows(daemon: &Daemon, name: &str, expected: &Picture) {
    expected.await_from(name, 0, || daemon.screenshot(&[]));
    let address = daemon.vnc_address(0);
    expected.await_from(&format!("{name}-vnc"), 0, || capture_vnc(address));
}

/// Runs `test-card` in place of the one that may be running.
fn draw(guest: &mut Guest, arguments: &str) {
    for running in guest.try_run("pidof test-card").stdout.split_whitespace() {
        guest.end(running);
    }
    guest.run(&format!("test-card {arguments}"));
}

#[test]
fn picture_and_cursor_arrive_exactly_at_1080p_and_then_the_daemon_sleeps() {
    let (mut daemon, mut guest) = Boot::new().through_run(&["--vnc", ANY_PORT]);
    let card = Picture::test_card(1920, 1080);
    draw(&mut guest, "");
    assert_shows(&daemon, "stock-1080p", &card);

    for (x, y) in [(700, 400), (-32, -20), (1888, 1050)] {
        draw(&mut guest, &format!("-c {x},{y}"));
        assert_shows(
            &daemon,
            &format!("stock-cursor-{x}"),
            &card.with_test_cursor(x, y),
        );
        assert_eq!(
            card.compare(&daemon.screenshot(&["--no-cursor"]), 0),
            Ok(())
        );
    }

    let status = daemon.status();
    assert_eq!(status["guest"]["driver"], "virtio-gpu");
    assert_eq!(
        status["connectors"][0]["active"],
        status["connectors"][0]["preferred"]
    );
    let tree = daemon.run(&["status"]);
    for part in [
        "Virtual-1",
        "1920x1080@60",
        "primary",
        "cursor",
        "64x64 at 1888,1050",
    ] {
        assert!(tree.contains(part), "{part} is not in:\n{tree}");
    }
    assert_eq!(
        guest.run("grep -c 'Name=.*vhost-kms' /proc/bus/input/devices"),
        "2\n"
    );

    let _client = Watcher::connect(daemon.vnc_address(0));
    daemon.process.await_sleep(Duration::from_secs(5));

    guest.assert_kernel_is_quiet();
    guest.power_off();
    assert!(daemon.process.wait().success());
}

#[test]
fn picture_at_1366x768_survives_a_reboot_and_a_new_vmm() {
    let daemon = Daemon::start(&["--monitor", "1366x768", "--vnc", ANY_PORT]);
    let card = Picture::test_card(1366, 768);
    let mut guest = Boot::new().on(&daemon);
    draw(&mut guest, "-c 1340,300");
    assert_shows(&daemon, "stock-768p", &card.with_test_cursor(1340, 300));
    let mut viewer = Watcher::connect(daemon.vnc_address(0));

    guest.reboot();
    draw(&mut guest, "");
    assert_shows(&daemon, "stock-rebooted", &card);

    // Dropping the guest kills QEMU with no farewell.
    drop(guest);
    daemon.await_status("/guest/connected", false);
    daemon.await_status("/connectors/0/active", Value::Null);
    assert_eq!(daemon.status()["connectors"][0]["connected"], true);

    let mut guest = Boot::new().on(&daemon);
    draw(&mut guest, "-c 5,5");
    assert_shows(&daemon, "stock-new-vmm", &card.with_test_cursor(5, 5));
    viewer.next_update();
    assert!(
        viewer.next_update() > 0,
        "the first client still gets frames"
    );
    guest.assert_kernel_is_quiet();
}

/// QEMU with UEFI firmware and no guest, on `daemon`.
fn start_firmware(daemon: &Daemon, memory: &str) -> Process {
    let arguments = format!(
        "-accel tcg -machine q35 -m 256M {memory} -vga none -nic none -display none \
         -bios /usr/share/ovmf/OVMF.fd -boot menu=on,splash-time=60000 \
         -chardev socket,id=gpu,path={} -device vhost-user-gpu-pci,chardev=gpu",
        daemon.gpu_socket().display()
    );
    Process::spawn(Command::new("qemu-system-x86_64").args(arguments.split_whitespace()))
}

#[test]
fn ovmf_shows_its_logo() {
    let daemon = Daemon::start(&["--monitor", "1024x768", "--vnc", ANY_PORT]);
    let _qemu = start_firmware(
        &daemon,
        "-object memory-backend-memfd,id=ram,size=256M,share=on -machine memory-backend=ram",
    );
    let logo_of =
        |screen: Picture| screen.crop(screen.width / 2 - 150, screen.height / 2 - 60, 300, 120);
    let logo = wait_for("OVMF's logo", || {
        let screen = daemon.screenshot(&[]);
        screen.save(&artifact("ovmf.png"));
        let corner = screen.pixel(0, screen.height / 2);
        let logo = logo_of(screen);
        let lit = logo.pixels.iter().filter(|&&pixel| pixel != corner).count();
        (lit > 1000)
            .then_some(logo)
            .ok_or_else(|| format!("{lit} pixels are lit"))
    });
    let address = daemon.vnc_address(0);
    logo.await_from("ovmf-vnc", 0, || logo_of(capture_vnc(address)));
    assert_eq!(daemon.status()["counters"]["refused_commands"], json!(0));
}

#[test]
fn a_vmm_whose_memory_is_not_shared_is_told_the_flag() {
    let daemon = Daemon::start(&[]);
    let qemu = start_firmware(&daemon, "");
    wait_until("the message", || daemon.process.log().contains("share=on"));
    drop(qemu);
    daemon.await_status("/guest/connected", false);
    assert!(daemon.run(&["status"]).contains("share=on"));
    let waited = daemon.try_run(&["wait", "--active", "--timeout", "10ms"]);
    crate::assert_fails(&waited, 3, &["share=on"]);
}
