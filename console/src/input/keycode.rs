//! Linux evdev key codes, and the fixed ways to them: from scancodes, keysyms and names.

pub(super) const TAB: u16 = 15;
pub(super) const LEFT_CTRL: u16 = 29;
pub(super) const LEFT_SHIFT: u16 = 42;
pub(super) const RIGHT_SHIFT: u16 = 54;
pub(super) const LEFT_ALT: u16 = 56;
pub(super) const SPACE: u16 = 57;
pub(super) const CAPS_LOCK: u16 = 58;
pub(super) const NUM_LOCK: u16 = 69;
/// The extra key of ISO keyboards, beside the left Shift.
pub(super) const ISO_102ND: u16 = 86;
pub(super) const RIGHT_CTRL: u16 = 97;
pub(super) const RIGHT_ALT: u16 = 100;
pub(super) const LEFT_META: u16 = 125;
pub(super) const RIGHT_META: u16 = 126;

/// The keys whose meaning depends on the layout.
pub(super) fn character_keys() -> impl Iterator<Item = u16> {
    let japanese = [89, 124];
    let rows = [2..=13, 16..=27, 30..=41, 43..=53];
    rows.into_iter()
        .flatten()
        .chain([ISO_102ND])
        .chain(japanese)
}

/// Keys that mean the same on every layout: code, XT scancode as RFB writes it, keysyms, names.
#[rustfmt::skip]
const FIXED_KEYS: &[(u16, u8, &[u32], &[&str])] = &[
    (1, 0x01, &[0xff1b], &["esc", "escape"]),
    (14, 0x0e, &[0xff08], &["backspace"]),
    (TAB, 0x0f, &[0xff09, 0xfe20], &["tab"]),
    (28, 0x1c, &[0xff0d, 0xff0a], &["enter", "return", "ret"]),
    (LEFT_CTRL, 0x1d, &[0xffe3], &["ctrl", "control"]),
    (LEFT_SHIFT, 0x2a, &[0xffe1], &["shift"]),
    (RIGHT_SHIFT, 0x36, &[0xffe2], &["rightshift"]),
    (55, 0x37, &[0xffaa], &["kpmultiply"]),
    (LEFT_ALT, 0x38, &[0xffe9, 0xffe7], &["alt"]),
    (SPACE, 0x39, &[0x20, 0xff80], &["space", "spc"]),
    (CAPS_LOCK, 0x3a, &[0xffe5], &["capslock"]),
    (NUM_LOCK, 0x45, &[0xff7f], &["numlock"]),
    (70, 0x46, &[0xff14], &["scrolllock"]),
    (74, 0x4a, &[0xffad], &["kpminus"]),
    (78, 0x4e, &[0xffab], &["kpplus"]),
    (89, 0x73, &[], &[]),
    (92, 0x79, &[0xff23], &["henkan"]),
    (93, 0x70, &[0xff27], &["katakanahiragana"]),
    (94, 0x7b, &[0xff22], &["muhenkan"]),
    (96, 0x9c, &[0xff8d], &["kpenter"]),
    (RIGHT_CTRL, 0x9d, &[0xffe4], &["rightctrl"]),
    (98, 0xb5, &[0xffaf], &["kpdivide"]),
    (99, 0x54, &[0xff61, 0xff15], &["print", "sysrq"]),
    (99, 0xb7, &[], &[]),
    (RIGHT_ALT, 0xb8, &[0xffea, 0xffe8, 0xfe03, 0xff7e], &["altgr", "rightalt"]),
    (102, 0xc7, &[0xff50], &["home"]),
    (103, 0xc8, &[0xff52], &["up"]),
    (104, 0xc9, &[0xff55], &["pageup", "pgup"]),
    (105, 0xcb, &[0xff51], &["left"]),
    (106, 0xcd, &[0xff53], &["right"]),
    (107, 0xcf, &[0xff57], &["end"]),
    (108, 0xd0, &[0xff54], &["down"]),
    (109, 0xd1, &[0xff56], &["pagedown", "pgdn"]),
    (110, 0xd2, &[0xff63], &["insert", "ins"]),
    (111, 0xd3, &[0xffff], &["delete", "del"]),
    (113, 0xa0, &[0x1008_ff12], &["mute"]),
    (114, 0xae, &[0x1008_ff11], &["volumedown"]),
    (115, 0xb0, &[0x1008_ff13], &["volumeup"]),
    (116, 0xde, &[0x1008_ff2a], &["power"]),
    (117, 0x59, &[0xffbd], &["kpequal"]),
    (119, 0xc6, &[0xff13, 0xff6b], &["pause", "break"]),
    (121, 0x7e, &[], &[]),
    (122, 0x72, &[0xff31], &["hangul"]),
    (123, 0x71, &[0xff34], &["hanja"]),
    (124, 0x7d, &[], &[]),
    (LEFT_META, 0xdb, &[0xffeb], &["super", "meta", "win", "cmd"]),
    (RIGHT_META, 0xdc, &[0xffec], &["rightsuper"]),
    (127, 0xdd, &[0xff67], &["menu"]),
    (142, 0xdf, &[0x1008_ff2f], &["sleep"]),
    (158, 0xea, &[0x1008_ff26], &["back"]),
    (159, 0xe9, &[0x1008_ff27], &["forward"]),
    (163, 0x99, &[0x1008_ff17], &["nextsong"]),
    (164, 0xa2, &[0x1008_ff14], &["playpause"]),
    (165, 0x90, &[0x1008_ff16], &["previoussong"]),
    (166, 0xa4, &[0x1008_ff15], &["stop"]),
];

/// The keypad's 0 to 9 and its point: code, keysym with Num Lock, keysym without.
#[rustfmt::skip]
const KEYPAD: [(u16, u32, u32); 12] = [
    (82, 0xffb0, 0xff9e), (79, 0xffb1, 0xff9c), (80, 0xffb2, 0xff99), (81, 0xffb3, 0xff9b),
    (75, 0xffb4, 0xff96), (76, 0xffb5, 0xff9d), (77, 0xffb6, 0xff98), (71, 0xffb7, 0xff95),
    (72, 0xffb8, 0xff97), (73, 0xffb9, 0xff9a), (83, 0xffae, 0xff9f), (83, 0xffac, 0xff9f),
];

const KEYSYM_F1: u32 = 0xffbe;

fn function_key(number: u32) -> Option<u16> {
    let code = match number {
        1..=10 => 58 + number,
        11..=12 => 76 + number,
        13..=24 => 170 + number,
        _ => return None,
    };
    Some(code as u16)
}

pub(super) fn from_scancode(scancode: u32) -> Option<u16> {
    match u8::try_from(scancode).ok()? {
        // Linux numbered its first keys after their XT scancodes.
        same @ (0x01..=0x53 | 0x56..=0x58) => Some(same.into()),
        other => FIXED_KEYS
            .iter()
            .find(|key| key.1 == other)
            .map(|key| key.0),
    }
}

/// The XT scancode of an evdev key, with bit 7 for the prefix 0xe0, as RFB and QEMU write it.
pub fn scancode_of(code: u16) -> Option<u8> {
    match code {
        0x01..=0x53 | 0x56..=0x58 => u8::try_from(code).ok(),
        _ => FIXED_KEYS.iter().find(|key| key.0 == code).map(|key| key.1),
    }
}

/// The key of a keysym that no layout moves.
pub(super) fn from_keysym(keysym: u32) -> Option<u16> {
    let fixed = FIXED_KEYS.iter().find(|key| key.2.contains(&keysym));
    fixed
        .map(|key| key.0)
        .or_else(|| function_key(keysym.checked_sub(KEYSYM_F1 - 1)?))
}

/// The key of a keypad keysym, and whether it needs Num Lock on.
pub(super) fn from_keypad_keysym(keysym: u32) -> Option<(u16, bool)> {
    let key = KEYPAD
        .iter()
        .find(|key| key.1 == keysym || key.2 == keysym)?;
    Some((key.0, key.1 == keysym))
}

/// The keysym of a key's name, such as `ctrl`, `F2` or `kp5`.
pub(super) fn keysym_named(name: &str) -> Option<u32> {
    let name = name.to_ascii_lowercase().replace('_', "");
    let numbered = |prefix| name.strip_prefix(prefix)?.parse::<u32>().ok();
    match (name.as_str(), numbered("f"), numbered("kp")) {
        ("plus", ..) => Some('+'.into()),
        ("minus", ..) => Some('-'.into()),
        (_, Some(number @ 1..=24), _) => Some(KEYSYM_F1 + number - 1),
        (_, _, Some(digit @ 0..=9)) => KEYPAD.get(digit as usize).map(|key| key.1),
        (name, ..) => FIXED_KEYS
            .iter()
            .find(|key| key.3.contains(&name))
            .and_then(|key| key.2.first().copied()),
    }
}
