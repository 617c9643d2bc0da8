//! What ordinary clients send, however large or careless, never ends their connection.

use crate::client::{Client, DESKTOP_SIZE, LAYOUT, RAW};
use crate::pictures::solid;
use crate::rig::Rig;
use crate::web::websocket;

/// The payload is full of KeyEvent's type, so any of it that is taken for a message shows.
fn cut_text(length: i32) -> Vec<u8> {
    let text = vec![4; length.unsigned_abs() as usize];
    [&[6, 0, 0, 0], &length.to_be_bytes()[..], &text].concat()
}

fn assert_skipped(rig: &Rig, client: &mut Client, message: &[u8]) {
    client.wire.send(message);
    client.tap('a');
    client.sync();
    assert_eq!(rig.guest.take(), "+30 -30", "after type {}", message[0]);
}

#[test]
fn a_clipboard_of_any_size_is_skipped() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW]);
    for length in [0, (1 << 20) + 1, 20 << 20] {
        assert_skipped(&rig, &mut client, &cut_text(length));
    }
}

#[test]
fn a_clipboard_in_one_huge_websocket_message_is_skipped() {
    let rig = Rig::new();
    let mut client = Client::over(websocket(rig.socket(), "/"), &[RAW]);
    assert_skipped(&rig, &mut client, &cut_text(20 << 20));
}

#[test]
fn extended_clipboard_messages_are_skipped() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW]);
    for length in [-4, -(3 << 20)] {
        assert_skipped(&rig, &mut client, &cut_text(length));
    }
}

#[test]
fn requests_for_other_servers_features_are_skipped() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW]);
    for message in [
        &[1, 0, 0, 7, 0, 1, 4, 4, 4, 4, 4, 4][..],
        &[8, 2, 0, 0],
        &[9, 1, 0, 0],
        &[10, 1, 0, 4, 0, 4],
        &[11, 0, 0, 0, 0xff, 0xff, 0xff, 0xff],
        &[11, 0, 0, 0, 0, 0, 0, 2, 4, 4],
        &[15, 2, 0, 0],
        &[250, 0, 1, 4],
        &[255, 1, 0, 0],
        &[255, 1, 0, 2, 3, 2, 0, 0, 0xac, 0x44],
    ] {
        assert_skipped(&rig, &mut client, message);
    }
}

#[test]
fn a_single_screen_with_garbage_beside_its_size_resizes() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut client = rig.connect(&[RAW, LAYOUT]);
    for (width, [id, position, flags]) in [
        (800u16, [0xdead_beef_u32, 0xfffe_fff0, 0x7ffd_1234]),
        (810, [2, 0x0001_0000, 0]),
        (820, [0, 0, !0]),
        (830, [0x5566_7788, 0, 0]),
    ] {
        let size = [width, 600].map(u16::to_be_bytes).concat();
        let [id, position, flags] = [id, position, flags].map(u32::to_be_bytes);
        let head = [&[251, 0xaa], &size[..], &[1, 0xaa]].concat();
        let screen = [&id, &position, &size[..], &flags].concat();
        client.wire.send(&[head, screen].concat());
        client.sync();
        assert_eq!(rig.preferred_size(0), Some((width.into(), 600)));
        assert_eq!(rig.preferred_size(1), None);
    }
}

#[test]
fn a_client_that_keeps_asking_for_its_first_frame_gets_all_of_a_larger_one() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut client = rig.connect(&[RAW, DESKTOP_SIZE]);
    let first_frame = client.whole();
    for shade in [1, 2] {
        let picture = solid(800, 600, shade);
        rig.show(0, &picture);
        while client.picture().pixel(0, 0) != picture.pixel(0, 0) {
            client.request(true, first_frame);
            client.update();
        }
        assert_eq!(picture.compare(&client.picture(), 0), Ok(()));
    }
}
