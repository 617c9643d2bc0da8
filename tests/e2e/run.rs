//! `vhost-kms run` with the real QEMU.

use std::fs;

use vhost_kms_harness::{User, wait_until};

use crate::assert_fails;

/// A machine that is paused before its first instruction.
const PAUSED_QEMU: &str = "qemu-system-x86_64 -accel tcg -S -nic none";

#[test]
fn dry_run_prints_a_command_for_a_shell_and_starts_nothing() {
    let user = User::default();
    let output = user
        .command(&format!(
            "run --dry-run --socket-path gpu --connectors 2 -- {PAUSED_QEMU} -m 1G -name"
        ))
        .arg("Ann's VM")
        .output()
        .unwrap();
    let command = String::from_utf8(output.stdout).unwrap();
    assert!(
        command.starts_with(&format!(r"{PAUSED_QEMU} -m 1G -name 'Ann'\''s VM' ")),
        "{command}"
    );
    for part in [
        "size=1G,share=on",
        "path=gpu ",
        "vhost-user-gpu-pci,max_outputs=2",
        "vhost-user-input-pci",
    ] {
        assert!(command.contains(part), "{part} is not in {command}");
    }
    assert!(!user.path("gpu").exists());
}

#[test]
fn the_exit_status_is_the_vmms() {
    let user = User::default();
    assert_fails(
        &user.run(&format!("run -- {PAUSED_QEMU} -device no-such-thing")),
        1,
        &["no-such-thing"],
    );

    let mut run = user.start(&format!("run -- {PAUSED_QEMU} -pidfile pid"));
    let qemu = await_qemu(&user);
    rustix::process::kill_process(qemu, rustix::process::Signal::KILL).unwrap();
    assert_eq!(run.wait().code(), Some(128 + libc::SIGKILL));
    assert_eq!(fs::read_dir(user.path("vhost-kms")).unwrap().count(), 0);
}

#[test]
fn the_vmm_does_not_outlive_run() {
    for signal in [libc::SIGTERM, libc::SIGKILL] {
        let user = User::default();
        let mut run = user.start(&format!("run -- {PAUSED_QEMU} -pidfile pid"));
        let qemu = await_qemu(&user).as_raw_nonzero();
        run.signal(signal);
        run.wait();
        // A process that has ended has no program, even before it is reaped.
        wait_until("QEMU to end", || {
            fs::read_link(format!("/proc/{qemu}/exe")).is_err()
        });
    }
}

/// QEMU's process id, once it has connected.
fn await_qemu(user: &User) -> rustix::process::Pid {
    wait_until("QEMU to connect", || {
        String::from_utf8_lossy(&user.run("status").stdout).contains("guest: connected")
    });
    let id = fs::read_to_string(user.path("pid")).unwrap();
    rustix::process::Pid::from_raw(id.trim().parse().unwrap()).unwrap()
}

#[test]
fn mistakes_are_named_before_anything_starts() {
    let user = User::default();
    assert_fails(
        &user.run("run -- qemu-system-none"),
        1,
        &["not found", "install QEMU"],
    );
    assert_fails(
        &user.run("run -- true"),
        2,
        &["neither QEMU nor cloud-hypervisor", "vhost-kms serve"],
    );
    assert_fails(
        &user.run(&format!("run -- {PAUSED_QEMU} -vnc :7")),
        2,
        &["--vnc :7"],
    );
    assert_fails(
        &user.run(&format!("run -- {PAUSED_QEMU} -daemonize")),
        2,
        &["remove `-daemonize`"],
    );
}
