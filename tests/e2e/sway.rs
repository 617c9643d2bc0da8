//! A headless sway, with a keyboard and a pointer by way of wayvnc.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{FileTypeExt, chown};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use vhost_kms_harness::{DEADLINE, Daemon, Picture, Process, wait_for, wait_until};

const NOBODY: u32 = 65534;

pub(crate) struct Sway {
    _process: Process,
    directory: TempDir,
    ipc: PathBuf,
}

impl Sway {
    /// `output` is the size of its one screen, and any further settings of that.
    pub(crate) fn start(output: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let config = directory.path().join("config");
        let settings = "xwayland disable\nswaybg_command -\nswaynag_command -\ndefault_border none\ndefault_floating_border none";
        fs::write(&config, format!("{settings}\noutput * mode {output}\n")).unwrap();
        let mut command = Command::new("sway");
        command
            .arg("--config")
            .arg(config)
            .env("XDG_RUNTIME_DIR", directory.path());
        command
            .envs([("WLR_BACKENDS", "headless"), ("WLR_RENDERER", "pixman")])
            .env_remove("SWAYSOCK");
        // It will not run as root.
        if rustix::process::geteuid().is_root() {
            chown(directory.path(), Some(NOBODY), Some(NOBODY)).unwrap();
            command.uid(NOBODY).gid(NOBODY);
        }
        let mut process = Process::spawn(&mut command);
        let ipc = wait_for("sway to start", || {
            process.assert_running();
            let files = fs::read_dir(&directory).unwrap().flatten();
            let mut sockets = files
                .filter(|file| file.file_type().is_ok_and(|kind| kind.is_socket()))
                .map(|file| file.path());
            sockets
                .find(|path| path.extension().is_some() && UnixStream::connect(path).is_ok())
                .ok_or_else(|| process.log())
        });
        let sway = Self {
            _process: process,
            directory,
            ipc,
        };
        wait_until("sway's screen", || {
            sway.message(&["-t", "get_outputs"])[0]["active"] == true
        });
        sway
    }

    pub(crate) fn client<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command
            .env("WAYLAND_DISPLAY", self.directory.path().join("wayland-1"))
            .env("XDG_RUNTIME_DIR", self.directory.path())
    }

    pub(crate) fn view(&self, daemon: &Daemon, arguments: &[&str]) -> Process {
        Process::spawn(self.client(&mut daemon.command(&[&["view"], arguments].concat())))
    }

    #[track_caller]
    pub(crate) fn message(&self, arguments: &[&str]) -> Value {
        let output = Command::new("swaymsg")
            .arg("--raw")
            .arg("--socket")
            .arg(&self.ipc)
            .args(arguments)
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Waits until the windows have these values of a field, such as `name`.
    #[track_caller]
    pub(crate) fn await_windows(&self, field: &str, expected: Value) {
        fn collect(node: &Value, field: &str) -> Vec<Value> {
            let children = ["nodes", "floating_nodes"]
                .iter()
                .flat_map(|list| node[list].as_array())
                .flatten();
            let own = (node["app_id"] == "vhost-kms").then(|| node[field].clone());
            own.into_iter()
                .chain(children.flat_map(|child| collect(child, field)))
                .collect()
        }
        wait_for("the windows", || {
            let found = Value::from(collect(&self.message(&["-t", "get_tree"]), field));
            (found == expected)
                .then_some(())
                .ok_or(format!("their {field} is {found}"))
        });
    }

    pub(crate) fn screen(&self) -> Picture {
        let output = self
            .client(Command::new("grim").args(["-l", "0", "-"]))
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        Picture::from_png(&output.stdout)
    }

    /// Call this before `view`, so that the seat has its devices when the window opens.
    pub(crate) fn hands(&self) -> Hands {
        let path = self.directory.path().join("wayvnc");
        let mut wayvnc = Command::new("wayvnc");
        let mut process = Process::spawn(
            self.client(
                wayvnc
                    .args(["--config=/dev/null", "--keyboard=us", "--unix-socket"])
                    .arg(&path),
            ),
        );
        let mut socket = wait_for("wayvnc to listen", || {
            process.assert_running();
            UnixStream::connect(&path).map_err(|error| error.to_string())
        });
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        // The version, no authentication, a shared session; and the start of the answer to that.
        for (heard, said) in [(12, &b"RFB 003.008\n"[..]), (2, &[1]), (4, &[1]), (24, &[])] {
            socket.read_exact(&mut vec![0; heard]).unwrap();
            socket.write_all(said).unwrap();
        }
        wait_until("the seat's devices", || {
            self.message(&["-t", "get_seats"])[0]["capabilities"] == 3
        });
        Hands {
            socket,
            _process: process,
        }
    }
}

pub(crate) struct Hands {
    socket: UnixStream,
    _process: Process,
}

impl Hands {
    pub(crate) fn key(&mut self, keysym: u32, down: bool) {
        self.socket
            .write_all(&[[4, down.into(), 0, 0], keysym.to_be_bytes()].concat())
            .unwrap();
    }

    /// Presses the keys in order, and releases them backwards.
    pub(crate) fn chord(&mut self, keysyms: &[u32]) {
        keysyms.iter().for_each(|&keysym| self.key(keysym, true));
        keysyms
            .iter()
            .rev()
            .for_each(|&keysym| self.key(keysym, false));
    }

    /// `button` counts from 1, with 4 and 5 for the wheel.
    pub(crate) fn click(&mut self, x: u16, y: u16, button: u8) {
        for mask in [0, 1 << (button - 1), 0] {
            self.socket
                .write_all(&[[5, mask], x.to_be_bytes(), y.to_be_bytes()].concat())
                .unwrap();
        }
    }
}
