//! Who may connect.

mod password;
mod throttle;
mod tls;

pub(crate) use password::Challenge;
pub use password::Password;
use throttle::Throttle;
pub use tls::Tls;

use std::time::Instant;

use crate::net::{Link, Peer};

/// The rules of one server.
pub(crate) struct Access {
    pub password: Option<Password>,
    pub tls: Option<Tls>,
    pub view_only: bool,
    pub fixed_size: bool,
    pub throttle: Throttle,
}

/// How a login stands.
pub(crate) enum Verdict {
    /// The response has not arrived.
    Incomplete,
    /// This host has failed lately, so the response is not looked at before then.
    NotBefore(Instant),
    Granted,
    Denied,
}

impl Access {
    /// Judges the response to `challenge` that is next on the link.
    pub(crate) fn judge(
        &mut self,
        challenge: &Challenge,
        link: &mut Link,
        peer: Peer,
        now: Instant,
    ) -> Verdict {
        if link.inbox.len() < Challenge::BYTES {
            return Verdict::Incomplete;
        }
        if let Some(then) = self.throttle.not_before(peer.host(), now) {
            return Verdict::NotBefore(then);
        }
        let attempt = self.password.as_ref().zip(link.take());
        if attempt.is_some_and(|(password, response)| password.answers(challenge, response)) {
            return Verdict::Granted;
        }
        let (event, change) = ("client", "denied");
        tracing::warn!(event, change, %peer, "VNC client {peer} gave a wrong password");
        self.throttle.record_failure(peer.host(), now);
        Verdict::Denied
    }
}
