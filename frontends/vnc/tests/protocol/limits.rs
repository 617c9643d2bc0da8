//! A client that misbehaves costs only itself.

use std::thread;

use vhost_kms_harness::wait_until;
use vhost_kms_vnc::ClientEvent;

use crate::client::wire::Wire;
use crate::client::{Client, FENCE, FENCE_REQUEST, Format, RAW, ZRLE};
use crate::pictures::{noise, patchwork, solid};
use crate::rig::Rig;

#[test]
fn a_malformed_message_ends_that_connection_alone() {
    let rig = Rig::new();
    rig.show(0, &solid(64, 64, 1));
    let mut bystander = rig.connect(&[RAW]);
    let format = |format: Format| [&[0; 4], &format.to_bytes()[..]].concat();
    for message in [
        vec![99],
        vec![255, 7],
        vec![2, 0, 0xff, 0xff],
        vec![248, 0, 0, 0, 0x80, 0, 0, 0, 65],
        format(Format {
            bits: 24,
            ..Format::XRGB
        }),
        format(Format {
            bits: 16,
            ..Format::XRGB
        }),
        format(Format {
            shift: [200, 8, 0],
            ..Format::XRGB
        }),
    ] {
        let mut client = rig.connect(&[RAW]);
        client.wire.send(&message);
        assert!(client.wire.rest().is_empty());
    }
    bystander.await_picture(&solid(64, 64, 1), 0);
}

#[test]
fn messages_with_random_fields_never_stop_the_server() {
    let (rig, picture) = (Rig::new(), patchwork(200, 130, 0));
    rig.show(0, &picture);
    let shapes = [
        (3, 10),
        (3, 10),
        (4, 8),
        (5, 6),
        (150, 10),
        (255, 12),
        (251, 24),
    ];
    thread::scope(|scope| {
        for seed in 0..16 {
            let rig = &rig;
            scope.spawn(move || {
                let mut client =
                    rig.connect(&[[0, 5, 7, 16][seed as usize % 4], 1, -24, -239, -308, -312]);
                for step in 0..300 {
                    let (kind, length) = shapes[noise(seed, step, 0) as usize % shapes.len()];
                    let field = |i| {
                        [0, 0, 1, 0xff, noise(seed, step, i) as u8]
                            [(noise(seed, step, i) >> 8) as usize % 5]
                    };
                    let mut message: Vec<u8> = (0..length).map(field).collect();
                    message[0] = kind;
                    match kind {
                        255 => message[1] = 0,
                        251 => message[6] = 1,
                        _ => {}
                    }
                    client.wire.send(&message);
                    if step % 10 == 0 {
                        client.sync();
                    }
                }
            });
        }
    });
    rig.show(0, &picture);
    rig.connect(&[ZRLE]).await_picture(&picture, 0);
}

#[test]
fn clipboard_text_and_messages_split_anywhere_keep_the_stream_in_step() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW]);
    client
        .wire
        .send(&[&[6, 0, 0, 0, 0, 0x10, 0, 0][..], &vec![4; 1 << 20]].concat());
    for byte in [4, 1, 0, 0, 0, 0, 0, b'a'] {
        client.wire.send(&[byte]);
        rig.connect(&[RAW]).sync();
    }
    client.sync();
    assert_eq!(rig.guest.take(), "+30");
}

#[test]
fn with_32_clients_one_that_stops_reading_delays_nobody_and_gets_no_queue() {
    const FRAME_BYTES: usize = 1280 * 720 * 4;
    let rig = Rig::new();
    rig.show(0, &solid(1280, 720, 0));
    let mut stalled = rig.connect(&[RAW]);
    let connect = |_| {
        thread::spawn({
            let address = rig.address();
            move || Client::connect(address, &[ZRLE])
        })
    };
    let joining: Vec<_> = (0..31).map(connect).collect();
    let mut others: Vec<Client> = joining
        .into_iter()
        .map(|thread| thread.join().unwrap())
        .collect();
    for shade in 1..=16 {
        let picture = solid(1280, 720, shade);
        stalled.request(false, stalled.whole());
        others
            .iter_mut()
            .for_each(|client| client.request(true, client.whole()));
        rig.show(0, &picture);
        for client in &mut others {
            client.update();
            client.await_picture(&picture, 0);
        }
    }
    while stalled.picture() != solid(1280, 720, 16) {
        stalled.update();
    }
    // The kernel's socket buffers hold a few frames of their own.
    assert!(
        stalled.wire.received < 8 * FRAME_BYTES,
        "{}",
        stalled.wire.received
    );
}

#[test]
fn a_client_that_asks_for_echoes_without_reading_them_is_dropped() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW]);
    let fence = [
        &[248, 0, 0, 0],
        &FENCE_REQUEST.to_be_bytes()[..],
        &[64],
        &[0; 64],
    ]
    .concat();
    wait_until("the server hangs up", || {
        !client.wire.try_send(&fence.repeat(20_000))
    });
}

#[test]
fn fences_that_go_unanswered_do_not_pile_up() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW]);
    client.echoes_fences = false;
    for _ in 0..100 {
        client.set_encodings(&[RAW, FENCE]);
        client.set_encodings(&[RAW]);
    }
    assert_eq!(client.sync().len(), 32);
}

#[test]
fn the_65th_client_is_told_why_it_is_refused() {
    let rig = Rig::new();
    let connect = || {
        // Sending the version unasked saves the moment that the server listens for HTTP.
        let mut wire = Wire::tcp(rig.address());
        wire.send(b"RFB 003.003\n");
        wire.bytes(12);
        wire
    };
    let log_in = |mut wire: Wire| (wire.u32() == 1).then(|| Client::logged_in(wire, &[RAW]));
    let mut clients: Vec<_> = (0..64).map(|_| log_in(connect()).unwrap()).collect();
    let mut refused = connect();
    assert_eq!(
        (refused.u32(), refused.text().as_str()),
        (0, "the limit of 64 clients is reached")
    );
    clients.pop();
    wait_until("a place is free", || log_in(connect()).is_some());
}

#[test]
fn silent_connections_are_dropped_and_keep_nobody_out() {
    let rig = Rig::new();
    let mut silent: Vec<_> = (0..100).map(|_| Wire::tcp(rig.address())).collect();
    let mut client = rig.connect(&[RAW]);
    assert_eq!(silent[99].rest(), b"RFB 003.008\n");
    client.sync();
}

#[test]
fn a_panic_on_the_servers_thread_drops_its_clients_and_the_server_goes_on() {
    let rig = Rig::with(|config| {
        config.on_client = Some(Box::new(|event| {
            let is_first = matches!(event, ClientEvent::Connected(client) if client.id == 1);
            assert!(!is_first, "the listener panics on purpose");
        }));
    });
    rig.show(0, &solid(64, 64, 1));
    let mut first = Wire::tcp(rig.address());
    first.send(b"RFB 003.003\n\x01");
    first.rest();
    rig.connect(&[RAW]).await_picture(&solid(64, 64, 1), 0);
}
