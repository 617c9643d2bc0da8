//! QEMU's own GTK window, under a headless sway. QEMU refuses this device on an X server that cannot
//! import dma-bufs, which rules Xvfb out.

use std::process::Command;

use serde_json::json;
use vhost_kms_harness::{Boot, Daemon, Driver, Guest, Picture, artifact, wait_for, wait_until};

use crate::sway::Sway;

fn boot(sway: &Sway, driver: Driver, flags: &[&str]) -> (Daemon, Guest) {
    let mut gtk = Command::new("gtk");
    sway.client(&mut gtk).envs([
        ("GDK_BACKEND", "wayland"),
        ("NO_AT_BRIDGE", "1"),
        ("DBUS_SESSION_BUS_ADDRESS", "disabled:"),
    ]);
    let display = ["-display", "gtk,show-menubar=off,zoom-to-fit=on"];
    Boot::new()
        .driver(driver)
        .qemu_arguments(&display)
        .environment_of(&gtk)
        .through_run(flags)
}

#[test]
fn window_shows_a_scene_of_several_planes_and_leaves_a_chosen_monitor_alone() {
    let sway = Sway::start("900x660");
    let (daemon, mut guest) = boot(&sway, Driver::Kms, &["--monitor", "800x600"]);
    daemon.await_status("/sinks/0/kind", "qemu");
    daemon.await_status("/connectors/0/preferred/width", 800);
    sway.message(&["output * mode 800x600"]);

    let demo = guest.run("demo >/dev/null 2>&1 & echo $!");
    wait_until("a primary plane, three overlays and a cursor", || {
        let planes = daemon.status()["planes"].take();
        planes
            .as_array()
            .unwrap()
            .iter()
            .filter(|plane| !plane["crtc"].is_null())
            .count()
            == 5
    });
    guest.run(&format!("kill -STOP {demo}"));
    // The last commit may still be on its way, so both sides are taken anew each time.
    wait_for("the scene in QEMU's window", || {
        let window = sway.screen();
        window.save(&artifact("qemu-window-planes.png"));
        daemon.screenshot(&["--no-cursor"]).compare(&window, 0)
    });

    // QEMU makes a new display socket when the VM runs again.
    guest.qmp("stop", json!({}));
    guest.qmp("cont", json!({}));
    guest.run(&format!("kill -KILL {demo}"));
    guest.await_exit(&demo);
    guest.run("test-card");
    Picture::test_card(800, 600).await_from("qemu-window-resumed", 0, || sway.screen());
}

#[test]
fn stock_guest_follows_the_size_of_the_window() {
    let sway = Sway::start("700x500");
    let (_daemon, mut guest) = boot(&sway, Driver::Stock, &[]);
    for (width, height) in [(700, 500), (864, 540)] {
        sway.message(&[&format!("output * mode {width}x{height}")]);
        // The driver answers a probe from what it read after QEMU's one interrupt.
        guest.run_until_success(&format!(
            "cd /sys/class/drm/card0-Virtual-1; echo detect >status; head -n1 modes | grep -x {width}x{height}"
        ));
        let card = guest.run_until_success("test-card");
        Picture::test_card(width, height).await_from("qemu-window-resized", 0, || sway.screen());
        guest.end(&card);
    }
}
