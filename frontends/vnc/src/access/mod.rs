//! Who may connect.

mod login;
mod password;
mod throttle;
mod tls;

use login::Login;
pub use login::PasswordChecker;
pub(crate) use login::Secret;
use password::Challenge;
pub use password::Password;
use throttle::Throttle;
pub use tls::Tls;

use std::io;
use std::task::Poll;
use std::time::{Duration, Instant};

use crate::net::{Link, Peer};

/// How soon a login that waits for a [`PasswordChecker`] is looked at again.
const CHECKER_POLL: Duration = Duration::from_millis(5);

/// The rules of one server.
pub(crate) struct Access {
    pub password: Option<Secret>,
    pub tls: Option<Tls>,
    pub allow_exclusive: bool,
    pub view_only: bool,
    pub fixed_size: bool,
    pub throttle: Throttle,
}

/// How a login stands.
pub(crate) enum Verdict {
    /// The response has not arrived.
    Incomplete,
    /// Ask again then: this host has failed lately, or the checker has not answered.
    NotBefore(Instant),
    Granted,
    Denied,
}

/// One connection's login.
#[derive(Default)]
pub(crate) struct Attempt {
    login: Option<Login>,
    has_challenge: bool,
}

impl Access {
    /// Sends the challenge, and then judges the response that is next on the link. Without a
    /// password, everyone is granted access.
    pub(crate) fn judge(
        &mut self,
        attempt: &mut Attempt,
        send_challenge: impl FnOnce(&[u8; Challenge::BYTES], &mut Link),
        link: &mut Link,
        peer: Peer,
        now: Instant,
    ) -> io::Result<Verdict> {
        let login = match (&mut attempt.login, &self.password) {
            (_, None) => return Ok(Verdict::Granted),
            (Some(login), _) => login,
            (slot, Some(secret)) => slot.insert(Login::begin(secret)?),
        };
        if !attempt.has_challenge {
            let Poll::Ready(challenge) = login.challenge()? else {
                return Ok(Verdict::NotBefore(now + CHECKER_POLL));
            };
            send_challenge(&challenge, link);
            attempt.has_challenge = true;
        }
        let Some(&response) = link.inbox.first_chunk() else {
            return Ok(Verdict::Incomplete);
        };
        // This also holds back a checker's verdict, so guessing on many connections gains nothing.
        if let Some(then) = self.throttle.not_before(peer.host(), now) {
            return Ok(Verdict::NotBefore(then));
        }
        let Poll::Ready(is_right) = login.is_right(response)? else {
            return Ok(Verdict::NotBefore(now + CHECKER_POLL));
        };
        link.take::<{ Challenge::BYTES }>();
        if is_right {
            return Ok(Verdict::Granted);
        }
        let (event, change) = ("client", "denied");
        tracing::warn!(event, change, %peer, "VNC client {peer} gave a wrong password");
        self.throttle.record_failure(peer.host(), now);
        Ok(Verdict::Denied)
    }
}
