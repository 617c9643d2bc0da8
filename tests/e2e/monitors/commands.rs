//! `plug`, `unplug`, `fault`, `events` and `edid`, with no guest.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use serde_json::{Value, json};
use vhost_kms_harness::{Daemon, capture_vnc, wait_until};

use super::{events, run, text, try_run};
use crate::assert_fails;

/// Each connected monitor as `NAME WIDTHxHEIGHT+X+Y`.
fn desktop(daemon: &Daemon) -> Vec<String> {
    let status = daemon.status();
    let connectors = status["connectors"].as_array().unwrap().iter();
    let describe = |it: &Value| {
        let (name, mode) = (it["name"].as_str().unwrap(), &it["preferred"]);
        format!(
            "{name} {}x{}+{}+{}",
            mode["width"], mode["height"], it["x"], it["y"]
        )
    };
    connectors
        .filter(|it| it["connected"] == true)
        .map(describe)
        .collect()
}

#[test]
fn monitors_go_left_to_right_unless_they_are_placed() {
    let daemon = Daemon::start(&["--monitor", "720p", "--monitor", "800x600,position=0,720"]);
    run(&daemon, "plug virtual-3 1366x768");
    assert_eq!(
        desktop(&daemon),
        [
            "Virtual-1 1280x720+0+0",
            "Virtual-2 800x600+0+720",
            "Virtual-3 1366x768+1280+0"
        ]
    );
    run(&daemon, "unplug 1");
    run(&daemon, "plug 2 --position 100,2000");
    assert_eq!(
        desktop(&daemon),
        ["Virtual-2 800x600+100+2000", "Virtual-3 1366x768+0+0"]
    );
}

#[test]
fn equal_monitors_differ_in_serial() {
    let daemon = Daemon::start(&[]);
    run(&daemon, "plug 2");
    run(&daemon, "plug 3 --name Lab --serial AB12");
    let status = daemon.status();
    let serials = [0, 1, 2].map(|index| status["connectors"][index]["monitor"]["serial"].clone());
    assert_eq!(serials, ["1001", "1002", "AB12"]);
}

#[test]
fn damaged_edid_is_plugged_with_a_warning_that_names_the_defect() {
    let daemon = Daemon::start(&[]);
    let (file, repaired) = (daemon.path("monitor.bin"), daemon.path("repaired.bin"));
    daemon.run(&["edid", "--generate", "1440p@144", "-o", text(&file)]);
    let sound = fs::read(&file).unwrap();
    fs::write(&file, [&sound[..255], &[!sound[255]]].concat()).unwrap();

    assert_fails(
        &daemon.try_run(&["plug", "2", "--edid", text(&file)]),
        0,
        &["checksum in block 1", "repaired"],
    );
    assert_fails(
        &daemon.try_run(&["plug", "3", text(&file), "--raw"]),
        0,
        &["exact bytes"],
    );
    assert_eq!(desktop(&daemon)[2], "Virtual-3 2560x1440+4480+0");

    let report = daemon.run(&["edid", text(&file), "--json", "-o", text(&repaired)]);
    let report: Value = report.parse().unwrap();
    let preferred = &report["preferred"];
    assert_eq!(
        (&preferred["width"], &preferred["interlaced"]),
        (&json!(2560), &json!(false))
    );
    assert!((preferred["refresh_hz"].as_f64().unwrap() - 144.0).abs() < 0.005);
    assert_eq!(report["warnings"], json!(["bad checksum in block 1"]));
    assert_eq!(fs::read(repaired).unwrap(), sound);
}

#[test]
fn mistakes_are_explained_and_change_nothing() {
    let daemon = Daemon::start(&[]);
    let [edid, png] = ["monitor.bin", "shot.png"].map(|name| daemon.path(name));
    let [edid, png] = [text(&edid), text(&png)];
    daemon.run(&["edid", "--generate", "720p", "-o", edid]);
    daemon.run(&["screenshot", "-o", png]);
    for (line, status, phrase) in [
        ("plug 99", 2, "Virtual-4"),
        ("plug 2 huge", 2, "WIDTHxHEIGHT"),
        ("plug 2 9000x1000", 2, "8192"),
        ("plug 2 --position 40000,0", 2, "off the desktop"),
        ("plug 2 --position -5,0", 2, "negative"),
        ("plug 2 --vrr 100-144", 2, "the mode's rate"),
        ("plug 2 --raw", 2, "needs an EDID file"),
        ("plug 2 missing.bin", 1, "cannot read missing.bin"),
        (&format!("plug 2 --edid {png}"), 1, "looks like a PNG"),
        (&format!("plug 2 --edid {edid} --hdr"), 2, "used as it is"),
        (
            &format!("plug 2 --edid {edid} --pick 2"),
            2,
            "pick 1 (vhost-kms)",
        ),
        (&format!("edid {png}"), 1, "looks like a PNG"),
        ("fault bounce 2", 1, "no monitor"),
        ("fault late-flip 1", 1, "is off"),
        ("fault dock 4k 4k 4k 4k", 1, "--connectors"),
        ("fault dock 4k huge", 2, "WIDTHxHEIGHT"),
        ("fault dock 4k 4k,position=40000,0", 2, "off the desktop"),
        (&format!("fault dock{}", " 4k".repeat(17)), 2, "at most 16"),
        ("wait --matches /dev/zero", 1, "it is no PNG"),
        ("fault dock --hub desk", 2, "has dock"),
    ] {
        assert_fails(&try_run(&daemon, line), status, &[phrase]);
    }
    assert_eq!(desktop(&daemon), ["Virtual-1 1920x1080+0+0"]);
}

#[test]
fn waiting_for_an_absent_guest_times_out_but_keeps_the_change() {
    let daemon = Daemon::start(&["--monitor", "none"]);
    assert_fails(
        &try_run(&daemon, "plug 1 4k --wait --timeout 0.1"),
        3,
        &["no VMM is connected"],
    );
    assert_eq!(desktop(&daemon), ["Virtual-1 3840x2160+0+0"]);
}

#[test]
fn faults_show_as_events_and_leave_the_monitor_in_place() {
    let daemon = Daemon::start(&[]);
    run(&daemon, "fault bounce 1 --count 2 --interval 0");
    run(&daemon, "fault bad-link 1");
    run(&daemon, "fault unreadable-edid 1");
    assert_eq!(desktop(&daemon), ["Virtual-1 1024x768+0+0"]);
    run(&daemon, "fault unreadable-edid 1 --clear");
    let changes = [
        "unplugged",
        "plugged",
        "unplugged",
        "plugged",
        "link-bad",
        "edid",
        "edid",
    ];
    assert_eq!(
        events(&daemon, "hotplug"),
        changes.map(|change| format!("Virtual-1 {change}"))
    );
    assert_eq!(desktop(&daemon), ["Virtual-1 1920x1080+0+0"]);
}

#[test]
fn undock_takes_away_just_what_the_dock_brought() {
    let daemon = Daemon::start(&["--monitor", "none", "--monitor", "720p"]);
    assert_eq!(run(&daemon, "fault dock"), "Virtual-1\nVirtual-3\n");
    assert_eq!(run(&daemon, "fault dock 4k --hub dock"), "DP-1\n");
    assert_eq!(desktop(&daemon).len(), 4);
    run(&daemon, "fault undock");
    assert_eq!(desktop(&daemon), ["Virtual-2 1280x720+0+0"]);
}

#[test]
fn events_are_printed_as_they_happen() {
    let daemon = Daemon::start(&[]);
    let mut follower = daemon.command(&["events", "--history"]);
    let mut follower = follower
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    for (command, change) in [("plug 2", "plugged"), ("unplug 2", "unplugged")] {
        run(&daemon, command);
        let line = lines.next().unwrap().unwrap();
        assert!(
            line.ends_with(&format!("Z hotplug Virtual-2 {change}")),
            "{line}"
        );
    }
    drop(daemon);
    assert_eq!(follower.wait().unwrap().code(), Some(1));
}

#[test]
fn viewer_that_comes_and_goes_makes_two_events() {
    let daemon = Daemon::start(&["--vnc", "127.0.0.1:0", "--monitor", "640x480"]);
    capture_vnc(daemon.vnc_address(0));
    wait_until("both events", || {
        events(&daemon, "client") == ["connected", "disconnected"]
    });
}

#[test]
fn api_plugs_a_monitor_but_opens_no_file() {
    let daemon = Daemon::start(&[]);
    let socket = UnixStream::connect(daemon.control_socket()).unwrap();
    let mut replies = BufReader::new(&socket).split(0);
    let mut plug = |monitor: Value| -> Value {
        let parameters = json!({"connector": "2", "monitor": monitor});
        let call = json!({"method": "io.vhostkms.Monitors.Plug", "parameters": parameters});
        write!(&socket, "{call}\0").unwrap();
        serde_json::from_slice(&replies.next().unwrap().unwrap()).unwrap()
    };
    let reply =
        plug(json!({"mode": "4k@144", "hdr": null, "vrr": [48, 144], "position": [0, 1080]}));
    assert_eq!(
        reply,
        json!({"parameters": {"connectors": ["Virtual-2"], "warnings": []}})
    );
    assert_eq!(
        plug(json!({"edid": "monitor.bin"}))["error"],
        "io.vhostkms.WrongUsage"
    );
    assert_eq!(desktop(&daemon)[1], "Virtual-2 3840x2160+0+1080");
}
