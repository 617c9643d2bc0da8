//! Lines that have an adapter, a window or a SPICE server of their own.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;

use vhost_kms_harness::{
    Boot, Picture, Process, User, artifact, python_tool, wait_for, wait_until,
};

use super::{PAUSED, QEMU, Vm};
use crate::sway::Sway;

#[test]
fn an_adapter_of_the_users_is_named_in_a_warning() {
    for adapter in [
        "-device virtio-vga",
        "-device virtio-gpu-pci",
        "-device VGA",
        "-vga virtio",
    ] {
        let user = User::default();
        let vm = Vm::start(&user, adapter);
        vm.assert_logs(&format!("`{adapter}` gives the guest a second"));
        vm.assert_logs("--replace-display");
    }
}

#[test]
fn a_window_that_cannot_show_the_adapter_is_left_out() {
    for display in ["sdl,gl=off", "sdl", "gtk,gl=off", "curses", "spice-app"] {
        let user = User::default();
        let mut vm = Vm::start(&user, &format!("-display {display}"));
        vm.await_firmware();
        vm.assert_logs(&format!("`-display {display}` is left out"));
    }
}

#[test]
fn a_window_stays_full_screen() {
    let (sway, user) = (Sway::start("800x600"), User::default());
    let line = format!("run -- {QEMU} {PAUSED} -display gtk,gl=off -full-screen");
    let _run = Process::spawn(sway.client(&mut user.command(&line)).envs([
        ("GDK_BACKEND", "wayland"),
        ("NO_AT_BRIDGE", "1"),
        ("DBUS_SESSION_BUS_ADDRESS", "disabled:"),
    ]));
    wait_until("a full-screen window", || {
        let tree = sway.message(&["-t", "get_tree"]);
        let outputs = tree["nodes"].as_array().unwrap();
        let window = &outputs.last().unwrap()["nodes"][0]["nodes"][0];
        window["app_id"].is_string() && window["fullscreen_mode"] == 1
    });
}

#[test]
fn spice_still_answers() {
    let user = User::default();
    let mut vm = Vm::start(&user, "-spice unix=on,addr=spice,disable-ticketing=on");
    vm.await_firmware();
    vm.assert_logs("SPICE keeps its other channels");
    // A link header of a version that does not exist, which gets a header with an error.
    let mut client = UnixStream::connect(user.path("spice")).unwrap();
    client.write_all(b"REDQ\x63\0\0\0\0\0\0\0\0\0\0\0").unwrap();
    let mut magic = [0; 4];
    client.read_exact(&mut magic).unwrap();
    assert_eq!(&magic, b"REDQ");
}

#[test]
fn a_guest_on_a_line_with_everything_sees_only_our_adapter() {
    let user = User::default();
    let spice = format!(
        "unix=on,addr={},disable-ticketing=on",
        user.path("spice").display()
    );
    let line = "-m 0.3G,slots=1,maxmem=2G -object memory-backend-ram,id=d,size=256M \
                -device pc-dimm,memdev=d -device virtio-vga,xres=800,yres=600 -display curses \
                -object secret,id=s,data=sesame -vnc 127.0.0.1:1000,to=1099,password-secret=s";
    let (daemon, mut guest) = Boot::new()
        .kernel_arguments("memhp_default_state=online")
        .qemu_arguments(&line.split_whitespace().collect::<Vec<_>>())
        .qemu_arguments(&["-spice", &spice])
        .through_run(&["--replace-display"]);
    let adapters = guest.run("grep -l ^0x03 /sys/bus/pci/devices/*/class | wc -l");
    assert_eq!(adapters.trim(), "1");
    guest.run("test-card");

    let (server, file) = (daemon.vnc_address(0), artifact("qemu-line-vnc.png"));
    wait_for("the card, behind QEMU's password", || {
        let mut viewer = Command::new(python_tool("vncdo"));
        viewer.args(["-s", &format!("{}::{}", server.ip(), server.port())]);
        viewer.args(["-p", "sesame", "capture"]).arg(&file);
        assert!(Process::spawn(&mut viewer).wait().success());
        Picture::test_card(800, 600).compare(&Picture::load(&file), 0)
    });
    daemon.run(&["plug", "2", "--wait", "--timeout", "60"]);
}
