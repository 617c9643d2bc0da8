//! The forms in which flags take numbers.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, Instant, TryFromFloatSecsError};

use serde::{Deserialize, Serialize};

/// Exactly `N` whole numbers with any of `separators` between them.
fn numbers<const N: usize>(text: &str, separators: &[char]) -> Option<[u32; N]> {
    let parts = text.split(separators).map(|part| part.trim().parse().ok());
    parts.collect::<Option<Vec<u32>>>()?.try_into().ok()
}

/// `X,Y`
pub(crate) fn position(text: &str) -> Result<[u32; 2], &'static str> {
    numbers(text, &[',', 'x', '+']).ok_or("write X,Y, as in 1920,0; neither can be negative")
}

/// `WIDTHxHEIGHT`
pub(crate) fn size(text: &str) -> Result<[u32; 2], &'static str> {
    numbers(text, &['x', 'X', '×']).ok_or("write WIDTHxHEIGHT in whole numbers, as in 640x360")
}

/// `MIN-MAX`
pub(crate) fn range(text: &str) -> Result<[u32; 2], &'static str> {
    numbers(text, &['-', '–', ':', ',']).ok_or("write MIN-MAX in whole numbers, as in 48-144")
}

/// `X,Y,WIDTH,HEIGHT`, or X11's `WIDTHxHEIGHT+X+Y`.
pub(crate) fn region(text: &str) -> Result<[u32; 4], &'static str> {
    let x11 = || numbers(text, &['x', '+']).map(|[width, height, x, y]| [x, y, width, height]);
    let region = if text.contains('+') {
        x11()
    } else {
        numbers(text, &[',', 'x'])
    };
    region.ok_or("write X,Y,WIDTH,HEIGHT, as in 0,40,800,600")
}

/// A length of time. It travels as a number of seconds; a flag also takes `ms`, `s`, `m` or `h`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "f64", try_from = "f64")]
pub(crate) struct Seconds(Duration);

impl Seconds {
    pub(crate) const ZERO: Self = Self(Duration::ZERO);

    /// The moment this long after `start`; `None` if the clock never gets there.
    pub(crate) fn after(self, start: Instant) -> Option<Instant> {
        start.checked_add(self.0)
    }
}

impl FromStr for Seconds {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let units = [
            ("ms", 0.001),
            ("s", 1.0),
            ("m", 60.0),
            ("h", 3600.0),
            ("", 1.0),
        ];
        let in_unit = |(unit, factor): (&str, f64)| {
            let number: f64 = text.strip_suffix(unit)?.trim().parse().ok()?;
            Self::try_from(number * factor).ok()
        };
        let seconds = units.into_iter().find_map(in_unit);
        seconds.ok_or("write a number of seconds, as in 30 or 0.5, or with a unit: 500ms, 2m")
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} s", (self.0.as_secs_f64() * 1000.0).round() / 1000.0)
    }
}

impl TryFrom<f64> for Seconds {
    type Error = TryFromFloatSecsError;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        Duration::try_from_secs_f64(seconds).map(Self)
    }
}

impl From<Seconds> for f64 {
    fn from(seconds: Seconds) -> Self {
        seconds.0.as_secs_f64()
    }
}

impl From<Duration> for Seconds {
    fn from(duration: Duration) -> Self {
        Self(duration)
    }
}

impl From<Seconds> for Duration {
    fn from(seconds: Seconds) -> Self {
        seconds.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn region_has_two_spellings() {
        assert_eq!(region("10,20,300,400"), Ok([10, 20, 300, 400]));
        assert_eq!(region("300x400+10+20"), Ok([10, 20, 300, 400]));
        assert!(region("10,20,300").is_err());
    }

    #[test]
    fn seconds_take_a_unit_but_no_sign() {
        let seconds = Seconds::from_str;
        assert_eq!(seconds("0.5"), seconds("500ms"));
        assert_eq!(seconds("2m"), Ok(Duration::from_secs(120).into()));
        assert!(
            ["-1", "nan", "inf", "soon"]
                .iter()
                .all(|text| seconds(text).is_err())
        );
    }
}
