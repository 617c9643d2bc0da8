//! The set-up scripts, with the real apt on a small archive of the test's own.

use std::fs;
use std::path::Path;
use std::process::Command;

use vhost_kms_harness::repository;

/// Builds `NAME.deb` with these files of 2 MiB each, and returns its entry in the archive's index.
fn package(archive: &Path, name: &str, version: &str, depends: &str, files: &[&str]) -> String {
    let (tree, deb) = (archive.join(name), format!("{name}.deb"));
    let mut control = format!(
        "Package: {name}\nVersion: {version}\nArchitecture: all\nMaintainer: none\nDescription: none\n"
    );
    if !depends.is_empty() {
        control += &format!("Depends: {depends}\n");
    }
    let files = files.iter().map(|file| (*file, vec![0; 2 << 20]));
    for (file, bytes) in files.chain([("DEBIAN/control", control.clone().into())]) {
        fs::create_dir_all(tree.join(file).parent().unwrap()).unwrap();
        fs::write(tree.join(file), bytes).unwrap();
    }
    let build =
        format!("chmod -R 755 {name} && dpkg-deb -Zgzip --build {name} >&2 && sha256sum {deb}");
    let sum = output_of(Command::new("sh").args(["-c", &build]).current_dir(archive));
    let size = fs::metadata(archive.join(&deb)).unwrap().len();
    format!(
        "{control}Filename: ./{deb}\nSize: {size}\nSHA256: {}\n\n",
        &sum[..64]
    )
}

#[track_caller]
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_releases_kernel_is_found_although_a_newer_one_is_installed() {
    let directory = tempfile::tempdir().unwrap();
    let root = directory.path();
    let (image, headers) = ("linux-image-5.4.0-9-amd64", "linux-headers-5.4.0-9-amd64");
    let kernel = ["boot/vmlinuz-5.4", "lib/modules/5.4.0-9-amd64/kernel/a.ko"];
    let makefile = format!("usr/src/{headers}/Makefile");
    let index = package(root, "linux-image-amd64", "5.4.9-1", image, &[])
        + &package(root, image, "5.4.9-1", "", &kernel)
        + &package(root, headers, "5.4.9-1", "", &[&makefile]);
    let installed = "Package: linux-image-amd64\nStatus: install ok installed\nArchitecture: all\n\
                     Version: 6.12.9-1~bpo12+1\nDepends: linux-image-6.12.9+bpo-amd64\n";
    let shown = root.display();
    let sources = format!("deb [trusted=yes] file:{shown} ./\n");
    let config = format!(
        "Dir \"{shown}\";\nDir::State::status \"{shown}/status\";\nAPT::Sandbox::User \"\";\n"
    );
    for folder in [
        "etc/apt/preferences.d",
        "var/lib/apt/lists/partial",
        "var/cache/apt",
    ] {
        fs::create_dir_all(root.join(folder)).unwrap();
    }
    for (file, text) in [
        ("Packages", &*index),
        ("status", installed),
        ("etc/apt/sources.list", &sources),
        ("apt.conf", &config),
    ] {
        fs::write(root.join(file), text).unwrap();
    }
    let run = |command: &mut Command| {
        output_of(
            command
                .env("APT_CONFIG", root.join("apt.conf"))
                .env("XDG_CACHE_HOME", root),
        )
    };
    run(Command::new("apt-get").arg("update"));

    let unpacked = run(Command::new(repository().join("scripts/guest-kernel")).arg("5.4"));
    let release = fs::read_to_string(Path::new(unpacked.trim_end()).join("release"));
    assert_eq!(release.unwrap(), "5.4.0-9-amd64\n");
}
