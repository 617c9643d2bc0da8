//! What the guest's keyboard sends for each thing that a client or a script does.

use std::sync::atomic::Ordering;

use vhost_kms_harness::wait_until;
use vhost_kms_vnc::{InputError, Keymap, Leds};

use crate::client::{Client, LEDS, RAW, SCANCODES};
use crate::rig::Rig;

const SHIFT: u32 = 0xffe1;
const RIGHT_SHIFT: u32 = 0xffe2;
const CTRL: u32 = 0xffe3;
const CAPS_LOCK: u32 = 0xffe5;
const CAPS_ON: Leds = Leds {
    caps: true,
    num: false,
    scroll: false,
};

fn german() -> Rig {
    Rig::with(|config| config.keymap = Keymap::load("de").unwrap())
}

/// The evdev codes that `act` causes: `+` is a press and `-` a release.
fn events(rig: &Rig, act: impl FnOnce(&mut Client)) -> String {
    let mut client = rig.connect(&[RAW]);
    rig.guest.take();
    act(&mut client);
    client.sync();
    rig.guest.take()
}

#[test]
fn shifted_symbols_get_their_shift_when_the_client_sends_none() {
    let rig = Rig::new();
    for (character, code) in [('<', 51), ('>', 52), ('|', 43), ('_', 12), ('A', 30)] {
        assert_eq!(
            events(&rig, |client| client.tap(character)),
            format!("+42 +{code} -{code} -42")
        );
    }
}

#[test]
fn a_held_shift_is_used_or_lifted_as_each_character_needs() {
    let typed = events(&Rig::new(), |client| {
        client.key(RIGHT_SHIFT, true);
        client.tap('A');
        client.tap('1');
        client.tap(0xff09u32);
        client.key(RIGHT_SHIFT, false);
    });
    assert_eq!(typed, "+54 +30 -30 -54 +2 -2 +54 +15 -15 -54");
}

#[test]
fn caps_lock_does_not_change_what_a_keysym_types() {
    let rig = Rig::new();
    let text = |client: &mut Client| "aA_".chars().for_each(|character| client.tap(character));
    let expected = "+42 +30 -30 -42 +30 -30 +42 +12 -12 -42";
    // The guest has had no time to light the LED.
    assert_eq!(events(&rig, |client| client.tap(CAPS_LOCK)), "+58 -58");
    assert_eq!(events(&rig, text), expected);

    let rig = Rig::new();
    rig.server.input().lights()(CAPS_ON);
    assert_eq!(events(&rig, text), expected);
}

#[test]
fn a_late_light_does_not_undo_a_later_press() {
    let rig = Rig::new();
    events(&rig, |client| {
        [CAPS_LOCK; 2].into_iter().for_each(|key| client.tap(key))
    });
    rig.server.input().lights()(CAPS_ON);
    assert_eq!(events(&rig, |client| client.tap('a')), "+30 -30");
}

#[test]
fn a_shortcut_keeps_its_shift_and_ignores_caps_lock() {
    let rig = Rig::new();
    rig.server.input().lights()(CAPS_ON);
    let typed = events(&rig, |client| {
        client.key(CTRL, true);
        client.tap('c');
        client.key(SHIFT, true);
        client.tap('t');
    });
    assert_eq!(typed, "+29 +46 -46 +42 +20 -20");
}

#[test]
fn a_key_comes_up_even_under_another_keysym() {
    let typed = events(&Rig::new(), |client| {
        for (keysym, down) in [(SHIFT, true), (0x41, true), (SHIFT, false), (0x61, false)] {
            client.key(keysym, down);
        }
    });
    assert_eq!(typed, "+42 +30 -42 -30");
}

#[test]
fn the_german_layout_has_altgr_and_dead_keys() {
    let rig = german();
    for (keysym, expected) in [
        ('z'.into(), "+21 -21"),
        ('Ä'.into(), "+42 +40 -40 -42"),
        ('@'.into(), "+100 +16 -16 -100"),
        ('|'.into(), "+100 +86 -86 -100"),
        ('<'.into(), "+86 -86"),
        ('^'.into(), "+41 -41 +57 -57"),
        ('é'.into(), "+13 -13 +18 -18"),
        (0x20ac_u32, "+100 +18 -18 -100"),
        (0x0100_20ac, "+100 +18 -18 -100"),
        (0x0100_4e2d, ""),
    ] {
        assert_eq!(
            events(&rig, |client| client.tap(keysym)),
            expected,
            "{keysym:#x}"
        );
    }
}

#[test]
fn caps_lock_is_lifted_for_a_character_that_it_hides() {
    let rig = german();
    rig.server.input().lights()(CAPS_ON);
    assert_eq!(
        events(&rig, |client| client.tap('ß')),
        "+58 -58 +12 +58 -58 -12"
    );
}

#[test]
fn a_keypad_digit_turns_num_lock_on() {
    assert_eq!(
        events(&Rig::new(), |client| client.tap(0xffb1u32)),
        "+69 -69 +79 -79"
    );
}

#[test]
fn scancodes_are_offered_and_bypass_the_keymap() {
    let rig = german();
    assert_eq!(
        rig.connect(&[SCANCODES]).next_update()[0].encoding,
        SCANCODES
    );
    for (keysym, scancode, code) in [
        (0x7a, 0x2c, 44),
        (0, 0xcd, 106),
        (0, 0x54, 99),
        (0, 0xc6, 119),
        (0xff0d, 0x1234, 28),
    ] {
        let tap = |client: &mut Client| {
            [true, false]
                .into_iter()
                .for_each(|down| client.scancode(keysym, scancode, down))
        };
        assert_eq!(events(&rig, tap), format!("+{code} -{code}"));
    }
}

#[test]
fn a_scancode_client_that_cannot_see_the_lights_has_caps_lock_matched() {
    let rig = Rig::new();
    rig.server.input().lights()(CAPS_ON);
    assert_eq!(
        events(&rig, |client| client.scancode('a'.into(), 0x1e, true)),
        "+58 -58 +30"
    );
}

#[test]
fn the_lights_reach_clients_that_ask() {
    let rig = Rig::new();
    let mut client = rig.connect(&[RAW, LEDS]);
    assert_eq!(client.next_update()[0].data, [0]);
    client.request(true, client.whole());
    rig.server.input().lights()(Leds {
        num: true,
        ..CAPS_ON
    });
    assert_eq!(client.update()[0].data, [0b110]);
}

#[test]
fn all_that_a_vanished_client_held_is_released_unless_another_holds_it() {
    let rig = Rig::new();
    rig.show(0, &crate::pictures::solid(100, 100, 0));
    let (mut staying, mut leaving) = (rig.connect(&[RAW]), rig.connect(&[RAW]));
    staying.key(CTRL, true);
    staying.sync();
    [CTRL, 0xffe9, '!'.into()]
        .into_iter()
        .for_each(|keysym| leaving.key(keysym, true));
    leaving.pointer(1, 0, 0);
    leaving.sync();
    rig.guest.take();
    drop(leaving);
    wait_until("the client is gone", || rig.server.clients().len() == 1);
    assert_eq!(rig.guest.take(), "-2 -42 -56 -272");
}

#[test]
fn the_last_keys_of_a_client_that_leaves_at_once_wait_for_a_slow_guest() {
    let rig = Rig::new();
    rig.guest.backlog.store(usize::MAX, Ordering::SeqCst);
    let mut client = rig.connect(&[RAW]);
    client.sync();
    (0..2000).for_each(|_| client.tap('a'));
    rig.connect(&[RAW]).sync();
    drop(client);
    assert_eq!(rig.guest.take(), "");
    wait_until("the client is gone", || rig.server.clients().is_empty());
    rig.guest.backlog.store(0, Ordering::SeqCst);
    // A command runs after all earlier input.
    rig.server.input().type_text("").unwrap();
    assert_eq!(rig.guest.take(), ["+30 -30"; 2000].join(" "));
}

#[test]
fn a_script_types_text_and_chords() {
    let rig = Rig::new();
    rig.server.input().type_text("a!\r\n").unwrap();
    assert_eq!(rig.guest.take(), "+30 -30 +42 +2 -2 -42 +28 -28");
    for (chord, expected) in [
        ("ctrl+alt+F2", "+29 +56 +60 -60 -56 -29"),
        ("Ctrl-C", "+29 +46 -46 -29"),
        ("shift+a", "+42 +30 -30 -42"),
        ("shift+1", "+42 +2 -2 -42"),
        ("ctrl+-", "+29 +12 -12 -29"),
        ("ctrl++", "+29 +42 +13 -13 -42 -29"),
        ("page_up", "+104 -104"),
    ] {
        rig.server.input().press(&[chord.parse().unwrap()]).unwrap();
        assert_eq!(rig.guest.take(), expected, "{chord}");
    }
}

#[test]
fn a_script_with_a_mistake_types_nothing() {
    let rig = Rig::new();
    let error = rig.server.input().type_text("naïve").unwrap_err();
    assert_eq!(error.to_string(), "the `us` keymap has no key for \"ï\"");
    assert_eq!(rig.guest.take(), "");
    for chord in ["", "ctrl+", "hyper+x", "f25"] {
        assert!(
            matches!(
                chord.parse::<vhost_kms_vnc::Chord>(),
                Err(InputError::UnknownKey(_))
            ),
            "{chord}"
        );
    }
}
