//! Generated EDIDs that list chosen modes.

use kms_engine::edid::{Edid, EdidSpec, EdidSpecError, MAX_LISTED_MODES};
use kms_engine::timing::ModeSpec;

use crate::conformance::{checked_report, lists, with_every_option};

/// What virtio-gpu's GET_EDID carries.
const VIRTIO_EDID_SIZE: usize = 1024;

const LISTS: [&str; 9] = [
    "1080p",
    "1080p 720p 1024x768@75",
    "720p 4k@144 8k 1366x768@59.94",
    "1080p@59.94 1080p@60 1080p@50 640x480",
    "32x32 1x1@1 8192x8192@1000",
    // No base block holds the first mode of these.
    "4k@144 1080p 4k@60",
    "5k 1440p",
    "8k 5k 4k 1080p",
    "5120x1440@240 8k 3440x1440",
];

fn parse(list: &str) -> Vec<ModeSpec> {
    list.split(' ').map(|mode| mode.parse().unwrap()).collect()
}

fn many(count: usize) -> Vec<ModeSpec> {
    let mode = |index| ModeSpec::new(1920 - 16 * index, 1080, 60.0);
    (0..count as u32).map(mode).collect()
}

/// The modes as text: the preferred one, then the others in a fixed order.
fn names(modes: impl Iterator<Item = kms_engine::Mode>) -> Vec<String> {
    let mut names: Vec<_> = modes.map(|mode| format!("{mode:?}")).collect();
    names[1..].sort();
    names
}

fn offered(spec: &EdidSpec) -> Vec<String> {
    names(Edid::generate(spec).modes().iter().copied())
}

#[test]
fn exactly_the_chosen_modes_are_listed_and_the_edid_conforms() {
    let lengths = (1..=MAX_LISTED_MODES).map(many);
    for modes in LISTS.into_iter().map(parse).chain(lengths) {
        let spec = EdidSpec::new(modes[0]).modes(&modes).unwrap();
        assert_eq!(offered(&spec), names(modes.iter().map(ModeSpec::mode)));

        let with_options = with_every_option(modes[0]).modes(&modes).unwrap();
        for spec in [spec, with_options] {
            let report = checked_report(&spec);
            for &mode in &modes {
                assert!(lists(&report, mode), "{mode} is missing from\n{report}");
            }
            assert!(Edid::generate(&spec).bytes().len() <= VIRTIO_EDID_SIZE);
        }
    }
}

#[test]
fn hdr_adds_only_the_mode_that_cta_861_demands() {
    let modes = parse("1080p@144 720p@59.94 640x480@59.94");
    let spec = EdidSpec::new(modes[0]).hdr().modes(&modes[1..2]).unwrap();
    let edid = Edid::generate(&spec);
    assert!(edid.is_hdr());
    assert_eq!(edid.modes().len(), modes.len(), "{:?}", edid.modes());
    for (wanted, found) in modes.iter().zip(edid.modes()) {
        assert!(wanted.matches(found), "{found} is not {wanted}");
    }
}

#[test]
fn repeated_modes_count_once_towards_the_limit() {
    let modes = many(MAX_LISTED_MODES + 1);
    let spec = EdidSpec::new(modes[0]);
    assert_eq!(spec.clone().modes(&modes), Err(EdidSpecError::TooManyModes));
    let allowed = &modes[..MAX_LISTED_MODES];
    assert_eq!(spec.clone().modes(&allowed.repeat(2)), spec.modes(allowed));
}
