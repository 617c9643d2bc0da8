//! A VNC client that sends exactly the messages that a test wants, and decodes no pixels.

use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use crate::DEADLINE;

const ZRLE: i32 = 16;
const EXTENDED_DESKTOP_SIZE: i32 = -308;
const COMPRESSION_LEVEL_0: i32 = -256;

/// A logged-in connection that takes ZRLE.
#[derive(Debug)]
pub struct BareViewer(BufReader<TcpStream>);

impl BareViewer {
    /// Logs in with no password, and asks for this zlib level.
    pub fn connect(address: SocketAddr, zlib_level: u8) -> Self {
        let stream = TcpStream::connect(address).expect("the server listens");
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream.set_write_timeout(Some(DEADLINE)).unwrap();
        let mut viewer = Self(BufReader::new(stream));
        viewer.send(b"RFB 003.003\n\x01");
        // The version, the security type, and ServerInit up to its name.
        viewer.skip(12 + 4 + 20);
        viewer.skip_counted();
        let level = COMPRESSION_LEVEL_0 + i32::from(zlib_level);
        let encodings = [ZRLE, EXTENDED_DESKTOP_SIZE, level].map(i32::to_be_bytes);
        viewer.send(&[&[2, 0, 0, 3], encodings.as_flattened()].concat());
        viewer
    }

    /// Moves the pointer, with this mask of buttons.
    pub fn point(&mut self, buttons: u8, x: u16, y: u16) {
        self.send_words([5, buttons], &[x, y]);
    }

    /// Asks for all pixels of a rectangle, given as x, y, width and height.
    pub fn request(&mut self, place: [u16; 4]) {
        self.send_words([3, 0], &place);
    }

    /// Asks for a row of `count` screens of 640x480, and waits for the answer.
    pub fn ask_for_screens(&mut self, count: u16) {
        let mut words = vec![640 * count, 480, count << 8];
        for index in 0..count {
            words.extend([0, index + 1, 640 * index, 0, 640, 480, 0, 0]);
        }
        self.send_words([251, 0], &words);
        self.read_update();
    }

    /// Reads updates until one has pixels.
    pub fn await_pixels(&mut self) {
        while !self.read_update() {}
    }

    /// Whether anything has come that has not been read.
    pub fn has_unread(&mut self) -> bool {
        let stream = self.0.get_ref();
        stream.set_nonblocking(true).unwrap();
        let has_more = stream.peek(&mut [0]).is_ok();
        stream.set_nonblocking(false).unwrap();
        has_more || !self.0.buffer().is_empty()
    }

    /// Reads one update, and tells whether it had pixels.
    pub fn read_update(&mut self) -> bool {
        let mut has_pixels = false;
        for _ in 0..self.number() & 0xffff {
            self.skip(8);
            match self.number() as i32 {
                ZRLE => {
                    self.skip_counted();
                    has_pixels = true;
                }
                EXTENDED_DESKTOP_SIZE => {
                    let screens = self.number() >> 24;
                    self.skip(16 * screens);
                }
                other => panic!("the server sent encoding {other}"),
            }
        }
        has_pixels
    }

    fn send(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).expect("the server reads");
    }

    fn send_words(&mut self, head: [u8; 2], words: &[u16]) {
        let words = words.iter().map(|word| word.to_be_bytes());
        self.send(Vec::from_iter([head].into_iter().chain(words)).as_flattened());
    }

    fn number(&mut self) -> u32 {
        let mut bytes = [0; 4];
        self.0.read_exact(&mut bytes).expect("the server answers");
        u32::from_be_bytes(bytes)
    }

    fn skip(&mut self, bytes: u32) {
        let skipped = io::copy(&mut (&mut self.0).take(bytes.into()), &mut io::sink());
        assert_eq!(skipped.expect("the server answers"), u64::from(bytes));
    }

    fn skip_counted(&mut self) {
        let length = self.number();
        self.skip(length);
    }
}
