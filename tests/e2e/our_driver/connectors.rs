//! Connectors that the host changes under a running guest.

use vhost_kms_harness::{Daemon, Guest, wait_until};

use super::while_showing;

const DOCK: [&str; 5] = ["fault", "dock", "640x480", "--hub", "dock"];
const DOCKED_MONITOR: &str = "grep -q 640x480 /sys/class/drm/card0-DP-*/modes";

fn await_lit(daemon: &Daemon, name: &str) {
    wait_until(&format!("the console to light {name}"), || {
        let status = daemon.status();
        let mut connectors = status["connectors"].as_array().expect("a list").iter();
        connectors.any(|connector| connector["name"] == name && !connector["active"].is_null())
    });
}

fn undock(daemon: &Daemon, guest: &mut Guest) {
    daemon.run(&["fault", "undock"]);
    guest.run_until_success("! ls /sys/class/drm | grep DP-");
}

pub(super) fn a_hubs_connector_comes_and_goes_even_while_in_use(
    daemon: &Daemon,
    guest: &mut Guest,
) {
    daemon.run(&DOCK);
    await_lit(daemon, "DP-1");
    guest.run(DOCKED_MONITOR);
    assert!(guest.run("modetest -M virtio_kms -c").contains(" PATH:"));

    // While a client owns the display, nobody turns the departed connector off.
    while_showing(guest, "test-card", |guest| {
        undock(daemon, guest);
        daemon.run(&DOCK);
        guest.run_until_success("grep -x connected /sys/class/drm/card0-DP-*/status");
    });
    guest.run_until_success("grep -x enabled /sys/class/drm/card0-DP-*/enabled");
    await_lit(daemon, "DP-1");
    undock(daemon, guest);
}

pub(super) fn a_bad_link_shows_until_the_next_modeset(daemon: &Daemon, guest: &mut Guest) {
    let link_status_is = |value| {
        format!("modetest -M virtio_kms -c | grep -m1 -A3 link-status: | grep 'value: {value}'")
    };
    while_showing(guest, "test-card", |guest| {
        daemon.run(&["fault", "bad-link", "1"]);
        guest.run_until_success(&link_status_is(1));
    });
    guest.run("flips 0 1");
    guest.run(&link_status_is(0));
    daemon.await_status("/connectors/0/link_bad", false);
}
