//! A mode as a person names it.

use std::fmt;
use std::str::FromStr;

use super::{cta, cvt, dmt, modeline, name, same_timing};
use crate::text::excerpt;
use crate::{MAX_VBLANK_HZ, Mode};

/// The most pixels on a side of a [`ModeSpec`].
pub const MAX_MODE_SIDE: u32 = 8192;
/// The highest rate of a [`ModeSpec`]. The lowest is 1 Hz.
pub const MAX_REFRESH_HZ: u32 = MAX_VBLANK_HZ;

const DEFAULT_REFRESH_HZ: f64 = 60.0;
/// How far a standard timing's rate may be from the wanted one: half the gap from 59.94 to 60.
const STANDARD_RATE_TOLERANCE: f64 = 0.0005;

/// A size and perhaps a rate: `1920x1080`, `1366x768@59.94`, `4k@120`. Or an X11 modeline.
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
    /// A modeline's timing, which has the size and rate above.
    timing: Option<Mode>,
}

/// Why some text names no mode.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModeSpecError {
    /// It has neither the form of a size nor a known name.
    #[error(
        "`{0}` is not a mode: write WIDTHxHEIGHT[@HZ], as in 1920x1080@60, a name such as 1080p or 4k, or a modeline"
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
    /// It can mean several modes, for this reason.
    #[error("`{0}` is ambiguous: {1}")]
    Ambiguous(String, &'static str),
    /// It is a modeline that an EDID cannot hold, for this reason.
    #[error("`{0}` is no usable modeline: {1}")]
    Timing(String, &'static str),
}

/// A [`ModeSpecError`] without the text that it quotes.
pub(super) enum ParseError {
    Syntax,
    Size,
    Rate,
    Interlaced,
    Ambiguous(&'static str),
    Timing(&'static str),
}

impl ModeSpec {
    /// Names a mode. Values beyond [`MAX_MODE_SIDE`] and [`MAX_REFRESH_HZ`] are clamped.
    pub fn new(width: u32, height: u32, refresh_hz: f64) -> ModeSpec {
        ModeSpec {
            width: width.clamp(1, MAX_MODE_SIDE) as u16,
            height: height.clamp(1, MAX_MODE_SIDE) as u16,
            refresh_hz: (!refresh_hz.is_nan())
                .then(|| refresh_hz.clamp(1.0, f64::from(MAX_REFRESH_HZ))),
            timing: None,
        }
    }

    /// Names a timing that [`mode`](Self::mode) has given before.
    pub(crate) fn of(mode: Mode) -> ModeSpec {
        let spec = ModeSpec::new(mode.width(), mode.height(), mode.refresh_hz());
        let timing = (spec.mode() != mode).then_some(mode);
        ModeSpec { timing, ..spec }
    }

    fn checked(
        (width, height): (u64, u64),
        refresh_hz: Option<f64>,
    ) -> Result<ModeSpec, ParseError> {
        let side = |pixels: u64| match u16::try_from(pixels) {
            Ok(side) if (1..=MAX_MODE_SIDE).contains(&side.into()) => Ok(side),
            _ => Err(ParseError::Size),
        };
        let (width, height) = (side(width)?, side(height)?);
        if refresh_hz.is_some_and(|hz| !(1.0..=f64::from(MAX_REFRESH_HZ)).contains(&hz)) {
            return Err(ParseError::Rate);
        }
        Ok(ModeSpec {
            width,
            height,
            refresh_hz,
            timing: None,
        })
    }

    fn with_timing(mode: Mode) -> Result<ModeSpec, ParseError> {
        let size = (mode.hdisplay.into(), mode.vdisplay.into());
        Ok(ModeSpec {
            timing: Some(mode),
            ..ModeSpec::checked(size, Some(mode.refresh_hz()))?
        })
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

    /// A modeline's timing; else CTA-861's or VESA's of this size and rate; else a computed one.
    ///
    /// Its clock is a multiple of 10 kHz, so an EDID holds it exactly.
    pub fn mode(&self) -> Mode {
        self.timing
            .or_else(|| self.standard_timing())
            .unwrap_or_else(|| cvt::reduced_blanking(self.width, self.height, self.refresh_hz()))
    }

    /// Whether a timing is one that a person would call by this name.
    ///
    /// With no rate named, any will do. A whole number takes what rounds to it, so `@60` matches
    /// 59.94; a rate with decimals must agree to 0.01 Hz. A modeline takes only its own timing.
    pub fn matches(&self, mode: &Mode) -> bool {
        if let Some(timing) = &self.timing {
            return same_timing(timing, mode);
        }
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
        let plain = text.to_lowercase().replace('×', "x");
        let spec = match modeline::parse(&plain) {
            Some(mode) => mode.and_then(ModeSpec::with_timing),
            None => name::parse(&plain).and_then(|(size, rate)| ModeSpec::checked(size, rate)),
        };
        spec.map_err(|fault| {
            let text = excerpt(text.trim());
            match fault {
                ParseError::Syntax => ModeSpecError::Syntax(text),
                ParseError::Size => ModeSpecError::Size(text),
                ParseError::Rate => ModeSpecError::Rate(text),
                ParseError::Interlaced => ModeSpecError::Interlaced(text),
                ParseError::Ambiguous(reason) => ModeSpecError::Ambiguous(text, reason),
                ParseError::Timing(reason) => ModeSpecError::Timing(text, reason),
            }
        })
    }
}

impl fmt::Display for ModeSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(mode) = &self.timing {
            return modeline::write(mode, f);
        }
        write!(f, "{}x{}", self.width, self.height)?;
        self.refresh_hz.map_or(Ok(()), |rate| write!(f, "@{rate}"))
    }
}
