//! QEMU's `-vnc`, served by us.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::process::Command;

use des::Des;
use des::cipher::{BlockCipherEncrypt, KeyInit};
use serde_json::json;
use vhost_kms_harness::{DEADLINE, Process, User, wait_until};

use super::{PAUSED, QEMU, Vm, assert_refused};

const NO_SECURITY: [u8; 4] = [0, 0, 0, 1];
const VNC_AUTHENTICATION: [u8; 4] = [0, 0, 0, 2];
const FIRST_PORT: u16 = 5900;

fn receive<const N: usize>(from: &mut impl Read) -> [u8; N] {
    let mut bytes = [0; N];
    from.read_exact(&mut bytes).unwrap();
    bytes
}

/// A client of the socket `vnc` that has been told the security type.
fn greet(user: &User, security: [u8; 4]) -> UnixStream {
    let mut client = UnixStream::connect(user.path("vnc")).unwrap();
    client.set_read_timeout(Some(DEADLINE)).unwrap();
    client.write_all(b"RFB 003.003\n").unwrap();
    receive::<12>(&mut client);
    assert_eq!(receive(&mut client), security);
    client
}

/// Sends ClientInit, and returns whether the session began.
fn join(client: &mut UnixStream, is_shared: bool) -> bool {
    client.write_all(&[is_shared.into()]).unwrap();
    client.read(&mut [0; 24]).unwrap() > 0
}

fn logs_in(user: &User, password: &str) -> bool {
    let mut client = greet(user, VNC_AUTHENTICATION);
    let mut key = [0; 8];
    for (slot, byte) in key.iter_mut().zip(password.bytes()) {
        *slot = byte.reverse_bits();
    }
    let mut response = receive::<16>(&mut client);
    for block in response.as_chunks_mut::<8>().0 {
        Des::new(&key.into()).encrypt_block(block.into());
    }
    client.write_all(&response).unwrap();
    receive(&mut client) == [0; 4] && join(&mut client, true)
}

fn address(vm: &Vm<'_>, index: usize) -> String {
    vm.status()["sinks"][index]["address"]
        .as_str()
        .unwrap()
        .into()
}

#[test]
fn the_password_is_the_one_that_was_last_set_over_qmp() {
    let user = User::default();
    let mut vm = Vm::start(&user, "-vnc unix:vnc,password=on");
    vm.await_firmware();
    assert!(!logs_in(&user, ""));
    vm.qmp("change-vnc-password", json!({"password": "first"}));
    assert!(logs_in(&user, "first"));
    vm.qmp(
        "set_password",
        json!({"protocol": "vnc", "password": "second"}),
    );
    assert!(logs_in(&user, "second") && !logs_in(&user, "first"));
    vm.qmp("expire_password", json!({"protocol": "vnc", "time": "now"}));
    assert!(!logs_in(&user, "second"));

    let pid = vm.run.id();
    let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap();
    vm.run.signal(libc::SIGTERM);
    assert!(vm.run.wait().success());
    for child in children.split_whitespace() {
        assert!(!fs::exists(format!("/proc/{child}")).unwrap());
    }
}

#[test]
fn the_human_monitor_sets_the_password_at_its_prompt() {
    let user = User::default();
    let _vm = Vm::start(
        &user,
        "-display vnc=unix:vnc,password -monitor unix:monitor,server,nowait",
    );
    let mut monitor = UnixStream::connect(user.path("monitor")).unwrap();
    monitor.set_read_timeout(Some(DEADLINE)).unwrap();
    let mut screen = Vec::new();
    for (line, answer) in [
        ("change vnc password\n", "Password: "),
        ("typed\ninfo status\n", "paused"),
    ] {
        monitor.write_all(line.as_bytes()).unwrap();
        while !screen.ends_with(answer.as_bytes()) {
            screen.extend(receive::<1>(&mut monitor));
        }
    }
    assert!(logs_in(&user, "typed"));
}

#[test]
fn without_a_password_every_interface_means_loopback_and_a_busy_port_is_passed_over() {
    let (user, busy) = (User::default(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = busy.local_addr().unwrap().port();
    let display = port - FIRST_PORT;
    let vm = Vm::start(
        &user,
        &format!(
            "-vnc :{display},to={},share=force-shared,head=1",
            display + 99
        ),
    );
    let mut client = TcpStream::connect(address(&vm, 0)).unwrap();
    assert_eq!(&receive(&mut client), b"RFB 003.008\n");
    assert!(address(&vm, 0).starts_with("127.0.0.1:"));
    assert!((port + 1..port + 100).contains(&client.peer_addr().unwrap().port()));
    assert_eq!(vm.status()["sinks"][0]["connector"], "Virtual-2");
    vm.assert_logs("listens on 127.0.0.1 only");
}

#[test]
fn our_own_flag_for_the_same_address_chooses_what_it_shows() {
    let user = User::default();
    let line = format!("run --vnc 1=unix:vnc -- {QEMU} {PAUSED} -vnc unix:vnc");
    let vm = Vm::of(&user, &mut user.command(&line));
    let sinks = &vm.status()["sinks"];
    assert!(sinks[0]["connector"] == "Virtual-1" && sinks[1].is_null());
}

#[test]
fn the_websocket_option_gets_its_own_port() {
    let user = User::default();
    let vm = Vm::start(&user, "-vnc unix:vnc,websocket=127.0.0.1:0");
    let address = address(&vm, 1);
    let mut client = TcpStream::connect(&address).unwrap();
    let request = format!(
        "GET / HTTP/1.1\r\nHost: {address}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\
         Sec-WebSocket-Protocol: binary\r\n\r\n"
    );
    client.write_all(request.as_bytes()).unwrap();
    let mut answer = Vec::new();
    while !answer.ends_with(b"RFB 003.008\n") {
        answer.extend(receive::<1>(&mut client));
    }
    assert!(answer.starts_with(b"HTTP/1.1 101"));
}

#[test]
fn only_allow_exclusive_lets_a_viewer_shut_the_others_out() {
    for (share, viewers) in [("allow-exclusive", 1), ("force-shared", 3), ("ignore", 3)] {
        let user = User::default();
        let vm = Vm::start(&user, &format!("-vnc unix:vnc,share={share}"));
        let count = || vm.status()["sinks"][0]["clients"].as_array().unwrap().len();
        let [mut first, mut exclusive, mut last] = [(); 3].map(|()| greet(&user, NO_SECURITY));
        assert!(join(&mut first, true) && join(&mut exclusive, false));
        assert_eq!(join(&mut last, true), viewers > 1, "{share}");
        wait_until("the right viewers to stay", || count() == viewers);
        drop(exclusive);
        wait_until("the viewer to leave", || count() == viewers - 1);
        assert!(join(&mut greet(&user, NO_SECURITY), true));
    }
}

#[test]
fn tls_credentials_become_our_certificate() {
    const ONLY_VENCRYPT: [u8; 2] = [1, 19];
    let user = User::default();
    for (name, signer) in [
        ("ca", ""),
        (
            "server",
            "-CA ca-cert.pem -CAkey ca-key.pem -addext basicConstraints=CA:FALSE",
        ),
    ] {
        let words = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN={name} \
             -keyout {name}-key.pem -out {name}-cert.pem {signer}"
        );
        let mut openssl = Command::new("openssl");
        openssl
            .args(words.split_whitespace())
            .current_dir(user.path(""));
        assert!(Process::spawn(&mut openssl).wait().success());
    }
    let object = "-object tls-creds-x509,id=t,dir=.,endpoint=server";
    assert_refused(
        &user,
        &format!("{object} -vnc :1,tls-creds=t"),
        &["verify-peer=off"],
    );

    let _vm = Vm::start(
        &user,
        &format!("{object},verify-peer=off -vnc unix:vnc,tls-creds=t"),
    );
    let mut client = UnixStream::connect(user.path("vnc")).unwrap();
    client.write_all(b"RFB 003.008\n").unwrap();
    receive::<12>(&mut client);
    assert_eq!(receive(&mut client), ONLY_VENCRYPT);
}

#[test]
fn options_that_we_cannot_honour_are_named() {
    let user = User::default();
    for (arguments, phrase) in [
        ("-vnc :1,sasl=on", "no `sasl`: remove it"),
        ("-vnc localhost:5500,reverse", "no `reverse`: remove it"),
        ("-vnc :1,pasword=on", "`pasword` is no option"),
        ("-vnc :1,password=maybe", "`password` is on or off"),
        ("-vnc :1,share=all", "force-shared"),
        ("-vnc :65000", "[HOST]:NUMBER"),
        ("-vnc unix:a,websocket=on", "HOST:PORT"),
        ("-vnc unix:a,head=4", "--connectors"),
        ("-vnc unix:a,password=on -vnc unix:b", "keep one `-vnc`"),
    ] {
        assert_refused(&user, arguments, &[phrase]);
    }
    fs::write(user.path("password"), "ours").unwrap();
    let line =
        format!("run --vnc-password-file password -- {QEMU} {PAUSED} -vnc unix:a,password=on");
    crate::assert_fails(&user.run(&line), 2, &["keep one of them"]);
}
