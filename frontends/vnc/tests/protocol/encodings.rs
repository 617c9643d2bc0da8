//! Every encoding and pixel format gives the picture back.

use crate::client::{COPY_RECT, Client, Format, HEXTILE, QUALITY_8, RAW, TIGHT, ZRLE};
use crate::pictures::{noise, page, pasted, patchwork, photograph, solid};
use crate::rig::Rig;

const ENCODINGS: [i32; 4] = [RAW, HEXTILE, ZRLE, TIGHT];

#[test]
fn widths_that_fill_no_tile_come_out_exact() {
    for (width, height) in [(1366, 768), (65, 33), (2050, 130), (4099, 67)] {
        let rig = Rig::new();
        rig.show(0, &solid(width, height, 0));
        let mut clients = ENCODINGS.map(|encoding| rig.connect(&[encoding]));
        for seed in 0..3 {
            let picture = patchwork(width, height, seed);
            rig.show(0, &picture);
            for (client, encoding) in clients.iter_mut().zip(ENCODINGS) {
                assert!(
                    client
                        .await_picture(&picture, 0)
                        .iter()
                        .all(|r| r.encoding == encoding)
                );
            }
        }
    }
}

#[test]
fn every_pixel_format_in_either_byte_order_is_honoured() {
    let (rig, picture) = (Rig::new(), patchwork(1000, 390, 1));
    rig.show(0, &picture);
    let formats = [
        Format::XRGB,
        Format::new(32, [8, 8, 8], [0, 8, 16]),
        Format::new(32, [8, 8, 8], [24, 16, 8]),
        Format::new(32, [8, 8, 8], [24, 0, 12]),
        Format {
            depth: 32,
            ..Format::XRGB
        },
        Format::new(32, [10, 10, 10], [20, 10, 0]),
        Format::new(32, [5, 6, 5], [19, 13, 8]),
        Format::new(16, [5, 6, 5], [11, 5, 0]),
        Format::new(16, [5, 5, 5], [0, 5, 10]),
        Format::new(8, [3, 3, 2], [5, 2, 0]),
        Format::new(8, [1, 1, 1], [2, 1, 0]),
        Format {
            true_colour: false,
            ..Format::new(8, [3, 3, 2], [0; 3])
        },
        Format {
            true_colour: false,
            ..Format::new(16, [3, 3, 2], [0; 3])
        },
    ];
    // One connection throughout, so that its zlib streams must survive each change.
    let mut client = rig.connect(&[]);
    for (format, big_endian) in formats
        .into_iter()
        .flat_map(|format| [(format, false), (format, true)])
    {
        client.set_format(Format {
            big_endian,
            ..format
        });
        for encoding in ENCODINGS {
            client.set_encodings(&[encoding]);
            client.request(false, client.whole());
            client.update();
            let verdict = picture.compare(&client.picture(), format.tolerance());
            assert_eq!(
                verdict,
                Ok(()),
                "{format:?}, big-endian {big_endian}, encoding {encoding}"
            );
        }
    }
}

#[test]
fn photographs_between_pages_of_text_keep_the_zlib_streams_in_step() {
    let (rig, text) = (Rig::new(), page(1100, 700, 0));
    rig.show(0, &text);
    let mut clients = [ZRLE, TIGHT].map(|encoding| rig.connect(&[encoding]));
    for (time, top) in [(0, 0), (1, 400), (2, 130)] {
        let half = pasted(&text, &photograph(1100, 300, time), 0, top);
        for picture in [&half, &text, &pasted(&text, &page(200, 100, 5), 9, 9)] {
            rig.show(0, picture);
            clients
                .iter_mut()
                .for_each(|client| drop(client.await_picture(picture, 0)));
        }
    }
}

#[test]
fn a_tight_stream_begins_in_whichever_update_and_thread_first_needs_it() {
    let (rig, plain) = (Rig::new(), solid(1024, 1024, 0));
    rig.show(0, &plain);
    let mut early = rig.connect(&[TIGHT]);
    early.await_picture(&plain, 0);
    // The top half is fills, which use no stream.
    for height in [1, 9, 70] {
        let picture = pasted(&solid(1024, 1024, height), &page(900, 400, 0), 0, 600);
        let picture = pasted(&picture, &patchwork(60, height.into(), 3), 0, 520);
        rig.show(0, &picture);
        early.await_picture(&picture, 0);
        rig.connect(&[TIGHT]).await_picture(&picture, 0);
    }
}

#[test]
fn the_first_known_encoding_in_the_list_is_used() {
    let rig = Rig::new();
    rig.show(0, &solid(64, 64, 1));
    for (list, expected) in [
        (&[][..], RAW),
        (&[50, COPY_RECT, HEXTILE, ZRLE], HEXTILE),
        (&[ZRLE, TIGHT], ZRLE),
    ] {
        assert_eq!(rig.connect(list).next_update()[0].encoding, expected);
    }
}

#[test]
fn jpeg_comes_only_on_request_and_is_replaced_once_the_picture_rests() {
    let (rig, text) = (Rig::new(), page(640, 256, 0));
    let picture = pasted(&text, &photograph(320, 256, 0), 320, 0);
    rig.show(0, &picture);

    let mut exact = rig.connect(&[TIGHT]);
    exact.next_update();
    assert_eq!(picture.compare(&exact.picture(), 0), Ok(()));

    let mut lossy = rig.connect(&[TIGHT, QUALITY_8]);
    lossy.next_update();
    assert!(lossy.jpeg_rectangles() > 0, "is libturbojpeg installed?");
    assert!(lossy.wire.received < exact.wire.received / 2);
    assert_eq!(picture.compare(&lossy.picture(), 24), Ok(()));
    assert_eq!(
        text.crop(0, 0, 320, 256)
            .compare(&lossy.picture().crop(0, 0, 320, 256), 0),
        Ok(())
    );
    lossy.await_picture(&picture, 0);
}

#[test]
fn a_16_bit_client_gets_a_large_photograph_as_small_jpegs() {
    let format = Format::new(16, [5, 6, 5], [11, 5, 0]);
    for (width, height) in [(2048, 200), (420, 700)] {
        let (rig, picture) = (Rig::new(), photograph(width, height, 0));
        rig.show(0, &picture);
        let mut client = rig.connect(&[TIGHT, QUALITY_8]);
        client.set_format(format);
        client.next_update();
        assert!(client.jpeg_rectangles() > 1);
        assert_eq!(picture.compare(&client.picture(), 24), Ok(()));
    }
}

#[test]
fn a_resting_photograph_is_refreshed_while_something_else_keeps_moving() {
    let (rig, photo) = (Rig::new(), photograph(256, 256, 0));
    let still = pasted(&solid(640, 256, 0), &photo, 0, 0);
    rig.show(0, &still);
    let (mut client, mut tick) = (rig.connect(&[TIGHT, QUALITY_8]), 0u8);
    vhost_kms_harness::wait_for("the lossless refresh", || {
        tick = tick.wrapping_add(1);
        rig.show(0, &pasted(&still, &solid(8, 8, tick), 600, 100));
        client.next_update();
        photo.compare(&client.picture().crop(0, 0, 256, 256), 0)
    });
    assert!(client.jpeg_rectangles() > 0);
}

fn bytes_for(client: &mut Client, picture: &vhost_kms_harness::Picture) -> usize {
    let before = client.wire.received;
    client.await_picture(picture, 0);
    client.wire.received - before
}

#[test]
fn scrolling_and_dragging_are_sent_as_copies() {
    let (rig, desk, window) = (Rig::new(), solid(1366, 768, 7), page(700, 500, 0));
    let start = pasted(&desk, &window, 101, 57);
    rig.show(0, &start);
    let (mut copying, mut plain) = (rig.connect(&[RAW, COPY_RECT]), rig.connect(&[RAW]));
    copying.await_picture(&start, 0);
    plain.await_picture(&start, 0);
    for (top_line, left, top) in [
        (16, 101, 57),
        (51, 101, 57),
        (19, 101, 57),
        (19, 114, 64),
        (19, 90, 64),
        (19, 70, 31),
    ] {
        let picture = pasted(&desk, &page(700, 500, top_line), left, top);
        rig.show(0, &picture);
        let (with_copies, without) = (
            bytes_for(&mut copying, &picture),
            bytes_for(&mut plain, &picture),
        );
        assert!(
            with_copies < without / 5,
            "{with_copies} against {without} at {top_line}, {left}, {top}"
        );
    }
}

#[test]
fn clients_at_every_pace_follow_a_random_sequence_exactly() {
    let (rig, desk) = (Rig::new(), patchwork(700, 450, 5));
    rig.show(0, &desk);
    let lists: [&[i32]; 5] = [
        &[ZRLE, COPY_RECT],
        &[ZRLE, COPY_RECT],
        &[TIGHT, COPY_RECT],
        &[TIGHT, COPY_RECT],
        &[HEXTILE, COPY_RECT],
    ];
    let mut clients = lists.map(|list| rig.connect(list));
    let (mut left, mut top, mut line) = (100, 60, 0);
    for step in 0..60 {
        let dice = |n| noise(step, n, 0);
        match dice(0) % 3 {
            0 => line += dice(1) % 40,
            1 => (left, top) = (80 + dice(1) % 60, 40 + dice(2) % 50),
            _ => {}
        }
        let window = pasted(&desk, &page(450, 330, line), left, top);
        let picture = pasted(
            &window,
            &patchwork(1 + dice(3) % 90, 1 + dice(4) % 40, step),
            dice(5) % 600,
            dice(6) % 400,
        );
        rig.show(0, &picture);
        for (client, pace) in clients.iter_mut().zip([1, 2, 1, 3, 13]) {
            if step % pace == 0 {
                client.await_picture(&picture, 0);
            }
        }
    }
}
