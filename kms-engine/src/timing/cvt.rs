//! VESA's Coordinated Video Timings with reduced blanking, with three deviations.
//!
//! The width is not rounded to 8 pixels, so 1366 stays 1366. The clock moves in the 10 kHz steps
//! that an EDID can store, not 250 kHz, and a few blank lines are added where that brings the rate
//! closer. A slow or tiny mode gets more blanking, since EDID readers take a clock under 10 MHz for
//! garbage.

use super::flags::PN;
use super::timing;
use crate::Mode;

const H_FRONT_PORCH: u16 = 48;
const H_SYNC: u16 = 32;
const H_BLANK: u16 = 160;
const V_FRONT_PORCH: u16 = 3;
const MIN_V_BACK_PORCH: u16 = 6;
const MIN_V_BLANK_SECONDS: f64 = 460e-6;

const MIN_CLOCK_HZ: f64 = 10e6;
const CLOCK_STEP_HZ: f64 = 10e3;
/// A rate this close to the wanted one prints the same with two decimals.
const CLOSE_ENOUGH_HZ: f64 = 0.003;
const MAX_EXTRA_LINES: u16 = 64;

/// A timing for sides of 1 to 8192 pixels and 1 to 1000 Hz.
#[expect(clippy::expect_used, reason = "the range of lines is not empty")]
pub(crate) fn reduced_blanking(width: u16, height: u16, rate: f64) -> Mode {
    let vsync = sync_lines(width, height);
    let visible_share = 1.0 - MIN_V_BLANK_SECONDS * rate;
    let vtotal = (f64::from(height) / visible_share) as u16 + 1;
    let vtotal = vtotal.max(height + V_FRONT_PORCH + vsync + MIN_V_BACK_PORCH);
    let (htotal, vtotal) = pad_to_min_clock(width + H_BLANK, vtotal, rate);

    let with_lines = |vtotal: u16| {
        let clock_hz = f64::from(htotal) * f64::from(vtotal) * rate;
        let clock_khz = (clock_hz / CLOCK_STEP_HZ).round() as u32 * 10;
        let h_back_porch = htotal - width - H_FRONT_PORCH - H_SYNC;
        let v_back_porch = vtotal - height - V_FRONT_PORCH - vsync;
        let line = [width, H_FRONT_PORCH, H_SYNC, h_back_porch];
        let frame = [height, V_FRONT_PORCH, vsync, v_back_porch];
        timing(clock_khz, line, frame, PN)
    };
    let miss = |mode: &Mode| (mode.refresh_hz() - rate).abs().max(CLOSE_ENOUGH_HZ);
    (vtotal..=vtotal + MAX_EXTRA_LINES)
        .map(with_lines)
        .min_by(|a, b| miss(a).total_cmp(&miss(b)))
        .expect("the range of lines is not empty")
}

/// CVT tells the aspect ratio by the length of vertical sync.
fn sync_lines(width: u16, height: u16) -> u16 {
    let has_ratio = |across, down| u32::from(width) * down == u32::from(height) * across;
    [(4, 3, 4), (16, 9, 5), (16, 10, 6), (5, 4, 7), (15, 9, 7)]
        .into_iter()
        .find(|&(across, down, _)| has_ratio(across, down))
        .map_or(10, |(_, _, lines)| lines)
}

/// Grows the raster towards a square, which keeps both blankings within an EDID's 12 bits.
fn pad_to_min_clock(htotal: u16, vtotal: u16, rate: f64) -> (u16, u16) {
    let pixels = MIN_CLOCK_HZ / rate;
    let line_needed = (pixels / f64::from(vtotal)).min(pixels.sqrt());
    let htotal = htotal.max(line_needed.ceil() as u16);
    let vtotal = vtotal.max((pixels / f64::from(htotal)).ceil() as u16);
    (htotal, vtotal)
}
