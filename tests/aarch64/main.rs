//! An emulated aarch64 guest under `run`, from its UEFI to a shell on Linux: `make test-aarch64`.

use std::fs;
use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::thread;

use serde_json::Value;
use vhost_kms_harness::{Picture, Process, User, artifact, binary, wait_for};

/// A line as it would be without us. The disk is the directory `esp`.
const QEMU: &str = "qemu-system-aarch64 -M virt -accel tcg -cpu cortex-a57 -m 512M -nic none \
    -bios /usr/share/qemu-efi-aarch64/QEMU_EFI.fd \
    -drive if=virtio,format=raw,readonly=on,file=fat:esp \
    -chardev socket,id=serial,path=serial,server=on,wait=off,logfile=serial.log \
    -serial chardev:serial";
/// For the UEFI shell.
const BOOT_LINUX: &str = "fs0:\\vmlinuz.efi initrd=initramfs console=tty0 quiet\r";
/// Sets the console's background to green, and clears it.
const PAINT_GREEN: &str = "printf '\\033[42m\\033[2J'; uname -a\n";
const CONSOLE_GREEN: [u8; 3] = [0, 0xaa, 0];

struct Vm {
    run: Process,
    user: User,
}

impl Vm {
    fn start() -> Self {
        let user = User::default();
        let target = binary().ancestors().nth(2).unwrap().to_owned();
        let esp = target.join("guest/aarch64/esp");
        assert!(esp.exists(), "no guest: run scripts/aarch64-image");
        std::os::unix::fs::symlink(esp, user.path("esp")).unwrap();
        let run = user.start(&format!("run --monitor 1024x768 -- {QEMU}"));
        Self { run, user }
    }

    #[track_caller]
    fn command(&self, arguments: &[&str]) -> Vec<u8> {
        let output = self.user.command("").args(arguments).output().unwrap();
        assert!(output.status.success(), "{arguments:?}: {output:?}");
        output.stdout
    }

    #[track_caller]
    fn await_serial(&mut self, text: &str) {
        wait_for(&format!("{text:?} on the serial port"), || {
            self.run.assert_running();
            let log = fs::read(self.user.path("serial.log")).unwrap_or_default();
            let log = String::from_utf8_lossy(&log).into_owned();
            log.contains(text).then_some(()).ok_or(log)
        });
    }

    /// Debian 12's firmware has no driver for a virtio keyboard.
    fn type_on_serial(&self, line: &str) {
        let mut serial = UnixStream::connect(self.user.path("serial")).unwrap();
        serial.write_all(line.as_bytes()).unwrap();
        // The guest stalls if nobody reads what it writes.
        thread::spawn(move || io::copy(&mut serial, &mut io::sink()));
    }

    /// Waits until `count` pixels of a monitor are `wanted`, and keeps the picture as an artifact.
    #[track_caller]
    fn await_pixels(&self, name: &str, connector: &str, count: usize, wanted: fn([u8; 3]) -> bool) {
        wait_for(name, || {
            let screen = Picture::from_png(&self.command(&["screenshot", connector, "-o", "-"]));
            screen.save(&artifact(&format!("aarch64-{name}.png")));
            let found = screen.pixels.iter().filter(|&&pixel| wanted(pixel)).count();
            (found >= count)
                .then_some(())
                .ok_or_else(|| format!("only {found} pixels have the colour"))
        });
    }
}

#[test]
fn a_guest_goes_from_uefi_to_a_linux_shell_and_follows_hotplug() {
    let mut vm = Vm::start();
    vm.await_serial("Shell>");
    // Only the UEFI shell writes in yellow.
    vm.await_pixels("uefi", "1", 300, |[r, g, b]| r > 200 && g > 200 && b < 50);

    vm.type_on_serial(BOOT_LINUX);
    vm.await_serial("Linux on aarch64 is ready");
    vm.command(&["type", PAINT_GREEN]);
    vm.await_pixels("linux", "1", 1024 * 700, |pixel| pixel == CONSOLE_GREEN);

    vm.command(&["plug", "2", "1000x700", "--wait", "--timeout", "120"]);
    vm.await_pixels("plugged", "2", 1000 * 600, |pixel| pixel == CONSOLE_GREEN);
    vm.command(&["type", "cat /sys/class/drm/*-2/modes >/dev/ttyAMA0\n"]);
    vm.await_serial("1000x700");

    let status: Value = serde_json::from_slice(&vm.command(&["status", "--json"])).unwrap();
    assert_eq!(status["guest"]["driver"], "virtio-gpu");
    assert_eq!(status["counters"]["refused_commands"], 0, "{status}");
}
