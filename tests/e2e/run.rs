//! `vhost-kms run` with the real QEMU.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;

use rustix::process::{Signal, ioctl_tiocsctty, set_parent_process_death_signal, setsid};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{LocalModes, tcgetattr};
use vhost_kms_harness::{Boot, User, wait_for, wait_until};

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
        "vhost-user-vga,id=vhost-kms-display,max_outputs=2",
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
    rustix::process::kill_process(qemu, Signal::KILL).unwrap();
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
    for (program, advice) in [
        ("qemu-system-aarch64", "qemu-system-arm and"),
        ("cloud-hypervisor", "install cloud-hypervisor,"),
    ] {
        assert_fails(&user.run(&format!("run -- ./{program}")), 1, &[advice]);
    }
    assert_fails(
        &user.run("run -- true"),
        2,
        &["neither QEMU nor cloud-hypervisor", "vhost-kms serve"],
    );
    assert_fails(
        &user.run(&format!("run -- {PAUSED_QEMU} -daemonize")),
        2,
        &["remove `-daemonize`"],
    );
}

#[test]
fn an_unshared_dimm_is_refused_before_the_start() {
    let dimm = "-m 256M,slots=1,maxmem=1G -object memory-backend-ram,id=extra,size=128M,share=off \
                -device pc-dimm,memdev=extra";
    let output = User::default().run(&format!("run --dry-run -- {PAUSED_QEMU} {dimm}"));
    assert_fails(&output, 2, &["`extra` is not shared", "share=on"]);
}

#[test]
fn a_memory_size_that_qemu_rounds_still_starts() {
    for size in ["0.3G", "131073k", "0"] {
        let user = User::default();
        fs::write(user.path("commands"), "quit\n").unwrap();
        let mut run = user.command(&format!("run -- {PAUSED_QEMU} -m {size} -monitor stdio"));
        let output = run
            .stdin(File::open(user.path("commands")).unwrap())
            .output()
            .unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{errors}");
    }
}

#[test]
fn with_nographic_ctrl_c_goes_to_the_guest_and_ctrl_a_to_qemu() {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let mut terminal = File::from(openpt(flags).unwrap());
    unlockpt(&terminal).unwrap();
    rustix::io::ioctl_fionbio(&terminal, true).unwrap();
    let device = || ioctl_tiocgptpeer(&terminal, flags).unwrap();

    let user = User::default();
    let mut command = user.command(&format!("run -- {PAUSED_QEMU} -nographic"));
    command.stdin(device()).stdout(device()).stderr(device());
    let take_terminal = || {
        setsid()?;
        ioctl_tiocsctty(io::stdin())?;
        Ok(set_parent_process_death_signal(Some(Signal::KILL))?)
    };
    // SAFETY: the hook makes three system calls, which is safe between fork and exec.
    let mut run = unsafe { command.pre_exec(take_terminal) }.spawn().unwrap();
    wait_until("QEMU to take the terminal", || {
        let modes = tcgetattr(&terminal).unwrap().local_modes;
        !modes.contains(LocalModes::ICANON)
    });

    let mut screen = Vec::new();
    let mut type_and_see = |keys: &str, expected: &str| {
        terminal.write_all(keys.as_bytes()).unwrap();
        wait_for(expected, || {
            // This ends with an error when there is nothing more to read.
            let _ = terminal.read_to_end(&mut screen);
            let screen = String::from_utf8_lossy(&screen);
            assert!(!screen.contains("terminating on signal"), "{screen}");
            screen.contains(expected).then_some(()).ok_or(screen.into())
        });
    };
    type_and_see("\x03\x01c", "(qemu)");
    type_and_see("info status\r", "VM status: paused");
    type_and_see("\x01x", "QEMU: Terminated");
    assert!(run.wait().unwrap().success());
}

#[test]
fn hotplug_reaches_our_device_past_a_virtio_gpu_of_the_users() {
    let boot = Boot::new().qemu_arguments(&["-device", "virtio-gpu-pci"]);
    let (daemon, _guest) = boot.through_run(&[]);
    daemon.await_status("/guest/hotplug", "doorbell");
    daemon.run(&["plug", "2", "--wait", "--timeout", "60"]);
}

#[test]
fn a_vm_with_room_for_more_memory_is_told_to_share_that_too() {
    for (memory, is_told) in [("256M,slots=1,maxmem=1G", true), ("256M", false)] {
        let output = User::default().run(&format!("run --dry-run -- {PAUSED_QEMU} -m {memory}"));
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{log}");
        assert_eq!(log.contains("share=on"), is_told, "{log}");
    }
}
