//! Encoding numbers, and what a client's list of them asks for.

use crate::encode::{PixelEncoding, jpeg};

pub(crate) const RAW: i32 = 0;
pub(crate) const COPY_RECT: i32 = 1;
pub(crate) const HEXTILE: i32 = 5;
pub(crate) const TIGHT: i32 = 7;
pub(crate) const ZRLE: i32 = 16;

const QUALITY_0: i32 = -32;
const QUALITY_9: i32 = -23;
pub(crate) const DESKTOP_SIZE: i32 = -223;
pub(crate) const CURSOR: i32 = -239;
const COMPRESSION_0: i32 = -256;
const COMPRESSION_9: i32 = -247;
pub(crate) const QEMU_KEY_EVENT: i32 = -258;
pub(crate) const QEMU_LED_STATE: i32 = -261;
pub(crate) const EXTENDED_DESKTOP_SIZE: i32 = -308;
const FENCE: i32 = -312;
const CONTINUOUS_UPDATES: i32 = -313;
pub(crate) const ALPHA_CURSOR: i32 = -314;
pub(crate) const VMWARE_CURSOR: i32 = 0x574d_5664;
const EXTENDED_CLIPBOARD: i32 = 0xc0a1_e5ce_u32 as i32;

/// The zlib level for each of RFB's compression levels. Clients default to 1, 2 or 3.
const ZLIB_LEVELS: [u8; 10] = [1, 3, 3, 3, 4, 5, 6, 7, 8, 9];
const DEFAULT_ZLIB_LEVEL: u8 = 3;

/// The ways to send a cursor's shape, from the poorest to the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum CursorEncoding {
    Masked,
    Vmware,
    Alpha,
}

/// What a client declared with SetEncodings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Capabilities {
    pub method: PixelEncoding,
    pub quality: Option<jpeg::Quality>,
    pub zlib_level: u8,
    pub cursor: Option<CursorEncoding>,
    pub copy_rect: bool,
    pub desktop_size: bool,
    pub screen_layout: bool,
    pub scancodes: bool,
    pub leds: bool,
    pub fence: bool,
    pub continuous_updates: bool,
    pub extended_clipboard: bool,
}

impl Capabilities {
    /// Reads a SetEncodings list. Of several encodings or levels, the client prefers the first.
    pub(crate) fn from_list(list: &[i32]) -> Self {
        let level = |lowest: i32, highest: i32| {
            let entry = list.iter().find(|entry| (lowest..=highest).contains(entry));
            entry.map(|entry| (entry - lowest) as u8)
        };
        let zlib_level = level(COMPRESSION_0, COMPRESSION_9)
            .and_then(|level| ZLIB_LEVELS.get(usize::from(level)).copied());
        Self {
            method: list
                .iter()
                .find_map(|&entry| method(entry))
                .unwrap_or_default(),
            quality: level(QUALITY_0, QUALITY_9).map(jpeg::Quality),
            zlib_level: zlib_level.unwrap_or(DEFAULT_ZLIB_LEVEL),
            cursor: list.iter().filter_map(|&entry| cursor(entry)).max(),
            copy_rect: list.contains(&COPY_RECT),
            desktop_size: list.contains(&DESKTOP_SIZE),
            screen_layout: list.contains(&EXTENDED_DESKTOP_SIZE),
            scancodes: list.contains(&QEMU_KEY_EVENT),
            leds: list.contains(&QEMU_LED_STATE),
            fence: list.contains(&FENCE),
            continuous_updates: list.contains(&CONTINUOUS_UPDATES),
            extended_clipboard: list.contains(&EXTENDED_CLIPBOARD),
        }
    }

    pub(crate) fn can_resize(&self) -> bool {
        self.desktop_size || self.screen_layout
    }
}

fn method(entry: i32) -> Option<PixelEncoding> {
    match entry {
        RAW => Some(PixelEncoding::Raw),
        HEXTILE => Some(PixelEncoding::Hextile),
        ZRLE => Some(PixelEncoding::Zrle),
        TIGHT => Some(PixelEncoding::Tight),
        _ => None,
    }
}

fn cursor(entry: i32) -> Option<CursorEncoding> {
    match entry {
        CURSOR => Some(CursorEncoding::Masked),
        VMWARE_CURSOR => Some(CursorEncoding::Vmware),
        ALPHA_CURSOR => Some(CursorEncoding::Alpha),
        _ => None,
    }
}
