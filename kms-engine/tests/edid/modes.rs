//! Modes as people name them.

use kms_engine::Mode;
use kms_engine::edid::Edid;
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
        ("1920x1080_60.00", "1920x1080@60"),
        ("\"1920x1080_75.00\"", "1920x1080@75"),
        ("1024x768x24", "1024x768@60"),
        ("4k60", "3840x2160@60"),
        ("4K 120Hz", "3840x2160@120"),
        ("4kp30", "3840x2160@30"),
        ("1080p 30fps", "1920x1080@30"),
        ("1920x1080 px, 59.940002 Hz", "1920x1080@59.94"),
        (
            "1920x1080 px, 50.000000 Hz (preferred, current)",
            "1920x1080@50",
        ),
        ("1920x1080     50.00*+", "1920x1080@50"),
        ("1920 x 1080 (32 bit) (144Hz)", "1920x1080@144"),
        ("1920 x 1080 x 30 hertz", "1920x1080@30"),
        ("1920*1080 at 75 Hz", "1920x1080@75"),
        ("1366x768MR-24@75e", "1366x768@75"),
        ("1920x1080@540", "1920x1080@540"),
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
        ("1080p@0", "1 to 1000 Hz"),
        ("1080p@nan", "1 to 1000 Hz"),
        ("1080p@1001", "1 to 1000 Hz"),
        ("1920x1080+1920+0", "is not a mode"),
        ("1920x1080x60", "colour depth"),
        ("1920x1080 60.00 50.00", "several rates"),
        ("2k", "2048x1080 and 2560x1440"),
        ("Modeline \"a\" 74.5 1280 1344 1472", "four vertical"),
        ("74.5 1280 1200 1472 1664 720 723 728 748", "in order"),
        ("74500000 1280 1344 1472 1664 720 723 728 748", "MHz"),
        (
            "74.25 1920 2008 2052 2200 1080 1084 1094 1125 Interlace",
            "interlaced",
        ),
        ("1080i60", "interlaced"),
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

#[test]
fn modeline_gives_exactly_its_timing() {
    let numbers = "74.50  1280 1344 1472 1664  720 723 728 748";
    let expected = Mode {
        clock_khz: 74_500,
        hdisplay: 1280,
        hsync_start: 1344,
        hsync_end: 1472,
        htotal: 1664,
        vdisplay: 720,
        vsync_start: 723,
        vsync_end: 728,
        vtotal: 748,
        vscan: 0,
        flags: Mode::NHSYNC | Mode::PVSYNC,
    };
    for text in [
        format!("Modeline \"1280x720_60.00\" {numbers} -hsync +vsync"),
        format!(
            "# 1280x720 59.86 Hz (CVT 0.92M9) pclk: 74.50 MHz\nModeline \"a\" {numbers} -HSync +Vsync"
        ),
        format!("(II) modeset(0): Modeline \"1280x720\"x59.9 {numbers} -hsync +vsync (44.8 kHz e)"),
        format!("xrandr --newmode 1280x720_60.00 {numbers} -hsync +vsync"),
        format!("{numbers} -hsync +vsync"),
    ] {
        let spec: ModeSpec = text.parse().unwrap();
        assert_eq!(spec.mode(), expected, "{text}");
        assert_eq!(spec.to_string().parse(), Ok(spec));
        assert!(spec.matches(&expected) && !spec.matches(&mode("720p@59.86")));
    }
}

#[test]
fn modeline_comes_back_from_its_edid_even_if_the_base_block_cannot_hold_it() {
    for text in [
        "74.50 1280 1344 1472 1664 720 723 728 748 -hsync +vsync",
        "174.50 1920 1968 2000 2080 1080 1280 1285 1400 +hsync -vsync",
        "1339.63 3840 3848 3880 3920 2160 2358 2366 2372 +hsync +vsync",
    ] {
        let edid = Edid::parse(crate::generate(text).bytes()).unwrap();
        assert_eq!(edid.preferred(), Some(mode(text)), "{text}");
    }
}
