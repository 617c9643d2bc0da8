//! Nobody but the operator unplugs the operator's monitor.

use vhost_kms_harness::{BareViewer, Daemon, Process};

fn second_width(daemon: &Daemon) -> Option<u64> {
    let connector = &daemon.status()["connectors"][1];
    let width = connector["preferred"]["width"].as_u64();
    width.filter(|_| connector["connected"] == true)
}

#[test]
fn viewer_that_shrinks_its_layout_leaves_a_monitor_that_the_operator_has_since_plugged() {
    let daemon = Daemon::start(&["--monitor", "640x480", "--vnc", "127.0.0.1:0"]);
    let mut viewer = BareViewer::connect(daemon.vnc_address(0), 1);
    for (screens, width) in [(2, Some(640)), (1, None), (2, Some(640))] {
        viewer.ask_for_screens(screens);
        assert_eq!(second_width(&daemon), width);
    }
    daemon.run(&["plug", "2", "800x600"]);
    viewer.ask_for_screens(1);
    assert_eq!(second_width(&daemon), Some(800));
}

#[test]
fn undock_leaves_a_monitor_that_the_operator_has_since_plugged() {
    let daemon = Daemon::start(&[]);
    daemon.run(&["fault", "dock", "640x480", "640x480"]);
    daemon.run(&["plug", "2", "800x600"]);
    daemon.run(&["fault", "undock"]);
    assert_eq!(second_width(&daemon), Some(800));
    assert_eq!(daemon.status()["connectors"][2]["connected"], false);
}

#[test]
fn bounce_does_not_replace_a_monitor_that_the_operator_has_since_plugged() {
    let daemon = Daemon::start(&["--monitor", "640x480", "--monitor", "640x480"]);
    let bounce = ["fault", "bounce", "2", "--count", "1", "--interval", "600"];
    let bounce = Process::spawn(&mut daemon.command(&bounce));
    daemon.await_status("/connectors/1/connected", false);
    daemon.run(&["plug", "2", "800x600"]);
    drop(bounce);
    daemon
        .process
        .await_sleep(std::time::Duration::from_millis(300));
    assert_eq!(second_width(&daemon), Some(800));
}
