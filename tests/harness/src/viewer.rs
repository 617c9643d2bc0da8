//! VNC clients that share no code with our server.

use std::collections::BTreeSet;
use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;

use serde_json::Value;

use crate::{DEADLINE, Picture, Process, wait_for};

const FIRST_DISPLAY_PORT: u16 = 5900;

/// One frame of the VNC server at `address`, as gtk-vnc's `gvnccapture` sees it.
/// That client asks for no cursor shapes, so the cursor is in the picture.
#[track_caller]
pub fn capture_vnc(address: SocketAddr) -> Picture {
    let directory = tempfile::tempdir().expect("create a directory");
    let file = directory.path().join("capture.png");
    let display = format!("{}:{}", address.ip(), address.port() - FIRST_DISPLAY_PORT);
    let mut client = Process::spawn(Command::new("gvnccapture").arg(display).arg(&file));
    assert!(client.wait().success(), "gvnccapture failed");
    Picture::load(&file)
}

/// Counts the connections to a daemon's first VNC address. Each has its own peer port, so a viewer
/// that reconnects between two looks is counted again.
pub struct ConnectionCounter<F> {
    status: F,
    expected: usize,
    seen: BTreeSet<String>,
}

impl<F: Fn() -> Value> ConnectionCounter<F> {
    /// Waits until `count` viewers are connected. `status` returns what `status --json` prints.
    #[track_caller]
    pub fn await_viewers(count: usize, status: F) -> Self {
        let mut counter = Self {
            status,
            expected: count,
            seen: BTreeSet::new(),
        };
        wait_for("the viewers to connect", || match counter.look() {
            open if open == count => Ok(()),
            open => Err(format!("{open} of {count} have")),
        });
        counter
    }

    /// Fails unless those viewers are still there, and no other connection has been seen.
    #[track_caller]
    pub fn assert_unchanged(&mut self) {
        let open = self.look();
        assert_eq!(open, self.expected, "connections that are open");
        assert_eq!(self.seen.len(), self.expected, "connections so far");
    }

    /// Notes the connections that are open, and returns their number.
    fn look(&mut self) -> usize {
        let status = (self.status)();
        let clients = status["sinks"][0]["clients"].as_array().expect("a list");
        let peer = |client: &Value| client["peer"].as_str().expect("a peer").to_owned();
        self.seen.extend(clients.iter().map(peer));
        clients.len()
    }
}

/// A client that stays connected and throws its Raw pixels away, for measuring the server.
#[derive(Debug)]
pub struct Watcher {
    stream: BufReader<TcpStream>,
    /// The width and height, as they go on the wire.
    size: [u8; 4],
    bytes_per_pixel: u64,
}

impl Watcher {
    /// Connects without a password, and takes the first, whole frame.
    pub fn connect(address: SocketAddr) -> Self {
        const VERSION: &[u8; 12] = b"RFB 003.003\n";
        const SECURITY_NONE: [u8; 4] = [0, 0, 0, 1];
        const SHARED: u8 = 1;

        let stream = TcpStream::connect(address).expect("connect to the VNC server");
        stream.set_nodelay(true).expect("turn Nagle off");
        stream
            .set_read_timeout(Some(DEADLINE))
            .expect("set a time-out");
        let mut watcher = Self {
            stream: BufReader::new(stream),
            size: [0; 4],
            bytes_per_pixel: 0,
        };
        watcher.read::<12>();
        watcher.write(VERSION);
        assert_eq!(watcher.read(), SECURITY_NONE);
        watcher.write(&[SHARED]);
        watcher.size = watcher.read();
        let [bits_per_pixel, ..] = watcher.read::<16>();
        watcher.bytes_per_pixel = u64::from(bits_per_pixel / 8);
        let name_length = u32::from_be_bytes(watcher.read());
        watcher.skip(name_length.into());

        watcher.request(false);
        watcher.next_update();
        watcher
    }

    /// Waits for an update, asks for the one after it, and returns how many pixels it had.
    pub fn next_update(&mut self) -> u64 {
        let [kind, _, high, low] = self.read();
        assert_eq!(kind, 0, "only updates are expected");
        let mut total = 0;
        for _ in 0..u16::from_be_bytes([high, low]) {
            let [_x, _y, width, height] =
                [(); 4].map(|()| u64::from(u16::from_be_bytes(self.read())));
            assert_eq!(self.read(), [0; 4], "only Raw is expected");
            self.skip(width * height * self.bytes_per_pixel);
            total += width * height;
        }
        self.request(true);
        total
    }

    /// Asks for the whole picture in another encoding, and hangs up before it has all arrived.
    pub fn hang_up_during(mut self, encoding: i32) {
        const SET_ENCODINGS: u8 = 2;
        self.write(&[[SET_ENCODINGS, 0, 0, 1], encoding.to_be_bytes()].concat());
        self.request(false);
        self.read::<4>();
    }

    fn request(&mut self, incremental: bool) {
        const UPDATE_REQUEST: u8 = 3;
        self.write(
            &[
                &[UPDATE_REQUEST, incremental.into(), 0, 0, 0, 0],
                &self.size[..],
            ]
            .concat(),
        );
    }

    fn write(&mut self, bytes: &[u8]) {
        self.stream
            .get_mut()
            .write_all(bytes)
            .expect("send to the VNC server");
    }

    fn read<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.stream
            .read_exact(&mut bytes)
            .expect("read from the VNC server");
        bytes
    }

    fn skip(&mut self, length: u64) {
        let skipped = io::copy(&mut self.stream.by_ref().take(length), &mut io::sink());
        assert_eq!(skipped.ok(), Some(length), "the VNC server stopped short");
    }
}
