//! A size and a rate, as people type them and as tools print them.
//!
//! The text is a size or a name for one, and then any mix of a rate, a depth and remarks.

use super::spec::ParseError;

const NAMES: &[(&str, u64, u64)] = &[
    ("vga", 640, 480),
    ("svga", 800, 600),
    ("xga", 1024, 768),
    ("sxga", 1280, 1024),
    ("uxga", 1600, 1200),
    ("wuxga", 1920, 1200),
    ("wqxga", 2560, 1600),
    ("480p", 720, 480),
    ("576p", 720, 576),
    ("720p", 1280, 720),
    ("1080p", 1920, 1080),
    ("fhd", 1920, 1080),
    ("1440p", 2560, 1440),
    ("qhd", 2560, 1440),
    ("wqhd", 2560, 1440),
    ("2160p", 3840, 2160),
    ("uhd", 3840, 2160),
    ("4k", 3840, 2160),
    ("5k", 5120, 2880),
    ("4320p", 7680, 4320),
    ("8k", 7680, 4320),
];

const AMBIGUOUS_NAMES: &[(&str, &str)] = &[
    (
        "2k",
        "it names both 2048x1080 and 2560x1440; write the size",
    ),
    (
        "wxga",
        "it names both 1280x800 and 1366x768; write the size",
    ),
];

/// The colour depths of Xvfb's `1024x768x24` and of the kernel's `video=1024x768-24`.
const DEPTHS: [f64; 6] = [8.0, 15.0, 16.0, 24.0, 30.0, 32.0];
/// Words that change nothing here. `m`, `r` and `e` are flags of the kernel's `video=`.
const REMARKS: &[&str] = &[
    "p",
    "px",
    "pixels",
    "at",
    "m",
    "r",
    "mr",
    "rb",
    "e",
    "preferred",
    "current",
];
const PUNCTUATION: &[char] = &[' ', '\t', ',', '_', '/', '(', ')', '*', '+', '!'];

/// Reads lower-case text.
pub(super) fn parse(text: &str) -> Result<((u64, u64), Option<f64>), ParseError> {
    let text = text.replace('\u{a0}', " ");
    let text = text.trim().trim_matches(['"', '\'']);
    let (size, rest) = size(text)?;
    Ok((size, rate(rest)?))
}

/// The size at the start of the text, and the rest.
fn size(text: &str) -> Result<((u64, u64), &str), ParseError> {
    for &(name, width, height) in NAMES {
        if let Some(rest) = text.strip_prefix(name) {
            return Ok(((width, height), rest));
        }
        let lines = name.strip_suffix('p');
        let rest = lines.and_then(|lines| text.strip_prefix(lines)?.strip_prefix('i'));
        if rest.is_some_and(|rest| rate(rest).is_ok()) {
            return Err(ParseError::Interlaced);
        }
    }
    let is_meant = |name| text.strip_prefix(name).is_some_and(|it| rate(it).is_ok());
    if let Some((_, reason)) = AMBIGUOUS_NAMES.iter().find(|(name, _)| is_meant(name)) {
        return Err(ParseError::Ambiguous(reason));
    }
    let (width, rest) = split_while(text, |c| c.is_ascii_digit());
    let rest = rest.trim_start().strip_prefix(['x', '*']);
    let (height, rest) = split_while(rest.ok_or(ParseError::Syntax)?.trim_start(), |c| {
        c.is_ascii_digit()
    });
    let side = |digits: &str| digits.parse().map_err(|_| ParseError::Syntax);
    Ok(((side(width)?, side(height)?), rest))
}

/// The rate in what follows the size.
fn rate(mut text: &str) -> Result<Option<f64>, ParseError> {
    let (mut rates, mut is_interlaced) = (Vec::new(), false);
    loop {
        let (before, rest) = split_while(text, |c| PUNCTUATION.contains(&c));
        // X11's `+0+0` is a position.
        if before.ends_with('+') && rest.starts_with(|c: char| c.is_ascii_digit()) {
            return Err(ParseError::Syntax);
        }
        let (word, after_word) = split_while(rest, |c| c.is_ascii_alphabetic());
        if rest.is_empty() {
            break;
        } else if word == "i" || REMARKS.contains(&word) {
            is_interlaced |= word == "i";
            text = after_word;
        } else {
            let (rate, rest) = rate_or_depth(rest)?;
            rates.extend(rate);
            text = rest;
        }
    }
    match *rates.as_slice() {
        _ if is_interlaced => Err(ParseError::Interlaced),
        [] => Ok(None),
        [rate] => Ok(Some(rate)),
        _ => Err(ParseError::Ambiguous("it has several rates; give one")),
    }
}

/// Reads a number with its mark and its unit. Gives it if it is a rate, and the rest of the text.
fn rate_or_depth(text: &str) -> Result<(Option<f64>, &str), ParseError> {
    let (mark, rest) = split_while(text, |c| matches!(c, '@' | 'x' | '-'));
    let (number, rest) = decimal(rest.trim_start()).ok_or(match mark {
        "@" if rest.trim().parse::<f64>().is_ok() => ParseError::Rate,
        _ => ParseError::Syntax,
    })?;
    let unit = rest.trim_start_matches([' ', '-']);
    match (mark, split_while(unit, |c| c.is_ascii_alphabetic())) {
        ("@-", _) => Err(ParseError::Rate),
        (_, ("hz" | "fps" | "hertz", rest)) => Ok((Some(number), rest)),
        (_, ("bit" | "bits" | "bpp", rest)) => Ok((None, rest)),
        ("x" | "-", _) if DEPTHS.contains(&number) => Ok((None, rest)),
        ("x" | "-", _) => Err(ParseError::Ambiguous(
            "a number in that place is a colour depth, and this is none; write a rate as in 1920x1080@60",
        )),
        ("@" | "", _) => Ok((Some(number), rest)),
        _ => Err(ParseError::Syntax),
    }
}

/// A number with a decimal point or comma, and the rest of the text.
fn decimal(text: &str) -> Option<(f64, &str)> {
    let (number, _) = split_while(text, |c| c.is_ascii_digit() || matches!(c, '.' | ','));
    let number = number.trim_end_matches(',');
    let value = number.replace(',', ".").parse().ok()?;
    Some((value, text.strip_prefix(number)?))
}

fn split_while(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}
