//! Flags, `status` and `screenshot`, with no guest.

use std::fs;

use serde_json::{Value, json};
use vhost_kms_harness::{Daemon, Picture, User};

use crate::assert_fails;

#[test]
fn capabilities_are_those_of_a_vhost_user_gpu() {
    let output = User::default().run("--print-capabilities");
    let capabilities: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(capabilities, json!({"type": "gpu", "features": []}));
}

#[test]
fn by_default_the_first_of_four_connectors_has_a_1080p_monitor() {
    let status = Daemon::start(&[]).status();
    assert_eq!(status["guest"]["connected"], false);
    assert_eq!(status["guest"].get("driver"), Some(&Value::Null));

    let connectors = status["connectors"].as_array().unwrap();
    let plugged: Vec<_> = connectors
        .iter()
        .map(|it| json!([it["name"], it["connected"]]))
        .collect();
    assert_eq!(
        json!(plugged),
        json!([
            ["Virtual-1", true],
            ["Virtual-2", false],
            ["Virtual-3", false],
            ["Virtual-4", false]
        ])
    );
    assert_eq!(
        connectors[0]["preferred"],
        json!({"width": 1920, "height": 1080, "interlaced": false, "refresh_hz": 60.0})
    );
    assert_eq!(connectors[0].get("active"), Some(&Value::Null));
}

#[test]
fn monitors_fill_the_connectors_in_order() {
    let daemon = Daemon::start(&[
        "--connectors",
        "3",
        "--monitor",
        "4k",
        "--monitor",
        "none",
        "--monitor",
        "1366X768@75",
    ]);
    let status = daemon.status();
    let widths: Vec<_> = status["connectors"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["preferred"]["width"])
        .collect();
    assert_eq!(json!(widths), json!([3840, null, 1366]));
}

#[test]
fn wrong_flags_exit_with_2_and_leave_nothing_behind() {
    let user = User::default();
    for (words, phrase) in [
        ("", "Usage"),
        ("serve", "--socket-path"),
        ("--socket-path gpu --fd 3", "cannot be used with"),
        ("--socket-path gpu --connectors 17", "16"),
        ("--socket-path gpu --connectors 0", "16"),
        (
            "--socket-path gpu --connectors 1 --monitor 720p --monitor 720p",
            "--connectors 2",
        ),
        ("--socket-path gpu --monitor 1920x", "1920x"),
    ] {
        assert_fails(&user.run(words), 2, &[phrase]);
        assert!(!user.path("gpu").exists(), "{words}");
    }
}

#[test]
fn a_connector_is_its_name_in_any_case_or_its_number() {
    let daemon = Daemon::start(&["--monitor", "640x480", "--monitor", "800x600"]);
    for name in ["2", "Virtual-2", "VIRTUAL-2"] {
        assert_eq!(daemon.screenshot(&[name]).width, 800, "{name}");
    }
    for name in ["0", "5", "HDMI-A-1"] {
        assert_fails(
            &daemon.try_run(&["screenshot", name, "-o", "-"]),
            2,
            &[name, "Virtual-1", "Virtual-4"],
        );
    }
    assert_fails(
        &daemon.try_run(&["screenshot", "3", "-o", "-"]),
        1,
        &["no monitor", "vhost-kms plug"],
    );
}

#[test]
fn a_monitor_that_is_off_is_black_and_the_user_is_told() {
    let daemon = Daemon::start(&["--monitor", "640x480"]);
    let output = daemon.try_run(&["screenshot", "1", "-o", "-"]);
    assert_eq!(
        Picture::from_png(&output.stdout),
        Picture::from_fn(640, 480, |_, _| [0; 3])
    );
    assert!(String::from_utf8_lossy(&output.stderr).contains("shows nothing"));
}

#[test]
fn a_failed_screenshot_keeps_the_old_file() {
    let daemon = Daemon::start(&["--monitor", "640x480"]);
    let file = daemon.path("shot.png");
    let path = file.to_str().unwrap();
    fs::write(&file, "old").unwrap();

    assert_fails(&daemon.try_run(&["screenshot", "9", "-o", path]), 2, &[]);
    assert_eq!(fs::read(&file).unwrap(), b"old");
    assert_fails(
        &daemon.try_run(&["screenshot", "-o", &format!("{path}/shot.png")]),
        1,
        &["cannot write"],
    );

    daemon.run(&["screenshot", "-o", path]);
    assert_eq!(Picture::load(&file).height, 480);
}
