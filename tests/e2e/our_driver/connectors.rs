//! Connectors that the host changes under a running guest.

use vhost_kms_harness::{Daemon, Guest, wait_for, wait_until};

use super::{HEIGHT, WIDTH, while_showing};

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

/// The `suggested X` and `suggested Y` of each monitor that has `hotplug_mode_update` set, which is
/// what mutter lays out.
fn suggested_positions(guest: &mut Guest) -> Vec<[u32; 2]> {
    let listing = guest.run("modetest -M virtio_kms -c");
    let position = |from_status: &str| {
        let connector = from_status.split("connected\t").next()?;
        let value = |name: &str| {
            let (_, property) = connector.split_once(&format!(" {name}:"))?;
            let (_, value) = property.split_once("value: ")?;
            value.lines().next()?.parse().ok()
        };
        let position = [value("suggested X")?, value("suggested Y")?];
        (value("hotplug_mode_update")? == 1).then_some(position)
    };
    let connected = listing.split("\tconnected\t").skip(1);
    connected.filter_map(position).collect()
}

pub(super) fn desktops_are_told_to_follow_the_hosts_layout(daemon: &Daemon, guest: &mut Guest) {
    let first = format!("{WIDTH}x{HEIGHT}");
    let steps: [(&[&str], &[[u32; 2]]); 6] = [
        (&["plug", "2", "640x480"], &[[0, 0], [WIDTH, 0]]),
        (&["plug", "1", "1024x768"], &[[0, 0], [1024, 0]]),
        (&DOCK, &[[0, 0], [1024, 0], [1664, 0]]),
        (&["fault", "undock"], &[[0, 0], [1024, 0]]),
        (&["plug", "2", "--position", "40,768"], &[[0, 0], [40, 768]]),
        // What is left starts at the origin.
        (&["unplug", "1"], &[[0, 0]]),
    ];
    for (command, expected) in steps {
        daemon.run(command);
        wait_for(&format!("{expected:?} after {command:?}"), || {
            let positions = suggested_positions(guest);
            (positions == expected)
                .then_some(())
                .ok_or(format!("{positions:?}"))
        });
    }
    daemon.run(&["plug", "1", &first, "--wait"]);
    daemon.run(&["unplug", "2", "--wait"]);
    daemon.await_status("/connectors/0/active/width", WIDTH);
}
