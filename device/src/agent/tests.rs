//! A scripted agent, for the tests and the fuzzer.

use super::session::Session;
use super::wire::{self, Reader, kind};
use super::{AgentEvent, MAX_AGENT_TEXT_BYTES};

fn message(kind: u32, words: &[u32], tail: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    wire::write_message(kind, words, tail, &mut bytes);
    bytes
}

/// What a Linux agent sends when it starts, copies `text`, and is asked for it.
pub(crate) fn conversation(text: &str) -> [Vec<u8>; 5] {
    [
        message(kind::ANNOUNCE_CAPABILITIES, &[1, 0x3_8de7], &[]),
        message(kind::CLIPBOARD_GRAB, &[2, 1], &[]),
        message(kind::CLIPBOARD, &[1], text.as_bytes()),
        message(kind::CLIPBOARD_RELEASE, &[], &[]),
        message(kind::CLIPBOARD_REQUEST, &[1], &[]),
    ]
}

/// Takes what the session has sent, which must be whole messages.
fn sent(session: &mut Session) -> Vec<(u32, Vec<u8>)> {
    let bytes: Vec<u8> = session.unsent.drain(..).collect();
    let (mut reader, mut input, mut messages) = (Reader::default(), &bytes[..], Vec::new());
    while !input.is_empty() {
        let message = reader.next(&mut input).unwrap().unwrap();
        messages.push((message.kind, message.body.unwrap()));
    }
    messages
}

/// Plays steps on a session. A step's byte, modulo 4, says what its bytes are.
pub(crate) fn play<'a>(steps: impl Iterator<Item = (u8, &'a [u8])>) {
    let mut session = Session::default();
    for (action, mut bytes) in steps {
        match action % 4 {
            0 | 1 => session.receive(&mut bytes),
            2 => session.offer(String::from_utf8_lossy(bytes).into()),
            _ => session.disconnect(),
        }
        sent(&mut session);
        for event in session.events.drain(..) {
            if let AgentEvent::Text(text) = event {
                assert!(text.len() <= MAX_AGENT_TEXT_BYTES && !text.contains('\0'));
            }
        }
    }
}

#[cfg(test)]
fn connected() -> Session {
    let mut session = Session::default();
    session.receive(&mut &conversation("")[0][..]);
    assert_eq!(std::mem::take(&mut session.events), [AgentEvent::Connected]);
    let kinds: Vec<_> = sent(&mut session).into_iter().map(|it| it.0).collect();
    assert_eq!(kinds, [kind::ANNOUNCE_CAPABILITIES, kind::MAX_CLIPBOARD]);
    session
}

#[test]
fn text_arrives_however_its_bytes_are_cut() {
    let text = "ß→日本語\n".repeat(500);
    for cut in [1, 7, 2056, usize::MAX] {
        let mut session = connected();
        for mut piece in conversation(&text)[1..4].concat().chunks(cut) {
            session.receive(&mut piece);
        }
        let expected = [AgentEvent::Text(text.clone()), AgentEvent::NoText];
        assert_eq!(session.events, expected);
    }
}

#[test]
fn text_over_the_limit_is_skipped_and_the_next_one_arrives() {
    let mut session = connected();
    let longest = "x".repeat(MAX_AGENT_TEXT_BYTES);
    for text in [&format!("{longest}x"), &longest] {
        session.receive(&mut &conversation(text)[1..3].concat()[..]);
    }
    assert!(session.events == [AgentEvent::NoText, AgentEvent::Text(longest)]);
}

#[test]
fn text_that_was_not_asked_for_or_is_out_of_date_is_ignored() {
    let (mut session, [_, grab, answer, ..]) = (connected(), conversation("the guest's"));
    session.receive(&mut &answer[..]);
    session.receive(&mut &grab[..]);
    session.offer("the host's".into());
    session.receive(&mut &answer[..]);
    assert_eq!(session.events, []);
    assert!(
        sent(&mut session)
            .iter()
            .any(|it| it.0 == kind::CLIPBOARD_GRAB)
    );
}

#[test]
fn agent_that_asks_without_reading_costs_bounded_memory() {
    let mut session = connected();
    session.offer("x".repeat(MAX_AGENT_TEXT_BYTES).into());
    let requests = conversation("")[4].repeat(500);
    let mut rest = &requests[..];
    session.receive(&mut rest);
    assert!(!rest.is_empty() && session.unsent.len() < 4 * MAX_AGENT_TEXT_BYTES);
}

#[test]
fn garbage_is_named_and_the_next_agent_connects() {
    let mut session = Session::default();
    session.receive(&mut &b"root@guest:~# echo hello"[..]);
    session.receive(&mut &conversation("")[0][..]);
    let [AgentEvent::Fault(reason), AgentEvent::Connected] = &session.events[..] else {
        panic!("{:?}", session.events);
    };
    assert!(reason.contains("port"), "{reason}");
}

#[test]
fn host_text_outlives_the_agent_and_gets_a_windows_agent_s_line_ends() {
    let mut session = connected();
    session.offer("a\nb".into());
    session.disconnect();
    session.receive(&mut &message(kind::ANNOUNCE_CAPABILITIES, &[0, 1 << 5 | 1 << 9], &[])[..]);
    assert_eq!(sent(&mut session)[0].0, kind::CLIPBOARD_GRAB);
    session.receive(&mut &conversation("")[4][..]);
    assert_eq!(
        sent(&mut session),
        [(kind::CLIPBOARD, b"\x01\0\0\0a\r\nb".to_vec())]
    );
}

#[test]
fn every_single_changed_byte_is_survived() {
    let valid = conversation("text").concat();
    for (index, value) in (0..valid.len()).flat_map(|at| [0, 1, 2, 0xff].map(|it| (at, it))) {
        let mut bytes = valid.clone();
        bytes[index] = value;
        play([(2, &b"ours"[..]), (0, &bytes), (0, &valid)].into_iter());
    }
}
