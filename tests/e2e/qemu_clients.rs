//! The user's own QMP and D-Bus clients and display devices, beside ours.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::json;
use vhost_kms_harness::{Boot, DEADLINE, Driver, Guest, Picture, Process, wait_until};

use crate::assert_fails;

fn screendump(guest: &mut Guest) -> Picture {
    let path = guest.exchange().join("screendump.png");
    guest.qmp("screendump", json!({"filename": path, "format": "png"}));
    Picture::load(&path)
}

#[test]
fn screendump_gives_the_real_picture_before_and_under_a_driver() {
    let boot = Boot::new().driver(Driver::Unloaded);
    let (daemon, mut guest) = boot.through_run(&["--monitor", "800x600"]);
    guest.run(r"printf '\033[41m\033[2J' >/dev/tty1");
    let red = Picture::from_fn(720, 400, |_, _| [0xa8, 0, 0]);
    red.await_from("screendump-text", 0, || screendump(&mut guest));

    guest.run("modprobe virtio_kms; test-card");
    let card = Picture::test_card(800, 600);
    card.await_from("screendump-card", 0, || screendump(&mut guest));
    daemon.process.await_sleep(Duration::from_secs(2));
    assert_eq!(daemon.status()["sinks"], json!([]), "QEMU has no window");

    // QEMU makes a new display socket when the VM runs again.
    guest.qmp("stop", json!({}));
    assert_eq!(screendump(&mut guest), card);
    guest.qmp("cont", json!({}));
    guest.run("killall test-card; while pidof test-card; do usleep 10000; done");
    guest.run(r"printf '\033[44m\033[2J' >/dev/tty1");
    wait_until("a blue console", || {
        screendump(&mut guest).pixel(400, 300) == [0, 0, 0xaa]
    });
}

#[test]
fn hotplug_leaves_the_lines_own_virtio_gpu_alone() {
    let own = ["-device", "virtio-vga,id=vhost-user-own,xres=640,yres=480"];
    let (daemon, mut guest) = Boot::new().qemu_arguments(&own).through_run(&[]);
    daemon.run(&["plug", "2", "800x600", "--wait", "--timeout", "120"]);
    let mode = "cd /sys/class/drm/card0-*; echo detect >status; head -n1 modes";
    assert_eq!(guest.run(mode), "640x480\n");
    guest.run_until_success("head -qn1 /sys/class/drm/card1-*/modes | grep -x 800x600");
}

/// Prints the VM's name, or the error, for each byte that it reads on the descriptor in `argv[2]`.
const DISPLAY_CLIENT: &str = r#"
import json, os, socket, sys
from gi.repository import Gio, GLib

qmp, (ours, theirs) = socket.socket(socket.AF_UNIX), socket.socketpair()
qmp.connect(sys.argv[1])
replies = (line for line in qmp.makefile() if '"return"' in line or '"error"' in line)
for name, arguments, descriptors in [
    ("qmp_capabilities", {}, []),
    ("getfd", {"fdname": "user"}, [theirs.fileno()]),
    ("add_client", {"protocol": "@dbus-display", "fdname": "user"}, []),
]:
    command = json.dumps({"execute": name, "arguments": arguments})
    socket.send_fds(qmp, [command.encode()], descriptors)
    assert "return" in json.loads(next(replies))
theirs.close()
stream = Gio.Socket.new_from_fd(ours.detach()).connection_factory_create_connection()
bus = Gio.DBusConnection.new_sync(stream, None, Gio.DBusConnectionFlags.AUTHENTICATION_CLIENT)
name = GLib.Variant("(ss)", ("org.qemu.Display1.VM", "Name"))
get = ("/org/qemu/Display1/VM", "org.freedesktop.DBus.Properties", "Get", name, None, 0, -1)
while os.read(int(sys.argv[2]), 1):
    try:
        answer = bus.call_sync(None, *get)[0]
    except GLib.Error as error:
        answer = error.message
    os.write(int(sys.argv[2]), f"{answer}\n".encode())
"#;

/// A client of QEMU's private D-Bus display, on GLib. It connects through a QMP socket of its own.
struct DisplayClient {
    socket: BufReader<UnixStream>,
    _process: Process,
}

impl DisplayClient {
    fn connect(qmp: &Path) -> Self {
        let mut python = Command::new("/usr/bin/python3");
        python.args(["-c", DISPLAY_CLIENT]);
        let (socket, theirs) = UnixStream::pair().unwrap();
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        rustix::io::fcntl_setfd(&theirs, rustix::io::FdFlags::empty()).unwrap();
        let descriptor = theirs.as_raw_fd().to_string();
        Self {
            socket: BufReader::new(socket),
            _process: Process::spawn(python.arg(qmp).arg(descriptor)),
        }
    }

    /// The VM's name, or the error.
    fn ask(&mut self) -> String {
        self.socket.get_mut().write_all(b"?").unwrap();
        let mut line = String::new();
        self.socket.read_line(&mut line).unwrap();
        line
    }
}

#[test]
fn the_users_dbus_client_is_never_cut_off() {
    for has_plugged_before in [false, true] {
        let directory = tempfile::tempdir().unwrap();
        let qmp = directory.path().join("qmp");
        let listen = format!("unix:{},server=on,wait=off", qmp.display());
        let own = ["-display", "dbus,p2p=yes", "-name", "mine", "-qmp", &listen];
        let (daemon, _guest) = Boot::new().qemu_arguments(&own).through_run(&[]);
        if has_plugged_before {
            daemon.run(&["plug", "2", "--wait", "--timeout", "120"]);
        }
        let mut client = DisplayClient::connect(&qmp);
        assert_eq!(client.ask(), "mine\n");
        let plug = daemon.try_run(&["plug", "3", "--wait", "--timeout", "120"]);
        assert_fails(&plug, 1, &["not told", "another program", "virtio_kms"]);
        assert_eq!(client.ask(), "mine\n");
    }
}
