//! A VNC client for the messages beside pixels: cursors and plain clipboard text.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use vhost_kms_harness::DEADLINE;

pub(crate) const CURSOR: i32 = -239;
const RAW: i32 = 0;

pub(crate) struct RawViewer(TcpStream);

impl RawViewer {
    pub(crate) fn connect(address: SocketAddr, encodings: &[i32]) -> Self {
        let mut viewer = Self(TcpStream::connect(address).unwrap());
        viewer.0.set_read_timeout(Some(DEADLINE)).unwrap();
        viewer.send(b"RFB 003.003\n\x01");
        // The version, the security type, and ServerInit up to its name.
        viewer.read(12 + 4 + 20);
        viewer.read_counted();
        let list = encodings.iter().flat_map(|encoding| encoding.to_be_bytes());
        viewer.send(&Vec::from_iter(
            [2, 0, 0, encodings.len() as u8].into_iter().chain(list),
        ));
        viewer
    }

    pub(crate) fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    pub(crate) fn send_cut_text(&mut self, text: &[u8]) {
        self.send(&[&[6, 0, 0, 0], &(text.len() as u32).to_be_bytes(), text].concat());
    }

    /// The next message, which must be a ServerCutText.
    pub(crate) fn read_cut_text(&mut self) -> Vec<u8> {
        assert_eq!(self.read(4)[0], 3);
        self.read_counted()
    }

    /// Asks for one pixel. The next message must be the update, and any cursor's hotspot in it is
    /// returned.
    pub(crate) fn round_trip(&mut self) -> Option<[u16; 2]> {
        self.send(&[3, 0, 0, 0, 0, 0, 0, 1, 0, 1]);
        let [kind, count] = self.words();
        assert_eq!(kind >> 8, 0, "the server sent another message first");
        let mut hotspot = None;
        for _ in 0..count {
            let [x, y, width, height, high, low] = self.words();
            let (width, height) = (usize::from(width), usize::from(height));
            self.read(width * height * 4);
            match i32::from(high) << 16 | i32::from(low) {
                RAW => {}
                CURSOR => {
                    self.read(width.div_ceil(8) * height);
                    hotspot = Some([x, y]);
                }
                other => panic!("the server sent encoding {other}"),
            }
        }
        hotspot
    }

    pub(crate) fn next_hotspot(&mut self) -> [u16; 2] {
        self.round_trip().unwrap_or_default()
    }

    fn words<const N: usize>(&mut self) -> [u16; N] {
        [(); N].map(|()| u16::from_be_bytes(self.read(2).try_into().unwrap()))
    }

    fn read_counted(&mut self) -> Vec<u8> {
        let length = u32::from_be_bytes(self.read(4).try_into().unwrap());
        self.read(length as usize)
    }

    fn read(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }
}
