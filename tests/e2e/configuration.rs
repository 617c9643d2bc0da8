//! `--config` and `--profile`.

use std::fs;
use std::process::Command;

use serde_json::json;
use vhost_kms_harness::{Daemon, User};

use crate::assert_fails;
use crate::mistakes::assert_short_and_printable;

/// Version 1 of the format. Files like it must open in every later release.
const VERSION_1: &str = r#"version = 1
vnc = ["127.0.0.1:0"]
log_level = "info"

[[monitor]]
mode = "1366x768"
position = [0, 720]

[[monitor]]
mode = "none"

[[monitor]]
mode = "720p@50"

[hardware]
crtcs = 2

[[hardware.connector]]
type = "HDMI-A"
count = 3
"#;

fn start(file: &[u8], flags: &[&str]) -> Daemon {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("vm.toml");
    fs::write(&path, file).unwrap();
    Daemon::start(&[&["--config", path.to_str().unwrap()], flags].concat())
}

fn widths(daemon: &Daemon) -> serde_json::Value {
    let status = daemon.status();
    let connectors = status["connectors"].as_array().unwrap().iter();
    connectors
        .map(|connector| json!([connector["name"], connector["preferred"]["width"]]))
        .collect()
}

#[test]
fn a_file_gives_hardware_monitors_and_sinks_however_it_was_saved() {
    let windows = VERSION_1.replace('\n', "\r\n");
    let utf16: Vec<u8> = format!("\u{feff}{windows}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for file in [
        VERSION_1.as_bytes(),
        format!("\u{feff}{windows}").as_bytes(),
        &utf16,
    ] {
        let daemon = start(file, &[]);
        assert_eq!(
            widths(&daemon),
            json!([["HDMI-A-1", 1366], ["HDMI-A-2", null], ["HDMI-A-3", 1280]])
        );
        assert!(daemon.vnc_address(0).ip().is_loopback());
    }
}

#[test]
fn flags_override_the_file() {
    let daemon = start(
        VERSION_1.as_bytes(),
        &["--profile", "minimal", "--monitor", "800x600"],
    );
    assert_eq!(widths(&daemon), json!([["VGA-1", 800]]));
    let daemon = start(
        b"connectors = 3\nmonitor = ['4k', '720p,hdr']",
        &["--connectors", "2"],
    );
    assert_eq!(
        widths(&daemon),
        json!([["Virtual-1", 3840], ["Virtual-2", 1280]])
    );
}

#[test]
fn a_file_name_starts_from_the_folder_of_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("vm.toml");
    fs::write(
        &path,
        "connectors = 1\nkeyboard_socket = 'keys'\n[[monitor]]\nedid = 'screen.bin'",
    )
    .unwrap();
    let mut generate = Command::new(env!("CARGO_BIN_EXE_vhost-kms"));
    generate
        .args(["edid", "--generate", "1600x900", "-o"])
        .arg(folder.path().join("screen.bin"));
    assert!(generate.status().unwrap().success());
    let daemon = Daemon::start(&["--config", path.to_str().unwrap()]);
    assert!(folder.path().join("keys").exists());
    assert_eq!(widths(&daemon), json!([["Virtual-1", 1600]]));
}

#[test]
fn the_files_in_the_manual_work() {
    let manual = include_str!("../../docs/configuration.md");
    let files: Vec<_> = manual
        .split("```toml\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect();
    let first_connector =
        |file: &str| widths(&start(file.as_bytes(), &["--vnc", "127.0.0.1:0"]))[0].clone();
    assert_eq!(
        files.into_iter().map(first_connector).collect::<Vec<_>>(),
        [json!(["eDP-1", 1920]), json!(["HDMI-A-1", 1920])]
    );
}

#[test]
fn a_wrong_file_gets_the_line_the_key_and_the_fix() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("vm.toml");
    for (text, message) in [
        (
            "version = 7",
            "line 1, `version`: this release reads version 1",
        ),
        (
            "\nconector = 2",
            "line 2, `conector`: unknown key `conector`: did you mean `connectors`?",
        ),
        (
            "connectors = 40",
            "line 1, `connectors`: 40 is not in 1..=16",
        ),
        (
            "profile = 'desktop'",
            "line 1, `profile`: use one of `default`, `minimal`",
        ),
        (
            "profile = 'laptop'\n[hardware]",
            "line 1, `profile`: the [hardware] table replaces a profile",
        ),
        (
            "control = 5",
            "line 1, `control`: write one value in quotes",
        ),
        (
            "[[monitor]]\nmode = '4k'\n[[monitor]]\nmode = 'big'",
            "line 3, `monitor`",
        ),
        (
            "[[monitor]]\nmdoe = '4k'",
            "line 2, `mdoe`: unknown field `mdoe`: did you mean `mode`?",
        ),
        ("[[monitor]]\nedid = 'lost.bin'", "lost.bin: No such file"),
        (
            "[monitor]\nmode = '4k'",
            "line 1, `monitor`: write it with two brackets",
        ),
        (
            "[hardware]\nscalers = -1",
            "line 2, `scalers`: -1 is out of range",
        ),
    ] {
        fs::write(&path, text).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_vhost-kms"));
        let output = command
            .args(["run", "--dry-run", "--config"])
            .arg(&path)
            .args(["--", "qemu-system-x86_64"])
            .output();
        assert_fails(&output.unwrap(), 1, &["vm.toml: ", message]);
    }
}

#[test]
fn an_error_quotes_neither_huge_lines_nor_control_characters() {
    let user = User::default();
    let huge = "x".repeat(800_000);
    for text in [
        format!("{huge} = 1"),
        format!("[{huge}]\n[{huge}]"),
        format!("[monitor] # {huge}\x1b[2J"),
        format!("connectors = \"\\u001b[2J{huge}\""),
        format!("\"{}\" = 1", "a b\\n".repeat(100_000)),
        format!("[hardware]\n\"\\u001b]0;{huge}\\u0007\" = 1"),
        format!("[[monitor]]\nedid = \"\\r\\u202e{huge}\""),
        format!("vnc = \"\\u001b[2J{huge}\""),
        format!("keymap = \"\\u001b[2J{huge}\""),
    ] {
        fs::write(user.path("vm.toml"), &text).unwrap();
        let output = user.run("demo --config vm.toml");
        assert_short_and_printable(&output);
        assert_eq!(output.stderr.iter().filter(|&&it| it == b'\n').count(), 1);
    }
}
