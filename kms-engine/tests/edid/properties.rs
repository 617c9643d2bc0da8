//! What holds for any input.

use kms_engine::decode_text;
use kms_engine::edid::{Edid, EdidSpec, EdidWarning};
use kms_engine::timing::ModeSpec;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{generate, hex_rows};

/// Whatever was read must be fit for a guest: whole blocks with no defect, and real timings.
fn assert_usable(edid: &Edid) {
    let again = Edid::parse(edid.bytes()).unwrap();
    assert_eq!(again.bytes(), edid.bytes());
    assert!(again.warnings().iter().all(|w| *w == EdidWarning::NoModes));
    for mode in edid.modes() {
        let line = [mode.hdisplay, mode.hsync_start, mode.hsync_end, mode.htotal];
        let frame = [mode.vdisplay, mode.vsync_start, mode.vsync_end, mode.vtotal];
        assert!(line[0] > 0 && line.is_sorted());
        assert!(frame[0] > 0 && frame.is_sorted());
        assert!(mode.clock_khz > 0);
    }
}

fn side() -> impl Strategy<Value = u32> {
    prop_oneof![1..=100u32, 1..=8192u32]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_mode_comes_back_from_its_edid(width in side(), height in side(), rate in 1.0..=1000.0f64) {
        let spec = ModeSpec::new(width, height, rate);
        let edid = Edid::generate(&EdidSpec::new(spec).hdr());
        let mode = Edid::parse(edid.bytes()).unwrap().preferred().unwrap();
        assert_eq!(mode, spec.mode());
        assert_eq!((mode.width(), mode.height()), (width, height));
        assert!((mode.refresh_hz() / rate - 1.0).abs() <= 0.0005);
        assert_eq!(spec.to_string().parse(), Ok(spec));
        assert_usable(&edid);
    }

    #[test]
    fn damaged_binary_is_repaired_or_refused(
        changes in vec((8..384usize, any::<u8>()), 0..80),
        length in 100..600usize,
    ) {
        let mut file = generate("8k@120").bytes().to_vec();
        for (at, byte) in changes {
            file[at] = byte;
        }
        file.resize(length, 0x55);
        match Edid::parse(&file) {
            Ok(edid) => assert_usable(&edid),
            Err(_) => assert!(length < 128),
        }
    }

    #[test]
    fn any_extension_is_read(tag in prop_oneof![Just(2), Just(0x70)], rest in vec(any::<u8>(), 127)) {
        let file = [&generate("1080p").bytes()[..128], &[tag], &rest].concat();
        assert_usable(&Edid::parse(&file).unwrap());
    }

    #[test]
    fn dump_is_found_amid_any_prose(before in "[g-w\n .:é]{0,200}", after in "[g-w\n .:é]{0,200}") {
        let edid = generate("1080p");
        let text = format!("{before}\n{}\n{after}", hex_rows(edid.bytes(), " ").join("\n"));
        assert_eq!(Edid::parse(text.as_bytes()), Ok(edid));
    }

    #[test]
    fn damaged_dump_is_repaired_or_refused(changes in vec((0..800usize, "[0-9a-fx*:\n é]{0,9}"), 0..4)) {
        let rows = hex_rows(generate("1080p").bytes(), " ");
        let lines = rows.iter().enumerate().map(|(at, row)| format!("{:07x} {row}\n", at * 16));
        let mut text: Vec<char> = lines.collect::<String>().chars().collect();
        for (at, replacement) in changes {
            text.splice(at..=at, replacement.chars());
        }
        if let Ok(edid) = Edid::parse(String::from_iter(text).as_bytes()) {
            assert_usable(&edid);
        }
    }

    #[test]
    fn random_bytes_are_no_edid(file in vec(any::<u8>(), 0..400)) {
        assert!(Edid::parse(&file).is_err());
    }

    #[test]
    fn any_text_survives_utf16(text in "[^\r\0]{0,60}") {
        let file: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(decode_text(&file), Ok(text));
    }
}
