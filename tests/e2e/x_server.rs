//! An X server in memory, for viewers that need a window.

use std::fs;
use std::process::Command;

use tempfile::TempDir;
use vhost_kms_harness::{Picture, Process, wait_for};

pub(crate) struct XServer {
    process: Process,
    display: String,
    directory: TempDir,
}

impl XServer {
    pub(crate) fn start(width: u32, height: u32) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let process = Process::spawn(
            Command::new("Xvfb")
                .args("-displayfd 1 -nolisten tcp -noreset -nocursor -screen 0".split(' '))
                .arg(format!("{width}x{height}x24"))
                .arg("-fbdir")
                .arg(directory.path()),
        );
        let number = wait_for("Xvfb's display", || {
            let log = process.log();
            log.lines()
                .find_map(|line| line.parse::<u32>().ok())
                .ok_or(log)
        });
        Self {
            process,
            display: format!(":{number}"),
            directory,
        }
    }

    /// A program for this display, with no settings of the user's.
    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .env("DISPLAY", &self.display)
            .env("HOME", self.directory.path());
        command
            .env("GDK_BACKEND", "x11")
            .env("NO_AT_BRIDGE", "1")
            .env("DBUS_SESSION_BUS_ADDRESS", "disabled:");
        command
    }

    pub(crate) fn xdotool(&self, arguments: &[&str]) {
        assert!(
            Process::spawn(self.command("xdotool").args(arguments))
                .wait()
                .success()
        );
    }

    pub(crate) fn click_and_type(&self, x: &str, y: &str, text: &str) {
        self.xdotool(&["mousemove", x, y]);
        self.xdotool(&["click", "1"]);
        self.xdotool(&["type", text]);
    }

    /// The screen, which Xvfb keeps as an XWD file.
    pub(crate) fn screen(&self) -> Picture {
        let file = fs::read(self.directory.path().join("Xvfb_screen0")).unwrap();
        let field = |index: usize| u32::from_be_bytes(file.as_chunks().0[index]);
        let (header, width, height, stride, colours) =
            (field(0), field(4), field(5), field(12), field(19));
        Picture::from_fn(width, height, |x, y| {
            let pixel = &file[(header + 12 * colours + y * stride + 4 * x) as usize..];
            [pixel[2], pixel[1], pixel[0]]
        })
    }
}

impl Drop for XServer {
    fn drop(&mut self) {
        // Only an orderly end removes its socket.
        if !std::thread::panicking() {
            self.process.signal(libc::SIGTERM);
            self.process.wait();
        }
    }
}
