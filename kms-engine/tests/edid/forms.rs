//! The forms in which people have EDIDs, and files that are none.

use kms_engine::edid::{Edid, EdidError, EdidWarning, MAX_EDID_FILE_SIZE};

use crate::pastes::{self, each_row, xrandr};
use crate::{filter, generate, hex_rows, seal};

fn encodings(text: &str) -> [Vec<u8>; 6] {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    [
        text.into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.replace(' ', "\u{a0}")
            .chars()
            .map(|c| c as u8)
            .collect(),
    ]
}

#[test]
fn every_form_in_every_encoding_gives_the_same_edid() {
    for edid in ["320x240", "1080p", "8k"].map(generate) {
        for text in pastes::all(edid.bytes()) {
            for file in encodings(&text) {
                let read = Edid::parse(&file).unwrap_or_else(|error| panic!("{error}\n{text}"));
                assert_eq!(
                    (read.bytes(), read.warnings()),
                    (edid.bytes(), &[][..]),
                    "{text}"
                );
            }
        }
    }
}

#[test]
fn file_with_several_monitors_gives_the_first_and_says_so() {
    let monitors = ["1366x768", "4k"].map(generate);
    let listed = xrandr("eDP-1", monitors[0].bytes()) + &xrandr("DP-1", monitors[1].bytes());
    let joined = hex_rows(&[monitors[0].bytes(), monitors[1].bytes()].concat(), " ").join("\n");
    for text in [listed, joined] {
        let first = Edid::parse(text.as_bytes()).unwrap();
        assert_eq!(first.bytes(), monitors[0].bytes());
        assert_eq!(first.warnings(), [EdidWarning::SeveralMonitors(2)]);
        assert_eq!(Edid::parse_all(text.as_bytes()).unwrap(), monitors);
    }
}

#[test]
fn cut_off_dump_beside_a_whole_one_is_left_out_with_a_warning() {
    let (whole, other) = (generate("1366x768"), generate("4k"));
    let dump = |bytes: &[u8]| format!("EDID:\n{}\nend\n", hex_rows(bytes, " ").join("\n"));
    let (sound, cut) = (dump(whole.bytes()), dump(&other.bytes()[..80]));
    for (text, line) in [(format!("{cut}{sound}"), 7), (format!("{sound}{cut}"), 25)] {
        let edid = Edid::parse(text.as_bytes()).unwrap();
        assert_eq!(edid.bytes(), whole.bytes());
        assert_eq!(
            edid.warnings(),
            [EdidWarning::BrokenDump { bytes: 80, line }]
        );
        assert_eq!(Edid::parse_all(text.as_bytes()).unwrap(), [edid]);
    }
}

#[test]
fn report_that_quotes_the_header_again_draws_no_warning() {
    let edid = generate("1080p");
    let report = xrandr("DP-1", edid.bytes()) + "header: 00 ff ff ff ff ff ff 00\n";
    assert_eq!(Edid::parse(report.as_bytes()), Ok(edid));
}

#[test]
fn damaged_dump_is_refused_with_its_line() {
    for damage in ["00 zz", "00 00"] {
        let mut rows = hex_rows(generate("1080p").bytes(), " ");
        rows[10] = damage.into();
        let error = Edid::parse(rows.join("\n").as_bytes()).unwrap_err();
        assert!(error.to_string().ends_with("see line 11"), "{error}");
    }
}

#[test]
fn file_that_is_no_edid_is_called_what_it_is() {
    let edid = generate("1080p");
    let bare_report = filter(&["edid-decode", "-s"], edid.bytes());
    let zeros = each_row(&[0; 128], " ", |_, row| format!("[00] ZERO {row}"));
    let cases: [(&[u8], &str); 14] = [
        (b"", "empty"),
        (b"\r\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "PNG"),
        (b"PK\x03\x04", "ZIP"),
        (&[0; 128], "failed read"),
        (&[0xff; 256], "failed read"),
        (&edid.bytes()[..100], "cut short: it has 100 bytes"),
        (&edid.bytes()[128..], "extension block"),
        (&[b"junk", &edid.bytes()[..100]].concat(), "after its start"),
        (bare_report.as_bytes(), "without its hex dump"),
        (zeros.as_bytes(), "failed read"),
        (
            b"Screen 0: minimum 8 x 8\nDP-1 connected",
            "xrandr --verbose",
        ),
        (b"Dear support,\n", "text with no hex dump"),
        (&vec![b' '; MAX_EDID_FILE_SIZE + 1], "larger than 4 MiB"),
    ];
    for (file, expected) in cases {
        let message = Edid::parse(file).unwrap_err().to_string();
        assert!(message.contains(expected), "`{expected}` not in: {message}");
    }
}

/// One wrong reading in 256 has the right checksum, so each form is tried on many EDIDs.
#[test]
fn every_form_gives_any_bytes_exactly() {
    let mut random = fastrand::Rng::with_seed(7);
    for round in 0..40 {
        let mut bytes = generate(["320x240", "1080p"][round % 2]).bytes().to_vec();
        random.fill(&mut bytes[8..18]);
        random.fill(&mut bytes[20..126]);
        seal(&mut bytes);
        for text in pastes::all(&bytes) {
            let edid = Edid::parse(text.as_bytes()).unwrap_or_else(|it| panic!("{it}\n{text}"));
            assert_eq!(edid.unrepaired().bytes(), bytes, "{text}");
        }
    }
}

#[test]
fn defect_in_any_form_is_named_or_the_text_is_refused() {
    let sound = generate("8k");
    let mut bad_checksum = sound.bytes().to_vec();
    bad_checksum[255] ^= 1;
    for bytes in [&bad_checksum, &sound.bytes()[..256]] {
        let binary = Edid::parse(bytes).unwrap();
        for text in pastes::all(bytes) {
            if let Ok(edid) = Edid::parse(text.as_bytes()) {
                // Where only a checksum could tell a block from other numbers, it counts as missing.
                let is_missing = |it| matches!(it, &EdidWarning::MissingExtensions { .. });
                let is_start = bytes.starts_with(edid.clone().unrepaired().bytes());
                assert!(
                    edid == binary || is_start && edid.warnings().iter().any(is_missing),
                    "{text}"
                );
            }
        }
    }
}

#[test]
fn labelled_fields_give_the_base_block_and_say_what_is_missing() {
    let sound = generate("1080p");
    let fields = pastes::labelled_fields(sound.bytes());
    assert_eq!(
        Edid::parse(fields.as_bytes()),
        Edid::parse(&sound.bytes()[..128])
    );
    let report = xrandr("DP-1", sound.bytes()) + &fields;
    assert_eq!(Edid::parse(report.as_bytes()), Ok(sound));
}

#[test]
fn redacted_serial_number_is_read_as_zeros_with_a_warning() {
    let mut bytes = generate("1080p").bytes().to_vec();
    bytes[12..16].fill(0xdb);
    seal(&mut bytes);
    let mut texts = pastes::all(&bytes);
    texts.retain(|text| text.to_lowercase().contains("db db db db") || text.contains("dbdbdbdb"));
    texts.retain(|text| text.lines().count() > 1);
    assert!(texts.len() > 20, "{}", texts.len());
    texts.push(pastes::labelled_fields(&bytes));
    for (text, mark) in texts
        .iter()
        .zip(["XX", "xx", "??", "**"].into_iter().cycle())
    {
        let text = text
            .to_lowercase()
            .replace("db db db db", &[mark; 4].join(" "));
        let text = text.replace("dbdbdbdb", &mark.repeat(4));
        let edid = Edid::parse(text.as_bytes()).unwrap_or_else(|it| panic!("{it}\n{text}"));
        let warnings = [EdidWarning::Redacted(4), EdidWarning::BadChecksum(0)];
        assert_eq!(edid.warnings()[..2], warnings, "{text}");
        assert_eq!(
            edid.bytes()[..126],
            [&bytes[..12], &[0; 4], &bytes[16..126]].concat()
        );
    }
}

#[test]
fn line_that_may_or_may_not_belong_is_named() {
    let text = each_row(generate("1080p").bytes(), "", |at, row| match at {
        3 => "systemd: boot id 0123456789abcdef0123456789abcdef".into(),
        _ => format!("Xorg: modeset: {row}"),
    });
    let ambiguous = EdidError::AmbiguousDump { block: 0, line: 4 };
    assert_eq!(Edid::parse(text.as_bytes()), Err(ambiguous));
}

#[test]
fn dump_that_has_lost_a_row_is_refused() {
    for lost in 1..16 {
        let mut rows = hex_rows(generate("1080p").bytes(), " ");
        rows.remove(lost);
        let error = Edid::parse(rows.join("\n").as_bytes()).unwrap_err();
        assert!(matches!(error, EdidError::BrokenDump { .. }), "{error}");
    }
}

#[test]
fn text_has_the_defects_of_the_binary_that_it_spells() {
    let sound = generate("1080p").bytes().to_vec();
    let changed = |at: usize, bytes: &[u8], reseal| {
        let mut changed = sound.clone();
        changed[at..at + bytes.len()].copy_from_slice(bytes);
        if reseal {
            seal(&mut changed);
        }
        changed
    };
    for bytes in [
        changed(1, &[0], false),
        changed(127, &[0], false),
        changed(255, &[0], false),
        changed(126, &[0], true),
        changed(200, &sound[..8], true),
        sound.repeat(2),
        [&sound, &sound[..128]].concat(),
        [&sound[..], &[0xff; 256]].concat(),
    ] {
        for text in [
            hex_rows(&bytes, " ").join("\n"),
            filter(&["xxd", "-p"], &bytes),
        ] {
            assert_eq!(Edid::parse(text.as_bytes()), Edid::parse(&bytes), "{text}");
        }
    }
}

#[test]
fn binary_edid_is_found_amid_other_bytes() {
    let edid = generate("1080p");
    let file = [b"This is read-edid.\n", edid.bytes(), b"Done.\n"].concat();
    assert_eq!(Edid::parse(&file), Ok(edid));
}

#[test]
fn monitors_past_the_limit_are_left_out_with_a_warning() {
    let monitor = |index| Edid::generate(&crate::spec("320x240").for_connector(index));
    let text: String = (0..70)
        .map(|index| xrandr("DP", monitor(index).bytes()))
        .collect();
    let edids = Edid::parse_all(text.as_bytes()).unwrap();
    assert_eq!(edids.len(), 64);
    assert_eq!(edids[0].warnings(), [EdidWarning::TooManyMonitors]);
}

#[test]
fn stray_number_does_not_stand_in_for_a_lost_one() {
    let edid = generate("1080p");
    let mut lines: Vec<_> = edid.bytes().iter().map(u8::to_string).collect();
    assert_eq!(lines.remove(250), "0");
    let text = lines.join("\n") + "\nexit 0\n";
    assert!(Edid::parse(text.as_bytes()).is_err());
}

#[test]
fn headers_past_the_limit_make_no_dump() {
    let text = "00 ff ff ff ff ff ff 00\n".repeat(5000);
    let error = Edid::parse(text.as_bytes()).unwrap_err();
    assert!(
        matches!(error, EdidError::BrokenDump { bytes: 8, .. }),
        "{error}"
    );
}
