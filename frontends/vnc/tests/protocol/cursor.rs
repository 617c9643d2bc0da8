//! Every client sees exactly one cursor.

use crate::client::{ALPHA_CURSOR, CURSOR, Client, RAW, Rectangle, VMWARE_CURSOR};
use crate::pictures::{pasted, solid};
use crate::rig::Rig;

const SIDE: u32 = 64;
const HOTSPOT: (u32, u32) = (3, 5);
const OPAQUE: u32 = 0xff10_2030;
/// Premultiplied: the colour is 0x80, 0x40, 0x00.
const HALF: u32 = 0x8040_2000;

fn shape() -> Vec<u32> {
    let mut pixels = vec![0; (SIDE * SIDE) as usize];
    pixels[..3].copy_from_slice(&[OPAQUE, HALF, 0x1000_0000]);
    pixels
}

fn next_shape(client: &mut Client, encoding: i32) -> Rectangle {
    loop {
        if let Some(shape) = client
            .next_update()
            .into_iter()
            .find(|r| r.encoding == encoding)
        {
            return shape;
        }
    }
}

#[test]
fn a_client_with_a_cursor_encoding_gets_the_shape_and_a_frame_without_it() {
    let (rig, picture) = (Rig::new(), solid(200, 100, 200));
    rig.show(0, &picture);
    rig.show_cursor(0, Some(&shape()), (20, 30), HOTSPOT);
    let expected: [(&[i32], i32, &[u8]); 3] = [
        (
            &[CURSOR, ALPHA_CURSOR],
            ALPHA_CURSOR,
            &[0, 0, 0, 0, 0x10, 0x20, 0x30, 0xff, 0x40, 0x20, 0, 0x80],
        ),
        (
            &[VMWARE_CURSOR, CURSOR],
            VMWARE_CURSOR,
            &[1, 0, 0x10, 0x20, 0x30, 0xff, 0x80, 0x40, 0, 0x80],
        ),
        (&[CURSOR], CURSOR, &[0x30, 0x20, 0x10, 0, 0, 0x40, 0x80, 0]),
    ];
    for (list, encoding, start) in expected {
        let mut client = rig.connect(list);
        let shape = next_shape(&mut client, encoding);
        assert_eq!(shape.place, [3, 5, 64, 64]);
        assert_eq!(&shape.data[..start.len()], start);
        if encoding == CURSOR {
            assert_eq!(shape.data[(SIDE * SIDE * 4) as usize], 0b1100_0000);
        }
        assert_eq!(picture.compare(&client.picture(), 0), Ok(()));
    }
}

#[test]
fn any_other_client_gets_it_drawn_in_even_half_off_the_screen() {
    let (rig, picture) = (Rig::new(), solid(200, 100, 200));
    rig.show(0, &picture);
    let mut client = rig.connect(&[RAW]);
    let block = vec![0xff00_2850; (SIDE * SIDE) as usize];
    for ((x, y), visible) in [((20, 30), (64, 64)), ((-40, -10), (24, 54))] {
        rig.show_cursor(0, Some(&block), (x, y), HOTSPOT);
        let expected = pasted(
            &picture,
            &solid(visible.0, visible.1, 0),
            x.max(0) as u32,
            y.max(0) as u32,
        );
        client.await_picture(&expected, 0);
    }
    client.set_encodings(&[RAW, CURSOR]);
    client.await_picture(&picture, 0);
}

#[test]
fn a_shape_is_sent_when_it_changes_but_not_when_it_moves() {
    let rig = Rig::new();
    rig.show(0, &solid(200, 100, 1));
    rig.show_cursor(0, Some(&shape()), (0, 0), HOTSPOT);
    let mut client = rig.connect(&[RAW, ALPHA_CURSOR]);
    next_shape(&mut client, ALPHA_CURSOR);
    rig.show_cursor(0, Some(&shape()), (50, 9), HOTSPOT);
    rig.show(0, &solid(200, 100, 2));
    assert!(
        client
            .await_picture(&solid(200, 100, 2), 0)
            .iter()
            .all(|r| r.encoding == RAW)
    );
    rig.show_cursor(0, None, (0, 0), HOTSPOT);
    assert_eq!(next_shape(&mut client, ALPHA_CURSOR).place, [0; 4]);
}
