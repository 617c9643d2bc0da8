//! Where timings come from: the standards' tables, and a formula for every other mode.

pub(crate) mod cta;
pub(crate) mod cvt;
pub(crate) mod dmt;
mod modeline;
mod name;
mod spec;

pub use spec::{MAX_MODE_SIDE, MAX_REFRESH_HZ, ModeSpec, ModeSpecError};

use crate::Mode;

/// Sync polarities (horizontal, then vertical) and interlacing, as short as a table needs them.
mod flags {
    use crate::Mode;

    pub(super) const PP: u32 = Mode::PHSYNC | Mode::PVSYNC;
    pub(super) const PN: u32 = Mode::PHSYNC | Mode::NVSYNC;
    pub(super) const NP: u32 = Mode::NHSYNC | Mode::PVSYNC;
    pub(super) const NN: u32 = Mode::NHSYNC | Mode::NVSYNC;
    pub(super) const I: u32 = Mode::INTERLACE;
}

/// A line or a frame as the standards give it: visible part, front porch, sync, back porch.
pub(crate) type Span = [u16; 4];

/// Builds a mode from spans, each of which must add up to at most 65,535.
pub(crate) const fn timing(clock_khz: u32, line: Span, frame: Span, flags: u32) -> Mode {
    Mode {
        clock_khz,
        hdisplay: line[0],
        hsync_start: line[0] + line[1],
        hsync_end: line[0] + line[1] + line[2],
        htotal: line[0] + line[1] + line[2] + line[3],
        vdisplay: frame[0],
        vsync_start: frame[0] + frame[1],
        vsync_end: frame[0] + frame[1] + frame[2],
        vtotal: frame[0] + frame[1] + frame[2] + frame[3],
        vscan: 0,
        flags,
    }
}

/// Whether two modes differ by no more than the 10 kHz steps in which an EDID stores a clock.
pub(crate) fn same_timing(a: &Mode, b: &Mode) -> bool {
    let shape = |mode: &Mode| Mode {
        clock_khz: 0,
        flags: mode.flags & !Mode::ASPECT_MASK,
        ..*mode
    };
    shape(a) == shape(b) && a.clock_khz.abs_diff(b.clock_khz) < 10
}

/// The modes of a monitor whose EDID is missing: VESA's, up to 1024x768 at 60 Hz, largest first.
pub fn fallback_modes() -> Vec<Mode> {
    let mut modes: Vec<Mode> = dmt::all()
        .filter(|mode| mode.hdisplay <= 1024 && mode.vdisplay <= 768 && mode.refresh_hz() < 61.0)
        .collect();
    modes.reverse();
    modes
}

/// The CTA-861 video identification code of a timing, at its nominal or its 1000/1001 rate.
pub fn cta_vic(mode: &Mode) -> Option<u8> {
    cta::all()
        .find(|(_, known)| same_timing(mode, known) || same_timing(mode, &cta::other_rate(known)))
        .map(|(vic, _)| vic)
}
