//! The scripts in `examples/`, run as their headers say.

use std::env;
use std::process::Command;

use vhost_kms_harness::{Process, binary, python_tool, repository};

fn passes(command: &mut Command) -> String {
    let directory = tempfile::tempdir().unwrap();
    let path = format!(
        "{}:{}",
        binary().parent().unwrap().display(),
        env::var("PATH").unwrap()
    );
    command
        .current_dir(repository())
        .env_remove("QEMU")
        .env("ACCEL", "tcg")
        .env("PATH", path);
    let mut example = Process::spawn(
        command
            .env("TMPDIR", directory.path())
            .env("XDG_RUNTIME_DIR", directory.path()),
    );
    assert!(example.wait().success());
    example.log()
}

#[test]
fn shell_example_passes_on_the_stock_driver() {
    let mut script = Command::new(repository().join("examples/hotplug.sh"));
    assert!(passes(script.env("DRIVER", "stock")).contains("Passed"));
}

#[test]
fn pytest_example_passes_on_our_driver() {
    let mut pytest = Command::new(python_tool("pytest"));
    pytest.args(["-p", "no:cacheprovider", "examples/test_hotplug.py"]);
    pytest
        .env("DRIVER", "kms")
        .env("PYTHONDONTWRITEBYTECODE", "1");
    assert!(passes(&mut pytest).contains("5 passed"));
}
