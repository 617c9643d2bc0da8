//! The forms in which people have EDIDs, and files that are none.

use kms_engine::edid::{Edid, EdidWarning, MAX_EDID_FILE_SIZE};

use crate::{filter, generate, hex_rows};

fn each_row(edid: &Edid, between: &str, line: impl Fn(usize, &str) -> String) -> String {
    let rows = hex_rows(edid.bytes(), between);
    let lines = rows.iter().enumerate();
    lines.map(|(index, row)| line(index, row) + "\n").collect()
}

fn xrandr(output: &str, edid: &Edid) -> String {
    let dump = each_row(edid, "", |_, row| format!("\t\t{row}"));
    format!("{output} connected 1920x1080+0+0 (0x47)\n\tEDID: \n{dump}\tCTM: 00 01 \n")
}

fn registry_export(edid: &Edid) -> String {
    let values = hex_rows(edid.bytes(), ",").join(",");
    let (first, rest) = values.split_at(66);
    let rest: Vec<_> = rest
        .as_bytes()
        .chunks(75)
        .map(String::from_utf8_lossy)
        .collect();
    format!(
        "Windows Registry Editor Version 5.00\n\n\
         [HKEY_LOCAL_MACHINE\\SYSTEM\\CurrentControlSet\\Enum\\DISPLAY\\VKM0001\\Device Parameters]\n\
         \"EDID\"=hex:{first}\\\n  {}\n\"Other\"=hex:01,02\n",
        rest.join("\\\n  ")
    )
}

fn texts(edid: &Edid) -> Vec<String> {
    let bytes = edid.bytes();
    let plain = hex_rows(bytes, "").concat();
    let wrapped: Vec<_> = plain
        .as_bytes()
        .chunks(77)
        .map(String::from_utf8_lossy)
        .collect();
    let report = filter(&["edid-decode"], bytes);
    vec![
        plain.to_uppercase(),
        wrapped.join("\n"),
        bytes.iter().map(|byte| format!("{byte}\n")).collect(),
        each_row(edid, " ", |_, row| format!("> {row}")),
        each_row(edid, "-", |_, row| row.into()),
        each_row(edid, "\\x", |_, row| format!("\"\\x{row}\"")),
        each_row(edid, "", |at, row| {
            format!("[{:6}.123] (II) modeset(0): \t{row}", 99_990 + at)
        }),
        each_row(edid, " ", |at, row| {
            format!("[    3.25{at:04}] \t[00] GOOD {row}")
        }),
        each_row(edid, " ", |at, row| format!("{:04X} | {row}", at * 16)),
        format!("    EDID    REG_BINARY    {plain}\n\n    Other    REG_BINARY    01"),
        format!("| | \"IODisplayEDID\" = <{plain}>\n| | \"DisplayVendorID\" = 10"),
        format!("Mein Büro:\n```\n{plain}\n```\n"),
        format!("EDID (hex):\n{plain}\n\n{report}"),
        report,
        xrandr("DP-1", edid),
        registry_export(edid),
        filter(&["edid-decode", "-o", "carray", "-", "-"], bytes),
        filter(&["od", "-t", "x1"], bytes),
        filter(&["od", "-x"], bytes),
        filter(&["od", "-A", "x", "-t", "x1z"], bytes),
        filter(&["hexdump"], bytes),
        filter(&["hexdump", "-C"], bytes),
        filter(&["xxd"], bytes),
        filter(&["xxd", "-p"], bytes),
        filter(&["xxd", "-i"], bytes),
    ]
}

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
        for text in texts(&edid) {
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
    let listed = xrandr("eDP-1", &monitors[0]) + &xrandr("DP-1", &monitors[1]);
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
    let report = xrandr("DP-1", &edid) + "header: 00 ff ff ff ff ff ff 00\n";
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
    let base64 = filter(&["base64"], edid.bytes());
    let cases: [(&[u8], &str); 14] = [
        (b"", "empty"),
        (b"\r\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "PNG"),
        (b"PK\x03\x04", "ZIP"),
        (&[0; 128], "failed read"),
        (&[0xff; 256], "failed read"),
        (&edid.bytes()[..100], "cut short: it has 100 bytes"),
        (&edid.bytes()[128..], "extension block"),
        (&[b"junk", edid.bytes()].concat(), "after its start"),
        (bare_report.as_bytes(), "without its hex dump"),
        (base64.as_bytes(), "base64"),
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
