//! The cursor plane, as each kind of desktop uses it.

use vhost_kms_harness::{Daemon, Guest, wait_for};

use super::while_showing;

/// Waits until the host shows the guest's cursor at 100,50, and asserts its hotspot.
#[track_caller]
pub(super) fn assert_shown(daemon: &Daemon, hotspot: [&str; 2]) {
    let plane = wait_for("the cursor to arrive at 100,50", || {
        let status = daemon.status();
        let planes = status["planes"].as_array().expect("a list").iter();
        let mut cursors = planes.filter(|plane| plane["kind"] == "cursor");
        let plane = cursors.find(|plane| !plane["crtc"].is_null());
        let plane = plane.ok_or("no cursor is on")?;
        let place = &plane["destination"];
        let has_arrived = place["x"] == 100 && place["y"] == 50;
        has_arrived.then(|| plane.clone()).ok_or(place.to_string())
    });
    let property = |name| plane["properties"][name].as_str().expect("a property");
    assert_eq!(["HOTSPOT_X", "HOTSPOT_Y"].map(property), hotspot);
}

pub(super) fn every_client_gets_the_plane_and_its_own_hotspot(
    daemon: &Daemon,
    guest: &mut Guest,
    series: &str,
) {
    let mut clients = vec![
        ("legacy 3,4", ["3", "4"]),
        // This follows a client that stated a hotspot.
        ("atomic", ["0", "0"]),
        ("atomic 5,6", ["5", "6"]),
        ("legacy", ["0", "0"]),
    ];
    // The capability came with Linux 6.8.
    if series != "6.1" {
        clients.push(("asking 7,8", ["7", "8"]));
    }
    for (client, hotspot) in clients {
        while_showing(guest, &format!("cursor {client}"), |_| {
            assert_shown(daemon, hotspot)
        });
    }
}

pub(super) fn clients_are_steered_to_small_buffers(guest: &mut Guest) {
    assert_eq!(
        Vec::from_iter(guest.run("cursor sizes").lines()),
        ["128", "512", "64x64", "128x128", "256x256", "512x512"]
    );
}
