//! `vhost-kms-qemu`.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use vhost_kms_harness::User;

use super::{PAUSED, QEMU, Vm};

const STAND_IN: &str = env!("CARGO_BIN_EXE_vhost-kms-qemu");

fn command(user: &User, program: impl AsRef<Path>, arguments: &str) -> Command {
    let mut command = Command::new(program.as_ref());
    command
        .args(arguments.split_whitespace())
        .current_dir(user.path(""))
        .env("XDG_RUNTIME_DIR", user.path(""))
        .env("VHOST_KMS_QEMU", QEMU)
        .env_remove("VHOST_KMS_CONFIG")
        .env_remove("VHOST_KMS_CONTROL");
    command
}

#[test]
fn queries_get_qemus_own_answers() {
    let user = User::default();
    fs::write(user.path("commands"), "quit\n").unwrap();
    for query in [
        "-version",
        "--help",
        "-device help",
        "-device VGA,help",
        "-M q35 -cpu ?",
        "-vnc help",
        "-nic model=help",
        "-machine none -accel tcg -display none -monitor stdio",
    ] {
        let [ours, qemus] = [STAND_IN, QEMU].map(|program| {
            let input = fs::File::open(user.path("commands")).unwrap();
            command(&user, program, query)
                .stdin(input)
                .output()
                .unwrap()
        });
        assert!(
            ours == qemus && !ours.stdout.is_empty(),
            "{query}: {ours:?}"
        );
    }
}

#[test]
fn our_adapter_takes_the_place_and_the_size_of_the_lines_own() {
    let user = User::default();
    let line = format!(
        "{PAUSED} -name help -vga std -device VGA,edid=on,xres=1024,yres=768 -device virtio-gpu"
    );
    let mut vm = Vm::of(&user, &mut command(&user, STAND_IN, &line));
    let devices = vm.monitor("info qtree");
    assert!(
        !devices.contains("dev: VGA") && !devices.contains("dev: virtio-gpu"),
        "{devices}"
    );
    assert_eq!(vm.status()["connectors"][0]["preferred"]["width"], 1024);
    assert!(!vm.run.log().contains("second display adapter"));
}

#[test]
fn variables_name_the_configuration_and_the_control_socket() {
    let user = User::default();
    fs::write(user.path("display.toml"), "monitor = '800x600'").unwrap();
    let mut command = command(
        &user,
        STAND_IN,
        &format!("{PAUSED} -device VGA,xres=1024,yres=768"),
    );
    command.envs([
        ("VHOST_KMS_CONFIG", "display.toml"),
        ("VHOST_KMS_CONTROL", "here"),
    ]);
    let _run = vhost_kms_harness::Process::spawn(&mut command);
    vhost_kms_harness::wait_until("the configured monitor", || {
        let status = user.run("status --control here").stdout;
        let status = String::from_utf8_lossy(&status);
        status.contains("guest: connected") && status.contains("800x600")
    });
}

#[test]
fn a_link_with_qemus_name_finds_the_real_one_and_never_itself() {
    let user = User::default();
    symlink(STAND_IN, user.path(QEMU)).unwrap();
    let link = |arguments: &str, path: &str| {
        let mut link = command(&user, user.path(QEMU), arguments);
        link.env_remove("VHOST_KMS_QEMU").env("PATH", path);
        link
    };
    let output = link("-version", ".").output().unwrap();
    crate::assert_fails(&output, 1, &["VHOST_KMS_QEMU", "install QEMU"]);
    Vm::of(&user, &mut link(PAUSED, ".:/usr/bin"));
}
