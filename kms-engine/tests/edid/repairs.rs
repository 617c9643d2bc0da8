//! Defects that real monitors and readers deliver, and what real monitors' blocks say.

use kms_engine::edid::{Edid, EdidWarning};

use crate::{generate, seal};

/// An EDID whose CTA-861 block holds nothing but these data blocks.
fn with_cta_data(data: &[u8]) -> Vec<u8> {
    let mut bytes = generate("1080p").bytes()[..128].to_vec();
    bytes.extend([2, 3, 4 + data.len() as u8, 0]);
    bytes.extend(data);
    bytes.resize(256, 0);
    seal(&mut bytes);
    bytes
}

#[test]
fn damage_is_named_and_undone_unless_the_raw_bytes_are_wanted() {
    let sound = generate("8k");
    let flipped = |at: usize| {
        let mut bytes = sound.bytes().to_vec();
        bytes[at] ^= 0x40;
        bytes
    };
    let section_checksum = 256 + 5 + usize::from(sound.bytes()[258]);
    for (file, warning) in [
        (flipped(1), EdidWarning::BadHeader),
        (flipped(127), EdidWarning::BadChecksum(0)),
        (flipped(255), EdidWarning::BadChecksum(1)),
        (flipped(section_checksum), EdidWarning::BadChecksum(2)),
        (
            [sound.bytes(), b"\n"].concat(),
            EdidWarning::TrailingBytes(1),
        ),
    ] {
        let edid = Edid::parse(&file).unwrap();
        assert_eq!(
            (edid.bytes(), edid.warnings()),
            (sound.bytes(), &[warning][..])
        );
        assert_eq!(edid.unrepaired().bytes(), file);
    }
}

#[test]
fn missing_extension_is_no_longer_announced() {
    let sound = generate("1080p");
    let base = &sound.bytes()[..128];
    let missing = EdidWarning::MissingExtensions {
        announced: 1,
        found: 0,
    };
    for rest in [
        &[][..],
        &[0; 128],
        &[0xff; 128],
        &[&[0; 127][..], &[0x5e]].concat(),
        base,
        &sound.bytes()[128..200],
    ] {
        let edid = Edid::parse(&[base, rest].concat()).unwrap();
        assert_eq!(edid.warnings()[0], missing);
        assert_eq!((edid.bytes().len(), edid.bytes()[126]), (128, 0));
        assert_eq!(Edid::parse(edid.bytes()).unwrap().warnings(), []);
    }
}

#[test]
fn edid_that_was_dumped_twice_is_used_once() {
    let sound = generate("1080p");
    let edid = Edid::parse(&sound.bytes().repeat(2)).unwrap();
    assert_eq!((edid.bytes(), edid.warnings()), (sound.bytes(), &[][..]));
}

#[test]
fn blocks_beyond_the_base_count_are_kept_when_hdmi_overrides_it() {
    let mut file = with_cta_data(&[0xe2, 0x78, 2]);
    file.extend(&generate("8k").bytes()[256..]);
    let edid = Edid::parse(&file).unwrap();
    assert_eq!((edid.bytes(), edid.warnings()), (&file[..], &[][..]));
    assert_eq!(edid.modes()[1].to_string(), "7680x4320@60");
}

#[test]
fn hdmi_blocks_give_their_4k_formats_and_vrr_range() {
    let hdmi = [0x6b, 0x03, 0x0c, 0, 0x10, 0, 0, 0x3c, 0x20, 0, 0x20, 1];
    let forum = [0x6a, 0xd8, 0x5d, 0xc4, 1, 0x78, 0x80, 0, 0, 0x70, 0x68];
    let edid = Edid::parse(&with_cta_data(&[&hdmi[..], &forum].concat())).unwrap();
    assert!(edid.is_hdmi());
    assert_eq!(edid.vrr_range(), Some((48, 360)));
    assert_eq!(edid.modes()[1].to_string(), "3840x2160@30");
}

#[test]
fn missing_block_is_no_longer_announced_by_hdmis_override() {
    let file = with_cta_data(&[0xe2, 0x78, 3]);
    let edid = Edid::parse(&file).unwrap();
    let missing = EdidWarning::MissingExtensions {
        announced: 3,
        found: 1,
    };
    assert_eq!(edid.warnings(), [missing]);
    assert_eq!(edid.bytes(), with_cta_data(&[0xe2, 0x78, 1]));
}

#[test]
fn whole_blocks_after_the_last_announced_one_are_dropped_with_a_warning() {
    let sound = generate("1080p");
    for rest in [&[0; 256][..], &[0xff; 128], &sound.bytes()[128..]] {
        let edid = Edid::parse(&[sound.bytes(), rest].concat()).unwrap();
        assert_eq!(edid.bytes(), sound.bytes());
        assert_eq!(edid.warnings(), [EdidWarning::TrailingBytes(rest.len())]);
    }
}

#[test]
fn without_a_base_timing_the_preferred_mode_comes_from_another_place() {
    let preferred = |mut bytes: Vec<u8>| {
        bytes[54..72].fill(0);
        bytes[57] = 0x10;
        seal(&mut bytes);
        let edid = Edid::parse(&bytes).unwrap();
        edid.preferred().unwrap().to_string()
    };
    let from_displayid = generate("5k").bytes().to_vec();
    assert_eq!(preferred(from_displayid), "5120x2880@60");
    let mut from_cta = with_cta_data(&[]);
    from_cta[132..150].copy_from_slice(&generate("1366x768").bytes()[54..72]);
    assert_eq!(preferred(from_cta), "1366x768@60");
    let from_standard_timings = with_cta_data(&[]);
    assert_eq!(preferred(from_standard_timings), "1680x1050@59.95");
}

#[test]
fn old_revision_that_prefers_nothing_gets_its_largest_mode() {
    let mut bytes = with_cta_data(&[]);
    bytes[54..72].copy_from_slice(&generate("800x600").bytes()[54..72]);
    bytes[38..54].fill(1);
    (bytes[19], bytes[20], bytes[24]) = (1, 0x0e, 0);
    seal(&mut bytes);
    let preferred = Edid::parse(&bytes).unwrap().preferred().unwrap();
    assert_eq!(preferred.to_string(), "1024x768@60");
}

#[test]
fn interlaced_timing_counts_the_lines_of_both_fields() {
    let mut bytes = with_cta_data(&[]);
    bytes[54..66].copy_from_slice(&[
        1, 0x1d, 0x80, 0x18, 0x71, 0x1c, 0x16, 0x20, 0x58, 0x2c, 0x25, 0,
    ]);
    bytes[71] = 0x9e;
    seal(&mut bytes);
    let preferred = Edid::parse(&bytes).unwrap().preferred().unwrap();
    assert_eq!(preferred.to_string(), "1920x1080i@60");
}

#[test]
fn failed_read_can_be_had_as_it_is_and_lists_no_mode() {
    for bytes in [&[0; 128][..], &[0xff; 256]] {
        let edid = Edid::from_bytes(bytes).unwrap();
        assert_eq!((edid.bytes(), edid.modes()), (bytes, &[][..]));
        assert_eq!(edid.warnings()[0], EdidWarning::FailedRead);
    }
}
