//! From keysyms back to the keys that make them on the guest's layout.

use std::collections::HashMap;

use super::{keycode, xkb};

/// Keysyms from here up are this plus a Unicode code point.
const UNICODE_KEYSYMS: u32 = 0x0100_0000;
/// Return, Tab, Backspace and Escape are this plus their ASCII codes.
const CONTROL_KEYSYMS: u32 = 0xff00;

/// The US layout, by rows: the first key's code, then the row without and with Shift.
const US_ROWS: [(u16, &str, &str); 4] = [
    (2, "1234567890-=", "!@#$%^&*()_+"),
    (16, "qwertyuiop[]", "QWERTYUIOP{}"),
    (30, "asdfghjkl;'`", "ASDFGHJKL:\"~"),
    (43, "\\zxcvbnm,./", "|ZXCVBNM<>?"),
];

/// A dead key's keysym, the characters that may follow it, and what they then become.
const DEAD_KEYS: [(u32, &str, &str); 8] = [
    (0xfe50, " aeiouAEIOU", "`àèìòùÀÈÌÒÙ"),
    (0xfe51, "aeiouyAEIOUY", "áéíóúýÁÉÍÓÚÝ"),
    (0xfe52, " aeiouAEIOU", "^âêîôûÂÊÎÔÛ"),
    (0xfe53, " anoANO", "~ãñõÃÑÕ"),
    (0xfe57, " aeiouyAEIOU", "\"äëïöüÿÄËÏÖÜ"),
    (0xfe51, " ", "'"),
    (0xfe58, "aA", "åÅ"),
    (0xfe5b, "cC", "çÇ"),
];

/// The modifiers that choose among a key's characters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Level {
    pub shift: bool,
    pub altgr: bool,
}

/// A key, and the modifiers to press it with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stroke {
    pub code: u16,
    pub level: Level,
}

/// A keyboard layout could not be loaded.
#[derive(Debug, thiserror::Error)]
#[error("cannot load the keymap `{name}`: {reason}")]
#[non_exhaustive]
pub struct KeymapError {
    /// The layout as it was named.
    pub name: String,
    /// What went wrong.
    pub reason: &'static str,
}

/// A guest's keyboard layout. The default is US, which needs no library.
#[derive(Clone, Debug)]
pub struct Keymap {
    name: String,
    /// By keysym, and by whether Caps Lock is on.
    strokes: HashMap<(u32, bool), Vec<Stroke>>,
    pub(super) has_altgr: bool,
}

impl Default for Keymap {
    fn default() -> Self {
        let mut keymap = Keymap::empty("us");
        for (first, plain, shifted) in US_ROWS {
            for (code, (plain, shifted)) in (first..).zip(plain.chars().zip(shifted.chars())) {
                for (shift, caps) in [(false, false), (true, false), (false, true), (true, true)] {
                    let upper = shift != (caps && plain.is_alphabetic());
                    let character = if upper { shifted } else { plain };
                    let level = Level {
                        shift,
                        altgr: false,
                    };
                    keymap.insert(character.into(), caps, Stroke { code, level });
                }
            }
        }
        keymap
    }
}

impl Keymap {
    /// Loads an XKB layout, named as `de` or with its variant as `de(nodeadkeys)`.
    pub fn load(name: &str) -> Result<Self, KeymapError> {
        if name == "us" {
            return Ok(Self::default());
        }
        let mut keymap = Keymap::empty(name);
        xkb::read_layout(name, &mut keymap).map_err(|reason| KeymapError {
            name: name.to_owned(),
            reason,
        })?;
        Ok(keymap)
    }

    fn empty(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            strokes: HashMap::new(),
            has_altgr: false,
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn insert(&mut self, keysym: u32, caps: bool, stroke: Stroke) {
        self.strokes.entry((keysym, caps)).or_default().push(stroke);
    }

    /// The plainest way to make `keysym` with one key, changing `held` as little as possible.
    pub(super) fn stroke(&self, keysym: u32, caps: bool, held: Level) -> Option<Stroke> {
        if keysym == u32::from(' ') {
            let (code, level) = (keycode::SPACE, Level::default());
            return Some(Stroke { code, level });
        }
        // XKB gives the ISO key `<` and `>` even on layouts whose keyboards lack it.
        let effort = |stroke: &&Stroke| {
            let Level { shift, altgr } = stroke.level;
            (
                altgr,
                stroke.code == keycode::ISO_102ND,
                shift != held.shift,
            )
        };
        self.strokes
            .get(&(keysym, caps))?
            .iter()
            .min_by_key(effort)
            .copied()
    }

    /// A dead key and the key after it, for a keysym that has no key of its own.
    pub(super) fn composition(&self, keysym: u32, caps: bool) -> Option<[Stroke; 2]> {
        let stroke = |keysym| self.stroke(keysym, caps, Level::default());
        DEAD_KEYS.iter().find_map(|(dead, bases, results)| {
            let mut pairs = bases.chars().zip(results.chars());
            let (base, _) = pairs.find(|&(_, result)| u32::from(result) == keysym)?;
            Some([stroke(*dead)?, stroke(base.into())?])
        })
    }
}

/// Where a letter is on the US layout, which shortcuts use on layouts without Latin letters.
pub(super) fn us_key(letter: char) -> Option<u16> {
    US_ROWS
        .iter()
        .find_map(|(first, plain, _)| Some(first + plain.find(letter)? as u16))
}

/// The keysym that types `character`.
pub(super) fn keysym_of(character: char) -> u32 {
    match character {
        '\n' => keysym_of('\r'),
        '\r' | '\t' | '\x08' | '\x1b' => CONTROL_KEYSYMS + u32::from(character),
        ' '..='~' | '\u{a0}'..='ÿ' => character.into(),
        other => UNICODE_KEYSYMS + u32::from(other),
    }
}

/// One keysym for each character, though clients may send Latin-1 in its Unicode form, and
/// control characters as themselves.
pub(super) fn canonical(keysym: u32) -> u32 {
    let code_point = match keysym {
        ..0x20 => Some(keysym),
        _ => keysym.checked_sub(UNICODE_KEYSYMS),
    };
    code_point
        .and_then(char::from_u32)
        .map_or(keysym, keysym_of)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_layout_is_that_of_xkb() {
        let (ours, theirs) = (Keymap::default(), Keymap::load("us(basic)").unwrap());
        for (keysym, caps) in (0x20..0x7f).flat_map(|keysym| [(keysym, false), (keysym, true)]) {
            let stroke = ours.stroke(keysym, caps, Level::default());
            assert!(stroke.is_some());
            assert_eq!(
                stroke,
                theirs.stroke(keysym, caps, Level::default()),
                "{keysym:#x}"
            );
        }
    }

    #[test]
    fn an_unknown_layout_is_named_in_the_error() {
        for name in ["klingon", "", "de(", "de\0", "us,de"] {
            let message = Keymap::load(name).unwrap_err().to_string();
            assert!(message.contains(&format!("`{name}`")), "{message}");
        }
    }
}
