//! What an operator sees: the log, the counters and the metrics.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};
use vhost_kms_harness::vmm::gpu::{CONTROL, command};
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{Daemon, User, python_tool, repository, wait_for, wait_until};

/// A path that needs escapes in JSON and in a label.
const ODD_NAME: &str = "v\"n\\c\nforged";

fn start(flags: &[&str]) -> Daemon {
    let vnc = format!("unix:{{dir}}/{ODD_NAME}");
    Daemon::start(&[&["--monitor", "64x48", "--vnc", &vnc], flags].concat())
}

/// Connects, and stays until the server hangs up or the result is dropped.
fn send_to_vnc(daemon: &Daemon, bytes: &[u8]) -> UnixStream {
    let mut peer = UnixStream::connect(daemon.path(ODD_NAME)).unwrap();
    peer.write_all(bytes).unwrap();
    peer
}

/// Waits for a line of JSON that has these fields. Every line must be JSON.
fn await_line(daemon: &Daemon, fields: Value) -> Value {
    wait_for(&format!("a line with {fields}"), || {
        let log = daemon.process.log();
        let whole_lines = log
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'));
        let mut lines = whole_lines.map(|line| serde_json::from_str::<Value>(line).expect(line));
        let wanted = fields.as_object().unwrap();
        let found = lines.find(|line| wanted.iter().all(|(name, value)| line[name] == *value));
        found.ok_or(log)
    })
}

#[test]
fn the_json_log_has_fields_for_programs() {
    let daemon = start(&["--log-format", "json", "--log-level", "debug"]);
    let ready = await_line(&daemon, json!({"event": "ready", "level": "info"}));
    assert_eq!(ready["address"], daemon.control_socket().to_str().unwrap());
    assert!(ready["time"].as_str().unwrap().ends_with('Z'), "{ready}");
    await_line(
        &daemon,
        json!({"event": "listening", "address": format!("unix:{}", daemon.path(ODD_NAME).display())}),
    );
    await_line(&daemon, json!({"event": "sandbox", "seccomp": true}));

    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGeneric);
    await_line(
        &daemon,
        json!({"event": "vmm", "change": "connected", "device": "gpu"}),
    );
    vmm.status_of(CONTROL, command::unref(7));
    let refusal = await_line(&daemon, json!({"event": "refused", "level": "warn"}));
    assert_eq!(refusal["error"], daemon.status()["guest"]["last_error"]);

    daemon.run(&["unplug", "1"]);
    await_line(
        &daemon,
        json!({"event": "hotplug", "change": "unplugged", "connector": "Virtual-1"}),
    );
    let _viewer = send_to_vnc(&daemon, b"RFB 003.008\n\x01\x01");
    await_line(
        &daemon,
        json!({"event": "client", "change": "connected", "detail": "vnc unix"}),
    );
    let _stranger = send_to_vnc(&daemon, b"RFB nonsense");
    await_line(
        &daemon,
        json!({"event": "client", "change": "dropped", "peer": "unix"}),
    );
}

#[test]
fn a_daemon_that_cannot_start_says_so_in_json() {
    let output = User::default().run("serve --log-format json --socket-path missing/gpu");
    assert_eq!(output.status.code(), Some(1));
    let line: Value = serde_json::from_slice(&output.stderr).unwrap();
    assert_eq!([&line["level"], &line["event"]], ["error", "failed"]);
    assert!(line["message"].as_str().unwrap().contains("missing/gpu"));
}

#[test]
fn the_text_log_cannot_be_flooded_or_forged() {
    const MAX_LINES_A_MINUTE: usize = 300;
    let daemon = start(&[]);
    let dropped = || daemon.process.log().matches("is dropped").count();
    let viewers = || daemon.process.log().matches("client connected").count();
    let mut strangers = 0;
    // However slow the machine is, the log must fall behind at some point.
    wait_until("a line to be left out", || {
        for _ in 0..=MAX_LINES_A_MINUTE {
            let _ = send_to_vnc(&daemon, b"RFB nonsense").read_to_end(&mut Vec::new());
            strangers += 1;
        }
        // Lines are written in order, so after this viewer's the earlier ones are all there.
        let before = viewers();
        let _viewer = send_to_vnc(&daemon, b"RFB 003.008\n\x01\x01");
        wait_until("the viewer's line", || viewers() > before);
        dropped() < strangers
    });
    assert!(dropped() >= MAX_LINES_A_MINUTE);
    let log = daemon.process.log();
    assert!(log.contains("\u{fffd}forged") && !log.contains("\nforged"));
}

#[test]
fn prometheus_reads_the_counters_of_status() {
    let daemon = start(&[]);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGeneric);
    vmm.show(0, 64, 48, &[0xff8000; 64 * 48]);
    vmm.status_of(CONTROL, command::unref(7));
    daemon.screenshot(&[]);

    fs::write(
        daemon.path("metrics"),
        daemon.run(&["status", "--prometheus", "--label", "vm=web 1"]),
    )
    .unwrap();
    let parsed = Command::new(python_tool("python3"))
        .arg(repository().join("tests/e2e/read_metrics.py"))
        .stdin(File::open(daemon.path("metrics")).unwrap())
        .output()
        .unwrap();
    let complaint = String::from_utf8_lossy(&parsed.stderr);
    let samples: Vec<Value> = serde_json::from_slice(&parsed.stdout).expect(&complaint);
    let value = |name: &str, kind: &str, mut labels: Value| {
        labels["vm"] = "web 1".into();
        let name = format!("vhost_kms_{name}");
        let is_it =
            |it: &&Value| it["name"] == name && it["type"] == kind && it["labels"] == labels;
        samples.iter().find(is_it).expect(&name)["value"]
            .as_f64()
            .unwrap()
    };

    let total = |name: &str| value(&format!("{name}_total"), "counter", json!({}));
    for (name, count) in daemon.status()["counters"].as_object().unwrap() {
        assert_eq!(total(name), count.as_f64().unwrap(), "{name}");
    }
    let exact = ["commands", "refused_commands", "frames", "composed_pixels"];
    assert_eq!(exact.map(total), [6.0, 1.0, 1.0, 64.0 * 48.0]);
    assert!(total("compose_seconds") > 0.0);
    assert_eq!(value("guest_connected", "gauge", json!({})), 1.0);
    for (connector, is_lit) in [("Virtual-1", 1.0), ("Virtual-2", 0.0)] {
        let labels = json!({"connector": connector});
        assert_eq!(value("connector_active", "gauge", labels), is_lit);
    }
    let address = format!("unix:{}", daemon.path(ODD_NAME).display());
    let labels = json!({"kind": "vnc", "address": address});
    assert_eq!(value("sink_clients", "gauge", labels), 0.0);
}

#[test]
fn a_label_that_prometheus_would_refuse_is_explained() {
    for (label, phrase) in [
        ("vm", "NAME=VALUE"),
        ("1st=a", "a letter"),
        ("kind=a", "their own"),
    ] {
        let output = User::default().run(&format!("status --prometheus --label {label}"));
        crate::assert_fails(&output, 2, &[phrase]);
    }
}

#[test]
fn a_daemon_that_gets_no_processor_counts_late_vblanks() {
    const STALL: Duration = Duration::from_millis(200);
    let mut daemon = Daemon::demo(&["--monitor", "640x480"]);
    let late = |daemon: &Daemon| {
        daemon.status()["counters"]["late_vblanks"]
            .as_u64()
            .unwrap()
    };
    // A stall counts only if it falls while a flip is waiting.
    wait_until("a stall to be counted", || {
        let before = late(&daemon);
        daemon.process.signal(libc::SIGSTOP);
        thread::sleep(STALL);
        daemon.process.signal(libc::SIGCONT);
        late(&daemon) >= before + 5
    });
}
