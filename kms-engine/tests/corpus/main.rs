//! Tests on EDIDs that are not part of this repository. Without its folder, each is ignored.
//!
//! `EDID_CORPUS` names the folder of real monitors, and `EDID_PASTES` that of pasted texts. It is
//! a failure if a folder that is named is missing.

mod monitors;
mod pastes;
#[path = "../edid/program.rs"]
mod program;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

/// The environment variable that names a folder, and the folder's default place.
type Folder = (&'static str, &'static str);

const MONITORS: Folder = ("EDID_CORPUS", "../../shared/edid");
const PASTES: Folder = ("EDID_PASTES", "../../shared/reported/edid");

fn trial(name: &str, test: fn(&Path), (variable, default): Folder) -> Trial {
    let named = std::env::var_os(variable).map(PathBuf::from);
    let default = Path::new(env!("CARGO_MANIFEST_DIR")).join(default);
    let is_absent = named.is_none() && !default.is_dir();
    let run = move || {
        test(&named.unwrap_or(default));
        Ok(())
    };
    Trial::test(name, run).with_ignored_flag(is_absent)
}

macro_rules! trials {
    ($($folder:ident: $module:ident::$test:ident,)*) => {
        vec![$(trial(stringify!($test), $module::$test, $folder)),*]
    };
}

fn main() -> ExitCode {
    let trials = trials![
        MONITORS: monitors::preferred_mode_is_the_one_in_the_index,
        MONITORS: monitors::defects_are_named_and_sound_files_are_left_alone,
        MONITORS: monitors::report_gives_the_same_bytes_as_its_binary,
        MONITORS: monitors::every_size_that_edid_decode_lists_is_found,
        MONITORS: monitors::the_bytes_that_a_guest_reads_give_the_same_monitor_again,
        PASTES: pastes::every_paste_spells_the_expected_edid,
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
