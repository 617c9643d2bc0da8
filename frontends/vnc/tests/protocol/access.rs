//! Passwords, TLS and view-only.

use std::sync::Arc;
use std::time::{Duration, Instant};

use kms_engine::Target;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use vhost_kms_harness::Certificate;
use vhost_kms_vnc::{Config, Endpoint, Error, Password, Server, Tls};

use crate::client::wire::{Stream, Wire, response};
use crate::client::{Client, LAYOUT, RAW};
use crate::pictures::{patchwork, solid};
use crate::rig::{Rig, engine};
use crate::web::{get, websocket};

pub(crate) const PASSWORD: &str = "opensesame";

pub(crate) fn with_password(config: &mut Config) {
    config.password = Some(Password::new(PASSWORD.as_bytes()).unwrap());
}

fn challenged(rig: &Rig) -> Wire {
    let mut wire = Wire::tcp(rig.address());
    wire.greet("003.008");
    assert_eq!(wire.choose_security(), 2);
    wire
}

fn tls(certificate: &Certificate) -> Tls {
    let [chain, key] =
        [certificate.path(), certificate.key_path()].map(|path| std::fs::read(path).unwrap());
    Tls::from_pem(&chain, &key).unwrap()
}

fn encrypt(stream: impl Stream + 'static, certificate: &Certificate) -> impl Stream + 'static {
    let mut roots = RootCertStore::empty();
    roots
        .add(CertificateDer::from_pem_file(certificate.path()).unwrap())
        .unwrap();
    #[allow(deprecated, reason = "it is the provider that the server has")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let versions =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = versions
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let connection = ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap());
    StreamOwned::new(connection.unwrap(), stream)
}

/// As macOS Screen Sharing does it.
#[test]
fn version_3_3_logs_in_with_a_password() {
    let rig = Rig::with(with_password);
    let mut wire = Wire::tcp(rig.address());
    wire.greet("003.003");
    assert_eq!((wire.u32(), wire.authenticate(PASSWORD)), (2, 0));
    Client::logged_in(wire, &[RAW]).next_update();
}

#[test]
fn a_wrong_password_is_refused_and_what_follows_it_is_ignored() {
    let rig = Rig::with(with_password);
    let mut wire = challenged(&rig);
    let challenge = wire.bytes(16);
    wire.send(
        &[
            &response("guess", &challenge)[..],
            &[1],
            &[4, 1, 0, 0, 0, 0, 0, b'a'],
        ]
        .concat(),
    );
    assert_eq!((wire.u32(), wire.text().as_str()), (1, "wrong password"));
    assert!(wire.rest().is_empty());
    assert_eq!(rig.guest.take(), "");
}

#[test]
fn a_client_cannot_choose_to_skip_the_password() {
    let rig = Rig::with(with_password);
    let mut wire = Wire::tcp(rig.address());
    wire.greet("003.007");
    assert_eq!(wire.bytes(2), [1, 2]);
    wire.send(&[1, 1]);
    assert_eq!(wire.rest(), [0, 0, 0, 1]);
}

#[test]
fn failed_logins_slow_down_the_next_even_on_parallel_connections() {
    let rig = Rig::with(with_password);
    let mut wires = [(); 3].map(|()| challenged(&rig));
    let start = Instant::now();
    assert_eq!(wires[0].authenticate("one"), 1);
    assert_eq!(wires[1].authenticate("two"), 1);
    assert_eq!(wires[2].authenticate(PASSWORD), 0);
    assert!(start.elapsed() >= Duration::from_millis(1500));
}

#[test]
fn vencrypt_carries_the_login_and_the_picture() {
    let (certificate, picture) = (Certificate::generate(), patchwork(1920, 1080, 0));
    for (has_password, subtype) in [(false, 260), (true, 261u32)] {
        let rig = Rig::with(|config| {
            config.tls = Some(tls(&certificate));
            has_password.then(|| with_password(config));
        });
        rig.show(0, &picture);
        let mut wire = Wire::tcp(rig.address());
        wire.greet("003.008");
        assert_eq!((wire.choose_security(), wire.u16()), (19, 2));
        wire.send(&[0, 2]);
        assert_eq!((wire.u8(), wire.u8(), wire.u32()), (0, 1, subtype));
        wire.send(&subtype.to_be_bytes());
        assert_eq!(wire.u8(), 1);
        let mut wire = Wire::new(encrypt(wire.into_stream(), &certificate));
        assert_eq!(
            if has_password {
                wire.authenticate(PASSWORD)
            } else {
                wire.u32()
            },
            0
        );
        Client::logged_in(wire, &[RAW]).await_picture(&picture, 0);
        assert!(rig.server.clients().iter().all(|client| client.encrypted));
    }
}

#[test]
fn with_a_certificate_wss_works_and_nothing_goes_in_the_clear() {
    let (certificate, picture) = (Certificate::generate(), patchwork(1920, 1080, 0));
    let rig = Rig::with(|config| config.tls = Some(tls(&certificate)));
    rig.show(0, &picture);
    let wire = websocket(encrypt(rig.socket(), &certificate), "/");
    Client::over(wire, &[RAW]).await_picture(&picture, 0);

    assert!(get(&rig, "/", "").starts_with("HTTP/1.1 403"));
    let mut old = Wire::tcp(rig.address());
    old.greet("003.003");
    assert_eq!(old.u32(), 0);
    assert!(old.text().contains("TLS"));
}

#[test]
fn a_key_of_another_certificate_is_refused() {
    let (ours, other) = (Certificate::generate(), Certificate::generate());
    let [chain, key] = [ours.path(), other.key_path()].map(|path| std::fs::read(path).unwrap());
    assert!(
        Tls::from_pem(&chain, &key)
            .unwrap_err()
            .to_string()
            .contains("not the certificate's")
    );
    assert!(
        Tls::from_pem(&key, &key)
            .unwrap_err()
            .to_string()
            .contains("no PEM certificate")
    );
}

#[test]
fn an_address_beyond_loopback_without_a_password_is_refused() {
    for address in ["0.0.0.0:0", "[::]:0"] {
        let mut config = Config::default();
        config.endpoints.push(Endpoint {
            address: address.parse().unwrap(),
            target: Target::Desktop,
        });
        assert!(matches!(
            Server::start(&engine(), config),
            Err(Error::Unauthenticated(_))
        ));
    }
}

#[test]
fn a_view_only_server_shows_the_picture_and_takes_nothing() {
    let rig = Rig::with(|config| config.view_only = true);
    rig.show(0, &solid(64, 64, 1));
    let mut client = rig.connect(&[RAW, LAYOUT]);
    client.tap('a');
    client.pointer(1, 5, 5);
    assert_eq!(
        client.set_desktop_size(800, 600, &[(1, [0, 0, 800, 600])]),
        1
    );
    client.await_picture(&solid(64, 64, 1), 0);
    assert_eq!(rig.guest.take(), "");
}
