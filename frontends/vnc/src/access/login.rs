//! One attempt to give the password, which we or a [`PasswordChecker`] judge.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::task::Poll;

use super::password::{Challenge, Password};

/// Judges a password that the server does not hold, and that may therefore change while it runs.
///
/// It is called on the server's thread for each login, and must not block. On the socket that it
/// gets, the checker writes a 16-byte VNC challenge, reads the client's 16-byte response, and writes
/// the byte 1 if that is right. Anything else refuses the client.
pub type PasswordChecker = Box<dyn Fn(UnixStream) -> io::Result<()> + Send>;

const RIGHT: [u8; 1] = [1];

/// Where the password is.
pub(crate) enum Secret {
    Held(Password),
    Checker(PasswordChecker),
}

pub(crate) enum Login {
    Held(Password, Challenge),
    Checker {
        socket: UnixStream,
        has_response: bool,
    },
}

impl Login {
    pub(super) fn begin(secret: &Secret) -> io::Result<Self> {
        match secret {
            Secret::Held(password) => Ok(Self::Held(password.clone(), Challenge::new()?)),
            Secret::Checker(checker) => {
                let (socket, theirs) = UnixStream::pair()?;
                socket.set_nonblocking(true)?;
                checker(theirs).map_err(|_| no_checker())?;
                Ok(Self::Checker {
                    socket,
                    has_response: false,
                })
            }
        }
    }

    pub(super) fn challenge(&mut self) -> io::Result<Poll<[u8; Challenge::BYTES]>> {
        match self {
            Self::Held(_, challenge) => Ok(Poll::Ready(challenge.0)),
            Self::Checker { socket, .. } => receive(socket),
        }
    }

    /// Call this with the same response until it is ready.
    pub(super) fn is_right(&mut self, response: [u8; Challenge::BYTES]) -> io::Result<Poll<bool>> {
        match self {
            Self::Held(password, challenge) => Ok(password.answers(challenge, response).into()),
            Self::Checker {
                socket,
                has_response,
            } => {
                if !std::mem::replace(has_response, true) {
                    socket.write_all(&response).map_err(|_| no_checker())?;
                }
                Ok(receive(socket)?.map(|verdict| verdict == RIGHT))
            }
        }
    }
}

/// A Unix socket delivers a write of this size whole.
fn receive<const N: usize>(socket: &mut UnixStream) -> io::Result<Poll<[u8; N]>> {
    let mut bytes = [0; N];
    match socket.read(&mut bytes) {
        Ok(count) if count == N => Ok(Poll::Ready(bytes)),
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(Poll::Pending),
        _ => Err(no_checker()),
    }
}

fn no_checker() -> io::Error {
    io::Error::other("the program that holds the password does not answer")
}
