//! HTTP, WebSockets and the page's panel, on the VNC port and on a port of their own.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use kms_engine::Target;
use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};
use vhost_kms_vnc::{Config, Endpoint};

use crate::access::{PASSWORD, with_password};
use crate::client::wire::{Stream, Wire, response};
use crate::client::{Client, RAW};
use crate::pictures::{patchwork, solid};
use crate::rig::Rig;

struct Frames<S> {
    socket: WebSocket<S>,
    unread: VecDeque<u8>,
}

impl<S: Stream> Read for Frames<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            let message = self
                .socket
                .read()
                .map_err(|_| io::ErrorKind::ConnectionReset)?;
            self.unread.extend(message.into_data());
        }
        self.unread.read(buffer)
    }
}

impl<S: Stream> Write for Frames<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket
            .send(Message::binary(bytes.to_vec()))
            .map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn websocket(stream: impl Stream + 'static, path: &str) -> Wire {
    let (socket, _) = tungstenite::client(format!("ws://localhost{path}"), stream)
        .unwrap_or_else(|error| panic!("{error}"));
    Wire::new(Frames {
        socket,
        unread: VecDeque::new(),
    })
}

fn exchange(rig: &Rig, request: &str) -> String {
    let mut wire = Wire::new(rig.socket());
    wire.send(request.as_bytes());
    String::from_utf8(wire.rest()).unwrap()
}

pub(crate) fn get(rig: &Rig, path: &str, headers: &str) -> String {
    exchange(
        rig,
        &format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n"),
    )
}

fn hear(panel: &mut Wire) -> Value {
    let line: Vec<u8> = std::iter::repeat_with(|| panel.u8())
        .take_while(|&byte| byte != b'\n')
        .collect();
    serde_json::from_slice(&line).unwrap()
}

fn hear_until(panel: &mut Wire, pointer: &str, expected: impl Into<Value>) -> Value {
    let expected = expected.into();
    let mut messages = std::iter::repeat_with(|| hear(panel));
    (messages.find(|message| message.pointer(pointer) == Some(&expected))).unwrap()
}

fn say(panel: &mut Wire, mut command: Value, payload: &[u8]) {
    (command["id"], command["payload"]) = (7.into(), payload.len().into());
    panel.send(&[format!("{command}\n").as_bytes(), payload].concat());
}

/// Sends a command, and returns its problem, which is empty if it was carried out.
fn ask(panel: &mut Wire, command: Value, payload: &[u8]) -> String {
    say(panel, command, payload);
    let reply = hear_until(panel, "/reply", 7);
    reply["problem"].as_str().unwrap_or_default().into()
}

fn plug(connector: &str) -> Value {
    json!({"plug": {"connector": connector}})
}

/// Each command that changes something, for a second monitor that is plugged in.
fn changes() -> Vec<Value> {
    let connector = "Virtual-2";
    let faults = [
        "bad-link",
        "bounce",
        "unreadable-edid",
        "readable-edid",
        "late-flip",
    ];
    let faults = faults.map(|kind| json!({"fault": {"connector": connector, "kind": kind}}));
    let others = [
        json!({"plug": {"connector": connector, "replace": true}}),
        json!({"unplug": {"connector": connector}}),
        json!({"arrange": {connector: [0, 2000]}}),
        json!({"resize": {"connector": connector, "width": 800, "height": 600}}),
        json!({"dock": {}}),
        json!({"undock": {}}),
    ];
    others.into_iter().chain(faults).collect()
}

/// A server with a port for browsers that shows `target`, and a way to connect to that.
fn with_web_port(adjust: impl FnOnce(&mut Config) -> Target) -> (Rig, impl Fn() -> TcpStream) {
    let rig = Rig::with(|config| {
        let (target, address) = (adjust(config), "127.0.0.1:0".parse().unwrap());
        config.web_endpoints.push(Endpoint { address, target });
    });
    let address = rig.server.web_endpoints()[0].address.to_string();
    (rig, move || TcpStream::connect(&address).unwrap())
}

#[test]
fn a_websocket_carries_large_updates_and_input() {
    let (rig, picture) = (Rig::new(), patchwork(1920, 1080, 0));
    rig.show(0, &picture);
    let mut client = Client::over(websocket(rig.socket(), "/websockify"), &[RAW]);
    client.tap('a');
    client.await_picture(&picture, 0);
    assert_eq!(rig.guest.take(), "+30 -30");
}

#[test]
fn the_page_and_packaged_novnc_are_served_and_no_other_file() {
    let rig = Rig::new();
    assert!(get(&rig, "/?x=1", "").contains("<title>vhost-kms</title>"));
    let script = std::fs::read_to_string("/usr/share/novnc/core/rfb.js").unwrap();
    assert!(get(&rig, "/novnc/core/rfb.js", "").ends_with(&script));
    for path in [
        "/novnc/vnc.html",
        "/novnc/core/../vnc.html",
        "/novnc/core",
        "/page",
    ] {
        assert!(get(&rig, path, "").starts_with("HTTP/1.1 404"), "{path}");
    }
}

#[test]
fn a_browser_that_spoke_too_late_is_waited_for_when_it_reloads() {
    for first_words in [
        &b"GET / HTTP/1.1\r\n\r\n"[..],
        b"\x16\x03\x01\x02\x00 a TLS hello",
    ] {
        let rig = Rig::new();
        let await_greeting = || {
            let start = Instant::now();
            let mut socket = TcpStream::connect(rig.address()).unwrap();
            socket.read_exact(&mut [0; 12]).unwrap();
            (Wire::new(socket), start.elapsed())
        };
        let (mut late, _) = await_greeting();
        late.send(first_words);
        assert_eq!(late.rest(), b"");
        let (_, patience) = await_greeting();
        assert!(patience >= Duration::from_secs(2), "{patience:?}");
    }
}

#[test]
fn other_sites_and_bad_requests_are_refused() {
    let rig = Rig::new();
    let upgrade = "Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: eA==\r\n";
    for (answer, status) in [
        (
            get(
                &rig,
                "/",
                &format!("{upgrade}Origin: http://other.example\r\n"),
            ),
            "403",
        ),
        (
            get(&rig, "/monitors", &format!("{upgrade}Origin: null\r\n")),
            "403",
        ),
        (
            exchange(&rig, "GET / HTTP/1.1\r\nHost: other.example\r\n\r\n"),
            "403",
        ),
        (
            exchange(
                &rig,
                &format!("GET / HTTP/1.1\r\nHost: other.example\r\n{upgrade}\r\n"),
            ),
            "403",
        ),
        (
            exchange(&rig, "POST / HTTP/1.1\r\nHost: localhost\r\n\r\n"),
            "501",
        ),
        (exchange(&rig, "\x01\x02\x03"), "400"),
        (get(&rig, "/", "Upgrade: websocket\r\n"), "400"),
        (
            get(&rig, "/", &format!("Padding: {}\r\n", "x".repeat(16 << 10))),
            "431",
        ),
    ] {
        assert!(
            answer.starts_with(&format!("HTTP/1.1 {status}")),
            "{answer}"
        );
    }
}

#[test]
fn every_file_of_the_page_is_served_under_any_prefix() {
    let rig = Rig::new();
    let page = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../web/src/page");
    let mut paths = vec![page.clone()];
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let name = path.strip_prefix(&page).unwrap().display();
        let url = format!("/page/{name}").replace("page/index.html", "");
        let text = std::fs::read_to_string(&path).unwrap();
        for prefix in ["", "/vms/one"] {
            assert!(
                get(&rig, &format!("{prefix}{url}"), "").ends_with(&text),
                "{url}"
            );
        }
    }
}

#[test]
fn the_web_port_waits_for_a_late_request_and_greets_no_viewer() {
    let (rig, connect) = with_web_port(|_| Target::Desktop);
    let late = connect();
    // Once a later connection to the VNC port has been greeted, this one would have been too.
    drop(rig.connect(&[RAW]));
    for (socket, request, status) in [
        (late, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", "200"),
        (
            connect(),
            "GET / HTTP/1.1\r\nHost: other.example\r\n\r\n",
            "403",
        ),
        (connect(), "RFB 003.008\n", "400"),
    ] {
        let mut wire = Wire::new(socket);
        wire.send(request.as_bytes());
        assert!(
            wire.rest()
                .starts_with(format!("HTTP/1.1 {status}").as_bytes())
        );
    }
}

#[test]
fn a_page_on_one_connectors_address_reaches_no_other() {
    let (rig, connect) = with_web_port(|config| config.endpoints[1].target);
    let picture = patchwork(320, 200, 0);
    rig.show(0, &picture);
    rig.show(1, &solid(640, 480, 0));
    let own = websocket(connect(), "/desktop?connector=Virtual-1");
    Client::over(own, &[RAW]).await_picture(&picture, 0);
    assert_eq!(
        websocket(connect(), "/desktop?connector=Virtual-2").rest(),
        b""
    );

    let mut panel = websocket(connect(), "/monitors");
    assert_eq!(hear(&mut panel)["connectors"].as_array().unwrap().len(), 1);
    for command in changes() {
        assert!(ask(&mut panel, command, b"720p").contains("connector"));
    }
    assert_eq!(rig.preferred_size(1), Some((640, 480)));
}

#[test]
fn the_panel_plugs_monitors_and_replaces_one_only_when_told_to() {
    let rig = Rig::with(|config| config.fixed_size = true);
    let mut panel = websocket(rig.socket(), "/monitors");
    hear_until(&mut panel, "/connectors/1/connected", false);
    assert_eq!(ask(&mut panel, plug("Virtual-2"), b"1366x768"), "");
    hear_until(&mut panel, "/connectors/1/preferred/width", 1366);
    let resize = json!({"resize": {"connector": "Virtual-2", "width": 800, "height": 600}});
    for (command, payload, problem) in [
        (plug("Virtual-2"), &b"720p"[..], "already has a monitor"),
        (plug("Virtual-3"), b"huge", "huge"),
        (plug("Virtual-3"), b"", "mode"),
        (plug("Virtual-3"), &[0xff; 128], "not an EDID"),
        (
            plug("Virtual-3"),
            &[b' '; (256 << 10) + 1],
            "at most 256 KiB",
        ),
        (plug("Virtual-9"), b"720p", "no connector Virtual-9"),
        (
            json!({"arrange": {"Virtual-2": [0, 32768]}}),
            b"",
            "off the desktop",
        ),
        (json!({"fly": {}}), b"a payload\n", "malformed"),
        (resize, b"", "does not resize"),
    ] {
        let answer = ask(&mut panel, command, payload);
        assert!(answer.contains(problem), "{answer}");
    }
    assert_eq!(rig.preferred_size(1), Some((1366, 768)));
    assert_eq!(rig.preferred_size(2), None);
}

#[test]
fn only_an_open_inspector_is_told_of_planes_and_damage() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut panel = websocket(rig.socket(), "/monitors");
    ask(&mut panel, json!({"inspect": {"open": true}}), b"");
    hear_until(&mut panel, "/inspection/screens/0/planes/0/area/width", 640);
    rig.show_cursor(0, Some(&[!0; 64 * 64]), (-7, 9), (0, 0));
    let report = hear_until(&mut panel, "/inspection/damage/0/y", 9);
    assert_eq!(report["inspection"]["damage"][0]["width"], 57);

    ask(&mut panel, json!({"inspect": {"open": false}}), b"");
    rig.show_cursor(0, Some(&[!0; 64 * 64]), (50, 50), (0, 0));
    rig.unplug(0);
    assert_eq!(hear(&mut panel)["connectors"][0]["connected"], false);
}

#[test]
fn a_page_that_leaves_during_a_bounce_leaves_the_monitor_plugged_in() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut panel = websocket(rig.socket(), "/monitors");
    let bounce = json!({"fault": {"connector": "Virtual-1", "kind": "bounce"}});
    assert_eq!(ask(&mut panel, bounce, b""), "");
    drop(panel);
    let mut panel = websocket(rig.socket(), "/monitors");
    hear_until(&mut panel, "/connectors/0/connected", true);
}

#[test]
fn the_panel_needs_the_password() {
    let rig = Rig::with(with_password);
    for (password, field) in [("guess", "denied"), (PASSWORD, "connectors")] {
        let mut panel = websocket(rig.socket(), "/monitors");
        let challenge: Vec<u8> =
            serde_json::from_value(hear(&mut panel)["challenge"].take()).unwrap();
        panel.send(&response(password, &challenge));
        assert!(hear(&mut panel).get(field).is_some());
    }
}

#[test]
fn a_view_only_page_changes_nothing_whatever_it_sends() {
    let (rig, connect) = with_web_port(|config| {
        config.view_only = true;
        Target::Desktop
    });
    rig.show(1, &solid(640, 480, 0));
    let state = || hear(&mut websocket(connect(), "/monitors"));
    let (before, mut panel) = (state(), websocket(connect(), "/monitors"));
    for command in changes().into_iter().chain([json!({"clipboard": {}})]) {
        assert_eq!(
            ask(&mut panel, command, b"720p"),
            "this server is view-only"
        );
    }
    let mut client = Client::over(websocket(connect(), "/?connector=Virtual-2"), &[RAW]);
    client.tap('a');
    client.pointer(1, 5, 5);
    client.sync();
    assert_eq!((rig.guest.take(), state()), (String::new(), before));
}

#[test]
fn a_request_over_a_limit_ends_the_panel_even_if_it_comes_whole() {
    let rig = Rig::new();
    let unplug = json!({"connector": "Virtual-1"});
    rig.show(0, &solid(640, 480, 0));
    for request in [
        json!({"unplug": unplug, "padding": "x".repeat(1024)}),
        json!({"unplug": unplug, "payload": (1 << 20) + 1}),
    ] {
        let mut panel = websocket(rig.socket(), "/monitors");
        panel.send(format!("{request}\n").as_bytes());
        panel.rest();
        assert_eq!(rig.preferred_size(0), Some((640, 480)));
    }
}

#[test]
fn a_large_websocket_message_keeps_the_stream_in_step() {
    let rig = Rig::new();
    let mut client = Client::over(websocket(rig.socket(), "/"), &[RAW]);
    let clipboard = [&[6, 0, 0, 0, 0, 0x10, 0, 0][..], &vec![4; 1 << 20]].concat();
    client.wire.send(&clipboard);
    client.tap('a');
    client.sync();
    assert_eq!(rig.guest.take(), "+30 -30");
}
