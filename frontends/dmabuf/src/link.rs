//! Bytes and descriptors through a Unix stream socket, without ever blocking.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use rustix::event::PollFlags;
use rustix::io::Errno;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, ReturnFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};

const READ_BYTES: usize = 16 << 10;
/// Linux ends a read after a message with descriptors, and each of ours has at most one.
const CONTROL_BYTES: usize = rustix::cmsg_space!(ScmRights(1));

/// Whether an error only says that the other side has gone.
pub(crate) fn is_hang_up(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset
    )
}

/// Appends what the socket has to `bytes`; false if it has nothing now. Without `descriptors`, the
/// kernel closes any that come.
pub(crate) fn receive(
    socket: &UnixStream,
    bytes: &mut Vec<u8>,
    descriptors: Option<&mut VecDeque<OwnedFd>>,
) -> io::Result<bool> {
    let (mut chunk, mut space) = ([0; READ_BYTES], [MaybeUninit::uninit(); CONTROL_BYTES]);
    let mut control = match descriptors {
        Some(_) => RecvAncillaryBuffer::new(&mut space),
        None => RecvAncillaryBuffer::default(),
    };
    let flags = RecvFlags::DONTWAIT | RecvFlags::CMSG_CLOEXEC;
    let received = match rustix::net::recvmsg(
        socket,
        &mut [IoSliceMut::new(&mut chunk)],
        &mut control,
        flags,
    ) {
        Err(Errno::AGAIN | Errno::INTR) => return Ok(false),
        received => received?,
    };
    if received.bytes == 0 {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    bytes.extend(chunk.iter().take(received.bytes));
    if let Some(descriptors) = descriptors {
        if received.flags.contains(ReturnFlags::CTRUNC) {
            return Err(io::Error::other(
                "a buffer was lost: this process has too many open files",
            ));
        }
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(received) = message {
                descriptors.extend(received);
            }
        }
    }
    Ok(true)
}

struct Packet {
    bytes: Vec<u8>,
    sent: usize,
    /// Goes with the first byte.
    descriptor: Option<Arc<OwnedFd>>,
}

/// A socket, with what is yet to be sent and what is yet to be understood.
pub(crate) struct Link {
    socket: UnixStream,
    outgoing: VecDeque<Packet>,
    pub(crate) incoming: Vec<u8>,
}

impl Link {
    pub(crate) fn new(socket: UnixStream) -> Self {
        Self {
            socket,
            outgoing: VecDeque::new(),
            incoming: Vec::new(),
        }
    }

    pub(crate) fn queue(&mut self, bytes: Vec<u8>) {
        self.outgoing.push_back(Packet {
            bytes,
            sent: 0,
            descriptor: None,
        });
    }

    pub(crate) fn queue_with(&mut self, bytes: Vec<u8>, descriptor: Arc<OwnedFd>) {
        self.outgoing.push_back(Packet {
            bytes,
            sent: 0,
            descriptor: Some(descriptor),
        });
    }

    /// Sends what the socket takes, and tells whether that was all. Senders keep the queue short by
    /// making nothing new until it was.
    pub(crate) fn flush(&mut self) -> io::Result<bool> {
        while let Some(packet) = self.outgoing.front_mut() {
            match send(
                &self.socket,
                packet.bytes.get(packet.sent..).unwrap_or_default(),
                packet.descriptor.as_deref(),
            ) {
                Err(Errno::AGAIN | Errno::INTR) => return Ok(false),
                sent => packet.sent += sent?,
            }
            packet.descriptor = None;
            if packet.sent == packet.bytes.len() {
                self.outgoing.pop_front();
            }
        }
        Ok(true)
    }

    pub(crate) fn receive(&mut self) -> io::Result<bool> {
        receive(&self.socket, &mut self.incoming, None)
    }

    /// What to wait for.
    pub(crate) fn interest(&self) -> (BorrowedFd<'_>, PollFlags) {
        let out = if self.outgoing.is_empty() {
            PollFlags::empty()
        } else {
            PollFlags::OUT
        };
        (self.socket.as_fd(), PollFlags::IN | out)
    }
}

fn send(socket: &UnixStream, bytes: &[u8], descriptor: Option<&OwnedFd>) -> Result<usize, Errno> {
    let descriptor = descriptor.map(AsFd::as_fd);
    let mut space = [MaybeUninit::uninit(); CONTROL_BYTES];
    let mut control = SendAncillaryBuffer::new(&mut space);
    if descriptor.is_some() {
        control.push(SendAncillaryMessage::ScmRights(descriptor.as_slice()));
    }
    let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
    rustix::net::sendmsg(socket, &[IoSlice::new(bytes)], &mut control, flags)
}
