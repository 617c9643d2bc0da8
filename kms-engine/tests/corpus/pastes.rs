//! Texts as they turn up in bug reports. Each spells the folder's `expected.bin`.

use std::fs;
use std::path::Path;

use kms_engine::edid::{Edid, EdidWarning};

pub(crate) fn every_paste_spells_the_expected_edid(folder: &Path) {
    let expected = fs::read(folder.join("expected.bin")).unwrap();
    let paths = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    let texts: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|it| it == "txt"))
        .collect();
    assert!(!texts.is_empty());
    for path in texts {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let edid = Edid::parse(&fs::read(&path).unwrap()).expect(name);
        let mut spelled = expected.clone();
        let warnings = match name {
            "old-edid-decode" => {
                spelled.truncate(128);
                vec![EdidWarning::MissingExtensions {
                    announced: 1,
                    found: 0,
                }]
            }
            "redacted-xx" => {
                spelled[12..16].fill(0);
                vec![EdidWarning::Redacted(4), EdidWarning::BadChecksum(0)]
            }
            _ => Vec::new(),
        };
        assert_eq!(edid.warnings(), warnings, "{name}");
        assert_eq!(edid.unrepaired().bytes(), spelled, "{name}");
    }
}
