//! One accepted socket, from its first byte to its last.

use std::io;
use std::time::{Duration, Instant};

use kms_engine::Target;
use vhost_kms_console::monitors::visible_connectors;
use vhost_kms_web::{LongCommand, NotReading, Panel, Permissions, Route};

use crate::Endpoint;
use crate::access::{Attempt, Verdict};
use crate::handshake::{Handshake, Progress};
use crate::limits::{GREETING_TIME, LOGIN_TIME, MAX_CLIENTS};
use crate::net::{Audience, Link, Listener, Peer};
use crate::rfb::ProtocolError;
use crate::services::Services;
use crate::session::Session;

/// In RFB the server speaks first and in HTTP the client does, so one port can serve both only by
/// listening for a moment before it greets.
const LISTENING_TIME: Duration = Duration::from_millis(100);
/// A browser that is loading the page opens connections before it has a use for them.
const BROWSER_LISTENING_TIME: Duration = Duration::from_secs(2);

/// How soon a client whose input waits for room in the console's queue is served again.
const CONGESTION_POLL: Duration = Duration::from_millis(5);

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
        "it is a browser that was silent for so long that it got VNC's greeting: reload the page, or give browsers a port of their own with --web"
    )]
    LateBrowser,
    #[error(transparent)]
    NotReading(#[from] NotReading),
    #[error("the limit of {MAX_CLIENTS} clients is reached")]
    Full,
    #[error("another client has exclusive access")]
    Excluded,
    #[error("it asked for a connector that its address does not show")]
    NoConnector,
    #[error(transparent)]
    LongCommand(#[from] LongCommand),
}

enum Stage {
    /// Before the first byte. On a port for browsers, nobody is ever greeted as a viewer.
    Listening {
        until: Option<Instant>,
    },
    Http,
    Handshake(Handshake),
    Session(Box<Session>),
    /// The page's panel, until it has given the password.
    PanelLogin(Attempt),
    Panel(Box<Panel>),
    /// Ends once the last answer is written.
    Leaving,
}

/// How many connections of each kind are logged in.
#[derive(Clone, Copy, Default)]
pub(crate) struct ConnectionCounts {
    pub sessions: usize,
    pub panels: usize,
    /// The id of the session that has exclusive access.
    pub exclusive: Option<u64>,
}

pub(crate) struct Connection {
    pub id: u64,
    pub peer: Peer,
    pub endpoint: Endpoint,
    /// What it shows: its endpoint's target, or one monitor of that.
    target: Target,
    audience: Audience,
    pub link: Link,
    /// Whether epoll is also watching for room to write.
    pub polls_output: bool,
    stage: Stage,
    opened: Instant,
    /// The inbox holds something that cannot be acted on yet, so no more is read until then.
    resume_at: Option<Instant>,
    is_exclusive: bool,
    ended: bool,
}

impl Connection {
    pub(crate) fn new(
        id: u64,
        listener: &Listener,
        (link, peer): (Link, Peer),
        services: &Services,
        now: Instant,
    ) -> Self {
        let listening_time = if services.browsers.contains(peer, now) {
            BROWSER_LISTENING_TIME
        } else {
            LISTENING_TIME
        };
        Self {
            id,
            peer,
            endpoint: listener.endpoint.clone(),
            target: listener.endpoint.target,
            audience: listener.audience,
            link,
            polls_output: false,
            stage: Stage::Listening {
                until: (listener.audience != Audience::Browsers).then(|| now + listening_time),
            },
            opened: now,
            resume_at: None,
            is_exclusive: false,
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

    pub(crate) fn count_in(&self, counts: &mut ConnectionCounts) {
        counts.sessions += usize::from(self.session().is_some());
        counts.panels += usize::from(self.is_logged_in() && self.session().is_none());
        if self.is_exclusive {
            counts.exclusive = Some(self.id);
        }
    }

    /// Ends a session if another has exclusive access.
    pub(crate) fn yield_to_exclusive(&mut self, counts: &ConnectionCounts) {
        self.ended |= self.session().is_some() && counts.exclusive.is_some_and(|id| id != self.id);
    }

    pub(crate) fn is_logged_in(&self) -> bool {
        self.login_deadline().is_none()
    }

    fn login_deadline(&self) -> Option<Instant> {
        let allowed = match &self.stage {
            Stage::Session(_) | Stage::Panel(_) => return None,
            Stage::PanelLogin(_) => GREETING_TIME + LOGIN_TIME,
            Stage::Handshake(handshake) if handshake.has_version() => GREETING_TIME + LOGIN_TIME,
            _ => GREETING_TIME,
        };
        Some(self.opened + allowed)
    }

    /// When this connection needs another turn, even if nothing happens on its socket.
    pub(crate) fn deadline(&self, now: Instant) -> Option<Instant> {
        let own = match &self.stage {
            Stage::Listening { until } => *until,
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
    pub(crate) fn serve(
        &mut self,
        services: &mut Services,
        counts: &mut ConnectionCounts,
        now: Instant,
    ) {
        if let Err(fault) = self.try_to_serve(services, counts, now) {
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
        counts: &mut ConnectionCounts,
        now: Instant,
    ) -> Result<(), Fault> {
        if self
            .login_deadline()
            .is_some_and(|deadline| deadline <= now)
        {
            return Err(Fault::TooSlow);
        }
        self.link.check_unread_replies()?;
        match self.resume_at {
            Some(then) if then > now => return Ok(()),
            Some(_) => self.resume_at = None,
            None => self.link.receive()?,
        }
        while self.step(services, counts, now)? {}
        // A peer that has only stopped sending may still be reading its HTTP answer.
        let answering = matches!(self.stage, Stage::Leaving);
        self.ended |= self.link.is_at_end() && self.resume_at.is_none() && !answering;
        Ok(())
    }

    /// True if there may be more to do.
    fn step(
        &mut self,
        services: &mut Services,
        counts: &mut ConnectionCounts,
        now: Instant,
    ) -> Result<bool, Fault> {
        let (link, peer, target) = (&mut self.link, self.peer, self.target);
        self.stage = match &mut self.stage {
            Stage::Listening { until } => match link.inbox.first() {
                None if until.is_none_or(|then| now < then) => return Ok(false),
                None | Some(b'R') if until.is_some() => Stage::Handshake(Handshake::start(link)),
                Some(&TLS_HANDSHAKE_RECORD) => {
                    let tls = services.access.tls.as_ref().ok_or(Fault::NoCertificate)?;
                    link.start_tls(tls.accept()?)?;
                    Stage::Http
                }
                _ => Stage::Http,
            },
            Stage::Http => match services.site.answer(link)? {
                None => return Ok(false),
                Some(route) => self.after_request(route, services, now)?,
            },
            Stage::Handshake(handshake) if !handshake.has_version() && is_browser(link) => {
                services.browsers.note_failed_visit(peer, now);
                return Err(Fault::LateBrowser);
            }
            Stage::Handshake(handshake) => {
                let is_full = counts.sessions >= MAX_CLIENTS;
                match handshake.step(link, peer, &mut services.access, is_full, now)? {
                    Progress::Advanced => return Ok(true),
                    Progress::NeedsInput => return Ok(false),
                    Progress::NotBefore(then) => {
                        self.resume_at = Some(then);
                        return Ok(false);
                    }
                    Progress::Refused => Stage::Leaving,
                    Progress::Done { .. } if is_full => return Err(Fault::Full),
                    Progress::Done { wants_exclusive } => {
                        if wants_exclusive && services.access.allow_exclusive {
                            self.is_exclusive = true;
                            counts.exclusive = Some(self.id);
                        } else if counts.exclusive.is_some() {
                            return Err(Fault::Excluded);
                        }
                        counts.sessions += 1;
                        Stage::Session(Box::new(Session::start(target, link, services)))
                    }
                }
            }
            Stage::Session(session) => {
                session.read(link, services, now)?;
                self.resume_at = session.waits_for_guest().then(|| now + CONGESTION_POLL);
                return Ok(false);
            }
            Stage::PanelLogin(attempt) => {
                let send =
                    |challenge: &[u8; 16], link: &mut Link| Panel::send_challenge(challenge, link);
                match services.access.judge(attempt, send, link, peer, now)? {
                    Verdict::Incomplete => return Ok(false),
                    Verdict::NotBefore(then) => {
                        self.resume_at = Some(then);
                        return Ok(false);
                    }
                    Verdict::Denied => {
                        Panel::send_denial(link);
                        Stage::Leaving
                    }
                    Verdict::Granted if counts.panels >= MAX_CLIENTS => return Err(Fault::Full),
                    Verdict::Granted => {
                        counts.panels += 1;
                        Stage::Panel(Box::new(open_panel(target, services, now)))
                    }
                }
            }
            Stage::Panel(panel) => {
                panel.serve(link, now)?;
                return Ok(false);
            }
            Stage::Leaving => {
                link.inbox.clear();
                return Ok(false);
            }
        };
        Ok(true)
    }

    fn after_request(
        &mut self,
        route: Route,
        services: &mut Services,
        now: Instant,
    ) -> Result<Stage, Fault> {
        Ok(match route {
            Route::File => {
                if self.audience == Audience::ViewersAndBrowsers {
                    services.browsers.note_visit(self.peer, now);
                }
                Stage::Leaving
            }
            Route::Refused(refusal) => {
                tracing::debug!("HTTP client {} gets {refusal}", self.peer);
                Stage::Leaving
            }
            Route::Viewer { connector } => {
                if let Some(name) = connector {
                    let snapshot = services.console.engine().snapshot();
                    let found =
                        visible_connectors(&snapshot, self.target).find(|it| it.name == name);
                    self.target = Target::Connector(found.ok_or(Fault::NoConnector)?.id);
                }
                Stage::Handshake(Handshake::start(&mut self.link))
            }
            Route::Panel => Stage::PanelLogin(Attempt::default()),
        })
    }
}

fn open_panel(target: Target, services: &Services, now: Instant) -> Panel {
    let permissions = Permissions {
        view_only: services.access.view_only,
        fixed_size: services.access.fixed_size,
    };
    let waker = services.waker.clone();
    let wake = move || waker.wake();
    Panel::new(&services.console, target, permissions, wake, now)
}

/// Whether the input begins as an HTTP request or a TLS handshake does.
fn is_browser(link: &Link) -> bool {
    !link.is_websocket()
        && (link.inbox.starts_with(b"GET ") || link.inbox.starts_with(&[TLS_HANDSHAKE_RECORD]))
}
