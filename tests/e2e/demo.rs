//! `vhost-kms demo`.

use vhost_kms_harness::{Daemon, artifact, wait_until};

#[test]
fn the_scene_has_scaled_rotated_translucent_and_video_planes_that_move() {
    let daemon = Daemon::demo(&["--monitor", "720p"]);
    let first = daemon.screenshot(&[]);
    wait_until("the scene moves", || {
        daemon.screenshot(&[]).compare(&first, 0).is_err()
    });
    wait_until("status shows each kind of plane", || {
        let tree = daemon.run(&["status"]);
        ["NV12", "rotate-90", "alpha", "cursor"]
            .iter()
            .all(|word| tree.contains(word))
    });
    daemon.screenshot(&[]).save(&artifact("demo.png"));
}

#[test]
fn the_scene_lights_each_monitor_that_is_plugged_on_any_profile() {
    for profile in kms_engine::Profile::built_in_names() {
        let daemon = Daemon::demo(&["--profile", profile, "--monitor", "640x480"]);
        daemon.await_status("/connectors/0/active/width", 640);
        daemon.run(&["plug", "1", "800x600"]);
        daemon.await_status("/connectors/0/active/width", 800);
        daemon.run(&["unplug", "1"]);
        daemon.await_status("/connectors/0/active", serde_json::Value::Null);
    }
}
