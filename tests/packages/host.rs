//! The two ways to install the program.

use std::process::Command;
use std::sync::LazyLock;

use vhost_kms_harness::{artifact, repository};

use crate::{Installation, deb, run, target_directory};

const EXAMPLE: &str = "mkdir results; examples/hotplug.sh";

/// Read once, so that a commit made meanwhile costs no second build.
static COMMIT: LazyLock<String> = LazyLock::new(|| {
    let mut git = Command::new("git");
    run(git.current_dir(repository()).args(["rev-parse", "HEAD"]))
});

#[track_caller]
fn assert_has_stand_in(installation: &Installation) {
    let banner = run(installation.command("vhost-kms-qemu").arg("-version"));
    assert!(banner.starts_with("QEMU emulator version"), "{banner}");
}

#[test]
fn lintian_reports_no_error() {
    let debs = ["vhost-kms", "virtio-kms-dkms"].map(deb);
    run(Command::new("lintian").arg("--fail-on=error").args(debs));
}

#[test]
fn the_debs_program_shows_a_guest() {
    let installation = Installation::of_deb();
    assert_has_stand_in(&installation);
    let screenshot = installation.take_screenshot(EXAMPLE, "stock");
    screenshot.save(&artifact("deb.png"));
}

#[test]
fn every_crate_packs_for_publishing() {
    let mut package = Command::new("cargo");
    package.args(["package", "--workspace", "--exclude", "vhost-kms-harness"]);
    package.args(["--exclude", "vhost-kms-fuzz"]);
    run(package.args(["--allow-dirty", "--no-verify"]));
}

/// `cargo install` of the last commit, which reuses the dependencies of the release build.
fn cargo_install(installation: &Installation) -> Command {
    let mut install = Command::new("cargo");
    install
        .current_dir(installation.path(""))
        .args(["install", "--git"])
        .arg(format!("file://{}", repository().display()))
        .args(["--rev", COMMIT.trim_end(), "--root", "usr", "--target-dir"])
        .arg(target_directory());
    install
}

#[test]
fn cargo_install_names_a_missing_library() {
    let installation = Installation::new();
    let output = cargo_install(&installation)
        .arg("--locked")
        .env("PKG_CONFIG_LIBDIR", installation.path("nothing"))
        .env_remove("PKG_CONFIG_PATH")
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success());
    assert!(message.contains("install libpixman-1-dev"), "{message}");
}

#[test]
fn cargo_installs_a_program_that_shows_a_guest_with_and_without_the_lock_file() {
    for flags in [&["--locked"][..], &[]] {
        let installation = Installation::new();
        run(cargo_install(&installation).args(flags));
        assert_has_stand_in(&installation);
        let screenshot = installation.take_screenshot(EXAMPLE, "kms");
        screenshot.save(&artifact("cargo-install.png"));
    }
}
