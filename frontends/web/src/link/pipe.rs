//! A non-blocking byte stream, in the clear or inside TLS.

use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::os::fd::AsRawFd;

use rustls::ServerConnection;

/// A connected stream socket.
pub(super) trait Socket: Read + Write + AsRawFd + Send {}

impl<T: Read + Write + AsRawFd + Send> Socket for T {}

pub(super) struct Pipe {
    pub socket: Box<dyn Socket>,
    pub tls: Option<Box<ServerConnection>>,
}

impl Pipe {
    /// Switches to TLS; `received` is what has already been read of the peer's first record.
    pub(super) fn start_tls(
        &mut self,
        tls: ServerConnection,
        mut received: &[u8],
    ) -> io::Result<()> {
        let tls = self.tls.insert(Box::new(tls));
        while !received.is_empty() && tls.read_tls(&mut received)? > 0 {
            tls.process_new_packets().map_err(io::Error::other)?;
        }
        Ok(())
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(tls) = &mut self.tls else {
            return self.socket.read(buffer);
        };
        loop {
            match tls.reader().read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                // Few clients send TLS's close_notify.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(0),
                result => return result,
            }
            tls.read_tls(&mut self.socket)?;
            tls.process_new_packets().map_err(io::Error::other)?;
        }
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.flush()?;
        match &mut self.tls {
            None => self.socket.write_vectored(slices),
            Some(tls) => match tls.writer().write_vectored(slices)? {
                0 => Err(ErrorKind::WouldBlock.into()),
                taken => Ok(taken),
            },
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        while let Some(tls) = self.tls.as_mut().filter(|tls| tls.wants_write()) {
            tls.write_tls(&mut self.socket)?;
        }
        Ok(())
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        if let Some(tls) = &mut self.tls {
            tls.send_close_notify();
            // A peer that is not reading does not get the alert.
            let _ = self.flush();
        }
    }
}
