//! From the server's greeting to ClientInit: versions, security types and the login.

use std::time::Instant;

use crate::access::{Access, Attempt, Verdict};
use crate::connection::Fault;
use crate::limits::MAX_CLIENTS;
use crate::net::{Link, Peer};
use crate::rfb::ProtocolError;

const GREETING: &[u8; 12] = b"RFB 003.008\n";

const NO_SECURITY: u8 = 1;
const VNC_AUTHENTICATION: u8 = 2;
const VENCRYPT: u8 = 19;
const VENCRYPT_VERSION: [u8; 2] = [0, 2];
const X509_NONE: u32 = 260;
const X509_VNC: u32 = 261;
/// VeNCrypt's answers. Success is 0 for the version, but 1 for the subtype.
const VERSION_ACCEPTED: u8 = 0;
const VERSION_REFUSED: u8 = 1;
const SUBTYPE_ACCEPTED: u8 = 1;
const SUBTYPE_REFUSED: u8 = 0;
/// The length of every list of security types or subtypes that is offered.
const ONE_CHOICE: u8 = 1;

/// ClientInit's request to disconnect the other clients.
const NOT_SHARED: u8 = 0;

const LOGIN_SUCCEEDED: u32 = 0;
const LOGIN_FAILED: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    V3_3,
    V3_7,
    V3_8,
}

impl Version {
    fn parse(text: [u8; 12]) -> Result<Self, ProtocolError> {
        let [b'R', b'F', b'B', b' ', number @ .., _] = text else {
            return Err(ProtocolError::Version);
        };
        let [major @ .., _, _, _, _] = number;
        let [_, _, _, _, minor @ ..] = number;
        if !major.iter().chain(&minor).all(u8::is_ascii_digit) {
            return Err(ProtocolError::Version);
        }
        // RFC 6143 has every other version read as 3.3.
        Ok(match &number {
            b"003.008" => Version::V3_8,
            b"003.007" => Version::V3_7,
            _ => Version::V3_3,
        })
    }
}

/// What the client must send next.
#[derive(Clone, Copy)]
enum Expected {
    Version,
    SecurityType(u8),
    VencryptVersion,
    VencryptSubtype(u32),
    Response,
    ClientInit,
}

/// The result of one step of a handshake.
pub(crate) enum Progress {
    Advanced,
    NeedsInput,
    NotBefore(Instant),
    /// The client has been told why; the connection ends once that is written.
    Refused,
    Done {
        wants_exclusive: bool,
    },
}

pub(crate) struct Handshake {
    version: Version,
    expected: Expected,
    attempt: Attempt,
}

impl Handshake {
    pub(crate) fn start(link: &mut Link) -> Self {
        link.send(*GREETING);
        Self {
            version: Version::V3_8,
            expected: Expected::Version,
            attempt: Attempt::default(),
        }
    }

    /// Whether the peer has shown itself to be a VNC client.
    pub(crate) fn has_version(&self) -> bool {
        !matches!(self.expected, Expected::Version)
    }

    pub(crate) fn step(
        &mut self,
        link: &mut Link,
        peer: Peer,
        access: &mut Access,
        is_full: bool,
        now: Instant,
    ) -> Result<Progress, Fault> {
        let outcome = match self.expected {
            Expected::Version => link
                .take()
                .map(|text| self.offer(text, link, access, is_full)),
            Expected::SecurityType(offered) => link.take().map(|[chosen]| {
                self.check_choice(chosen.into(), offered.into(), link)?;
                self.begin(offered, link)
            }),
            Expected::VencryptVersion => link
                .take()
                .map(|text| self.offer_subtype(text, link, access)),
            Expected::VencryptSubtype(offered) => link
                .take()
                .map(|chosen| self.begin_tls(u32::from_be_bytes(chosen), offered, link, access)),
            Expected::Response => {
                let send = |challenge: &[u8; 16], link: &mut Link| link.send(*challenge);
                match access.judge(&mut self.attempt, send, link, peer, now)? {
                    Verdict::Incomplete => None,
                    Verdict::NotBefore(then) => Some(Ok(Progress::NotBefore(then))),
                    Verdict::Granted => Some(Ok(self.accept_login(link))),
                    Verdict::Denied => Some(Ok(self.refuse_login("wrong password", link))),
                }
            }
            Expected::ClientInit => link.take().map(|[flag]| {
                let wants_exclusive = flag == NOT_SHARED;
                Ok(Progress::Done { wants_exclusive })
            }),
        };
        outcome.unwrap_or(Ok(Progress::NeedsInput))
    }

    fn wait_for(&mut self, next: Expected) -> Progress {
        self.expected = next;
        Progress::Advanced
    }

    fn offer(
        &mut self,
        version: [u8; 12],
        link: &mut Link,
        access: &Access,
        is_full: bool,
    ) -> Result<Progress, Fault> {
        self.version = Version::parse(version)?;
        let security = match (&access.tls, &access.password) {
            (Some(_), _) if !link.is_encrypted() => VENCRYPT,
            (_, Some(_)) => VNC_AUTHENTICATION,
            _ => NO_SECURITY,
        };
        if is_full {
            return Ok(self.refuse_connection(
                &format!("the limit of {MAX_CLIENTS} clients is reached"),
                link,
            ));
        }
        match (self.version, security) {
            (Version::V3_3, VENCRYPT) => {
                Ok(self.refuse_connection("TLS is required, and RFB 3.3 has none", link))
            }
            (Version::V3_3, _) => {
                link.send(u32::from(security).to_be_bytes());
                self.begin(security, link)
            }
            _ => {
                link.send([ONE_CHOICE, security]);
                Ok(self.wait_for(Expected::SecurityType(security)))
            }
        }
    }

    fn check_choice(
        &self,
        chosen: u32,
        offered: u32,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        if chosen != offered {
            self.refuse_login("that security type was not offered", link);
            return Err(ProtocolError::SecurityType(chosen));
        }
        Ok(())
    }

    fn begin(&mut self, security: u8, link: &mut Link) -> Result<Progress, Fault> {
        Ok(match security {
            VENCRYPT => {
                link.send(VENCRYPT_VERSION);
                self.wait_for(Expected::VencryptVersion)
            }
            VNC_AUTHENTICATION => self.wait_for(Expected::Response),
            _ if self.version == Version::V3_8 => self.accept_login(link),
            _ => self.wait_for(Expected::ClientInit),
        })
    }

    fn offer_subtype(
        &mut self,
        version: [u8; 2],
        link: &mut Link,
        access: &Access,
    ) -> Result<Progress, Fault> {
        if version != VENCRYPT_VERSION {
            link.send([VERSION_REFUSED]);
            return Err(ProtocolError::SecurityType(VENCRYPT.into()).into());
        }
        let subtype = access.password.as_ref().map_or(X509_NONE, |_| X509_VNC);
        link.send([VERSION_ACCEPTED, ONE_CHOICE]);
        link.send(subtype.to_be_bytes());
        Ok(self.wait_for(Expected::VencryptSubtype(subtype)))
    }

    fn begin_tls(
        &mut self,
        chosen: u32,
        offered: u32,
        link: &mut Link,
        access: &Access,
    ) -> Result<Progress, Fault> {
        let Some(tls) = access.tls.as_ref().filter(|_| chosen == offered) else {
            link.send([SUBTYPE_REFUSED]);
            return Err(ProtocolError::SecurityType(chosen).into());
        };
        link.send([SUBTYPE_ACCEPTED]);
        link.start_tls(tls.accept()?)?;
        match offered {
            X509_VNC => self.begin(VNC_AUTHENTICATION, link),
            _ => Ok(self.accept_login(link)),
        }
    }

    fn accept_login(&mut self, link: &mut Link) -> Progress {
        link.send(LOGIN_SUCCEEDED.to_be_bytes());
        self.wait_for(Expected::ClientInit)
    }

    /// A failed SecurityResult, which carries a reason from 3.8 on.
    fn refuse_login(&self, reason: &str, link: &mut Link) -> Progress {
        link.send(LOGIN_FAILED.to_be_bytes());
        if self.version == Version::V3_8 {
            send_reason(reason, link);
        }
        Progress::Refused
    }

    /// Sends an empty list of security types and the reason, which is how RFB refuses a connection.
    fn refuse_connection(&self, reason: &str, link: &mut Link) -> Progress {
        tracing::warn!("a VNC client is turned away: {reason}");
        link.send(vec![0; if self.version == Version::V3_3 { 4 } else { 1 }]);
        send_reason(reason, link);
        Progress::Refused
    }
}

fn send_reason(reason: &str, link: &mut Link) {
    link.send((reason.len() as u32).to_be_bytes());
    link.send(reason);
}
