//! HTTP, WebSockets and the monitor panel on the VNC port.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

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

fn hear_until(panel: &mut Wire, pointer: &str, expected: impl Into<Value>) {
    let expected = expected.into();
    while hear(panel).pointer(pointer) != Some(&expected) {}
}

fn say(panel: &mut Wire, command: Value) {
    panel.send(format!("{command}\n").as_bytes());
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
        "//",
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
fn the_panel_follows_planes_and_plugs_monitors() {
    let rig = Rig::new();
    let mut panel = websocket(rig.socket(), "/monitors");
    hear_until(&mut panel, "/connectors/1/connected", false);
    rig.show(0, &solid(640, 480, 0));
    hear_until(&mut panel, "/connectors/0/planes/0/width", 640);
    rig.show_cursor(0, Some(&[!0; 64 * 64]), (-7, 9), (0, 0));
    hear_until(&mut panel, "/connectors/0/planes/1/x", -7);

    say(
        &mut panel,
        json!({"plug": {"connector": "Virtual-2", "mode": "1366x768"}}),
    );
    hear_until(&mut panel, "/connectors/1/connected", true);
    assert_eq!(rig.preferred_size(1), Some((1366, 768)));
    say(&mut panel, json!({"unplug": {"connector": "Virtual-2"}}));
    hear_until(&mut panel, "/connectors/1/connected", false);
    say(
        &mut panel,
        json!({"plug": {"connector": "Virtual-2", "mode": "huge"}}),
    );
    assert!(
        hear(&mut panel)["problem"]
            .as_str()
            .unwrap()
            .contains("huge")
    );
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
fn a_view_only_panel_changes_nothing() {
    let rig = Rig::with(|config| config.view_only = true);
    let mut panel = websocket(rig.socket(), "/monitors");
    hear_until(&mut panel, "/view_only", true);
    say(
        &mut panel,
        json!({"plug": {"connector": "Virtual-2", "mode": "1080p"}}),
    );
    hear_until(&mut panel, "/problem", "this server is view-only");
    assert_eq!(rig.preferred_size(1), None);
}

#[test]
fn a_command_over_the_limit_ends_the_panel_even_if_it_comes_whole() {
    let rig = Rig::new();
    let mut panel = websocket(rig.socket(), "/monitors");
    let plug = json!({"connector": "Virtual-2", "mode": "1080p", "padding": "x".repeat(1024)});
    say(&mut panel, json!({ "plug": plug }));
    panel.rest();
    assert_eq!(rig.preferred_size(1), None);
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
