//! X11 modelines, as `cvt`, `gtf`, `xorg.conf`, Xorg's log and `xrandr --newmode` have them.

use std::fmt;

use super::spec::ParseError;
use crate::Mode;

/// An EDID stores a clock in steps of 10 kHz, and its DisplayID block has 24 bits for them.
const CLOCK_STEPS_PER_MHZ: f64 = 100.0;
const MAX_CLOCK_STEPS: f64 = (1 << 24) as f64;
/// DisplayID has 15 bits for a front porch.
const MAX_FRONT_PORCH: u16 = 1 << 15;

/// Reads a clock in MHz, eight edges and flags from lower-case text; `None` if it is no modeline.
pub(super) fn parse(text: &str) -> Option<Result<Mode, ParseError>> {
    let words: Vec<&str> = text.split_whitespace().collect();
    let mut timings = words.split(|word| !word.starts_with(|c: char| c.is_ascii_digit()));
    let mut timings = timings
        .by_ref()
        .filter_map(|words| numbers(words.last_chunk()?));
    match (timings.next(), timings.next()) {
        (Some((clock_mhz, edges)), None) => Some(build(clock_mhz, edges, &words)),
        (Some(_), Some(_)) => Some(Err(ParseError::Ambiguous(
            "it has several modelines; give one",
        ))),
        _ => text.contains("modeline ").then_some(Err(ParseError::Timing(
            "it needs a clock in MHz, four horizontal numbers and four vertical ones",
        ))),
    }
}

fn numbers([clock, edges @ ..]: &[&str; 9]) -> Option<(f64, [u16; 8])> {
    let edges: Option<Vec<u16>> = edges.iter().map(|word| word.parse().ok()).collect();
    Some((
        clock.replace(',', ".").parse().ok()?,
        edges?.try_into().ok()?,
    ))
}

fn build(clock_mhz: f64, edges: [u16; 8], words: &[&str]) -> Result<Mode, ParseError> {
    let has = |flag: &str| words.contains(&flag);
    if has("interlace") {
        return Err(ParseError::Interlaced);
    }
    if has("doublescan") {
        return Err(ParseError::Timing("an EDID has no double-scan timings"));
    }
    let steps = (clock_mhz * CLOCK_STEPS_PER_MHZ).round();
    if !(1.0..=MAX_CLOCK_STEPS).contains(&steps) {
        return Err(ParseError::Timing(
            "an EDID cannot hold this clock, which is in MHz",
        ));
    }
    let fits = |&[display, sync_start, sync_end, total]: &[u16; 4]| {
        display < sync_start
            && sync_start < sync_end
            && sync_end <= total
            && sync_start - display <= MAX_FRONT_PORCH
    };
    if !edges.as_chunks().0.iter().all(fits) {
        return Err(ParseError::Timing(
            "each four numbers must be in order: display < sync start < sync end <= total",
        ));
    }
    let polarity = |flag, positive, negative| if has(flag) { positive } else { negative };
    let [hdisplay, hsync_start, hsync_end, htotal, vertical @ ..] = edges;
    let [vdisplay, vsync_start, vsync_end, vtotal] = vertical;
    Ok(Mode {
        clock_khz: steps as u32 * 10,
        hdisplay,
        hsync_start,
        hsync_end,
        htotal,
        vdisplay,
        vsync_start,
        vsync_end,
        vtotal,
        vscan: 0,
        flags: polarity("+hsync", Mode::PHSYNC, Mode::NHSYNC)
            | polarity("+vsync", Mode::PVSYNC, Mode::NVSYNC),
    })
}

pub(super) fn write(mode: &Mode, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let clock_mhz = f64::from(mode.clock_khz) / 1000.0;
    write!(f, "Modeline \"{mode}\" {clock_mhz:.2}")?;
    for edge in mode.line_edges().into_iter().chain(mode.frame_edges()) {
        write!(f, " {edge}")?;
    }
    let sign = |positive: u32| if mode.flags & positive == 0 { '-' } else { '+' };
    write!(
        f,
        " {}hsync {}vsync",
        sign(Mode::PHSYNC),
        sign(Mode::PVSYNC)
    )
}
