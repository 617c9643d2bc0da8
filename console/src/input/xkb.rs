//! Reads a layout out of libxkbcommon by pressing every key on it.

#![allow(unsafe_code)]

use std::ffi::CString;
use std::ptr::null;

use xkbcommon_dl::xkb_key_direction::{XKB_KEY_DOWN, XKB_KEY_UP};
use xkbcommon_dl::{
    XkbCommon, xkb_context_flags, xkb_keymap, xkb_keymap_compile_flags, xkb_log_level,
    xkb_rule_names, xkbcommon_option,
};

use super::keycode::{self, CAPS_LOCK, LEFT_SHIFT, RIGHT_ALT};
use super::keymap::{Keymap, Level, Stroke, keysym_of};

/// XKB numbers keys this much higher than evdev.
const KEYCODE_OFFSET: u32 = 8;
const ISO_LEVEL3_SHIFT: u32 = 0xfe03;
const UNKNOWN: &str =
    "no such XKB layout; name one as `de` or `de(nodeadkeys)`, from the xkb-data package";

pub(super) fn read_layout(name: &str, keymap: &mut Keymap) -> Result<(), &'static str> {
    let layout = Layout::compile(name)?;
    keymap.has_altgr = layout.keysym(RIGHT_ALT, Level::default(), false) == ISO_LEVEL3_SHIFT;
    for combination in 0..if keymap.has_altgr { 8 } else { 4 } {
        let [shift, caps, altgr] = [1, 2, 4].map(|bit| combination & bit != 0);
        let level = Level { shift, altgr };
        for code in keycode::character_keys() {
            let (keysym, stroke) = (layout.keysym(code, level, caps), Stroke { code, level });
            if keysym != 0 {
                keymap.insert(keysym, caps, stroke);
            }
            // Beyond Latin-1, many characters have an old keysym beside their Unicode one.
            let unicode = layout.character(keysym).map(keysym_of);
            if let Some(unicode) = unicode.filter(|&unicode| unicode != keysym) {
                keymap.insert(unicode, caps, stroke);
            }
        }
    }
    Ok(())
}

struct Layout {
    library: &'static XkbCommon,
    /// Owned, and never null.
    keymap: *mut xkb_keymap,
}

impl Layout {
    fn compile(name: &str) -> Result<Self, &'static str> {
        let library = xkbcommon_option().ok_or("libxkbcommon is not installed")?;
        let with_variant = name.strip_suffix(')').and_then(|name| name.split_once('('));
        let (layout, variant) = with_variant.unwrap_or((name, ""));
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if layout.is_empty() || !layout.chars().chain(variant.chars()).all(plain) {
            return Err(UNKNOWN);
        }
        let [layout, variant] =
            [layout, variant].map(|part| CString::new(part).unwrap_or_default());
        let names = xkb_rule_names {
            rules: null(),
            model: null(),
            layout: layout.as_ptr(),
            variant: variant.as_ptr(),
            options: null(),
        };
        // SAFETY: the names outlive the call, the context is checked before use, and the keymap
        // holds its own reference to the context.
        let keymap = unsafe {
            let context =
                (library.xkb_context_new)(xkb_context_flags::XKB_CONTEXT_NO_ENVIRONMENT_NAMES);
            if context.is_null() {
                return Err("the xkb-data package is not installed");
            }
            (library.xkb_context_set_log_level)(context, xkb_log_level::XKB_LOG_LEVEL_CRITICAL);
            let flags = xkb_keymap_compile_flags::XKB_KEYMAP_COMPILE_NO_FLAGS;
            let keymap = (library.xkb_keymap_new_from_names)(context, &names, flags);
            (library.xkb_context_unref)(context);
            keymap
        };
        if keymap.is_null() {
            return Err(UNKNOWN);
        }
        Ok(Self { library, keymap })
    }

    /// What the key makes, or 0.
    fn keysym(&self, code: u16, level: Level, caps: bool) -> u32 {
        let events = [
            (caps, CAPS_LOCK, XKB_KEY_DOWN),
            (caps, CAPS_LOCK, XKB_KEY_UP),
            (level.altgr, RIGHT_ALT, XKB_KEY_DOWN),
            (level.shift, LEFT_SHIFT, XKB_KEY_DOWN),
        ];
        let number = |code: u16| u32::from(code) + KEYCODE_OFFSET;
        // SAFETY: the keymap is live, and the state is checked before use and freed after it.
        unsafe {
            let state = (self.library.xkb_state_new)(self.keymap);
            if state.is_null() {
                return 0;
            }
            for (_, modifier, direction) in events.into_iter().filter(|event| event.0) {
                (self.library.xkb_state_update_key)(state, number(modifier), direction);
            }
            let keysym = (self.library.xkb_state_key_get_one_sym)(state, number(code));
            (self.library.xkb_state_unref)(state);
            keysym
        }
    }

    fn character(&self, keysym: u32) -> Option<char> {
        // SAFETY: the function takes any number.
        let code_point = unsafe { (self.library.xkb_keysym_to_utf32)(keysym) };
        char::from_u32(code_point).filter(|character| !character.is_control())
    }
}

impl Drop for Layout {
    fn drop(&mut self) {
        // SAFETY: this is the only reference, and it is not used again.
        unsafe { (self.library.xkb_keymap_unref)(self.keymap) }
    }
}
