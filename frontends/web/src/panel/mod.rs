//! The WebSocket that carries all of the page but its picture and input: lines of JSON each way.
//!
//! With a password, the server starts with a `challenge`, and the page answers with raw bytes that
//! the caller checks. This protocol is private to the page; `page/protocol.js` has its messages.

mod command;
mod inspector;
mod request;
mod state;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use kms_engine::{LayoutSubscription, Target};
use serde_json::{Value, json};
use vhost_kms_console::Console;
use vhost_kms_console::events::{EventKind, EventSubscription};

use crate::Link;
use command::RunningBounce;
use inspector::Inspector;
pub use request::LongCommand;
use request::RequestReader;

/// A guest can change the state without end, and nobody reads that fast.
const STATE_INTERVAL: Duration = Duration::from_millis(100);

type Waker = Arc<dyn Fn() + Send + Sync>;

/// What the page's user may not do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Permissions {
    /// The user may send no input, change no monitor and not use the clipboard.
    pub view_only: bool,
    /// The desktop does not follow the size of the user's window.
    pub fixed_size: bool,
}

/// A flag that any thread raises. Only the first raise wakes the server's thread.
#[derive(Clone)]
struct StaleFlag {
    is_raised: Arc<AtomicBool>,
    waker: Waker,
}

impl StaleFlag {
    fn raised(waker: &Waker) -> Self {
        Self {
            is_raised: Arc::new(AtomicBool::new(true)),
            waker: waker.clone(),
        }
    }

    fn raiser(&self) -> impl Fn() + Send + Sync + use<> {
        let flag = self.clone();
        move || {
            if !flag.is_raised.swap(true, Ordering::SeqCst) {
                (flag.waker)();
            }
        }
    }

    fn is_raised(&self) -> bool {
        self.is_raised.load(Ordering::SeqCst)
    }

    fn lower(&self) {
        self.is_raised.store(false, Ordering::SeqCst);
    }
}

/// The server's end of one page, after the login.
pub struct Panel {
    console: Console,
    target: Target,
    permissions: Permissions,
    requests: RequestReader,
    stale: StaleFlag,
    _subscriptions: (EventSubscription, LayoutSubscription),
    reported: Value,
    next_report: Instant,
    /// The latest offer of the clipboard that the page was given.
    clipboard_serial: u64,
    /// Exists only while the page's inspector is open.
    inspector: Option<Inspector>,
    bounce: Option<RunningBounce>,
}

impl Panel {
    /// Asks the page for its password.
    pub fn send_challenge(challenge: &[u8], link: &mut Link) {
        link.send(line(&json!({ "challenge": challenge })));
    }

    /// Tells the page that its password is wrong.
    pub fn send_denial(link: &mut Link) {
        link.send(line(&json!({ "denied": true })));
    }

    /// A panel of the connectors of `target`. `waker` is called, on any thread, when its
    /// [`deadline`](Self::deadline) may have changed.
    pub fn new(
        console: &Console,
        target: Target,
        permissions: Permissions,
        waker: impl Fn() + Send + Sync + 'static,
        now: Instant,
    ) -> Self {
        let stale = StaleFlag::raised(&(Arc::new(waker) as Waker));
        let raise = stale.raiser();
        // A compositor may have a test commit rejected on every frame, which changes no state.
        let events = console.events().subscribe(move |kinds| {
            if !matches!(kinds, [EventKind::Rejected(_)]) {
                raise();
            }
        });
        let layout = console.engine().subscribe_to_layout(target, stale.raiser());
        Self {
            console: console.clone(),
            target,
            permissions,
            requests: RequestReader::default(),
            stale,
            _subscriptions: (events, layout),
            reported: Value::Null,
            next_report: now,
            clipboard_serial: 0,
            inspector: None,
            bounce: None,
        }
    }

    /// When [`serve`](Self::serve) has something to do.
    pub fn deadline(&self, link: &Link) -> Option<Instant> {
        let inspector = self.inspector.as_ref().and_then(Inspector::deadline);
        let reports = [self.state_deadline(), inspector].into_iter().flatten();
        let bounce = self.bounce.as_ref().map(RunningBounce::deadline);
        reports.filter(|_| link.is_drained()).chain(bounce).min()
    }

    /// Carries out the commands in the link's inbox, and sends the reports that are due.
    pub fn serve(&mut self, link: &mut Link, now: Instant) -> Result<(), LongCommand> {
        // Reports wait until earlier ones have gone, so a page that stops reading only misses some.
        let may_report = link.is_drained();
        while let Some(request) = self.requests.take(&mut link.inbox)? {
            let outcome = (request.command).and_then(|it| self.execute(it, &request.payload, now));
            link.send(line(&match outcome {
                Ok(warnings) => json!({ "reply": request.id, "warnings": warnings }),
                Err(problem) => json!({ "reply": request.id, "problem": problem }),
            }));
        }
        self.bounce.take_if(|bounce| !bounce.advance(now));
        if may_report && self.state_deadline().is_some_and(|then| then <= now) {
            self.report_state(link, now);
        }
        if let Some(inspector) = self.inspector.as_mut().filter(|_| may_report) {
            inspector.report(link, now);
        }
        Ok(())
    }

    fn state_deadline(&self) -> Option<Instant> {
        self.stale.is_raised().then_some(self.next_report)
    }

    fn report_state(&mut self, link: &mut Link, now: Instant) {
        self.stale.lower();
        self.next_report = now + STATE_INTERVAL;
        let state = state::describe(&self.console, self.target, self.permissions);
        if state != self.reported {
            send_report(&state, link);
            self.reported = state;
        }
        let news = self
            .console
            .clipboard()
            .news_for_viewer(self.clipboard_serial);
        if let Some(offer) = news.filter(|_| !self.permissions.view_only) {
            self.clipboard_serial = offer.serial;
            send_report(&json!({ "copied": &*offer.text }), link);
        }
    }
}

fn line(message: &Value) -> Vec<u8> {
    format!("{message}\n").into()
}

/// The caller has waited for the link to drain, which bounds what is queued.
fn send_report(message: &Value, link: &mut Link) {
    link.send_bulk(Arc::new(line(message)));
}
