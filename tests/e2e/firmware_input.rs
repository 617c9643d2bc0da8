//! Keys and pointer in firmware, and in a guest that has no driver for our input devices.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use vhost_kms_harness::{Boot, DEADLINE, Daemon, Guest, artifact, repository, wait_for};

use crate::firmware::BARE_QEMU;

/// Waits until the daemon's file `log` has `text`, and returns all of it.
#[track_caller]
fn await_log(daemon: &Daemon, text: &str) -> String {
    wait_for(&format!("{text:?} in the log"), || {
        let log = fs::read(daemon.path("log")).unwrap_or_default();
        let log = String::from_utf8_lossy(&log).into_owned();
        if log.contains(text) {
            Ok(log)
        } else {
            Err(log)
        }
    })
}

/// Connects as a VNC viewer, and taps the key of this keysym.
fn tap_as_viewer(daemon: &Daemon, keysym: u32) -> TcpStream {
    let mut viewer = TcpStream::connect(daemon.vnc_address(0)).unwrap();
    viewer.set_read_timeout(Some(DEADLINE)).unwrap();
    viewer.write_all(b"RFB 003.008\n\x01\x01").unwrap();
    // The version, the security types and their result, and the desktop's size.
    viewer.read_exact(&mut [0; 12 + 2 + 4 + 4]).unwrap();
    for down in [1, 0] {
        let event = [[4, down, 0, 0], keysym.to_be_bytes()];
        viewer.write_all(event.as_flattened()).unwrap();
    }
    viewer
}

#[test]
fn a_viewer_opens_the_boot_menu_of_seabios_and_key_picks_a_device() {
    let line = format!(
        "{BARE_QEMU} -boot menu=on,splash-time=60000 \
         -debugcon file:{{dir}}/log -global isa-debugcon.iobase=0x402"
    );
    let daemon = Daemon::with_vmm(&["--vnc", "127.0.0.1:0"], &line);
    await_log(&daemon, "Press ESC for boot menu");
    let _viewer = tap_as_viewer(&daemon, 0xff1b);
    let menu = await_log(&daemon, ". Floppy");
    let (before, _) = menu.split_once(". Floppy").unwrap();
    let number = before.lines().last().unwrap();
    assert_ne!(number, "1", "the floppy would have booted anyway");
    daemon.run(&["wait", "--firmware", "--timeout", "120"]);
    daemon
        .screenshot(&[])
        .save(&artifact("firmware-boot-menu.png"));
    daemon.run(&["key", number]);
    let log = await_log(&daemon, "No bootable device");
    let (_, first) = log.split_once("Booting from ").unwrap();
    assert!(first.starts_with("Floppy"), "{log}");
}

fn boot_ovmf(release: &str, flags: &[&str]) -> Daemon {
    let script = repository().join("scripts/guest-firmware");
    let unpacked = Command::new(script).arg(release).output().unwrap();
    assert!(unpacked.status.success(), "{unpacked:?}");
    let directory = String::from_utf8(unpacked.stdout).unwrap();
    let flash = format!("-drive if=pflash,format=raw,file={}", directory.trim_end());
    let line = format!(
        "{BARE_QEMU} -M q35 -m 256 -serial file:{{dir}}/log \
         {flash}/OVMF_CODE_4M.fd,readonly=on {flash}/OVMF_VARS_4M.fd,snapshot=on"
    );
    let daemon = Daemon::with_vmm(flags, &line);
    // UEFI can draw on the device without its VGA side too, so its screen counts.
    daemon.run(&["wait", "--active", "--timeout", "170"]);
    await_log(&daemon, "to skip");
    daemon.run(&["key", "esc"]);
    await_log(&daemon, "Shell> ");
    daemon
}

fn type_in_uefi_shell(release: &str) {
    let daemon = boot_ovmf(release, &[]);
    assert_eq!(daemon.status()["guest"]["firmware"], "uefi");

    // The shell echoes a typed line in pieces, and prints the result in one.
    let text = "The_Quick.brown-fox+jumps=0123456789,aabbcc";
    daemon.run(&["type", &format!("set -v note {text}x")]);
    daemon.run(&["key", "left", "delete", "enter"]);
    daemon.run(&["type", "echo [%note%]\n"]);
    await_log(&daemon, &format!("[{text}]"));
    let path = artifact(&format!("firmware-shell-{release}.png"));
    daemon.screenshot(&[]).save(&path);
}

#[test]
fn the_uefi_shell_of_debian_12_gets_each_key_once() {
    type_in_uefi_shell("bookworm");
}

/// This one has a driver for our keyboard, beside that for the PS/2 one.
#[test]
fn the_uefi_shell_of_debian_13_gets_each_key_once() {
    type_in_uefi_shell("trixie");
}

/// Its driver refills the queue without a kick. A capital alone is more than the queue holds.
#[test]
fn the_uefi_shell_of_debian_13_also_gets_keys_from_our_keyboard() {
    let daemon = boot_ovmf("trixie", &["--no-firmware-screen"]);
    for character in ["Q", "Z", "J"] {
        daemon.run(&["type", character]);
        await_log(&daemon, &format!("{character}\x1b"));
    }
    daemon.run(&["key", "enter"]);
    await_log(&daemon, "mQZJ\x1b");
}

const EV_KEY: u16 = 1;
const EV_REL: u16 = 2;
const EV_ABS: u16 = 3;
const BTN_LEFT: u16 = 0x110;

/// The type, code and value of all that the input device `name` reports for `act` and a click.
fn events_of(guest: &mut Guest, name: &str, act: impl FnOnce()) -> Vec<(u16, u16, i32)> {
    let path = guest.run_until_success(&format!(
        "grep -l '{name}' /sys/class/input/event*/device/name"
    ));
    let node = path.split('/').nth(4).unwrap();
    guest.run(&format!(
        "exec 7</dev/input/{node}; cat <&7 >/run/{node} 2>/dev/null &"
    ));
    act();
    wait_for("the button's release", || {
        let bytes = guest.read(&format!("/run/{node}"));
        let event = |&[.., a, b, c, d, e, f, g, h]: &[u8; 24]| {
            let (kind, code) = (u16::from_le_bytes([a, b]), u16::from_le_bytes([c, d]));
            (kind != 0).then_some((kind, code, i32::from_le_bytes([e, f, g, h])))
        };
        let events: Vec<_> = bytes.as_chunks().0.iter().filter_map(event).collect();
        match events.last() {
            Some((EV_KEY, BTN_LEFT, 0)) => Ok(events),
            _ => Err(format!("{events:?}")),
        }
    })
}

#[test]
fn without_a_driver_for_our_tablet_the_pointer_is_qemus_own() {
    let boot = Boot::new().qemu_arguments(&["-device", "virtio-tablet-pci"]);
    let (daemon, mut guest) = boot.through_run(&["--monitor", "1024x512"]);
    let driver = "/sys/bus/virtio/drivers/virtio_input";
    let qemus = guest.run(&format!("cd {driver}; grep -l QEMU virtio*/input/*/name"));
    let qemus = qemus.split('/').next().unwrap();
    guest.run(&format!(
        "cd {driver}; for device in virtio*; do echo $device >unbind; done; modprobe psmouse"
    ));
    let click = [(EV_KEY, BTN_LEFT, 1), (EV_KEY, BTN_LEFT, 0)];

    let events = events_of(&mut guest, "Mouse", || {
        daemon.run(&["move", "100", "100"]);
        daemon.run(&["click", "130", "80"]);
    });
    assert_eq!(
        events,
        [[(EV_REL, 0, 30), (EV_REL, 1, -20)], click].concat()
    );

    guest.run(&format!("echo {qemus} >{driver}/bind"));
    let events = events_of(&mut guest, "QEMU Virtio Tablet", || {
        daemon.run(&["click", "256", "384"]);
    });
    let position = [(EV_ABS, 0, 256 * 32 + 16), (EV_ABS, 1, 384 * 64 + 32)];
    assert_eq!(events, [position, click].concat());
}
