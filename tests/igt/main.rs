//! `make igt`: runs IGT's vendor-neutral KMS programs against our driver, in a guest with two monitors.
//!
//! `IGT_DIR` names IGT's build directory. `FILTER` is a comma-separated list of texts, one of which
//! `program/subtest` must contain. `QEMU_ARGS` are added to QEMU's. Results go to
//! `target/artifacts/igt/`, where those of a filtered run replace the earlier ones for the same subtests.

mod machine;
mod results;

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use machine::Machine;
use results::Results;

const PROGRAMS: [&str; 21] = [
    "kms_addfb_basic",
    "kms_async_flips",
    "kms_atomic",
    "kms_color",
    "kms_cursor_crc",
    "kms_flip",
    "kms_invalid_mode",
    "kms_pipe_crc_basic",
    "kms_plane",
    "kms_plane_alpha_blend",
    "kms_plane_cursor",
    "kms_plane_multiple",
    "kms_plane_scaling",
    "kms_properties",
    "kms_rmfb",
    "kms_rotation_crc",
    "kms_sequence",
    "kms_universal_plane",
    "kms_vblank",
    "kms_vrr",
    "kms_writeback",
];

/// The build directory, given either it or the source tree that holds it as `build`.
fn find_build() -> Result<PathBuf, String> {
    let named = env::var_os("IGT_DIR").filter(|directory| !directory.is_empty());
    let named = PathBuf::from(named.ok_or("set IGT_DIR to a build of igt-gpu-tools")?);
    let holds_programs = |directory: &PathBuf| directory.join("tests").join(PROGRAMS[0]).is_file();
    let build = [named.clone(), named.join("build")]
        .into_iter()
        .find(holds_programs);
    build
        .and_then(|build| build.canonicalize().ok())
        .ok_or_else(|| format!("IGT_DIR={} has no tests/{}", named.display(), PROGRAMS[0]))
}

/// Every `program/subtest` but those that suspend the machine, which `make test` does by itself.
fn list_subtests(build: &Path) -> Result<Vec<String>, String> {
    let mut names = Vec::new();
    for program in PROGRAMS {
        let path = build.join("tests").join(program);
        let listing = Command::new(&path).arg("--list-subtests").output();
        let listing = listing.ok().filter(|listing| listing.status.success());
        let listing = listing.ok_or_else(|| format!("cannot run {}", path.display()))?;
        let subtests = String::from_utf8_lossy(&listing.stdout);
        let subtests = subtests
            .lines()
            .filter(|subtest| !subtest.contains("suspend"));
        names.extend(subtests.map(|subtest| format!("{program}/{subtest}")));
    }
    Ok(names)
}

fn run() -> Result<(), String> {
    let build = find_build()?;
    let filter = env::var("FILTER").unwrap_or_default();
    let mut names = list_subtests(&build)?;
    names.retain(|name| filter.split(',').any(|text| name.contains(text)));
    if names.is_empty() {
        return Err(format!("no program/subtest contains FILTER={filter}"));
    }

    let mut results = Results::new();
    let mut machine = Machine::boot(&build);
    for (index, name) in names.iter().enumerate() {
        let start = Instant::now();
        let (outcome, log) = machine.run(name);
        let seconds = start.elapsed().as_secs_f32();
        println!(
            "[{:3}/{}] {outcome:7} {seconds:5.1} s  {name}",
            index + 1,
            names.len()
        );
        results.record(name, outcome, &log);
        if outcome.may_have_left_a_mess() {
            drop(machine);
            machine = Machine::boot(&build);
        }
    }
    results.summarise()
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("igt: {message}");
            ExitCode::FAILURE
        }
    }
}
