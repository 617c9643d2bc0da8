//! What a VM shows before it has a driver, and the hand-over to one and back.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{
    Boot, Daemon, Driver, Guest, LibvncClient, Picture, artifact, wait_for, wait_until,
};

use crate::{assert_fails, weston};

/// A machine with nothing to boot.
pub(crate) const BARE_QEMU: &str = "qemu-system-x86_64 -accel tcg -nic none";
/// Has capitals, and more keys than a PS/2 controller or a BIOS can hold.
const NOTE: &str = "Each_Key-arrives.once_0123456789_aabbcc";
const WESTON_BACKGROUND: [u8; 3] = [0x20, 0x40, 0x80];

/// One VNC connection. The client fails the test if it loses that.
struct Viewer {
    client: LibvncClient,
    name: &'static str,
}

impl Viewer {
    /// Waits until `find` finds something, and keeps that picture as an artifact.
    #[track_caller]
    fn see<T>(&mut self, what: &str, find: impl Fn(&Picture) -> Option<T>) -> T {
        let path = artifact(&format!("firmware-{}-{what}.png", self.name));
        wait_for(&format!("{what} in {path:?}"), || {
            let picture = self.client.picture();
            picture.save(&path);
            find(&picture).ok_or_else(|| format!("it is {picture:?}"))
        })
    }

    /// Moves GRUB's highlight down by one entry, and boots that.
    #[track_caller]
    fn pick_second_entry(&mut self, daemon: &Daemon, mode: &str) {
        let first = self.see(&format!("{mode}-menu"), highlight);
        daemon.run(&["key", "down"]);
        self.see(&format!("{mode}-second-entry"), |picture| {
            highlight(picture).filter(|&top| top > first)
        });
        daemon.run(&["key", "enter"]);
    }

    #[track_caller]
    fn see_desktop(&mut self, guest: &mut Guest) {
        weston::start(guest);
        self.see("desktop", |picture| {
            let is_whole = (picture.width, picture.height) == (800, 600);
            (is_whole && picture.pixel(400, 300) == WESTON_BACKGROUND).then_some(())
        });
    }
}

/// The first row of the green bar in GRUB's menu, once the menu is drawn down to its last entry.
fn highlight(picture: &Picture) -> Option<u32> {
    let column = |y| picture.pixel(picture.width * 3 / 4, y);
    let is_green = |[red, green, blue]: [u8; 3]| red < 0x40 && green > 0x80 && blue < 0x40;
    let is_blue = |[red, green, blue]: [u8; 3]| red < 0x40 && green < 0x40 && blue > 0x80;
    let top = (0..picture.height).find(|&y| is_green(column(y)))?;
    is_blue(column(picture.height / 2)).then_some(top)
}

/// The firmware's framebuffer must not stay in the guest as a second display.
#[track_caller]
fn assert_one_display(guest: &mut Guest) {
    let connected =
        guest.run("grep -lx connected /sys/class/drm/card*/card*/status | grep -v Writeback");
    assert_eq!(connected.lines().count(), 1, "{connected}");
    assert_eq!(guest.run("ls /dev/dri | grep -c card").trim(), "1");
    let framebuffers = guest.run("cat /proc/fb");
    assert!(
        framebuffers.lines().count() == 1 && framebuffers.contains("virtio"),
        "{framebuffers}"
    );
}

fn follow_two_boots(name: &'static str, boot: Boot) {
    let flags = ["--monitor", "800x600", "--vnc", "127.0.0.1:0"];
    let mut viewer = None;
    let (daemon, mut guest) = boot.boot_loader().through_run_with(&flags, |daemon| {
        let client = LibvncClient::with_encodings(daemon.vnc_address(0), "zrle", None);
        let viewer = viewer.insert(Viewer { client, name });
        viewer.see("text-menu", highlight);
        assert_eq!(daemon.status()["guest"]["firmware"], name);
        daemon.run(&["key", "c"]);
        viewer.see("prompt", |it| highlight(it).is_none().then_some(()));
        daemon.run(&["type", &format!("note={NOTE}\n")]);
        daemon.run(&["key", "esc"]);
        viewer.pick_second_entry(daemon, "text");
    });
    let mut viewer = viewer.unwrap();
    let arguments = guest.run("cat /proc/cmdline");
    let expected = format!(" entry=2 note={NOTE}\n");
    assert!(arguments.ends_with(&expected), "{arguments}");
    viewer.see_desktop(&mut guest);
    assert_one_display(&mut guest);

    guest.restart_with("reboot -f", || {
        viewer.see("menu-after-reboot", highlight);
        daemon.run(&["key", "g"]);
        viewer.see("graphics-mode", |picture| {
            highlight(picture).filter(|_| (picture.width, picture.height) == (1024, 768))
        });
        viewer.pick_second_entry(&daemon, "graphics");
    });
    assert!(guest.run("cat /proc/cmdline").contains(" entry=2 "));
    // Here the kernel has started on the framebuffer that GRUB left.
    assert!(guest.kernel_log().contains("VGA frame buffer device"));
    assert_one_display(&mut guest);
    daemon.run(&["wait", "--driver", "--timeout", "120"]);
    assert!(daemon.status()["guest"]["firmware"].is_null());
    guest.run("test-card");
    Picture::test_card(800, 600).await_from(name, 0, || viewer.client.picture());
    guest.assert_kernel_is_quiet();
    daemon.process.await_sleep(Duration::from_secs(2));
}

#[test]
fn one_viewer_follows_seabios_grub_and_the_stock_driver_through_a_reboot() {
    follow_two_boots("bios", Boot::new());
}

#[test]
fn one_viewer_follows_ovmf_grub_and_our_driver_through_a_reboot() {
    let boot = Boot::new().driver(Driver::Kms);
    follow_two_boots(
        "uefi",
        boot.qemu_arguments(&["-bios", "/usr/share/ovmf/OVMF.fd"]),
    );
}

#[test]
fn a_guest_without_a_driver_shows_its_text_console_on_the_first_connected_monitor() {
    let boot = Boot::new().driver(Driver::Unloaded);
    let (daemon, mut guest) = boot.through_run(&["--monitor", "none", "--monitor", "800x600"]);
    let is_filled = |connector: &str, colour: [u8; 3]| {
        let picture = daemon.screenshot(&[connector]);
        picture == Picture::from_fn(720, 400, |_, _| colour)
    };
    guest.run(r"printf '\033[41m\033[2J' >/dev/tty1");
    wait_until("a red console", || is_filled("2", [0xa8, 0, 0]));
    daemon.run(&["plug", "1", "640x480"]);
    guest.run(r"printf '\033[44m\033[2J' >/dev/tty1");
    wait_until("a blue console", || is_filled("1", [0, 0, 0xa8]));
    assert!(daemon.status()["connectors"][1]["active"].is_null());

    // Scripts that wait for the guest's own picture must not be given the BIOS's.
    daemon.run(&["wait", "1", "--firmware"]);
    daemon.run(&["wait", "--off"]);
    for condition in [&["--active"][..], &["--driver"], &["--mode", "720x400"]] {
        let wait = [&["wait", "--timeout", "0.2"], condition].concat();
        assert_fails(&daemon.try_run(&wait), 3, &["wait --firmware"]);
    }
    guest.run("modprobe virtio_gpu");
    daemon.run(&["wait", "1", "--active", "--timeout", "120"]);
    assert_eq!(daemon.status()["connectors"][0]["active"]["width"], 640);
    let late = daemon.try_run(&["wait", "--firmware", "--timeout", "0.2"]);
    assert_fails(&late, 3, &["the firmware's screen"]);
}

#[test]
fn the_flag_leaves_the_screen_dark_and_the_keyboard_dead() {
    let line =
        format!("{BARE_QEMU} -debugcon file:{{dir}}/bios.log -global isa-debugcon.iobase=0x402");
    let daemon = Daemon::with_vmm(&["--no-firmware-screen"], &line);
    wait_until("SeaBIOS to give up", || {
        fs::read_to_string(daemon.path("bios.log")).is_ok_and(|log| log.contains("No bootable"))
    });
    let wait = daemon.try_run(&["wait", "--firmware", "--timeout", "0.5"]);
    assert_fails(&wait, 3, &["connected but off"]);
    assert_fails(&daemon.try_run(&["key", "a"]), 1, &["no guest driver"]);
    daemon.process.await_sleep(Duration::from_secs(1));
}

#[test]
fn a_vm_that_has_not_started_is_dark_and_refuses_keys() {
    let daemon = Daemon::with_vmm(&[], &format!("{BARE_QEMU} -S"));
    daemon.await_status("/guest/connected", true);
    assert_fails(&daemon.try_run(&["key", "a"]), 1, &["VM not running"]);
    let wait = daemon.try_run(&["wait", "--firmware", "--timeout", "1"]);
    assert_fails(&wait, 3, &["connected but off"]);
}

#[test]
fn serve_shows_the_firmware_of_one_qemu_after_another() {
    let daemon = Daemon::start(&["--qmp", "{dir}/qmp"]);
    let line = format!(
        "{BARE_QEMU} -m 64 -object memory-backend-memfd,id=ram,size=64M,share=on \
         -machine memory-backend=ram -display none -vga none -qmp unix:qmp,server=on,wait=off \
         -chardev socket,id=gpu,path=gpu.sock -device vhost-user-vga,chardev=gpu"
    );
    for _ in 0..2 {
        let mut words = line.split_whitespace();
        let mut command = std::process::Command::new(words.next().unwrap());
        let qemu =
            vhost_kms_harness::Process::spawn(command.args(words).current_dir(daemon.path("")));
        daemon.run(&["wait", "--firmware", "--timeout", "120"]);
        wait_until("SeaBIOS's text", || {
            daemon.screenshot(&[]).pixels.contains(&[0xa8; 3])
        });
        drop(qemu);
        daemon.await_status("/connectors/0/active", Value::Null);
        daemon.process.await_sleep(Duration::from_secs(1));
    }
}

/// QEMU 8 and 9 send no `RESET_DEVICE`, so a scripted VMM and QMP server stand in for them.
#[test]
fn a_reboot_that_looks_like_a_pause_takes_the_display_from_the_driver() {
    static IS_RESET: AtomicBool = AtomicBool::new(false);
    static QUERIES: AtomicU32 = AtomicU32::new(0);
    static SCREENDUMPS: AtomicU32 = AtomicU32::new(0);
    let answer = |command: &Value| {
        let text = |name| command["arguments"][name].as_str();
        Some(match (command["execute"].as_str()?, text("property")) {
            ("qom-get", Some("device")) if text("path")?.ends_with("[0]") => json!("/gpu"),
            ("qom-get", Some("type")) => json!("vhost-user-vga"),
            ("qom-get", _) => return None,
            ("screendump", _) => json!(SCREENDUMPS.fetch_add(1, Ordering::SeqCst)),
            ("x-query-virtio-status", _) => {
                let bits = Vec::from_iter((!IS_RESET.load(Ordering::SeqCst)).then_some("OK"));
                QUERIES.fetch_add(1, Ordering::SeqCst);
                json!({"status": {"statuses": bits}})
            }
            _ => json!({}),
        })
    };
    let daemon = Daemon::start(&["--monitor", "64x48", "--qmp", "{dir}/qmp"]);
    let listener = UnixListener::bind(daemon.path("qmp")).unwrap();
    thread::spawn(move || {
        for mut peer in listener.incoming().flatten() {
            writeln!(peer, "{}", json!({"QMP": {}})).unwrap();
            for line in BufReader::new(&peer).lines().map_while(Result::ok) {
                let command: Value = serde_json::from_str(&line).unwrap();
                let (key, value) =
                    answer(&command).map_or(("error", json!({})), |it| ("return", it));
                // The test may have ended the daemon.
                let _ = writeln!(&peer, "{}", json!({"id": command["id"], key: value}));
            }
        }
    });
    let mut vmm = Vmm::negotiate(
        UnixStream::connect(daemon.gpu_socket()).unwrap(),
        Flavour::QemuGpu,
    );
    wait_until("a screendump", || SCREENDUMPS.load(Ordering::SeqCst) > 0);
    vmm.start();
    vmm.show(0, 64, 48, &[0xff8000; 64 * 48]);
    let orange = Picture::from_fn(64, 48, |_, _| [0xff, 0x80, 0]);

    vmm.stop();
    wait_until("a query", || QUERIES.load(Ordering::SeqCst) > 0);
    daemon.process.await_sleep(Duration::from_millis(200));
    assert_eq!(daemon.screenshot(&[]), orange, "a pause loses nothing");
    vmm.start();
    daemon.await_status("/guest/running", true);

    let before = SCREENDUMPS.load(Ordering::SeqCst);
    IS_RESET.store(true, Ordering::SeqCst);
    vmm.stop();
    wait_until("screendumps again", || {
        SCREENDUMPS.load(Ordering::SeqCst) > before
    });
    assert!(daemon.status()["guest"]["driver"].is_null());
    daemon.run(&["wait", "--off"]);
}
