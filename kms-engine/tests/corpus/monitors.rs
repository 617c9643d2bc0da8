//! EDIDs of real monitors, from the linux-hardware.org collection (CC BY 4.0).
//!
//! `INDEX.tsv` gives each file's name, width, height, whether it is interlaced, and its rate.

use std::path::Path;

use kms_engine::edid::{Edid, EdidWarning};

use crate::program::filter;

struct Sample {
    name: String,
    file: Vec<u8>,
    edid: Edid,
    expected: Vec<String>,
}

fn samples(folder: &Path) -> Vec<Sample> {
    let index = std::fs::read_to_string(folder.join("INDEX.tsv")).unwrap();
    assert!(index.lines().count() > 1, "the index lists no file");
    let sample = |row: &str| {
        let mut columns = row.split('\t').map(String::from);
        let name = columns.next().unwrap();
        let file = std::fs::read(folder.join(&name)).unwrap();
        Sample {
            edid: Edid::parse(&file).unwrap_or_else(|error| panic!("{name}: {error}")),
            expected: columns.take(4).collect(),
            name,
            file,
        }
    };
    index.lines().skip(1).map(sample).collect()
}

pub(crate) fn preferred_mode_is_the_one_in_the_index(folder: &Path) {
    for sample in samples(folder) {
        let mode = sample.edid.preferred().unwrap();
        let expected = match sample.name.as_str() {
            // These ask for no mode, so they get their largest.
            "no-base-timing-2.bin" => "1280 1024 no 60.02".into(),
            "no-base-timing-3.bin" => "1600 1200 no 75.00".into(),
            "old-revision-3.bin" => "1024 768 no 60.00".into(),
            "tiled-2.bin" => "2560 2160 no 59.66".into(),
            _ => sample.expected.join(" "),
        };
        let interlaced = if mode.is_interlaced() { "yes" } else { "no" };
        let (width, height, rate) = (mode.width(), mode.height(), mode.refresh_hz());
        let found = format!("{width} {height} {interlaced} {rate:.2}");
        assert_eq!(found, expected, "{}", sample.name);
    }
}

pub(crate) fn defects_are_named_and_sound_files_are_left_alone(folder: &Path) {
    for Sample {
        name, file, edid, ..
    } in samples(folder)
    {
        let warned = |text| edid.warnings().iter().any(|w| w.to_string().contains(text));
        match name.rsplit_once('-').unwrap().0 {
            "bad-checksum" => assert_eq!(edid.warnings(), [EdidWarning::BadChecksum(1)]),
            "missing-extension" | "hf-eeodb" => assert!(warned("missing extension"), "{name}"),
            "trailing-bytes" => assert!(warned("trailing bytes"), "{name}"),
            _ if name.ends_with(".txt") => assert_eq!(edid.warnings(), []),
            "dumped-twice" => assert_eq!(edid.bytes(), &file[..file.len() / 2]),
            _ => assert_eq!(
                (edid.bytes(), edid.warnings()),
                (&file[..], &[][..]),
                "{name}"
            ),
        }
        assert_eq!(Edid::parse(edid.bytes()).unwrap().warnings(), [], "{name}");
        assert_eq!(edid.tile().is_some(), name.starts_with("tiled"), "{name}");
    }
}

pub(crate) fn report_gives_the_same_bytes_as_its_binary(folder: &Path) {
    let samples = samples(folder);
    for sample in &samples {
        if let Some(stem) = sample.name.strip_suffix(".txt") {
            let binary = samples
                .iter()
                .find(|other| other.name == format!("{stem}.bin"));
            assert_eq!(sample.edid.bytes(), binary.unwrap().edid.bytes());
        }
    }
}

pub(crate) fn every_size_that_edid_decode_lists_is_found(folder: &Path) {
    for Sample { name, edid, .. } in samples(folder) {
        let report = filter(&["edid-decode"], edid.bytes());
        let words: Vec<&str> = report.split_whitespace().collect();
        for timing in words.windows(3).filter(|words| words[2] == "Hz") {
            let is_size = timing[0].starts_with(char::is_numeric) && timing[0].contains('x');
            // The code for 1360x765 stands for 1366x768, and 4095x8190i is a filler of 0xff.
            if is_size && !["1360x765", "1368x769", "4095x8190i"].contains(&timing[0]) {
                let prefix = format!("{}@", timing[0]);
                let found = edid
                    .modes()
                    .iter()
                    .any(|mode| mode.to_string().starts_with(&prefix));
                assert!(found, "{name} lacks {}", timing[0]);
            }
        }
    }
}

pub(crate) fn the_bytes_that_a_guest_reads_give_the_same_monitor_again(folder: &Path) {
    for Sample { name, edid, .. } in samples(folder) {
        for edid in [edid.clone(), edid.unrepaired()] {
            let again = Edid::from_bytes(edid.bytes()).unwrap();
            assert_eq!(
                (again.bytes(), again.modes()),
                (edid.bytes(), edid.modes()),
                "{name}"
            );
            assert_eq!(
                (again.vrr_range(), again.tile()),
                (edid.vrr_range(), edid.tile()),
                "{name}"
            );
        }
    }
}
