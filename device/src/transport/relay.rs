//! A thin layer between the VMM and `VhostUserDaemon`, which passes every message on unchanged.
//!
//! It is here for what the daemon does not offer: the descriptors of the backend channel, which
//! carries the configuration interrupt, and of the display socket; a socket that is already
//! connected; notice of a ring that is disabled; and the chance to say why a VMM that shares no memory
//! cannot work. Queues and pixels do not pass through it.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};

use rustix::event::{PollFd, PollFlags};
use rustix::io::{Errno, retry_on_intr};
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};
use vhost::vhost_user::message::{BackendReq, FrontendReq, MAX_ATTACHED_FD_ENTRIES, MAX_MSG_SIZE};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::Change;
use super::connection::Error;

const VERSION: u32 = 1;
const VERSION_MASK: u32 = 3;
const CONTROL_BYTES: usize = rustix::cmsg_space!(ScmRights(MAX_ATTACHED_FD_ENTRIES));

/// What the relay sees in the messages that it passes on.
pub(super) enum Observation {
    Change(Change),
    /// The daemon has enabled or disabled a ring, and its reply is about to go to the VMM.
    RingSwitched,
    /// A reply is about to go to the VMM.
    Replying,
}

/// A socket that turns readable when the server is to stop.
pub(super) struct Stop(pub(super) UnixStream);

/// Waits until one of `fds` is readable, and gives the index of the first; `None` once `stop` has fired.
pub(super) fn wait_for_any<'a>(
    fds: impl IntoIterator<Item = BorrowedFd<'a>>,
    stop: &'a Stop,
) -> io::Result<Option<usize>> {
    wait(fds, PollFlags::IN, stop)
}

fn wait<'a>(
    fds: impl IntoIterator<Item = BorrowedFd<'a>>,
    readiness: PollFlags,
    stop: &'a Stop,
) -> io::Result<Option<usize>> {
    let mut polled = vec![PollFd::new(&stop.0, PollFlags::IN)];
    polled.extend(
        fds.into_iter()
            .map(|fd| PollFd::from_borrowed_fd(fd, readiness)),
    );
    retry_on_intr(|| rustix::event::poll(&mut polled, None))?;
    let first = polled.iter().position(|fd| !fd.revents().is_empty());
    Ok(first.and_then(|index| index.checked_sub(1)))
}

/// Carries messages both ways until one side hangs up. Watches `listener` meanwhile, since a second
/// VMM would otherwise hang with nothing to say why.
pub(super) fn run(
    vmm: &UnixStream,
    daemon: &UnixStream,
    listener: Option<&UnixListener>,
    stop: &Stop,
    notice: impl FnMut(Observation),
) -> Result<(), Error> {
    use ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    match carry(vmm, daemon, listener, stop, notice) {
        Err(Error::Io(error))
            if matches!(error.kind(), BrokenPipe | ConnectionReset | UnexpectedEof) =>
        {
            Ok(())
        }
        other => other,
    }
}

fn carry(
    vmm: &UnixStream,
    daemon: &UnixStream,
    mut listener: Option<&UnixListener>,
    stop: &Stop,
    mut notice: impl FnMut(Observation),
) -> Result<(), Error> {
    let mut has_memory = false;
    loop {
        // Replies go first: if they piled up, the daemon would stop reading while we wait to write.
        // The listener goes last: the old VMM may have hung up in the same poll as a new one connected.
        let fixed = [daemon.as_fd(), vmm.as_fd()].into_iter();
        match wait_for_any(fixed.chain(listener.map(AsFd::as_fd)), stop)? {
            None => return Ok(()),
            Some(0) => {
                let message = Message::receive(daemon, stop)?;
                if message.header.request == u32::from(FrontendReq::SET_VRING_ENABLE) {
                    notice(Observation::RingSwitched);
                }
                notice(Observation::Replying);
                message.send(vmm, stop)?;
            }
            Some(1) => {
                let message = Message::receive(vmm, stop)?;
                let mut notice_change = |change| notice(Observation::Change(change));
                inspect(&message, &mut has_memory, &mut notice_change)?;
                message.send(daemon, stop)?;
            }
            Some(_) => {
                tracing::warn!(
                    "a second VMM waits for the first to go: give each VM its own daemon"
                );
                listener = None;
            }
        }
    }
}

/// Takes from a request what the daemon would not pass on.
fn inspect(
    message: &Message,
    has_memory: &mut bool,
    notice: &mut impl FnMut(Change),
) -> Result<(), Error> {
    match FrontendReq::try_from(message.header.request) {
        Ok(FrontendReq::SET_BACKEND_REQ_FD) => {
            if let [channel] = &message.fds[..] {
                notice(Change::ConfigChannel(ConfigChannel(channel.try_clone()?)));
            }
        }
        Ok(FrontendReq::GPU_SET_SOCKET) => {
            if let [socket] = &message.fds[..] {
                notice(Change::DisplaySocket(socket.try_clone()?.into()));
            }
        }
        Ok(FrontendReq::SET_MEM_TABLE | FrontendReq::ADD_MEM_REG) if message.fds.is_empty() => {
            return Err(Error::MemoryNotShared);
        }
        Ok(FrontendReq::SET_MEM_TABLE | FrontendReq::ADD_MEM_REG) => *has_memory = true,
        // QEMU leaves private memory out silently, and goes on to set the rings up.
        Ok(FrontendReq::SET_VRING_BASE | FrontendReq::SET_VRING_ADDR) if !*has_memory => {
            return Err(Error::MemoryNotShared);
        }
        _ => {}
    }
    Ok(())
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Header {
    request: u32,
    flags: u32,
    size: u32,
}

struct Message {
    header: Header,
    body: Vec<u8>,
    fds: Vec<OwnedFd>,
}

impl Message {
    fn receive(socket: &UnixStream, stop: &Stop) -> Result<Self, Error> {
        let (mut header, mut fds) = (Header::new_zeroed(), Vec::new());
        receive_exactly(socket, header.as_mut_bytes(), &mut fds, stop)?;
        if header.flags & VERSION_MASK != VERSION || header.size as usize > MAX_MSG_SIZE {
            return Err(Error::NotVhostUser);
        }
        let mut body = vec![0; header.size as usize];
        receive_exactly(socket, &mut body, &mut fds, stop)?;
        Ok(Self { header, body, fds })
    }

    fn send(&self, socket: &UnixStream, stop: &Stop) -> Result<(), Error> {
        let fds: Vec<_> = self.fds.iter().map(AsFd::as_fd).collect();
        let mut space = [MaybeUninit::uninit(); CONTROL_BYTES];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if !fds.is_empty() && !control.push(SendAncillaryMessage::ScmRights(&fds)) {
            return Err(Error::NotVhostUser);
        }
        // A Unix socket takes a message this small whole or not at all.
        let parts = [self.header.as_bytes(), &self.body].map(IoSlice::new);
        let flags = SendFlags::NOSIGNAL | SendFlags::DONTWAIT;
        loop {
            match rustix::net::sendmsg(socket, &parts, &mut control, flags) {
                Err(Errno::AGAIN | Errno::INTR) => wait_or_hang_up(socket, PollFlags::OUT, stop)?,
                sent => return Ok(sent.map(drop).map_err(io::Error::from)?),
            }
        }
    }
}

/// Within a message, a stop counts as a hang-up.
fn wait_or_hang_up(socket: &UnixStream, readiness: PollFlags, stop: &Stop) -> io::Result<()> {
    let ready = wait([socket.as_fd()], readiness, stop)?;
    ready.map(drop).ok_or(ErrorKind::UnexpectedEof.into())
}

fn receive_exactly(
    socket: &UnixStream,
    mut rest: &mut [u8],
    fds: &mut Vec<OwnedFd>,
    stop: &Stop,
) -> Result<(), Error> {
    while !rest.is_empty() {
        let mut space = [MaybeUninit::uninit(); CONTROL_BYTES];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let flags = RecvFlags::CMSG_CLOEXEC | RecvFlags::DONTWAIT;
        let parts = &mut [IoSliceMut::new(rest)];
        let count = match rustix::net::recvmsg(socket, parts, &mut control, flags) {
            Err(Errno::AGAIN | Errno::INTR) => {
                wait_or_hang_up(socket, PollFlags::IN, stop)?;
                continue;
            }
            received => received.map_err(io::Error::from)?.bytes,
        };
        if count == 0 {
            return Err(Error::Io(ErrorKind::UnexpectedEof.into()));
        }
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(received) = message {
                fds.extend(received);
            }
        }
        // Each byte could bring more, until the daemon had no descriptor left for anyone.
        if fds.len() > MAX_ATTACHED_FD_ENTRIES {
            return Err(Error::NotVhostUser);
        }
        rest = rest.get_mut(count..).unwrap_or_default();
    }
    Ok(())
}

/// The backend channel, used for one thing: asking the VMM to raise the configuration interrupt.
pub(crate) struct ConfigChannel(OwnedFd);

impl ConfigChannel {
    /// Asks for no reply and never waits: the VMM may itself be waiting for us.
    pub(crate) fn notify(&self) {
        let header = Header {
            request: BackendReq::CONFIG_CHANGE_MSG.into(),
            flags: VERSION,
            size: 0,
        };
        // A full channel already holds this message, and a closed one has nobody to tell.
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        let _ = rustix::net::send(&self.0, header.as_bytes(), flags);
    }
}
