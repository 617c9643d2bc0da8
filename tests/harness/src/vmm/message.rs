//! vhost-user messages.

use std::cell::Cell;
use std::io::Read;
use std::os::fd::RawFd;
use std::os::unix::net::UnixStream;
use std::panic::{self, AssertUnwindSafe};

use vmm_sys_util::sock_ctrl_msg::ScmSocket;

use super::DEADLINE;

/// The numbers of a front end's requests.
#[allow(missing_docs)]
pub mod request {
    pub const GET_FEATURES: u32 = 1;
    pub const SET_FEATURES: u32 = 2;
    pub const SET_OWNER: u32 = 3;
    pub const SET_MEM_TABLE: u32 = 5;
    pub const SET_VRING_NUM: u32 = 8;
    pub const SET_VRING_ADDR: u32 = 9;
    pub const SET_VRING_BASE: u32 = 10;
    pub const GET_VRING_BASE: u32 = 11;
    pub const SET_VRING_KICK: u32 = 12;
    pub const SET_VRING_CALL: u32 = 13;
    pub const GET_PROTOCOL_FEATURES: u32 = 15;
    pub const SET_PROTOCOL_FEATURES: u32 = 16;
    pub const GET_QUEUE_NUM: u32 = 17;
    pub const SET_VRING_ENABLE: u32 = 18;
    pub const SET_BACKEND_REQ_FD: u32 = 21;
    pub const GET_CONFIG: u32 = 24;
    pub const SET_CONFIG: u32 = 25;
    pub const GPU_SET_SOCKET: u32 = 33;
    pub const RESET_DEVICE: u32 = 34;
    pub const ADD_MEM_REG: u32 = 37;
    pub const REM_MEM_REG: u32 = 38;
    pub const SET_DEVICE_STATE_FD: u32 = 42;
    pub const CHECK_DEVICE_STATE: u32 = 43;
}

pub(super) mod protocol {
    pub(crate) const MQ: u64 = 1;
    pub(crate) const REPLY_ACK: u64 = 1 << 3;
    pub(crate) const BACKEND_REQ: u64 = 1 << 5;
    pub(crate) const CONFIG: u64 = 1 << 9;
    pub(crate) const RESET_DEVICE: u64 = 1 << 13;
    pub(crate) const CONFIGURE_MEM_SLOTS: u64 = 1 << 15;
    pub(crate) const DEVICE_STATE: u64 = 1 << 19;
}

const VERSION: u32 = 1;
const REPLY: u32 = 1 << 2;
const NEED_REPLY: u32 = 1 << 3;

/// `words` as little-endian bytes.
pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// The little-endian word at `index` of `bytes`.
pub fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(bytes[4 * index..][..4].try_into().unwrap())
}

thread_local! {
    /// How many more messages this thread's VMMs may send.
    static MESSAGES_LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
}

struct Killed;

/// Runs `life`, and kills its VMM as soon as it has sent this many messages, before it reads any
/// reply. Tells whether it came to that.
pub fn kill_after(messages: usize, life: impl FnOnce()) -> bool {
    MESSAGES_LEFT.set(messages);
    let ended = panic::catch_unwind(AssertUnwindSafe(life));
    MESSAGES_LEFT.set(usize::MAX);
    match ended {
        Err(cause) if !cause.is::<Killed>() => panic::resume_unwind(cause),
        ended => ended.is_err(),
    }
}

/// The front end's side of a vhost-user socket.
pub struct Channel {
    socket: UnixStream,
    /// The header flags of every request.
    flags: u32,
}

impl Channel {
    /// Speaks on `socket`.
    pub fn new(socket: UnixStream) -> Self {
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        Self {
            socket,
            flags: VERSION,
        }
    }

    /// Asks for a reply even to the requests that have one anyway.
    pub(super) fn always_need_reply(&mut self) {
        self.flags |= NEED_REPLY;
    }

    /// Sends a request, and waits for nothing.
    pub fn send(&mut self, request: u32, body: &[u8], fds: &[RawFd]) {
        self.write(request, self.flags, body, fds);
    }

    /// Sends a request, and waits until the device has acknowledged it.
    pub fn tell(&mut self, request: u32, body: &[u8], fds: &[RawFd]) {
        self.write(request, VERSION | NEED_REPLY, body, fds);
        assert_eq!(self.read(request), [0; 8], "request {request} failed");
    }

    /// Sends a request that has a reply, and returns the reply's body.
    pub fn ask(&mut self, request: u32, body: &[u8]) -> Vec<u8> {
        self.ask_with(request, body, &[])
    }

    /// As [`ask`](Self::ask), with descriptors.
    pub fn ask_with(&mut self, request: u32, body: &[u8], fds: &[RawFd]) -> Vec<u8> {
        self.send(request, body, fds);
        self.read(request)
    }

    pub(super) fn ask_u64(&mut self, request: u32) -> u64 {
        u64::from_ne_bytes(self.ask(request, &[]).try_into().unwrap())
    }

    fn write(&mut self, request: u32, flags: u32, body: &[u8], fds: &[RawFd]) {
        let message = [&words(&[request, flags, body.len() as u32]), body].concat();
        let sent = self.socket.send_with_fds(&[&message[..]], fds);
        assert_eq!(sent.expect("the device hung up"), message.len());
        if MESSAGES_LEFT.replace(MESSAGES_LEFT.get() - 1) == 1 {
            panic::resume_unwind(Box::new(Killed));
        }
    }

    fn read(&mut self, request: u32) -> Vec<u8> {
        let mut header = [0; 12];
        let read = self.socket.read_exact(&mut header);
        read.unwrap_or_else(|error| panic!("no reply to request {request}: {error}"));
        assert_eq!(header[..8], words(&[request, VERSION | REPLY]));
        let mut body = vec![0; word(&header, 2) as usize];
        self.socket.read_exact(&mut body).unwrap();
        body
    }
}
