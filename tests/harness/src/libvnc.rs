//! A viewer on libvncclient, the library under Remmina and Guacamole.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::Duration;

use tempfile::NamedTempFile;

use crate::{Picture, artifact, repository};

/// Compiles a C program of the repository against these pkg-config packages.
pub fn compile_c(source: &str, packages: &[&str]) -> PathBuf {
    let flags = Command::new("pkg-config")
        .args(["--cflags", "--libs"])
        .args(packages)
        .output();
    let flags = flags.expect("run pkg-config");
    assert!(
        flags.status.success(),
        "{packages:?} is missing: run scripts/setup"
    );
    let name = Path::new(source).file_stem().expect("a file name");
    let program = artifact(&name.to_string_lossy());
    // Another test may be running the program, so it is replaced rather than overwritten.
    let fresh = program.with_extension(std::process::id().to_string());
    let status = Command::new("cc")
        .args(["-O2", "-Wall", "-o"])
        .args([&fresh, &repository().join(source)])
        .args(String::from_utf8_lossy(&flags.stdout).split_whitespace())
        .status();
    assert!(
        status.expect("run cc").success(),
        "{source} does not compile"
    );
    fs::rename(fresh, &program).expect("put the program in place");
    program
}

/// The time on the clock of [`LibvncUpdate::at`].
pub fn monotonic_now() -> Duration {
    let now = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    now.try_into().expect("a time after boot")
}

/// An update that the viewer has decoded.
#[derive(Clone, Copy, Debug, Default)]
pub struct LibvncUpdate {
    /// When it was done.
    pub at: Duration,
    /// All bytes received until then.
    pub bytes: u64,
    width: u32,
    height: u32,
}

/// A running viewer, which keeps asking for updates. Dropping it kills it.
pub struct LibvncClient {
    child: Child,
    frame: NamedTempFile,
    log: NamedTempFile,
    bits: u8,
    updates: Receiver<LibvncUpdate>,
    latest: LibvncUpdate,
}

impl LibvncClient {
    /// Connects with the library's own encodings, at 8, 16 or 32 bits a pixel.
    pub fn with_defaults(address: SocketAddr, bits: u8) -> Self {
        Self::start(address, bits, &[])
    }

    /// Connects with a list of encodings such as `zrle copyrect`, and a JPEG quality level or none.
    pub fn with_encodings(address: SocketAddr, encodings: &str, quality: Option<u8>) -> Self {
        Self::start(
            address,
            32,
            &[encodings, &quality.map_or(-1, i32::from).to_string()],
        )
    }

    fn start(address: SocketAddr, bits: u8, options: &[&str]) -> Self {
        static PROGRAM: OnceLock<PathBuf> = OnceLock::new();
        let build = || compile_c("tests/harness/programs/libvnc-client.c", &["libvncclient"]);
        let frame = NamedTempFile::new_in("/dev/shm").expect("create the frame's file");
        let log = NamedTempFile::new().expect("create a log file");
        let mut child = Command::new(PROGRAM.get_or_init(build))
            .arg(address.port().to_string())
            .arg(frame.path())
            .arg(bits.to_string())
            .args(options)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(log.reopen().expect("share the log file"))
            .spawn()
            .expect("start the viewer");
        let lines = BufReader::new(child.stdout.take().expect("its output")).lines();
        let (sender, updates) = channel();
        thread::spawn(move || {
            lines
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(parse(&line)))
        });
        Self {
            child,
            frame,
            log,
            bits,
            updates,
            latest: LibvncUpdate::default(),
        }
    }

    /// Sends this many bytes of clipboard text.
    pub fn send_clipboard(&mut self, bytes: usize) {
        self.command(format!("clipboard {bytes}\n"));
    }

    /// Asks for a desktop of this size, with the library's own SetDesktopSize.
    pub fn request_size(&mut self, width: u16, height: u16) {
        self.command(format!("size {width} {height}\n"));
    }

    fn command(&mut self, line: String) {
        let input = self.child.stdin.as_mut().expect("its input");
        input
            .write_all(line.as_bytes())
            .expect("libvncclient gave up");
    }

    /// The next update, if one is done within `limit`.
    pub fn next_update(&mut self, limit: Duration) -> Option<LibvncUpdate> {
        let update = self.updates.recv_timeout(limit).ok();
        if let Some(status) = self.child.try_wait().expect("ask after the viewer") {
            let log = fs::read_to_string(&self.log).unwrap_or_default();
            panic!("libvncclient gave up, with {status}:\n{log}");
        }
        self.latest = update.unwrap_or(self.latest);
        update
    }

    /// Its frame as it is now, in its own format: red in the lowest bits.
    pub fn frame(&self) -> Vec<u8> {
        fs::read(self.frame.path()).expect("read the frame")
    }

    /// Its frame as it is now.
    pub fn picture(&mut self) -> Picture {
        while self.next_update(Duration::ZERO).is_some() {}
        let (frame, bytes) = (self.frame(), usize::from(self.bits / 8));
        let LibvncUpdate { width, height, .. } = self.latest;
        let channels = match self.bits {
            8 => [(0, 7), (3, 7), (6, 3)],
            16 => [(0, 31), (5, 31), (10, 31)],
            _ => [(0, 255), (8, 255), (16, 255)],
        };
        Picture::from_fn(width.max(1), height.max(1), |x, y| {
            let start = (y * width + x) as usize * bytes;
            let pixel = frame.get(start..start + bytes).unwrap_or_default();
            let value = pixel
                .iter()
                .rfold(0, |value, &byte| value << 8 | u32::from(byte));
            channels.map(|(shift, max)| ((value >> shift & max) * 255 / max) as u8)
        })
    }
}

fn parse(line: &str) -> LibvncUpdate {
    let numbers: Vec<u64> = line
        .split(' ')
        .map(|word| word.parse().expect("a number"))
        .collect();
    LibvncUpdate {
        at: Duration::from_nanos(numbers[0]),
        bytes: numbers[1],
        width: numbers[2] as u32,
        height: numbers[3] as u32,
    }
}

impl Drop for LibvncClient {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
