//! The forms of `--web`, and its mistakes.

use std::io::{self, Write};
use std::net::TcpListener;
use std::os::unix::net::UnixStream;

use vhost_kms_harness::{Daemon, User};

#[test]
fn a_bare_port_is_on_loopback_and_a_socket_is_removed_at_the_end() {
    let flags = ["--web", "0", "--web", "2=:0", "--web", "unix:{dir}/web"];
    let mut daemon = Daemon::start(&flags);
    for (index, connector) in [(0, None), (1, Some("Virtual-2"))] {
        let address = daemon.vnc_address(index);
        // A VNC display of this number would be port 5900.
        assert!(address.ip().is_loopback() && address.port() != 5900);
        assert!(daemon.process.log().contains(&format!("http://{address}/")));
        assert_eq!(
            daemon.status()["sinks"][index]["connector"].as_str(),
            connector
        );
    }
    let mut socket = UnixStream::connect(daemon.path("web")).unwrap();
    write!(socket, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    assert!(
        io::read_to_string(socket)
            .unwrap()
            .contains("<title>vhost-kms")
    );

    daemon.process.signal(libc::SIGTERM);
    daemon.process.wait();
    assert!(!daemon.path("web").exists());
}

#[test]
fn a_wrong_address_is_answered_with_what_to_do() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    for (address, status, advice) in [
        ("http://localhost/".into(), 2, "write PORT, HOST:PORT"),
        ("65536".into(), 2, "write PORT, HOST:PORT"),
        ("0.0.0.0:0".into(), 2, "--vnc-password-file"),
        (
            taken.local_addr().unwrap().to_string(),
            1,
            "give --web another address",
        ),
    ] {
        let output = User::default().run(&format!("demo --web {address}"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(message.contains(advice), "{message}");
        assert_eq!(output.status.code(), Some(status), "{message}");
    }
}
