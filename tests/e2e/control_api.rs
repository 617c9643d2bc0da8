//! The control socket, as programs other than our command line meet it.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde_json::{Value, json};
use vhost_kms_harness::{DEADLINE, Daemon, Picture, python_tool, repository, wait_until};

use crate::assert_fails;

struct Connection(BufReader<UnixStream>);

impl Connection {
    fn to(daemon: &Daemon) -> Self {
        let stream = UnixStream::connect(daemon.control_socket()).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        Self(BufReader::new(stream))
    }

    fn send(&mut self, request: &Value) {
        write!(self.0.get_mut(), "{request}\0").unwrap();
    }

    fn receive(&mut self) -> Value {
        let mut message = Vec::new();
        self.0.read_until(0, &mut message).unwrap();
        assert_eq!(message.pop(), Some(0));
        serde_json::from_slice(&message).unwrap()
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.send(&json!({"method": method, "parameters": parameters}));
        self.receive()
    }
}

#[test]
fn the_reference_varlink_client_finds_replies_as_they_are_described() {
    let daemon = Daemon::start(&["--monitor", "800x600"]);
    let screenshot = daemon.path("shot.png");
    let status = daemon.status();
    let output = Command::new(python_tool("python3"))
        .arg(repository().join("tests/e2e/varlink_client.py"))
        .args([&daemon.control_socket(), &screenshot])
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );

    // That client keeps only the fields that the description has.
    let seen: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(seen, without_nulls(status));
    assert_eq!(Picture::load(&screenshot).width, 800);
}

fn without_nulls(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        Value::Object(fields) => {
            let present = fields.into_iter().filter(|(_, field)| !field.is_null());
            present
                .map(|(name, field)| (name, without_nulls(field)))
                .collect()
        }
        other => other,
    }
}

#[test]
fn wrong_calls_get_varlinks_errors_and_the_connection_goes_on() {
    let daemon = Daemon::start(&[]);
    let mut connection = Connection::to(&daemon);
    let screenshot = "io.vhostkms.Display.Screenshot";
    for (method, parameters, error) in [
        (
            "org.example.Ping",
            json!({}),
            "org.varlink.service.InterfaceNotFound",
        ),
        ("", json!({}), "org.varlink.service.InterfaceNotFound"),
        (
            "io.vhostkms.Display.Ping",
            json!({}),
            "org.varlink.service.MethodNotFound",
        ),
        (
            screenshot,
            json!({"cursor": 3}),
            "org.varlink.service.InvalidParameter",
        ),
        (
            screenshot,
            json!({"conector": "1"}),
            "org.varlink.service.InvalidParameter",
        ),
        (
            screenshot,
            json!({"connector": "9"}),
            "io.vhostkms.WrongUsage",
        ),
    ] {
        assert_eq!(
            connection.call(method, parameters)["error"],
            error,
            "{method}"
        );
    }
}

#[test]
fn a_oneway_call_gets_no_reply() {
    let daemon = Daemon::start(&[]);
    let mut connection = Connection::to(&daemon);
    connection.send(&json!({"method": "io.vhostkms.Display.GetStatus", "oneway": true}));
    connection.send(&json!({"method": "no.such.Method", "oneway": true}));
    let reply = connection.call("org.varlink.service.GetInfo", Value::Null);
    assert_eq!(reply["parameters"]["product"], "vhost-kms");
}

#[test]
fn garbage_and_endless_messages_end_only_their_own_connection() {
    let daemon = Daemon::start(&[]);
    let endless = vec![b' '; (16 << 20) + 1];
    for (bytes, phrase) in [
        (&b"GET / HTTP/1.1\0"[..], "not a varlink call"),
        (&endless, "at most 16777216 bytes"),
    ] {
        let mut connection = Connection::to(&daemon);
        connection.0.get_mut().write_all(bytes).unwrap();
        let reply = connection.receive();
        assert!(
            reply["parameters"]["message"]
                .as_str()
                .unwrap()
                .contains(phrase),
            "{reply}"
        );
    }
    assert_eq!(daemon.status()["guest"]["connected"], false);
}

#[test]
fn connections_past_the_limit_are_told_so() {
    let daemon = Daemon::start(&[]);
    let mut seated: Vec<_> = (0..64).map(|_| Connection::to(&daemon)).collect();
    for connection in &mut seated {
        let reply = connection.call("org.varlink.service.GetInfo", Value::Null);
        assert_eq!(reply.get("error"), None);
    }
    assert_fails(&daemon.try_run(&["status"]), 1, &["64 control connections"]);

    seated.pop();
    wait_until("a free seat", || {
        daemon.try_run(&["status"]).status.success()
    });
}

#[test]
fn waits_up_to_their_limit_keep_no_other_command_out() {
    let daemon = Daemon::start(&[]);
    let watch = json!({"method": "io.vhostkms.Watch.WatchEvents", "more": true});
    let start_watching = |_| {
        let mut connection = Connection::to(&daemon);
        connection.send(&watch);
        assert_eq!(connection.receive()["continues"], true);
        connection
    };
    let mut watchers: Vec<_> = (0..64).map(start_watching).collect();
    assert_eq!(daemon.status()["guest"]["connected"], false);
    daemon.run(&["plug", "2"]);
    let wait = ["wait", "--off"];
    assert_fails(
        &daemon.try_run(&wait),
        1,
        &["64 calls of io.vhostkms.Watch"],
    );

    watchers.pop();
    wait_until("room for a wait", || daemon.try_run(&wait).status.success());
}

#[test]
fn a_caller_that_never_reads_is_dropped() {
    let daemon = Daemon::start(&[]);
    let mut connection = Connection::to(&daemon);
    let call = json!({"method": "io.vhostkms.Display.GetStatus"});
    let socket = connection.0.get_mut();
    socket
        .write_all(format!("{call}\0").repeat(1000).as_bytes())
        .unwrap();
    wait_until("the daemon to hang up", || {
        let mut socket = [PollFd::new(socket, PollFlags::RDHUP)];
        poll(&mut socket, Some(&Timespec::default())) == Ok(1)
    });
}
