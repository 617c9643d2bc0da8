//! A mode as a person names it.

use std::fmt;
use std::str::FromStr;

use super::{cta, cvt, dmt};
use crate::Mode;

/// The most pixels on a side of a [`ModeSpec`].
pub const MAX_MODE_SIDE: u32 = 8192;
/// The highest rate of a [`ModeSpec`]. The lowest is 1 Hz.
pub const MAX_REFRESH_HZ: u32 = 500;

const DEFAULT_REFRESH_HZ: f64 = 60.0;
/// How far a standard timing's rate may be from the wanted one: half the gap from 59.94 to 60.
const STANDARD_RATE_TOLERANCE: f64 = 0.0005;

const NAMES: &[(&str, u32, u32)] = &[
    ("vga", 640, 480),
    ("svga", 800, 600),
    ("xga", 1024, 768),
    ("sxga", 1280, 1024),
    ("wuxga", 1920, 1200),
    ("480p", 720, 480),
    ("576p", 720, 576),
    ("720p", 1280, 720),
    ("1080p", 1920, 1080),
    ("fhd", 1920, 1080),
    ("1440p", 2560, 1440),
    ("qhd", 2560, 1440),
    ("2160p", 3840, 2160),
    ("uhd", 3840, 2160),
    ("4k", 3840, 2160),
    ("5k", 5120, 2880),
    ("4320p", 7680, 4320),
    ("8k", 7680, 4320),
];

/// A size and perhaps a rate: `1920x1080`, `1366x768@59.94`, `4k@120`.
///
/// ```
/// use kms_engine::timing::ModeSpec;
///
/// let mode = "1366x768@75".parse::<ModeSpec>().unwrap().mode();
/// assert_eq!(mode.to_string(), "1366x768@75");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ModeSpec {
    width: u16,
    height: u16,
    refresh_hz: Option<f64>,
}

/// Why some text names no mode.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModeSpecError {
    /// It has neither the form of a size nor a known name.
    #[error(
        "`{0}` is not a mode: write WIDTHxHEIGHT[@HZ], as in 1920x1080@60, or a name such as 1080p or 4k"
    )]
    Syntax(String),
    /// A side is 0 or too long.
    #[error("`{0}` is out of range: width and height must be 1 to {MAX_MODE_SIDE} pixels")]
    Size(String),
    /// The rate is too low or too high.
    #[error("`{0}` is out of range: the refresh rate must be 1 to {MAX_REFRESH_HZ} Hz")]
    Rate(String),
    /// Only progressive timings are generated.
    #[error("`{0}` is interlaced: such a mode can only come from an EDID file")]
    Interlaced(String),
}

impl ModeSpec {
    /// Names a mode. Values beyond [`MAX_MODE_SIDE`] and [`MAX_REFRESH_HZ`] are clamped.
    pub fn new(width: u32, height: u32, refresh_hz: f64) -> ModeSpec {
        ModeSpec {
            width: width.clamp(1, MAX_MODE_SIDE) as u16,
            height: height.clamp(1, MAX_MODE_SIDE) as u16,
            refresh_hz: (!refresh_hz.is_nan())
                .then(|| refresh_hz.clamp(1.0, f64::from(MAX_REFRESH_HZ))),
        }
    }

    /// The width in pixels.
    pub fn width(&self) -> u32 {
        self.width.into()
    }

    /// The height in pixels.
    pub fn height(&self) -> u32 {
        self.height.into()
    }

    /// The rate: 60 Hz if none was named.
    pub fn refresh_hz(&self) -> f64 {
        self.refresh_hz.unwrap_or(DEFAULT_REFRESH_HZ)
    }

    /// The CTA-861 or VESA timing of this size and rate if there is one, else a computed one.
    ///
    /// Its clock is a multiple of 10 kHz, so an EDID holds it exactly.
    pub fn mode(&self) -> Mode {
        self.standard_timing()
            .unwrap_or_else(|| cvt::reduced_blanking(self.width, self.height, self.refresh_hz()))
    }

    /// Whether a timing is one that a person would call by this name.
    ///
    /// With no rate named, any will do. A whole number takes what rounds to it, so `@60` matches
    /// 59.94; a rate with decimals must agree to 0.01 Hz.
    pub fn matches(&self, mode: &Mode) -> bool {
        let rate_matches = |wanted: f64| {
            let tolerance = if wanted.fract() == 0.0 { 0.5 } else { 0.011 };
            (mode.refresh_hz() - wanted).abs() < tolerance
        };
        (mode.hdisplay, mode.vdisplay) == (self.width, self.height)
            && self.refresh_hz.is_none_or(rate_matches)
    }

    fn standard_timing(&self) -> Option<Mode> {
        let miss = |mode: &Mode| (mode.refresh_hz() / self.refresh_hz() - 1.0).abs();
        cta::all()
            .flat_map(|(_, mode)| [mode, cta::other_rate(&mode)])
            .chain(dmt::all())
            .filter(|mode| (mode.hdisplay, mode.vdisplay) == (self.width, self.height))
            .map(|mode| Mode {
                clock_khz: (mode.clock_khz + 5) / 10 * 10,
                ..mode
            })
            .find(|mode| !mode.is_interlaced() && miss(mode) < STANDARD_RATE_TOLERANCE)
    }
}

impl FromStr for ModeSpec {
    type Err = ModeSpecError;

    fn from_str(text: &str) -> Result<ModeSpec, ModeSpecError> {
        let text = text.trim();
        let plain = text.to_lowercase().replace('×', "x");
        let (size, rate) = match plain.split_once('@') {
            Some((size, rate)) => (size.trim(), Some(rate.trim())),
            None => split_after_p(&plain),
        };

        let Some((width, height)) = parse_size(size) else {
            let progressive = size.strip_suffix('i').map(|rest| format!("{rest}p"));
            return Err(match progressive.as_deref().and_then(parse_size) {
                Some(_) => ModeSpecError::Interlaced(text.into()),
                None => ModeSpecError::Syntax(text.into()),
            });
        };
        let side = |pixels: u64| match u16::try_from(pixels) {
            Ok(side) if (1..=MAX_MODE_SIDE).contains(&side.into()) => Ok(side),
            _ => Err(ModeSpecError::Size(text.into())),
        };
        let refresh_hz = rate.map(|rate| match parse_rate(rate) {
            Some(hz) if (1.0..=f64::from(MAX_REFRESH_HZ)).contains(&hz) => Ok(hz),
            Some(_) => Err(ModeSpecError::Rate(text.into())),
            None => Err(ModeSpecError::Syntax(text.into())),
        });
        Ok(ModeSpec {
            width: side(width)?,
            height: side(height)?,
            refresh_hz: refresh_hz.transpose()?,
        })
    }
}

/// Splits `1080p60` into size and rate.
fn split_after_p(text: &str) -> (&str, Option<&str>) {
    match text.find('p').map(|at| text.split_at(at + 1)) {
        Some((size, rate)) if !rate.is_empty() => (size, Some(rate)),
        _ => (text, None),
    }
}

fn parse_size(text: &str) -> Option<(u64, u64)> {
    if let Some(&(_, width, height)) = NAMES.iter().find(|(name, ..)| *name == text) {
        return Some((width.into(), height.into()));
    }
    let (width, height) = text.strip_suffix('p').unwrap_or(text).split_once('x')?;
    Some((width.trim().parse().ok()?, height.trim().parse().ok()?))
}

fn parse_rate(text: &str) -> Option<f64> {
    let number = text.strip_suffix("hz").unwrap_or(text).trim();
    number.replace(',', ".").parse().ok()
}

impl fmt::Display for ModeSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)?;
        self.refresh_hz.map_or(Ok(()), |rate| write!(f, "@{rate}"))
    }
}
