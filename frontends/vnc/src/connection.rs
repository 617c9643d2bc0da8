//! One accepted socket, from its first byte to its last.

use std::io;
use std::time::{Duration, Instant};

use kms_engine::Target;

use crate::handshake::{Handshake, Progress};
use crate::input::{BACKLOG_POLL, Holder};
use crate::limits::{GREETING_TIME, LOGIN_TIME, MAX_CLIENTS, MAX_UNREAD_REPLY_BYTES};
use crate::net::{Link, Peer};
use crate::rfb::ProtocolError;
use crate::services::Services;
use crate::session::Session;
use crate::web::{self, Panel, Route};

/// In RFB the server speaks first and in HTTP the client does, so one port can serve both only by
/// listening for a moment before it greets.
const LISTENING_TIME: Duration = Duration::from_millis(100);
/// A browser that is loading the page opens connections before it has a use for them.
const BROWSER_LISTENING_TIME: Duration = Duration::from_secs(2);

const TLS_HANDSHAKE_RECORD: u8 = 0x16;

/// Why the server ends a connection.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Protocol(#[from] ProtocolError),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it took too long to log in")]
    TooSlow,
    #[error("it spoke TLS first, and the server has no certificate")]
    NoCertificate,
    #[error(
        "it is a browser that was silent for so long that it got VNC's greeting: reload the page"
    )]
    LateBrowser,
    #[error("it left more than {MAX_UNREAD_REPLY_BYTES} bytes of answers unread")]
    NotReading,
    #[error("the limit of {MAX_CLIENTS} clients is reached")]
    Full,
    #[error("it sent the monitor panel a command that is too long")]
    LongCommand,
}

enum Stage {
    Listening {
        until: Instant,
    },
    Http,
    Handshake(Handshake),
    Session(Box<Session>),
    Panel(Box<Panel>),
    /// Ends once the last answer is written.
    Leaving,
}

/// How many connections of each kind are logged in.
#[derive(Clone, Copy, Default)]
pub(crate) struct Census {
    pub sessions: usize,
    pub panels: usize,
}

pub(crate) struct Connection {
    pub id: u64,
    pub peer: Peer,
    /// Its position in the server's list of endpoints.
    pub endpoint: usize,
    pub link: Link,
    /// Whether epoll is also watching for room to write.
    pub polls_output: bool,
    target: Target,
    stage: Stage,
    opened: Instant,
    /// The inbox holds something that cannot be acted on yet, so no more is read until then.
    resume_at: Option<Instant>,
    ended: bool,
}

impl Connection {
    pub(crate) fn new(
        id: u64,
        endpoint: usize,
        (link, peer): (Link, Peer),
        services: &Services,
        now: Instant,
    ) -> Self {
        let patience = if services.site.expects_browser(peer, now) {
            BROWSER_LISTENING_TIME
        } else {
            LISTENING_TIME
        };
        Self {
            id,
            peer,
            endpoint,
            link,
            polls_output: false,
            target: services.endpoints[endpoint].target,
            stage: Stage::Listening {
                until: now + patience,
            },
            opened: now,
            resume_at: None,
            ended: false,
        }
    }

    pub(crate) fn session(&self) -> Option<&Session> {
        match &self.stage {
            Stage::Session(session) => Some(session),
            _ => None,
        }
    }

    pub(crate) fn session_mut(&mut self) -> Option<(&mut Session, &mut Link)> {
        match &mut self.stage {
            Stage::Session(session) if !self.ended => Some((session, &mut self.link)),
            _ => None,
        }
    }

    pub(crate) fn count_in(&self, census: &mut Census) {
        census.sessions += usize::from(self.session().is_some());
        census.panels += usize::from(self.is_logged_in() && self.session().is_none());
    }

    pub(crate) fn is_logged_in(&self) -> bool {
        self.login_deadline().is_none()
    }

    fn login_deadline(&self) -> Option<Instant> {
        let allowed = match &self.stage {
            Stage::Session(_) => return None,
            Stage::Panel(panel) if panel.is_logged_in() => return None,
            Stage::Panel(_) => GREETING_TIME + LOGIN_TIME,
            Stage::Handshake(handshake) if handshake.has_version() => GREETING_TIME + LOGIN_TIME,
            _ => GREETING_TIME,
        };
        Some(self.opened + allowed)
    }

    /// When this connection needs another turn, even if nothing happens on its socket.
    pub(crate) fn deadline(&self, now: Instant) -> Option<Instant> {
        let own = match &self.stage {
            Stage::Listening { until } => Some(*until),
            Stage::Panel(panel) => panel.deadline(&self.link),
            _ => None,
        };
        let unread = self.link.is_readable().then_some(now);
        [own, self.login_deadline(), self.resume_at.or(unread)]
            .into_iter()
            .flatten()
            .min()
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.ended || matches!(self.stage, Stage::Leaving) && self.link.is_drained()
    }

    pub(crate) fn end(&mut self) {
        self.ended = true;
    }

    /// Reads a little, and acts on it.
    pub(crate) fn serve(&mut self, services: &mut Services, census: &mut Census, now: Instant) {
        if let Err(fault) = self.try_to_serve(services, census, now) {
            // Browsers leave spare connections unused, which is nobody's mistake.
            if matches!(fault, Fault::TooSlow) {
                tracing::debug!("VNC client {} is dropped: {fault}", self.peer);
            } else {
                let (event, change, peer) = ("client", "dropped", self.peer);
                tracing::warn!(event, change, %peer, error = %fault, "VNC client {peer} is dropped: {fault}");
            }
            self.ended = true;
        }
        self.link.flush();
    }

    fn try_to_serve(
        &mut self,
        services: &mut Services,
        census: &mut Census,
        now: Instant,
    ) -> Result<(), Fault> {
        if self
            .login_deadline()
            .is_some_and(|deadline| deadline <= now)
        {
            return Err(Fault::TooSlow);
        }
        if self.link.is_flooded() {
            return Err(Fault::NotReading);
        }
        match self.resume_at {
            Some(then) if then > now => return Ok(()),
            Some(_) => self.resume_at = None,
            None => self.link.receive()?,
        }
        while self.step(services, census, now)? {}
        // A peer that has only stopped sending may still be reading its HTTP answer.
        let answering = matches!(self.stage, Stage::Leaving);
        self.ended |= self.link.is_at_end() && self.resume_at.is_none() && !answering;
        Ok(())
    }

    /// True if there may be more to do.
    fn step(
        &mut self,
        services: &mut Services,
        census: &mut Census,
        now: Instant,
    ) -> Result<bool, Fault> {
        let (link, peer) = (&mut self.link, self.peer);
        self.stage = match &mut self.stage {
            Stage::Listening { until } => match link.inbox.first() {
                None if now < *until => return Ok(false),
                None | Some(b'R') => Stage::Handshake(Handshake::start(link)),
                Some(&TLS_HANDSHAKE_RECORD) => {
                    link.start_tls(services.access.tls.as_ref().ok_or(Fault::NoCertificate)?)?;
                    Stage::Http
                }
                Some(_) => Stage::Http,
            },
            Stage::Http => match web::answer(link, peer, services, now)? {
                None => return Ok(false),
                Some(Route::Answered) => Stage::Leaving,
                Some(Route::Desktop) => Stage::Handshake(Handshake::start(link)),
                Some(Route::Panel) => {
                    Stage::Panel(Box::new(Panel::start(self.target, link, services)?))
                }
            },
            Stage::Handshake(handshake) if !handshake.has_version() && is_browser(link) => {
                services.site.note_failed_visit(peer, now);
                return Err(Fault::LateBrowser);
            }
            Stage::Handshake(handshake) => {
                let is_full = census.sessions >= MAX_CLIENTS;
                match handshake.step(link, peer, &mut services.access, is_full, now)? {
                    Progress::Advanced => return Ok(true),
                    Progress::NeedsInput => return Ok(false),
                    Progress::NotBefore(then) => {
                        self.resume_at = Some(then);
                        return Ok(false);
                    }
                    Progress::Refused => Stage::Leaving,
                    Progress::Done if is_full => return Err(Fault::Full),
                    Progress::Done => {
                        census.sessions += 1;
                        let holder = Holder::Client(self.id);
                        Stage::Session(Box::new(Session::start(
                            holder,
                            self.target,
                            link,
                            services,
                        )))
                    }
                }
            }
            Stage::Session(session) => {
                session.read(link, services, now)?;
                self.resume_at = session.waits_for_guest().then(|| now + BACKLOG_POLL);
                return Ok(false);
            }
            Stage::Panel(panel) => match panel.step(link, peer, services, census, now)? {
                Progress::Refused => Stage::Leaving,
                Progress::NotBefore(then) => {
                    self.resume_at = Some(then);
                    return Ok(false);
                }
                progress => return Ok(matches!(progress, Progress::Advanced)),
            },
            Stage::Leaving => {
                link.inbox.clear();
                return Ok(false);
            }
        };
        Ok(true)
    }
}

/// Whether the input begins as a browser's first words do.
fn is_browser(link: &Link) -> bool {
    !link.is_websocket()
        && (link.inbox.starts_with(b"GET ") || link.inbox.starts_with(&[TLS_HANDSHAKE_RECORD]))
}
