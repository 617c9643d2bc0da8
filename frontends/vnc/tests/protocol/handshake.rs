//! Versions and addresses.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::mpsc::channel;

use kms_engine::Target;
use vhost_kms_harness::{DEADLINE, wait_for};
use vhost_kms_vnc::{Address, ClientEvent, Config, Endpoint, Error, Server};

use crate::client::wire::Wire;
use crate::client::{Client, RAW};
use crate::pictures::solid;
use crate::rig::{Rig, engine};

#[test]
fn every_protocol_version_gets_the_picture() {
    let (rig, picture) = (Rig::new(), solid(64, 48, 9));
    rig.show(0, &picture);
    for version in ["003.003", "003.005", "003.889", "003.007", "003.008"] {
        let mut wire = Wire::tcp(rig.address());
        wire.greet(version);
        match version {
            "003.008" => assert_eq!((wire.choose_security(), wire.u32()), (1, 0)),
            "003.007" => assert_eq!(wire.choose_security(), 1),
            _ => assert_eq!(wire.u32(), 1),
        }
        let mut client = Client::logged_in(wire, &[RAW]);
        assert_eq!(client.name, "vhost-kms");
        client.await_picture(&picture, 0);
    }
}

#[test]
fn a_security_type_that_was_not_offered_is_refused_with_a_reason() {
    let rig = Rig::new();
    let mut wire = Wire::tcp(rig.address());
    wire.greet("003.008");
    wire.bytes(2);
    wire.send(&[16]);
    assert_eq!(wire.u32(), 1);
    assert!(wire.text().contains("not offered"));
    assert!(wire.rest().is_empty());
}

fn listen(address: Address) -> Result<Server, Error> {
    let mut config = Config::default();
    config.endpoints.push(Endpoint {
        address,
        target: Target::Desktop,
    });
    Server::start(&engine(), config)
}

#[test]
fn a_unix_socket_replaces_a_stale_one_and_is_private_and_removed() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("vnc");
    drop(UnixListener::bind(&path).unwrap());
    // A child that another test is starting may hold that listener until it has run its program.
    let server = wait_for("the socket to go stale", || {
        listen(Address::Unix(path.clone())).map_err(|error| error.to_string())
    });
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(matches!(
        listen(Address::Unix(path.clone())),
        Err(Error::Listen { .. })
    ));
    Client::over(Wire::new(UnixStream::connect(&path).unwrap()), &[RAW]).next_update();
    drop(server);
    assert!(!path.exists());
}

#[test]
fn a_file_in_the_way_of_a_unix_socket_is_kept() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(listen(Address::Unix(file.path().into())).is_err());
    assert!(file.path().is_file());
}

#[test]
fn viewers_are_listed_and_announced() {
    let (sender, events) = channel();
    let rig = Rig::with(|config| {
        config.on_client = Some(Box::new(move |event| drop(sender.send(event))))
    });
    let client = rig.connect(&[RAW]);
    let Ok(ClientEvent::Connected(info)) = events.recv_timeout(DEADLINE) else {
        panic!("no client was announced");
    };
    assert_eq!(rig.server.clients(), std::slice::from_ref(&info));
    drop(client);
    assert_eq!(events.recv_timeout(DEADLINE), Ok(ClientEvent::Left(info)));
    assert!(rig.server.clients().is_empty());
}
