//! Reading hardware profiles.

use kms_engine::*;

use crate::rig::*;

#[test]
fn the_built_in_profiles_have_the_objects_that_they_describe() {
    let counts = |name| {
        let Snapshot {
            crtcs,
            planes,
            encoders,
            connectors,
            ..
        } = Rig::new(name).start;
        (
            name,
            [crtcs.len(), planes.len(), encoders.len(), connectors.len()],
        )
    };
    assert_eq!(
        Profile::built_in_names().map(counts).collect::<Vec<_>>(),
        [
            ("default", [4, 32, 8, 8]),
            ("minimal", [1, 1, 1, 1]),
            ("laptop", [3, 12, 5, 5]),
            ("embedded", [2, 5, 3, 4])
        ]
    );
}

#[test]
fn what_a_file_leaves_out_is_the_default() {
    let default = Rig::new("default").start;
    assert_eq!(Rig::on(&Profile::from_toml("").unwrap()).start, default);
    let tighter =
        Rig::on(&Profile::from_toml("[hardware]\nscalers = 1\nmax_clock_mhz = 165").unwrap()).start;
    assert_eq!(
        (tighter.planes, tighter.limits.scalers),
        (default.planes, Some(1))
    );
}

#[test]
fn any_number_of_connectors_fits_any_profile() {
    for name in Profile::built_in_names() {
        for count in 1..=MAX_CONNECTORS {
            let rig = Rig::on(
                &Profile::built_in(name)
                    .unwrap()
                    .with_connectors(count)
                    .unwrap(),
            );
            assert_eq!(rig.engine.fixed_connectors(), rig.start.connectors[..count]);
        }
    }
    assert!(
        Profile::default().with_connectors(0).is_err()
            && Profile::default().with_connectors(17).is_err()
    );
}

#[test]
fn a_wrong_file_gets_the_line_the_key_and_the_fix() {
    let primary = "[[hardware.plane]]\ntype = \"primary\"\n";
    for (text, message) in [
        (
            "version = 2\n[hardware]\nnew = 1".into(),
            "line 1, `version`: this release reads version 1; version 2 needs",
        ),
        (
            "```toml\nversion = 1".into(),
            "line 1: this is a Markdown code fence",
        ),
        (
            "version = 0".into(),
            "line 1, `version`: there is no version 0: write 1",
        ),
        (
            "[hardware]\n\nscaler = 2".into(),
            "line 3, `scaler`: unknown field `scaler`: did you mean `scalers`?",
        ),
        (
            "version = \"1\"".into(),
            "line 1, `version`: write a whole number, without quotes",
        ),
        (
            "version =\u{a0}1".into(),
            "line 1, `version`: string values must be quoted, expected literal string; the line has a special space (\\u{a0})",
        ),
        (
            "[hardware]\ncrtcs = 0".into(),
            "line 2, `crtcs`: 0 is out of range: use 1 to 16",
        ),
        (
            "[hardware]\nvrr = \"yes\"".into(),
            "line 2, `vrr`: invalid type: string \"yes\", expected a boolean",
        ),
        (
            "[hardware]\nmax_clock_mhz = nan".into(),
            "line 2, `max_clock_mhz`: NaN is out of range",
        ),
        (
            "[hardware]\nlut_size = 1".into(),
            "line 2, `lut_size`: a table needs two entries",
        ),
        (
            "[hardware.plane]\ntype = \"primary\"".into(),
            "line 1, `hardware.plane`: write it with two brackets, as [[hardware.plane]]",
        ),
        (
            "[[hardware.plane]]\ncount = 1".into(),
            "line 1, `hardware.plane`: missing field `type`",
        ),
        (
            "[[hardware.plane]]\ntype = \"overlay\"".into(),
            "line 1, `hardware.plane`: CRTC 1 has no primary plane",
        ),
        (
            format!("{primary}formats = [\n\"NV12\",\n\"XRGB888\"]"),
            "line 5, `formats`: unknown format `XRGB888`: did you mean `XRGB8888`?",
        ),
        (
            format!("{primary}formats = []"),
            "line 3, `formats`: list at least one",
        ),
        (
            format!("{primary}crtcs = [1]"),
            "line 3, `crtcs`: say how many CRTCs there are first",
        ),
        (
            format!("[hardware]\ncrtcs = 2\n{primary}crtcs = [3]"),
            "line 5, `crtcs`: list one or more CRTCs, numbered from 1 to 2",
        ),
        (
            format!("[hardware]\ncrtcs = 2\n{primary}crtcs = [1, 2]"),
            "line 3, `hardware.plane`: CRTC 2 has no primary",
        ),
        (
            "[[hardware.connector]]\ntype = \"SCART\"".into(),
            "line 2, `type`: unknown connector type `SCART`, expected one of `Virtual`",
        ),
        (
            "[[hardware.connector]]\ntype = \"vga\"\nencoders = [\"x\"]".into(),
            "line 3, `encoders`: no encoder is named `x`",
        ),
        (
            "[[hardware.encoder]]\nname = \"a\"\n[[hardware.encoder]]\nname = \"a\"".into(),
            "line 4, `name`: an earlier encoder",
        ),
        (
            "[[hardware.encoder]]\nname = \"a\"\nmax_clock_mhz = 65\npanel = \"4k\"".into(),
            "line 4, `panel`: the panel could never be lit",
        ),
    ] {
        let text: String = text;
        let error = Profile::from_toml(&text).expect_err(&text).to_string();
        assert!(error.starts_with(message), "{text:?} gave {error:?}");
    }
}

#[test]
fn an_error_quotes_neither_a_huge_line_nor_control_characters() {
    let huge = "x".repeat(800_000);
    for junk in [huge.as_str(), "\\u001b[2J\\u0007\\n\\u202e", "\x1b[2J\x07"] {
        for text in [
            format!("[hardware]\n{junk} = 1"),
            format!("[hardware]\n\"{junk}\" = 1"),
            format!("[hardware]\nvrr = \"{junk}\""),
            format!("[hardware]\nvrr = {junk}"),
            format!("[hardware.plane] # {junk}\ntype = \"primary\""),
            format!("[[hardware.plane]]\ntype = \"{junk}\""),
            format!("[[hardware.encoder]]\nname = \"a\"\npanel = \"{junk}\""),
            format!("[[hardware.encoder]]\nname = \"{junk}\"\nclones = [\"b\"]"),
        ] {
            let error = Profile::from_toml(&text).unwrap_err().to_string();
            assert!(error.len() < 800, "{} bytes", error.len());
            let is_unsafe = |c: char| c.is_control() || c == '\u{202e}';
            assert!(!error.contains(is_unsafe), "{error:?}");
        }
    }
}

#[test]
fn a_panel_with_a_modeline_offers_exactly_that_timing() {
    let modeline = "74.50 1280 1344 1472 1664 720 723 728 748 -hsync +vsync";
    let text = format!(
        "[[hardware.encoder]]\nname = 'a'\npanel = '{modeline}'\n\
         [[hardware.connector]]\ntype = 'eDP'\nencoders = ['a']"
    );
    let rig = Rig::on(&Profile::from_toml(&text).unwrap());
    assert_eq!(rig.start.connectors[0].modes[0], mode(modeline));
}
