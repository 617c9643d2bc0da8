//! Memory, machine types, and the words before QEMU's own.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::json;
use vhost_kms_harness::{Boot, Picture, User};

use super::{PAUSED, QEMU, Vm, assert_refused};

const MIB: u64 = 1 << 20;

/// The machine's own RAM and that of its DIMMs, after checking that all of it is shared and that the
/// guest's screen shows.
#[track_caller]
fn shared_memory(vm: &mut Vm<'_>) -> [u64; 2] {
    vm.await_firmware();
    let backends = vm.qmp("query-memdev", json!({}));
    let is_shared = |backend: &serde_json::Value| backend["share"] == true;
    assert!(
        backends.as_array().unwrap().iter().all(is_shared),
        "{backends}"
    );
    let sizes = vm.qmp("query-memory-size-summary", json!({}));
    ["base-memory", "plugged-memory"].map(|key| sizes[key].as_u64().unwrap())
}

#[test]
fn memory_is_shared_and_has_the_size_that_plain_qemu_gives_it() {
    let dimm =
        "-m 64M,slots=1,maxmem=2G -object memory-backend-ram,id=d,size=1G -device pc-dimm,memdev=d";
    for (arguments, expected) in [
        ("-m 1.2G", [1_288_495_104, 0]),
        (
            "-m 64 -object memory-backend-memfd,id=m,size=64M -machine memory_backend=m",
            [64 * MIB, 0],
        ),
        (
            "-m 64 -object memory-backend-file,id=m,size=64M,mem-path=ram,share -M memory-backend=m",
            [64 * MIB, 0],
        ),
        (
            "-m 64 -object memory-backend-ram,id=m,size=64M -numa node,memdev=m",
            [64 * MIB, 0],
        ),
        ("-m 64 -mem-path .", [64 * MIB, 0]),
        (dimm, [64 * MIB, 1024 * MIB]),
    ] {
        let user = User::default();
        assert_eq!(
            shared_memory(&mut Vm::start(&user, arguments)),
            expected,
            "{arguments}"
        );
    }
}

#[test]
fn a_readconfig_file_counts_as_its_options() {
    let backend = "[object \"m\"]\nqom-type = \"memory-backend-memfd\"\nsize = \"96M\"\n\
                   [machine]\nmemory-backend = \"m\"\n";
    for config in ["# size = \"1G\"\n[memory]\n  size = \"96\"\n", backend] {
        let user = User::default();
        fs::write(user.path("vm.cfg"), config).unwrap();
        let mut vm = Vm::start(&user, "-readconfig vm.cfg");
        assert_eq!(shared_memory(&mut vm), [96 * MIB, 0]);
    }
    let user = User::default();
    fs::write(user.path("vm.cfg"), "[vnc \"v\"]\nvnc = \":1\"\n").unwrap();
    assert_refused(
        &user,
        "-readconfig vm.cfg",
        &["vm.cfg", "`-vnc id=v,vnc=:1`"],
    );
}

#[test]
fn a_microvm_shows_its_guest() {
    // This machine has only the PIT to calibrate the TSC with, which fails on a busy host.
    let boot = Boot::new()
        .kernel_arguments("tsc_early_khz=2000000")
        .qemu_arguments(&["-M", "microvm"]);
    let (daemon, mut guest) = boot.through_run(&["--monitor", "640x480"]);
    guest.run("test-card");
    Picture::test_card(640, 480).await_from("microvm", 0, || daemon.screenshot(&[]));
}

#[test]
fn a_wrapper_may_come_first_and_qemu_may_have_another_name() {
    let cpus = rustix::thread::sched_getaffinity(None).unwrap();
    let cpu = (0..).find(|&cpu| cpus.is_set(cpu)).unwrap();
    for (words, file, expected) in [
        (format!("nice -n 19 {QEMU}"), "stat", " 39 19 ".into()),
        (
            format!("taskset -c {cpu} {QEMU}"),
            "status",
            format!("Cpus_allowed_list:\t{cpu}\n"),
        ),
        (
            format!("numactl -C {cpu} {QEMU}"),
            "status",
            format!("Cpus_allowed_list:\t{cpu}\n"),
        ),
        (
            "env A=/qemu-kvm PATH=. qemu-kvm".into(),
            "environ",
            "A=/qemu-kvm".into(),
        ),
        ("./qemu-kvm".into(), "cmdline", "./qemu-kvm".into()),
    ] {
        let user = User::default();
        symlink(format!("/usr/bin/{QEMU}"), user.path("qemu-kvm")).unwrap();
        let line = format!("run -- {words} {PAUSED} -pidfile pid");
        let mut vm = Vm::of(&user, &mut user.command(&line));
        vm.await_firmware();
        let pid = fs::read_to_string(user.path("pid")).unwrap();
        let text = fs::read(format!("/proc/{}/{file}", pid.trim())).unwrap();
        assert!(
            String::from_utf8_lossy(&text).contains(&expected),
            "{words}"
        );
    }
    let output = User::default().run("run -- nice qemu-system-none");
    crate::assert_fails(&output, 1, &["qemu-system-none was not found"]);
}

#[test]
fn what_cannot_work_is_refused_with_what_to_change() {
    let user = User::default();
    for (arguments, advice) in [
        (
            "-vnc :91,share=force-shared -only-migratable",
            "remove `-only-migratable`",
        ),
        ("-incoming defer", "remove `-incoming`"),
        ("-loadvm first", "remove `-loadvm`"),
        ("-M isapc", "`-machine q35`"),
        ("-M microvm,acpi=off", "with `acpi=off`"),
    ] {
        assert_refused(&user, arguments, &[advice]);
    }
}
