//! What generated EDIDs say, and that their bytes stay as they are.

use kms_engine::edid::{Edid, EdidSpecError, TileSpec};

use crate::{generate, hex_rows, spec};

#[test]
fn bytes_are_the_same_in_every_release() {
    let options = spec("1440p@165").hdr().name("Lab 3").unwrap();
    let options = options.serial("AB12").unwrap().dpi(109.0).unwrap();
    let cases = [
        ("320x240", spec("320x240")),
        ("1366x768", spec("1366x768")),
        ("1080p", spec("1080p")),
        (
            "1080p@59.94, second connector",
            spec("1080p@59.94").for_connector(1),
        ),
        ("8k@240", spec("8k@240")),
        ("1440p@165 with options", options.vrr(48, 165).unwrap()),
        (
            "right tile of 5k",
            spec("2560x2880").tile("2x1:1,0".parse().unwrap()),
        ),
    ];
    let dumps = cases.map(|(title, spec)| {
        let rows = hex_rows(Edid::generate(&spec).bytes(), "");
        format!("# {title}\n{}\n", rows.join("\n"))
    });
    let dumps = dumps.concat();
    assert!(dumps == include_str!("golden.txt"), "now:\n{dumps}");
}

#[test]
fn options_read_back() {
    let spec = spec("4k@144").hdr().tile("2x1:1,0".parse().unwrap());
    let spec = spec.name("Lab 3").unwrap().serial("007").unwrap();
    let edid = Edid::generate(&spec.dpi(163.0).unwrap().vrr(40, 300).unwrap());
    assert_eq!((edid.name(), edid.serial()), (Some("Lab 3"), Some("007")));
    assert_eq!(edid.size_mm(), Some((598, 337)));
    assert_eq!(edid.vrr_range(), Some((40, 300)));
    assert!(edid.is_hdr());
    let tile = edid.tile().unwrap();
    assert_eq!(
        (tile.columns, tile.rows, tile.column, tile.row),
        (2, 1, 1, 0)
    );
    assert_eq!((tile.width, tile.height), (3840, 2160));

    let plain = generate("1080p@144");
    assert_eq!(
        (plain.vrr_range(), plain.tile(), plain.is_hdr()),
        (None, None, false)
    );
}

#[test]
fn connectors_differ_in_serial_while_their_tiles_share_a_group() {
    let [left, right] = [0, 1].map(|index| {
        let tile = format!("2x1:{index},0").parse().unwrap();
        Edid::generate(&spec("1920x2160").for_connector(index).tile(tile))
    });
    assert_ne!(left.serial(), right.serial());
    assert_eq!(left.tile().unwrap().group, right.tile().unwrap().group);
}

#[test]
fn usual_smaller_modes_are_listed_and_no_larger_ones() {
    let edid = generate("1366x768@75");
    let modes: Vec<String> = edid.modes().iter().map(ToString::to_string).collect();
    assert_eq!(
        modes.join(" "),
        "1366x768@75 1366x768@60 1280x720@60 1024x768@60 800x600@60.32 640x480@59.94"
    );
}

#[test]
fn options_that_an_edid_cannot_hold_are_refused() {
    let base = || spec("1080p");
    for text in ["", "Fourteen chars", "Büro"] {
        assert_eq!(base().name(text), Err(EdidSpecError::Text(text.into())));
    }
    for dpi in [-1.0, 10.0, 1e6, f64::NAN] {
        assert!(matches!(base().dpi(dpi), Err(EdidSpecError::Size(..))));
    }
    for (min, max) in [(0, 60), (60, 48), (55, 60), (70, 144), (20, 50), (48, 501)] {
        assert_eq!(base().vrr(min, max), Err(EdidSpecError::VrrRange(min, max)));
    }
    for text in ["2x1", "2x1:2,0", "0x0:0,0", "17x1:0,0", "2x1:0,0:0"] {
        assert_eq!(
            text.parse::<TileSpec>(),
            Err(EdidSpecError::Tile(text.into()))
        );
    }
}

#[test]
fn projector_has_no_size() {
    for mode in ["1080p", "8k"] {
        assert_eq!(spec(mode).dpi(0.0), spec(mode).size_mm(0, 0));
        assert_eq!(
            Edid::generate(&spec(mode).dpi(0.0).unwrap()).size_mm(),
            None
        );
    }
    assert_eq!(spec("4k").size_mm(0, 300), Err(EdidSpecError::Size(0, 300)));
}
