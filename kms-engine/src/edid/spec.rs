//! What to put into a generated EDID.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::describe::MAX_FIXED_RATE_SPAN_HZ;
use crate::Mode;
use crate::text::excerpt;
use crate::timing::{ModeSpec, same_timing};

/// The most modes that a generated EDID can be told to list, the preferred one included. With every
/// option they fit the 1,024 bytes that virtio-gpu carries.
pub const MAX_LISTED_MODES: usize = 24;

/// A descriptor has room for this many characters.
const MAX_TEXT_LENGTH: usize = 13;
/// The base block holds each side in one byte of centimetres.
const SIDE_MM: RangeInclusive<u32> = 10..=2550;
/// The range descriptor, from which guests take the range, holds little more.
const MAX_VRR_HZ: u32 = 500;
const MAX_TILES_A_SIDE: u8 = 16;
const DEFAULT_NAME: &str = "vhost-kms";
const DEFAULT_SERIAL: u32 = 1001;
const DEFAULT_DPI: f64 = 96.0;
const MM_PER_INCH: f64 = 25.4;

/// The monitor that [`Edid::generate`](super::Edid::generate) describes.
///
/// By default it is a 96 DPI, 8-bit sRGB DisplayPort monitor that also takes the usual smaller
/// modes. Each option is checked as it is set.
#[derive(Clone, Debug, PartialEq)]
pub struct EdidSpec {
    pub(super) mode: ModeSpec,
    /// The modes beside the preferred one; `None` for the usual smaller ones.
    pub(super) other_modes: Option<Vec<Mode>>,
    pub(super) name: String,
    pub(super) serial: Serial,
    pub(super) size_mm: (u32, u32),
    pub(super) hdr: bool,
    pub(super) vrr_range: Option<(u32, u32)>,
    pub(super) tile: Option<TileSpec>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Serial {
    Number(u32),
    Text(String),
}

/// A place in a tiled display: `COLUMNSxROWS:COLUMN,ROW[:GROUP]`, counted from 0.
///
/// `2x1:1,0` is the right half. Tiles with the same group, 1 by default, form one display.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TileSpec {
    pub(super) columns: u8,
    pub(super) rows: u8,
    pub(super) column: u8,
    pub(super) row: u8,
    pub(super) group: u32,
}

/// Why an EDID cannot hold an option.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EdidSpecError {
    /// A name or serial number is empty, too long or not ASCII.
    #[error("`{0}` does not fit an EDID, which holds 1 to {MAX_TEXT_LENGTH} ASCII characters")]
    Text(String),
    /// The physical size, in millimetres, is too small or too large.
    #[error(
        "a picture of {0}x{1} mm does not fit an EDID, which holds {min} to {max} mm a side; a size or DPI of 0 stands for none",
        min = SIDE_MM.start(),
        max = SIDE_MM.end()
    )]
    Size(u32, u32),
    /// The range is too narrow or leaves out the mode's own rate.
    #[error(
        "{0}-{1} Hz is no VRR range for this mode: it must include the mode's rate, span more than {MAX_FIXED_RATE_SPAN_HZ} Hz and lie within 1-{MAX_VRR_HZ}"
    )]
    VrrRange(u32, u32),
    /// The text names no tile.
    #[error(
        "`{0}` is not a tile: write COLUMNSxROWS:COLUMN,ROW, counting from 0, as in 2x1:1,0; a side has at most {MAX_TILES_A_SIDE} tiles"
    )]
    Tile(String),
    /// The list has too many different modes.
    #[error("a generated EDID lists at most {MAX_LISTED_MODES} modes: leave some out")]
    TooManyModes,
}

impl EdidSpec {
    /// A monitor that prefers `mode`.
    pub fn new(mode: ModeSpec) -> EdidSpec {
        let (width, height) = size_at(&mode, DEFAULT_DPI);
        EdidSpec {
            mode,
            other_modes: None,
            name: DEFAULT_NAME.into(),
            serial: Serial::Number(DEFAULT_SERIAL),
            size_mm: (width.max(*SIDE_MM.start()), height.max(*SIDE_MM.start())),
            hdr: false,
            vrr_range: None,
            tile: None,
        }
    }

    /// Takes the default serial number of the connector with this index, from 0. Desktops tell
    /// monitors apart by it.
    #[must_use]
    pub fn for_connector(mut self, index: usize) -> EdidSpec {
        self.serial = Serial::Number(DEFAULT_SERIAL.saturating_add(index as u32));
        self
    }

    /// Lists these modes beside the preferred one, in place of the usual smaller modes. A mode that
    /// is named twice is listed once.
    pub fn modes(mut self, modes: &[ModeSpec]) -> Result<EdidSpec, EdidSpecError> {
        let mut listed = vec![self.mode.mode()];
        for mode in modes.iter().map(ModeSpec::mode) {
            if !listed.iter().any(|known| same_timing(known, &mode)) {
                listed.push(mode);
            }
            if listed.len() > MAX_LISTED_MODES {
                return Err(EdidSpecError::TooManyModes);
            }
        }
        self.other_modes = Some(listed.split_off(1));
        Ok(self)
    }

    /// Sets the model's name.
    pub fn name(mut self, name: &str) -> Result<EdidSpec, EdidSpecError> {
        self.name = descriptor_text(name)?;
        Ok(self)
    }

    /// Sets the serial number. A plain decimal one is stored as a number, any other as text.
    pub fn serial(mut self, serial: &str) -> Result<EdidSpec, EdidSpecError> {
        let text = descriptor_text(serial)?;
        self.serial = match text.parse::<u32>() {
            Ok(number @ 1..) if number.to_string() == text => Serial::Number(number),
            _ => Serial::Text(text),
        };
        Ok(self)
    }

    /// Sets the size of the picture in millimetres. 0 by 0 is no size, as a projector reports.
    pub fn size_mm(mut self, width: u32, height: u32) -> Result<EdidSpec, EdidSpecError> {
        let fits = SIDE_MM.contains(&width) && SIDE_MM.contains(&height);
        if !fits && (width, height) != (0, 0) {
            return Err(EdidSpecError::Size(width, height));
        }
        self.size_mm = (width, height);
        Ok(self)
    }

    /// Sets the size of the picture by its pixels per inch. 0 is no size.
    pub fn dpi(self, dpi: f64) -> Result<EdidSpec, EdidSpecError> {
        match size_at(&self.mode, dpi) {
            _ if dpi == 0.0 => self.size_mm(0, 0),
            (0, 0) => Err(EdidSpecError::Size(0, 0)),
            (width, height) => self.size_mm(width, height),
        }
    }

    /// Adds HDR10 and HLG, with 10 bits a channel, BT.2020 and a peak of 1,000 cd/m².
    #[must_use]
    pub fn hdr(mut self) -> EdidSpec {
        self.hdr = true;
        self
    }

    /// Adds variable refresh between two rates.
    pub fn vrr(mut self, min_hz: u32, max_hz: u32) -> Result<EdidSpec, EdidSpecError> {
        let rate = self.mode.refresh_hz().round() as u32;
        let is_wide = max_hz.saturating_sub(min_hz) > MAX_FIXED_RATE_SPAN_HZ;
        if !is_wide || ![1, min_hz, rate, max_hz, MAX_VRR_HZ].is_sorted() {
            return Err(EdidSpecError::VrrRange(min_hz, max_hz));
        }
        self.vrr_range = Some((min_hz, max_hz));
        Ok(self)
    }

    /// Makes the monitor one tile of a larger display. The mode is the tile's.
    #[must_use]
    pub fn tile(mut self, tile: TileSpec) -> EdidSpec {
        self.tile = Some(tile);
        self
    }
}

fn size_at(mode: &ModeSpec, dpi: f64) -> (u32, u32) {
    let millimetres = |pixels: u32| (f64::from(pixels) * MM_PER_INCH / dpi).round() as u32;
    (millimetres(mode.width()), millimetres(mode.height()))
}

fn descriptor_text(text: &str) -> Result<String, EdidSpecError> {
    let text = text.trim();
    let printable = text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    if printable && (1..=MAX_TEXT_LENGTH).contains(&text.len()) {
        Ok(text.into())
    } else {
        Err(EdidSpecError::Text(excerpt(text)))
    }
}

impl FromStr for TileSpec {
    type Err = EdidSpecError;

    fn from_str(text: &str) -> Result<TileSpec, EdidSpecError> {
        parse_tile(text).ok_or_else(|| EdidSpecError::Tile(excerpt(text)))
    }
}

fn parse_tile(text: &str) -> Option<TileSpec> {
    let pair = |text: &str, between: &[char]| -> Option<(u8, u8)> {
        let (first, second) = text.split_once(between)?;
        Some((first.trim().parse().ok()?, second.trim().parse().ok()?))
    };
    let (grid, rest) = text.split_once(':')?;
    let (place, group) = rest.split_once(':').unwrap_or((rest, "1"));
    let (columns, rows) = pair(grid, &['x', 'X', '×'])?;
    let (column, row) = pair(place, &[','])?;
    let group = group.trim().parse().ok().filter(|&group| group > 0)?;
    (column < columns && row < rows && columns.max(rows) <= MAX_TILES_A_SIDE).then_some(TileSpec {
        columns,
        rows,
        column,
        row,
        group,
    })
}
