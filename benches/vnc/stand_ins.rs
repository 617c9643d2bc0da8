//! Viewers that cost the server what a real one does, and this machine almost nothing else.

use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

/// RFB 3.3 with no password, and a shared session.
const LOGIN: &[u8] = b"RFB 003.003\n\x01";
/// The server's version and security type, and ServerInit up to the length of its name.
const WELCOME_BYTES: u64 = 12 + 4 + 20;
const SET_ENCODINGS: [u8; 12] = [2, 0, 0, 2, 0, 0, 0, ZRLE as u8, 0, 0, 0, COPY_RECT as u8];
const REQUEST_CHANGES: [u8; 10] = [3, 1, 0, 0, 0, 0, 255, 255, 255, 255];
const CONTINUOUS_UPDATES: [u8; 10] = [150, 1, 0, 0, 0, 0, 255, 255, 255, 255];
const COPY_RECT: u32 = 1;
const ZRLE: u32 = 16;

/// Logs in and asks for continuous Raw updates, which it never reads.
pub(crate) fn stall(address: SocketAddr) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    stream
        .write_all(&[LOGIN, &CONTINUOUS_UPDATES].concat())
        .unwrap();
    stream
}

/// Reads each ZRLE update whole and asks for the next, but decodes nothing.
pub(crate) struct Skimmer(Arc<AtomicUsize>);

impl Skimmer {
    /// Its thread ends with the server.
    pub(crate) fn start(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        let updates = Arc::new(AtomicUsize::new(0));
        let counted = updates.clone();
        thread::spawn(move || skim(&stream, &counted));
        Self(updates)
    }

    /// The updates that it has read since the last call.
    pub(crate) fn take_updates(&self) -> usize {
        self.0.swap(0, Ordering::Relaxed)
    }
}

fn skim(mut stream: &TcpStream, updates: &AtomicUsize) -> io::Result<()> {
    let input = &mut BufReader::with_capacity(256 << 10, stream);
    stream.write_all(&[LOGIN, &SET_ENCODINGS].concat())?;
    skip(input, WELCOME_BYTES)?;
    skip_counted(input)?;
    loop {
        stream.write_all(&REQUEST_CHANGES)?;
        let rectangles = number(input)? & 0xffff;
        for _ in 0..rectangles {
            skip(input, 8)?;
            match number(input)? {
                COPY_RECT => skip(input, 4)?,
                ZRLE => skip_counted(input)?,
                other => panic!("the server sent encoding {other}"),
            }
        }
        updates.fetch_add(1, Ordering::Relaxed);
    }
}

fn number(input: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes)?;
    Ok(u32::from_be_bytes(bytes))
}

fn skip(input: &mut impl Read, bytes: u64) -> io::Result<()> {
    io::copy(&mut input.take(bytes), &mut io::sink()).map(drop)
}

fn skip_counted(input: &mut impl Read) -> io::Result<()> {
    let length = number(input)?;
    skip(input, length.into())
}
