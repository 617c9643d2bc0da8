//! The bytes on the socket, written out from `spec/dmabuf.md` and not through the client.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::thread;

use vhost_kms_dmabuf::Options;
use vhost_kms_dmabuf::client::Client;
use vhost_kms_harness::{DEADLINE, wait_until};
use zerocopy::IntoBytes;

use crate::rig::Rig;

const PROBLEM: u32 = 109;

fn message(kind: u32, body: &[u32]) -> Vec<u8> {
    [[kind, size_of_val(body) as u32].as_bytes(), body.as_bytes()].concat()
}

fn hello(version: u32, more: &[u32]) -> Vec<u8> {
    let magic = [*b"vkms", *b"dbuf"].map(u32::from_ne_bytes);
    message(1, &[&magic[..], &[version, 1 << 2], more].concat())
}

fn connect(rig: &Rig) -> UnixStream {
    let socket = UnixStream::connect(&rig.socket).unwrap();
    socket.set_read_timeout(Some(DEADLINE)).unwrap();
    socket
}

/// The body of the next message of this kind.
fn read(socket: &mut UnixStream, kind: u32) -> Vec<u8> {
    loop {
        let mut header = [0u32; 2];
        socket.read_exact(header.as_mut_bytes()).unwrap();
        let mut body = vec![0; header[1] as usize];
        socket.read_exact(&mut body).unwrap();
        if header[0] == kind {
            return body;
        }
    }
}

#[test]
fn messages_are_laid_out_as_specified_even_for_a_later_version_sent_bytewise() {
    let rig = Rig::new();
    let id = rig.light(0, 640, 480).connector.0;
    let info = rig.engine.snapshot().crtcs.remove(0);
    let mut socket = connect(&rig);
    for byte in [hello(7, &[1, 2]), message(3, &[id, 99])].concat() {
        socket.write_all(&[byte]).unwrap();
    }

    assert_eq!(read(&mut socket, 101), [1u32, 7].as_bytes());
    let millihertz = (info.mode.unwrap().refresh_hz() * 1e3).round() as u32;
    let monitor = [
        [id, 1, 2, 640, 480, 0, 0, millihertz].as_bytes(),
        b"Virtual-1",
        &[0; 23],
    ]
    .concat();
    assert_eq!(read(&mut socket, 102), monitor);
    let size = (2560u64 * 480).next_multiple_of(rustix::param::page_size() as u64);
    let layout = [0, u32::from_le_bytes(*b"XR24"), 640, 480, 0, 2560];
    assert_eq!(
        read(&mut socket, 103),
        [[1, 0, size].as_bytes(), layout.as_bytes()].concat()
    );
    let stamp = [1, info.vblank.sequence, info.vblank.time.as_nanos() as u64];
    assert_eq!(
        read(&mut socket, 104),
        [stamp.as_bytes(), [id, 1, 0, 0, 640, 480].as_bytes()].concat()
    );

    socket.write_all(&message(77, &[5])).unwrap();
    let text = b"this server does not know message 77";
    assert_eq!(
        read(&mut socket, PROBLEM),
        [[0, text.len() as u32].as_bytes(), text].concat()
    );
}

#[test]
fn broken_consumer_is_told_why_and_dropped_alone() {
    let rig = Rig::new();
    let output = rig.light(0, 64, 48);
    let mut bystander = rig.connect(Options::default());
    for (bytes, phrase) in [
        (b"RFB 003.008\n".to_vec(), "not the dma-buf protocol"),
        (message(3, &[1]), "must be HELLO"),
        (hello(0, &[]), "version 1 or later"),
        (
            [hello(1, &[]), message(3, &[4242])].concat(),
            "no monitor with the id 4242",
        ),
        (
            [hello(1, &[]), message(9, &[1])].concat(),
            "message 9 is too short",
        ),
    ] {
        let mut socket = connect(&rig);
        socket.write_all(&bytes).unwrap();
        let problem = read(&mut socket, PROBLEM);
        assert_eq!(&problem[..4], 1u32.as_bytes());
        assert!(
            String::from_utf8_lossy(&problem).contains(phrase),
            "{phrase}"
        );
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    }
    assert_eq!(bystander.frame(&output).buffer.rect(), output.rect);
}

#[test]
fn random_requests_leave_the_server_serving() {
    let rig = Rig::new();
    let output = rig.light(0, 64, 48);
    let mut random = fastrand::Rng::with_seed(3);
    let values = [
        0,
        1,
        2,
        7,
        33,
        64,
        output.connector.0,
        output.connector.0,
        1 << 31,
        u32::MAX,
    ];
    for _ in 0..100 {
        let mut bytes = hello(1, &[]);
        for _ in 0..20 {
            let mut body = [(); 4].map(|()| random.choice(values).unwrap());
            body[0] = if random.u8(..8) > 0 {
                output.connector.0
            } else {
                body[0]
            };
            bytes.extend(message(random.u32(0..11), &body));
        }
        // This ends the session if nothing before it has. One that panicked would stay silent.
        bytes.extend(message(3, &[]));
        let mut socket = connect(&rig);
        socket.write_all(&bytes).unwrap();
        while read(&mut socket, PROBLEM)[..4] == [0; 4] {}
        wait_until("the session to end", || rig.server.consumers().is_empty());
    }
    assert_eq!(
        rig.connect(Options::default()).frame(&output).buffer.rect(),
        output.rect
    );
}

#[test]
fn seventeenth_consumer_is_turned_away_until_one_leaves() {
    let rig = Rig::new();
    let mut consumers: Vec<_> = (0..16).map(|_| rig.connect(Options::default())).collect();
    let refusal = Client::connect(&rig.socket, Options::default()).unwrap_err();
    assert!(
        refusal.to_string().contains("16 consumers already"),
        "{refusal}"
    );
    assert_eq!(rig.server.consumers()[0].process, Some(std::process::id()));
    consumers.pop();
    wait_until("room", || {
        Client::connect(&rig.socket, Options::default()).is_ok()
    });
}

#[test]
fn client_says_so_when_the_socket_is_no_sink() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("other.sock");
    let listener = UnixListener::bind(&path).unwrap();
    let other = thread::spawn(move || drop(listener.accept()));
    let error = Client::connect(&path, Options::default()).unwrap_err();
    assert!(error.to_string().contains("no dma-buf sink"), "{error}");
    other.join().unwrap();
}
