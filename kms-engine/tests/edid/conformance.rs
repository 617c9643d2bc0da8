//! Generated EDIDs, as `edid-decode` judges them.

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;

use crate::{filter, spec};

#[rustfmt::skip]
const SIZES: [(u32, u32); 26] = [
    (1, 1), (32, 32), (320, 240), (640, 480), (720, 576), (800, 600), (1024, 768), (1080, 1920),
    (1280, 720), (1280, 800), (1366, 768), (1367, 769), (1920, 1080), (1920, 1200), (2560, 1080),
    (2560, 1440), (3440, 1440), (3840, 2160), (4095, 4095), (4096, 2160), (5120, 1440),
    (5120, 2880), (7680, 4320), (8192, 8192), (8192, 1), (1, 8192),
];
const RATES: [f64; 14] = [
    1.0, 23.976, 30.0, 50.0, 59.94, 60.0, 75.0, 120.0, 144.0, 165.0, 240.0, 500.0, 540.0, 1000.0,
];

pub(crate) fn checked_report(spec: &EdidSpec) -> String {
    let report = filter(&["edid-decode", "--check"], Edid::generate(spec).bytes());
    assert!(report.contains("conformity: PASS"), "{spec:?}\n{report}");
    report
}

pub(crate) fn with_every_option(mode: ModeSpec) -> EdidSpec {
    let rate = mode.refresh_hz().round() as u32;
    let spec = EdidSpec::new(mode).hdr().tile("2x2:1,0".parse().unwrap());
    spec.name("Thirteen char")
        .and_then(|spec| spec.serial("SN-0123456789"))
        .and_then(|spec| spec.size_mm(1005, 564))
        .and_then(|spec| match rate {
            ..=500 => spec.vrr(rate.div_ceil(3), rate.max(20)),
            _ => Ok(spec),
        })
        .unwrap()
}

/// Whether the report has a timing line of this size and rate.
pub(crate) fn lists(report: &str, mode: ModeSpec) -> bool {
    let size = format!("{}x{}", mode.width(), mode.height());
    let is_rate = |word: &str| {
        word.parse()
            .is_ok_and(|hz: f64| (hz - mode.refresh_hz()).abs() < 0.03)
    };
    let words: Vec<&str> = report.split_whitespace().collect();
    words
        .windows(2)
        .any(|pair| pair[0] == size && is_rate(pair[1]))
}

#[test]
fn every_size_and_rate_conforms_with_and_without_options() {
    for (width, height) in SIZES {
        for rate in RATES {
            let mode = ModeSpec::new(width, height, rate);
            for spec in [EdidSpec::new(mode), with_every_option(mode)] {
                let report = checked_report(&spec);
                assert!(lists(&report, mode), "{mode} is missing from\n{report}");
            }
        }
    }
}

#[test]
fn each_option_conforms_alone_and_shows_in_the_report() {
    for mode in ["1080p@144", "8k@144"] {
        let base = || spec(mode);
        let cases = [
            (base().name("Lab 3").unwrap(), "Product Name: 'Lab 3'"),
            (base().serial("AB12").unwrap(), "Serial Number: 'AB12'"),
            (base().serial("4711").unwrap(), "Serial Number: 4711"),
            (base().size_mm(597, 336).unwrap(), "597 mm x 336 mm"),
            (base().size_mm(2550, 10).unwrap(), "255 cm x 1 cm"),
            (base().size_mm(0, 0).unwrap(), "Image size is variable"),
            (base().hdr(), "SMPTE ST2084"),
            (base().vrr(48, 360).unwrap(), "48-360 Hz V"),
            (base().tile("3x2:2,1".parse().unwrap()), "location: 2, 1"),
        ];
        for (spec, expected) in cases {
            let report = checked_report(&spec);
            assert!(report.contains(expected), "no `{expected}` in\n{report}");
        }
    }
}

#[test]
fn common_monitors_draw_no_warning() {
    for mode in ["1024x768", "1366x768", "1080p", "1440p@144", "4k"] {
        let report = checked_report(&spec(mode));
        assert!(!report.contains("Warnings:"), "{report}");
    }
}
