//! `make test-packages`: the product as users install it, away from the checkout.

mod ci_jobs;
mod host;
mod system;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;
use vhost_kms_harness::{Picture, binary, repository};

fn target_directory() -> PathBuf {
    binary().ancestors().nth(2).unwrap().into()
}

/// The file that `make deb` built for a package.
fn deb(package: &str) -> PathBuf {
    let files = fs::read_dir(target_directory().join("debian")).expect("run `make deb`");
    let prefix = format!("{package}_");
    let mut files = files.map(Result::unwrap);
    let file = files.find(|it| it.file_name().to_string_lossy().starts_with(&prefix));
    file.expect("run `make deb`").path()
}

/// Runs a command that must succeed, and returns its standard output.
#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.stderr(Stdio::inherit()).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{command:?} failed:\n{text}");
    text.into()
}

/// The directory of the small guest that has both drivers.
fn small_guest() -> PathBuf {
    let image = run(Command::new(repository().join("scripts/guest-image")).arg("kms"));
    image.trim_end().into()
}

/// What the small guest draws: red rising to the right, and green rising downwards.
fn guests_picture(width: u32, height: u32) -> Picture {
    Picture::from_fn(width, height, |x, y| {
        [(x * 256 / width) as u8, (y * 256 / height) as u8, 128]
    })
}

/// A directory outside the checkout that has what the image of `examples/ci/Containerfile` has.
struct Installation(TempDir);

impl Installation {
    /// Everything but the program, which goes in `usr/bin`.
    fn new() -> Self {
        let installation = Self(tempfile::tempdir().unwrap());
        let copy = |from: &Path, names: [&str; 2], to: &str| {
            let to = installation.path(to);
            fs::create_dir(&to).unwrap();
            run(Command::new("cp").current_dir(from).args(names).arg(to));
        };
        copy(&small_guest(), ["vmlinuz", "initramfs"], "guest");
        let examples = repository().join("examples");
        copy(&examples, ["hotplug.sh", "small-guest"], "examples");
        installation
    }

    fn of_deb() -> Self {
        let installation = Self::new();
        let mut unpack = Command::new("dpkg-deb");
        unpack.arg("--extract").arg(deb("vhost-kms"));
        run(unpack.arg(installation.path("")));
        installation
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A command that sees the image's variables and no others.
    fn command(&self, program: &str) -> Command {
        let path = format!("{}:/usr/bin:/bin", self.path("usr/bin").display());
        let mut command = Command::new(program);
        command
            .current_dir(self.path(""))
            .env_clear()
            .env("PATH", path)
            .env("GUEST_IMAGE", self.path("guest"))
            .env("EXAMPLES", self.path("examples"));
        command
    }

    /// Runs a script that leaves the results of `examples/hotplug.sh` in `results`, and returns the
    /// screenshot among them once it has been checked.
    #[track_caller]
    fn take_screenshot(&self, script: &str, driver: &str) -> Picture {
        let mut shell = self.command("sh");
        shell.envs([("DRIVER", driver), ("RESULTS", "results")]);
        run(shell.args(["-ec", script]));
        let screenshot = Picture::load(&self.path("results/expected.png"));
        guests_picture(1366, 768).compare(&screenshot, 0).unwrap();
        screenshot
    }
}
