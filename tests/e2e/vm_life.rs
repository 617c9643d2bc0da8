//! What a VMM and its guest can do to a running daemon.

use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::{fs, str};

use serde_json::{Value, json};
use vhost_kms_harness::vmm::gpu::{CONTROL, XRGB, command};
use vhost_kms_harness::vmm::scene::{Desktop, HEIGHT, SCREEN, WIDTH, card};
use vhost_kms_harness::vmm::{Flavour, Ram, Range, Vmm};
use vhost_kms_harness::{Boot, Daemon, Driver, Picture, repository, wait_until};
use virtio_kms_spec::{event, subscription};

fn pause_add_memory_and_reset(driver: Driver) {
    let daemon = Daemon::start(&["--monitor", "800x600"]);
    let boot = Boot::new().driver(driver);
    let mut guest = boot
        .qemu_arguments(&["-m", "slots=1,maxmem=1G"])
        .on(&daemon);
    let card = Picture::test_card(800, 600);
    let assert_shows = |step: &str, expected: &Picture| {
        expected.await_from(&format!("{step}-{driver:?}"), 0, || daemon.screenshot(&[]));
    };
    let keeper = guest.run("test-card");
    assert_shows("booted", &card);

    for _ in 0..5 {
        guest.qmp("stop", json!({}));
        daemon.await_status("/guest/running", false);
        assert_shows("paused", &card);
        guest.qmp("cont", json!({}));
        daemon.await_status("/guest/running", true);
    }
    let memory = json!({"qom-type": "memory-backend-memfd", "id": "more", "size": 128 << 20});
    guest.qmp("object-add", memory);
    guest.qmp("device_add", json!({"driver": "pc-dimm", "memdev": "more"}));
    assert_shows("more-memory", &card);

    // The console's framebuffer, which the guest goes back to, was made before the pauses.
    guest.end(&keeper);
    guest.run("test-card -c 30,40");
    assert_shows("resumed", &card.with_test_cursor(30, 40));
    assert_eq!(
        daemon.status()["guest"].get("last_error"),
        Some(&Value::Null)
    );
    guest.assert_kernel_is_quiet();

    guest.reset();
    guest.run("test-card");
    assert_shows("reset", &card);
}

#[test]
fn guest_that_draws_in_unshared_memory_added_later_gets_the_advice_to_share_it() {
    let daemon = Daemon::start(&["--monitor", "1024x768"]);
    let room = ["-m", "slots=1,maxmem=4G"];
    let boot = Boot::new().qemu_arguments(&room);
    let mut guest = boot
        .kernel_arguments("memhp_default_state=online_kernel")
        .on(&daemon);
    let memory = json!({"qom-type": "memory-backend-ram", "id": "more", "size": 512 << 20});
    guest.qmp("object-add", memory);
    guest.qmp("device_add", json!({"driver": "pc-dimm", "memdev": "more"}));
    // Linux takes new pages from its highest zone, which the DIMM is.
    guest.run_until_success("grep -q 'zone *Normal' /proc/buddyinfo");
    guest.run("test-card >/dev/null 2>&1 &");
    wait_until("the advice", || daemon.process.log().contains("share=on"));
}

#[test]
fn stock_guest_survives_pauses_new_memory_and_a_reset() {
    pause_add_memory_and_reset(Driver::Stock);
}

#[test]
fn guest_with_our_driver_survives_pauses_new_memory_and_a_reset() {
    pause_add_memory_and_reset(Driver::Kms);
}

#[test]
fn kexec_and_a_reload_start_clean_from_either_driver() {
    let daemon = Daemon::start(&["--monitor", "800x600"]);
    let mut guest = Boot::new().driver(Driver::Kms).on(&daemon);
    let script = repository().join("scripts/guest-image");
    let image = Command::new(script).arg("kms").output().unwrap().stdout;
    for file in ["vmlinuz", "initramfs"] {
        let image = Path::new(str::from_utf8(&image).unwrap().trim_end());
        fs::copy(image.join(file), guest.exchange().join(file)).unwrap();
    }
    let kexec = |module: &str| {
        format!(
            r#"kexec-into /exchange/vmlinuz /exchange/initramfs "$(cat /proc/cmdline) display_driver={module}""#
        )
    };
    let card = Picture::test_card(800, 600);
    let assert_shows = |step: &str, driver: &str, expected: &Picture| {
        expected.await_from(step, 0, || daemon.screenshot(&[]));
        assert_eq!(daemon.status()["guest"]["driver"], driver);
    };

    // A cursor that outlived its driver would spoil the next picture.
    guest.run("test-card -c 30,40");
    assert_shows("before-kexec", "virtio-kms", &card.with_test_cursor(30, 40));
    guest.restart_by(&kexec("virtio_gpu"));
    let client = guest.run("test-card");
    assert_shows("kexec-to-stock", "virtio-gpu", &card);

    guest.end(&client);
    guest.run("echo 0 >/sys/class/vtconsole/vtcon1/bind");
    guest.run_until_success("rmmod virtio_gpu");
    guest.run("modprobe virtio_gpu; test-card -c 50,60");
    assert_shows(
        "stock-reloaded",
        "virtio-gpu",
        &card.with_test_cursor(50, 60),
    );

    guest.restart_by(&kexec("virtio_kms"));
    guest.run("test-card");
    assert_shows("kexec-to-ours", "virtio-kms", &card);
    guest.assert_kernel_is_quiet();
}

#[test]
fn a_snapshot_outlives_its_daemon_and_a_damaged_one_is_explained() {
    let old = Daemon::start(&["--monitor", "640x480"]);
    let mut desktop = Desktop::begin(Vmm::connect(old.gpu_socket(), Flavour::CloudHypervisor));
    assert_eq!(desktop.flip_done(), 0);
    let crtc = desktop.crtc.id();
    desktop
        .driver
        .subscribe(crtc, subscription::VBLANK)
        .unwrap();
    let mut last = desktop.driver.event();
    desktop.driver.commit(&desktop.flip(2, 0, 1)).unwrap();
    desktop.driver.vmm.pause();
    let snapshot = desktop.driver.vmm.snapshot();
    drop(old);

    let new = Daemon::start(&[]);
    let socket = UnixStream::connect(new.gpu_socket()).unwrap();
    let half = &snapshot[..snapshot.len() / 2];
    assert!(!Vmm::negotiate(socket, Flavour::CloudHypervisor).load(half));
    wait_until("the reason", || {
        new.process
            .log()
            .contains("refused a snapshot: it is cut short")
    });
    assert_eq!(new.status()["connectors"][0]["preferred"]["width"], 1920);

    desktop.driver.vmm.restore_from(&snapshot, new.gpu_socket());
    let (mut flips, mut vblanks) = (0, 0);
    while flips == 0 || vblanks < 20 {
        let next = desktop.driver.event();
        assert!(next.sequence >= last.sequence && next.time_ns >= last.time_ns);
        flips += u32::from(next.kind == event::FLIP_DONE);
        vblanks += u32::from(next.kind == event::VBLANK);
        last = next;
    }
    assert_eq!(flips, 1);
    assert_eq!(
        Picture::from_xrgb(WIDTH, &card(2)).compare(&new.screenshot(&[]), 0),
        Ok(())
    );
}

#[test]
fn memory_that_shrinks_under_a_screenshot_ends_the_connection_and_not_the_daemon() {
    let daemon = Daemon::start(&["--monitor", "640x480"]);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGeneric);
    let (address, length) = (Ram::END, WIDTH * HEIGHT * 4);
    let file = vmm.ram.plug_unsealed(address, length as usize);
    vmm.share_memory();
    vmm.run(command::create_blob(
        1,
        length.into(),
        &[Range { address, length }],
    ));
    vmm.run(command::set_scanout_blob(
        0,
        1,
        SCREEN,
        [WIDTH, HEIGHT, XRGB, WIDTH * 4, 0],
    ));
    file.set_len(0).unwrap();
    daemon.screenshot(&[]);
    daemon.await_status("/guest/connected", false);
    wait_until("the reason", || {
        daemon.process.log().contains("guest memory shrank")
    });

    let mut next = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    next.show(0, WIDTH, HEIGHT, &card(1));
    assert_eq!(
        Picture::from_xrgb(WIDTH, &card(1)).compare(&daemon.screenshot(&[]), 0),
        Ok(())
    );
}

#[test]
fn a_second_vmm_is_explained_and_served_once_the_first_has_gone() {
    let daemon = Daemon::start(&[]);
    let first = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    let second = UnixStream::connect(daemon.gpu_socket()).unwrap();
    wait_until("the warning", || {
        daemon.process.log().contains("a second VMM waits")
    });
    drop(first);
    let mut second = Vmm::negotiate(second, Flavour::QemuGpu);
    second.start();
    daemon.await_status("/guest/running", true);
}

#[test]
fn a_guests_mistakes_cannot_flood_the_log() {
    let daemon = Daemon::start(&[]);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    vmm.run(command::create_2d(1, XRGB, 8, 8));
    for _ in 0..500 {
        vmm.status_of(CONTROL, command::unref(2));
        vmm.run(command::set_scanout(0, 1, [0, 0, 8, 8]));
        vmm.run(command::set_scanout(0, 0, [0; 4]));
    }
    let log = daemon.process.log();
    assert!(
        log.contains("RESOURCE_UNREF: resource 2 does not exist"),
        "{log}"
    );
    assert!(log.lines().count() < 100, "{log}");
}
