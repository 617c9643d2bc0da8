//! Defects that real monitors and readers deliver, and what real monitors' blocks say.

use kms_engine::edid::{Edid, EdidWarning};

use crate::generate;

fn seal(bytes: &mut [u8]) {
    for block in bytes.chunks_mut(128) {
        block[127] = block[..127]
            .iter()
            .fold(0u8, |sum, byte| sum.wrapping_sub(*byte));
    }
}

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
