//! The one keyboard that all sources type on.
//!
//! A keysym names a character, not a key, and the viewer's own Shift is only a hint. So the guest
//! is sent the modifiers that each character needs, and afterwards those that are really held.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::keycode::{
    self, CAPS_LOCK, LEFT_ALT, LEFT_CTRL, LEFT_META, LEFT_SHIFT, NUM_LOCK, RIGHT_ALT, RIGHT_CTRL,
    RIGHT_META, RIGHT_SHIFT,
};
use super::keymap::{self, Keymap, Level, Stroke};
use super::{InputSink, Leds, SinkResult, SourceId};

const SHORTCUT_KEYS: [u16; 5] = [LEFT_CTRL, RIGHT_CTRL, LEFT_ALT, LEFT_META, RIGHT_META];
const LEVEL_KEYS: [u16; 3] = [LEFT_SHIFT, RIGHT_SHIFT, RIGHT_ALT];
const NO_SYMBOL: u32 = 0;
const ISO_LEFT_TAB: u32 = 0xfe20;

/// A key that someone holds, and the keysym that they will release it by.
struct Held {
    source: SourceId,
    keysym: u32,
    code: u16,
}

/// Caps Lock or Num Lock, as the guest will have it once it has taken every key sent so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Lock {
    on: bool,
    reported: bool,
    unconfirmed_presses: u32,
}

impl Lock {
    fn press(&mut self) {
        self.on = !self.on;
        self.unconfirmed_presses = self.unconfirmed_presses.saturating_add(1);
    }

    /// A light that answers an earlier press must not undo a later one.
    fn report(&mut self, lit: bool) {
        if std::mem::replace(&mut self.reported, lit) != lit {
            self.unconfirmed_presses = self.unconfirmed_presses.saturating_sub(1);
        }
        if self.unconfirmed_presses == 0 {
            self.on = lit;
        }
    }
}

pub(super) struct Keyboard {
    sink: Arc<dyn InputSink>,
    pub keymap: Keymap,
    held: Vec<Held>,
    /// What is down as the guest sees it.
    down: BTreeSet<u16>,
    caps: Lock,
    num: Lock,
    /// Counts the presses, for the pace.
    pub presses: u32,
}

impl Keyboard {
    pub(super) fn new(sink: Arc<dyn InputSink>, keymap: Keymap) -> Self {
        Self {
            sink,
            keymap,
            held: Vec::new(),
            down: BTreeSet::new(),
            caps: Lock::default(),
            num: Lock::default(),
            presses: 0,
        }
    }

    pub(super) fn report_leds(&mut self, leds: Leds) {
        self.caps.report(leds.caps);
        self.num.report(leds.num);
    }

    /// Caps Lock and Num Lock, for [`Keyboard::restore_locks`].
    pub(super) fn locks(&self) -> [Lock; 2] {
        [self.caps, self.num]
    }

    /// Forgets presses of the lock keys that were taken back before the guest saw them.
    pub(super) fn restore_locks(&mut self, locks: [Lock; 2]) {
        [self.caps, self.num] = locks;
    }

    pub(super) fn can_type(&self, keysym: u32) -> bool {
        self.key_of(keysym).is_some() || self.keymap.composition(keysym, self.caps.on).is_some()
    }

    /// Presses the key that makes `keysym`. One that the layout lacks is ignored.
    pub(super) fn press_keysym(&mut self, source: SourceId, keysym: u32) -> SinkResult {
        let mut level = self.held_level();
        let stroke = if let Some(code) = keycode::from_keysym(keysym) {
            level.shift |= keysym == ISO_LEFT_TAB;
            Stroke { code, level }
        } else if let Some((code, needs_lock)) = keycode::from_keypad_keysym(keysym) {
            if needs_lock != self.num.on && !level.shift {
                self.tap(NUM_LOCK)?;
            }
            Stroke { code, level }
        } else if let Some(stroke) = self.shortcut(keysym) {
            stroke
        } else if let Some(stroke) = self.keymap.stroke(keysym, self.caps.on, level) {
            stroke
        } else if let Some([dead, base]) = self.keymap.composition(keysym, self.caps.on) {
            self.set_level(dead.level)?;
            self.tap(dead.code)?;
            base
        } else if let Some(stroke) = self.keymap.stroke(keysym, !self.caps.on, level) {
            // German ß, for one, cannot be typed while Caps Lock is on.
            self.tap(CAPS_LOCK)?;
            self.hold(source, keysym, stroke)?;
            return self.tap(CAPS_LOCK);
        } else {
            tracing::debug!("the keymap has no key for keysym {keysym:#x}");
            return Ok(());
        };
        self.hold(source, keysym, stroke)
    }

    /// Like [`Keyboard::press_keysym`], but a Shift or AltGr that `source` holds is meant as such.
    pub(super) fn press_in_chord(&mut self, source: SourceId, keysym: u32) -> SinkResult {
        let chooses_level = |held: &Held| held.source == source && LEVEL_KEYS.contains(&held.code);
        match self
            .key_of(keysym)
            .filter(|_| self.held.iter().any(chooses_level))
        {
            Some(code) => self.press_key(source, keysym, code),
            None => self.press_keysym(source, keysym),
        }
    }

    /// With Ctrl, Alt or Super held, a letter names its key, and Shift is part of the shortcut.
    fn shortcut(&self, keysym: u32) -> Option<Stroke> {
        let letter = char::from_u32(keysym).filter(char::is_ascii_alphabetic)?;
        SHORTCUT_KEYS.iter().find(|&&key| self.is_held(key))?;
        let (lower, mut level) = (letter.to_ascii_lowercase(), self.held_level());
        level.shift |= letter != lower && !self.caps.on;
        let own = self.keymap.stroke(lower.into(), false, Level::default());
        let code = own.map(|stroke| stroke.code).or(keymap::us_key(lower))?;
        Some(Stroke { code, level })
    }

    pub(super) fn release_keysym(&mut self, source: SourceId, keysym: u32) -> SinkResult {
        // A key that went down as `A` comes up as `a` if Shift was let go first.
        let exact = self
            .held
            .iter()
            .find(|h| h.source == source && h.keysym == keysym);
        match exact.map(|held| held.code).or_else(|| self.key_of(keysym)) {
            Some(code) => self.release_key(source, code),
            None => Ok(()),
        }
    }

    fn key_of(&self, keysym: u32) -> Option<u16> {
        let stroke = |caps| self.keymap.stroke(keysym, caps, Level::default());
        let character = || stroke(self.caps.on).or_else(|| stroke(!self.caps.on));
        keycode::from_keysym(keysym)
            .or_else(|| keycode::from_keypad_keysym(keysym).map(|(code, _)| code))
            .or_else(|| character().map(|stroke| stroke.code))
    }

    /// Presses a key that the client named by its position.
    pub(super) fn press_key(&mut self, source: SourceId, keysym: u32, code: u16) -> SinkResult {
        let level = self.held_level();
        self.hold(source, keysym, Stroke { code, level })
    }

    /// Presses a key by its evdev code. One that the guest's keyboard refuses is not held.
    pub(super) fn press_code(&mut self, source: SourceId, code: u16) -> SinkResult {
        self.press_key(source, NO_SYMBOL, code).inspect_err(|_| {
            self.held
                .retain(|held| held.source != source || held.code != code);
        })
    }

    /// Gives the guest the Caps Lock that a letter's case shows the client to have.
    pub(super) fn match_caps_lock(&mut self, keysym: u32) -> SinkResult {
        match char::from_u32(keysym).filter(char::is_ascii_alphabetic) {
            Some(letter) if letter.is_uppercase() != (self.held_level().shift != self.caps.on) => {
                self.tap(CAPS_LOCK)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn release_key(&mut self, source: SourceId, code: u16) -> SinkResult {
        self.held
            .retain(|held| held.source != source || held.code != code);
        if !self.is_held(code) {
            self.set(code, false)?;
        }
        self.set_level(self.held_level())
    }

    /// Lets go of everything that `source` holds, the last key first.
    pub(super) fn release_all(&mut self, source: SourceId) -> SinkResult {
        let mut result = Ok(());
        while let Some(held) = self.held.iter().rfind(|held| held.source == source) {
            result = result.and(self.release_key(source, held.code));
        }
        result
    }

    fn hold(
        &mut self,
        source: SourceId,
        keysym: u32,
        Stroke { code, level }: Stroke,
    ) -> SinkResult {
        self.set_level(level)?;
        self.held
            .retain(|held| held.source != source || held.code != code);
        self.held.push(Held {
            source,
            keysym,
            code,
        });
        self.send(code, true)
    }

    fn is_held(&self, code: u16) -> bool {
        self.held.iter().any(|held| held.code == code)
    }

    fn held_level(&self) -> Level {
        Level {
            shift: self.is_held(LEFT_SHIFT) || self.is_held(RIGHT_SHIFT),
            altgr: self.keymap.has_altgr && self.is_held(RIGHT_ALT),
        }
    }

    fn set_level(&mut self, level: Level) -> SinkResult {
        let right = level.shift && self.is_held(RIGHT_SHIFT);
        let left = level.shift && (self.is_held(LEFT_SHIFT) || !right);
        if self.keymap.has_altgr {
            self.set(RIGHT_ALT, level.altgr)?;
        }
        self.set(LEFT_SHIFT, left)?;
        self.set(RIGHT_SHIFT, right)
    }

    fn tap(&mut self, code: u16) -> SinkResult {
        self.set(code, false)?;
        self.send(code, true)?;
        self.send(code, false)
    }

    fn set(&mut self, code: u16, down: bool) -> SinkResult {
        if self.down.contains(&code) == down {
            return Ok(());
        }
        self.send(code, down)
    }

    fn send(&mut self, code: u16, down: bool) -> SinkResult {
        if !down {
            self.down.remove(&code);
            return self.sink.key(code, false);
        }
        self.sink.key(code, true)?;
        self.presses += 1;
        match (self.down.insert(code), code) {
            (true, CAPS_LOCK) => self.caps.press(),
            (true, NUM_LOCK) => self.num.press(),
            _ => {}
        }
        Ok(())
    }
}
