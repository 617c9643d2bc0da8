//! Modes as people name them.

use kms_engine::Mode;
use kms_engine::timing::{ModeSpec, cta_vic, fallback_modes};

fn mode(text: &str) -> Mode {
    text.parse::<ModeSpec>().unwrap().mode()
}

#[test]
fn every_spelling_gives_its_mode() {
    for (text, expected) in [
        ("1920x1080", "1920x1080@60"),
        (" 1920 X 1080 @ 50 Hz", "1920x1080@50"),
        ("1920×1080@59.94", "1920x1080@59.94"),
        ("1920x1080@59,94", "1920x1080@59.94"),
        ("1920x1080p", "1920x1080@60"),
        ("1080p120", "1920x1080@120"),
        ("4K@23.976", "3840x2160@23.98"),
        ("1366x768", "1366x768@60"),
        ("1280x800", "1280x800@60"),
        ("8k@240", "7680x4320@240"),
    ] {
        assert_eq!(mode(text).to_string(), expected, "{text}");
    }
}

#[test]
fn bad_mode_is_refused_with_the_reason() {
    for (text, expected) in [
        ("big", "is not a mode"),
        ("1920x", "is not a mode"),
        ("1920x1080@", "is not a mode"),
        ("0x0", "1 to 8192 pixels"),
        ("99999x1080", "1 to 8192 pixels"),
        ("1080p@0", "1 to 500 Hz"),
        ("1080p@nan", "1 to 500 Hz"),
        ("1080i", "interlaced"),
        ("1920x1080i@50", "interlaced"),
    ] {
        let message = text.parse::<ModeSpec>().unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn standard_timing_is_used_where_there_is_one() {
    let raster = |mode: Mode| (mode.clock_khz, mode.htotal, mode.vtotal, cta_vic(&mode));
    assert_eq!(raster(mode("1080p")), (148_500, 2200, 1125, Some(16)));
    assert_eq!(raster(mode("1080p@59.94")), (148_350, 2200, 1125, Some(16)));
    assert_eq!(raster(mode("4k")), (594_000, 4400, 2250, Some(97)));
    assert_eq!(raster(mode("1024x768")), (65_000, 1344, 806, None));
}

#[test]
fn name_matches_the_rates_that_a_person_means() {
    let matches = |text: &str| {
        text.parse::<ModeSpec>()
            .unwrap()
            .matches(&mode("1080p@59.94"))
    };
    assert!(matches("1080p") && matches("1080p@60") && matches("1080p@59.94"));
    assert!(!matches("720p") && !matches("1080p@50") && !matches("1080p@59.5"));
}

#[test]
fn fallback_modes_start_with_1024x768() {
    let names: Vec<String> = fallback_modes().iter().map(Mode::to_string).collect();
    assert_eq!(
        names.join(" "),
        "1024x768@60 848x480@60 800x600@60.32 800x600@56.25 640x480@59.94"
    );
}
