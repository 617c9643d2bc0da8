//! Key combinations, as people write them.

use std::str::FromStr;

use super::{InputError, keycode, keymap};

/// Keys pressed in order and released in reverse, written as `ctrl+alt+f2` or `ctrl-c`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chord {
    pub(super) keys: Vec<(String, u32)>,
}

impl FromStr for Chord {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let (mut keys, mut rest) = (Vec::new(), text);
        loop {
            // A name has at least one character, so `ctrl++` ends in the plus key.
            let mut separators = rest
                .char_indices()
                .skip(1)
                .filter(|(_, c)| "+-".contains(*c));
            let end = separators.next().map_or(rest.len(), |(index, _)| index);
            let (name, after) = rest.split_at(end);
            let keysym = keysym(name).ok_or_else(|| InputError::UnknownKey(name.to_owned()))?;
            keys.push((name.to_owned(), keysym));
            match after.get(1..) {
                Some(next) => rest = next,
                None => break,
            }
        }
        // After a modifier a letter names its key: `Ctrl+C` has no Shift.
        for (_, keysym) in keys.iter_mut().skip(1) {
            *keysym =
                u8::try_from(*keysym).map_or(*keysym, |ascii| ascii.to_ascii_lowercase().into());
        }
        Ok(Self { keys })
    }
}

fn keysym(name: &str) -> Option<u32> {
    match name.parse::<char>() {
        Ok(character) => Some(keymap::keysym_of(character)),
        Err(_) => keycode::keysym_named(name),
    }
}
