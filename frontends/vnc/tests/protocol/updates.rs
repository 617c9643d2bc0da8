//! When updates are sent, and how much they hold.

use crate::client::{CONTINUOUS, FENCE, FENCE_REQUEST, Format, Message, RAW, ZRLE};
use crate::pictures::{pasted, patchwork, solid};
use crate::rig::Rig;

fn has_update(messages: &[Message]) -> bool {
    messages
        .iter()
        .any(|message| matches!(message, Message::Update(_)))
}

#[test]
fn a_whole_frame_flush_sends_only_what_changed() {
    let (rig, before) = (Rig::new(), patchwork(1366, 768, 0));
    rig.show(0, &before);
    let mut client = rig.connect(&[RAW]);
    client.await_picture(&before, 0);
    rig.show(0, &before);
    let after = pasted(&before, &solid(9, 18, 1), 700, 60);
    rig.show(0, &after);
    let places: Vec<_> = client
        .await_picture(&after, 0)
        .iter()
        .map(|r| r.place)
        .collect();
    assert_eq!(places, [[700, 60, 9, 18]]);
}

#[test]
fn a_full_request_is_answered_even_when_idle() {
    let (rig, picture) = (Rig::new(), patchwork(200, 100, 0));
    rig.show(0, &picture);
    let mut client = rig.connect(&[ZRLE]);
    client.await_picture(&picture, 0);
    for (asked, answer) in [
        (client.whole(), vec![client.whole()]),
        ([70, 3, 100, 80], vec![[70, 3, 100, 80]]),
        ([190, 90, 65535, 65535], vec![[190, 90, 10, 10]]),
        ([300, 0, 10, 10], vec![]),
    ] {
        client.request(false, asked);
        assert_eq!(
            client.update().iter().map(|r| r.place).collect::<Vec<_>>(),
            answer
        );
    }
}

#[test]
fn damage_outside_a_request_waits_for_a_later_one() {
    let (rig, picture) = (Rig::new(), patchwork(300, 200, 0));
    rig.show(0, &picture);
    let mut client = rig.connect(&[RAW]);
    client.request(true, [0, 0, 100, 200]);
    assert_eq!(client.update()[0].place, [0, 0, 100, 200]);
    assert_eq!(client.next_update()[0].place, [100, 0, 200, 200]);
}

#[test]
fn a_request_for_a_part_that_is_up_to_date_waits_for_a_change() {
    let (rig, part) = (Rig::new(), [70, 3, 100, 80]);
    rig.show(0, &solid(300, 200, 0));
    let mut client = rig.connect(&[RAW]);
    client.request(true, part);
    client.update();
    client.request(true, part);
    // The first echo may overtake an update that the request started.
    assert!(!has_update(&client.sync()) && !has_update(&client.sync()));
    rig.show(0, &solid(300, 200, 1));
    assert_eq!(client.update()[0].place, part);
}

#[test]
fn no_update_comes_in_the_old_format_after_a_change() {
    let (rig, picture) = (Rig::new(), patchwork(1920, 1080, 0));
    rig.show(0, &picture);
    let mut client = rig.connect(&[ZRLE]);
    for format in [
        Format::new(16, [5, 6, 5], [11, 5, 0]),
        Format::XRGB,
        Format::new(8, [3, 3, 2], [0, 3, 6]),
    ] {
        // The change arrives while the frame is being encoded. The fence marks where it holds.
        client.request(false, client.whole());
        let mut answered = has_update(&client.sync());
        client.fence(FENCE_REQUEST | 4, b"next");
        client
            .wire
            .send(&[&[0; 4], &format.to_bytes()[..]].concat());
        while match client.message() {
            Message::Fence(flags, payload) => (flags, &payload[..]) != (4, b"next"),
            _ => {
                answered = true;
                true
            }
        } {}
        client.set_format(format);
        if answered {
            client.request(false, client.whole());
        }
        client.update();
        assert_eq!(
            picture.compare(&client.picture(), format.tolerance()),
            Ok(())
        );
    }
}

#[test]
fn continuous_updates_need_no_requests_and_end_when_asked() {
    let rig = Rig::new();
    rig.show(0, &solid(100, 100, 0));
    let mut client = rig.connect(&[RAW, FENCE, CONTINUOUS]);
    assert!(matches!(client.message(), Message::Fence(flags, _) if flags & FENCE_REQUEST != 0));
    assert_eq!(client.message(), Message::EndOfContinuousUpdates);
    client.set_continuous(true);
    for shade in 1..50 {
        rig.show(0, &solid(100, 100, shade));
        while client.picture() != solid(100, 100, shade) {
            client.update();
        }
    }
    client.set_continuous(false);
    assert_eq!(client.sync().pop(), Some(Message::EndOfContinuousUpdates));
    rig.show(0, &solid(100, 100, 99));
    rig.connect(&[RAW]).await_picture(&solid(100, 100, 99), 0);
    assert!(!has_update(&client.sync()));
}

#[test]
fn continuous_updates_pause_while_fences_go_unanswered() {
    let rig = Rig::new();
    rig.show(0, &solid(400, 400, 0));
    let (mut slow, mut witness) = (rig.connect(&[RAW, FENCE, CONTINUOUS]), rig.connect(&[RAW]));
    slow.sync();
    slow.echoes_fences = false;
    slow.set_continuous(true);
    slow.update();
    for shade in 1..5 {
        rig.show(0, &solid(400, 400, shade));
        witness.await_picture(&solid(400, 400, shade), 0);
    }
    assert!(!has_update(&slow.sync()));
    slow.fence(1, &[]);
    slow.update();
    assert_eq!(solid(400, 400, 4).compare(&slow.picture(), 0), Ok(()));
}

#[test]
fn a_fence_is_echoed_without_the_flags_that_are_unknown() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW]);
    client.fence(FENCE_REQUEST | 0xf3, b"payload");
    assert_eq!(client.message(), Message::Fence(3, b"payload".to_vec()));
}
