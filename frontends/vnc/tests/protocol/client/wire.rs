//! A blocking stream of big-endian numbers, and the steps of a handshake on it.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};

use des::Des;
use des::cipher::{BlockCipherEncrypt, KeyInit};
use vhost_kms_harness::{DEADLINE, wait_for};

pub(crate) trait Stream: Read + Write + Send {}

impl<T: Read + Write + Send> Stream for T {}

pub(crate) struct Wire {
    stream: BufReader<Box<dyn Stream>>,
    pub received: usize,
    /// Shown if the server stays silent.
    pub waiting_for: String,
}

fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

/// A connection for a client that speaks first. The server listens for only a moment before it
/// takes a client for a VNC viewer, so this connects once it has something to say, and again if a
/// busy machine still made it late.
pub(crate) enum SpeaksFirst {
    To(SocketAddr),
    Heard(TcpStream),
}

impl Write for SpeaksFirst {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let address = match self {
            Self::Heard(stream) => return stream.write(bytes),
            Self::To(address) => *address,
        };
        let attempt = || -> io::Result<TcpStream> {
            let (mut stream, mut answer) = (connect(address), [0]);
            stream.write_all(bytes)?;
            stream.peek(&mut answer)?;
            match &answer {
                b"R" => Err(io::Error::other("it greeted us with RFB")),
                _ => Ok(stream),
            }
        };
        *self = Self::Heard(wait_for("the server to listen", || {
            attempt().map_err(|error| error.to_string())
        }));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for SpeaksFirst {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Heard(stream) => stream.read(buffer),
            Self::To(_) => panic!("nothing has been said yet"),
        }
    }
}

impl Wire {
    pub(crate) fn new(stream: impl Stream + 'static) -> Self {
        Self {
            stream: BufReader::new(Box::new(stream)),
            received: 0,
            waiting_for: String::new(),
        }
    }

    pub(crate) fn tcp(address: SocketAddr) -> Self {
        Self::new(connect(address))
    }

    pub(crate) fn into_stream(self) -> Box<dyn Stream> {
        assert!(self.stream.buffer().is_empty());
        self.stream.into_inner()
    }

    pub(crate) fn send(&mut self, bytes: &[u8]) {
        assert!(self.try_send(bytes), "the server has hung up");
    }

    pub(crate) fn try_send(&mut self, bytes: &[u8]) -> bool {
        let stream = self.stream.get_mut();
        stream
            .write_all(bytes)
            .and_then(|()| stream.flush())
            .is_ok()
    }

    pub(crate) fn bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        if let Err(error) = self.stream.read_exact(&mut bytes) {
            panic!("cannot read from the server: {error}. {}", self.waiting_for);
        }
        self.received += count;
        bytes
    }

    pub(crate) fn u8(&mut self) -> u8 {
        self.bytes(1)[0]
    }

    pub(crate) fn u16(&mut self) -> u16 {
        u16::from_be_bytes(self.bytes(2).try_into().unwrap())
    }

    pub(crate) fn u32(&mut self) -> u32 {
        u32::from_be_bytes(self.bytes(4).try_into().unwrap())
    }

    pub(crate) fn text(&mut self) -> String {
        let length = self.u32();
        String::from_utf8(self.bytes(length as usize)).unwrap()
    }

    /// All that comes until the server hangs up, which it must.
    pub(crate) fn rest(&mut self) -> Vec<u8> {
        let mut rest = Vec::new();
        if let Err(error) = self.stream.read_to_end(&mut rest) {
            let hung_up = [ErrorKind::ConnectionReset, ErrorKind::UnexpectedEof];
            assert!(
                hung_up.contains(&error.kind()),
                "the server did not hang up: {error}"
            );
        }
        rest
    }

    pub(crate) fn greet(&mut self, version: &str) {
        assert_eq!(self.bytes(12), b"RFB 003.008\n");
        self.send(format!("RFB {version}\n").as_bytes());
    }

    /// Takes the one security type on offer.
    pub(crate) fn choose_security(&mut self) -> u8 {
        assert_eq!(self.u8(), 1);
        let offered = self.u8();
        self.send(&[offered]);
        offered
    }

    /// Answers a challenge, and returns the SecurityResult.
    pub(crate) fn authenticate(&mut self, password: &str) -> u32 {
        let challenge = self.bytes(16);
        self.send(&response(password, &challenge));
        self.u32()
    }
}

pub(crate) fn response(password: &str, challenge: &[u8]) -> Vec<u8> {
    let key: [u8; 8] =
        std::array::from_fn(|i| password.as_bytes().get(i).map_or(0, |b| b.reverse_bits()));
    let mut response = challenge.to_vec();
    for block in response.as_chunks_mut::<8>().0 {
        Des::new(&key.into()).encrypt_block(block.into());
    }
    response
}
