//! The WebSocket behind the page's list of connectors: lines of JSON each way.
//!
//! With a password, the server starts with a `challenge`, and the page answers with raw bytes that
//! the caller checks. This protocol is private to the page.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use kms_engine::timing::ModeSpec;
use kms_engine::{ConnectorInfo, Mode, PlaneInfo, Property, Snapshot, Target, View};
use serde::Deserialize;
use serde_json::{Value, json};
use vhost_kms_console::Console;
use vhost_kms_console::events::EventSubscription;
use vhost_kms_console::monitors::visible_connectors;

use crate::Link;
use crate::limits::MAX_PANEL_COMMAND_BYTES;

/// Planes may move on every frame, and nobody reads that fast.
const REPORT_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Command {
    Plug { connector: String, mode: String },
    Unplug { connector: String },
}

/// What the page's user may not do.
#[derive(Clone, Copy, Debug, Default)]
pub struct Permissions {
    /// The user may send no input and change no monitor.
    pub view_only: bool,
    /// The desktop does not follow the size of the user's window.
    pub fixed_size: bool,
}

/// The page sent a line that exceeds the limit.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("it sent the monitor panel a command of more than {MAX_PANEL_COMMAND_BYTES} bytes")]
pub struct LongCommand;

/// The server's end of one page's list of connectors, after the login.
pub struct Panel {
    console: Console,
    target: Target,
    permissions: Permissions,
    /// Set when the connectors or their planes may have changed since the last report.
    is_stale: Arc<AtomicBool>,
    /// It is never composed. Its damage tells that a plane may have moved.
    view: View,
    _events: EventSubscription,
    reported: Value,
    next_report: Instant,
}

impl Panel {
    /// Asks the page for its password.
    pub fn send_challenge(challenge: &[u8], link: &mut Link) {
        send(&json!({ "challenge": challenge }), link);
    }

    /// Tells the page that its password is wrong.
    pub fn send_denial(link: &mut Link) {
        send(&json!({ "denied": true }), link);
    }

    /// A panel of the connectors of `target`. `waker` is called, on any thread, when its
    /// [`deadline`](Self::deadline) may have changed.
    pub fn new(
        console: &Console,
        target: Target,
        permissions: Permissions,
        waker: impl Fn() + Clone + Send + Sync + 'static,
        now: Instant,
    ) -> Self {
        let is_stale = Arc::new(AtomicBool::new(true));
        let flag = is_stale.clone();
        let on_change = move || {
            flag.store(true, Ordering::SeqCst);
            waker();
        };
        Self {
            console: console.clone(),
            target,
            permissions,
            is_stale,
            view: console.engine().view(target, on_change.clone()),
            _events: console.events().subscribe(move |_| on_change()),
            reported: Value::Null,
            next_report: now,
        }
    }

    /// When [`serve`](Self::serve) has something to report.
    pub fn deadline(&self, link: &Link) -> Option<Instant> {
        (self.is_stale.load(Ordering::SeqCst) && link.is_drained()).then_some(self.next_report)
    }

    /// Carries out the commands in the link's inbox, and sends the state if that is due.
    pub fn serve(&mut self, link: &mut Link, now: Instant) -> Result<(), LongCommand> {
        let line_end = |inbox: &[u8]| {
            let mut allowed = inbox.iter().take(MAX_PANEL_COMMAND_BYTES);
            allowed.position(|&byte| byte == b'\n')
        };
        while let Some(end) = line_end(&link.inbox) {
            let line: Vec<u8> = link.inbox.drain(..=end).collect();
            if let Err(problem) = self.execute(&line) {
                send(&json!({ "problem": problem }), link);
            }
        }
        if link.inbox.len() >= MAX_PANEL_COMMAND_BYTES {
            return Err(LongCommand);
        }
        if self.deadline(link).is_some_and(|then| then <= now) {
            self.report(link, now);
        }
        Ok(())
    }

    fn execute(&self, line: &[u8]) -> Result<(), String> {
        if self.permissions.view_only {
            return Err("this server is view-only".into());
        }
        let command = serde_json::from_slice(line).map_err(|error| error.to_string())?;
        let (monitors, snapshot) = (self.console.monitors(), self.console.engine().snapshot());
        let find = |name: &str| {
            let found = visible_connectors(&snapshot, self.target).find(|info| info.name == name);
            found.ok_or_else(|| format!("there is no connector {name}"))
        };
        let outcome = match command {
            Command::Unplug { connector } => monitors.unplug(find(&connector)?.id),
            Command::Plug { connector, mode } => {
                let (id, mode) = (find(&connector)?.id, mode.parse::<ModeSpec>());
                monitors.plug_mode(id, mode.map_err(|error| error.to_string())?)
            }
        };
        outcome.map_err(|error| error.to_string())
    }

    fn report(&mut self, link: &mut Link, now: Instant) {
        self.is_stale.store(false, Ordering::SeqCst);
        // A view wakes again only after its frame has been taken.
        drop(self.view.frame());
        self.next_report = now + REPORT_INTERVAL;
        let snapshot = self.console.engine().snapshot();
        let connectors = visible_connectors(&snapshot, self.target);
        let connectors = connectors.map(|info| describe_connector(info, &snapshot));
        let state = json!({
            "view_only": self.permissions.view_only,
            "fixed_size": self.permissions.fixed_size,
            "connectors": connectors.collect::<Vec<_>>(),
        });
        if state != self.reported {
            send(&state, link);
            self.reported = state;
        }
    }
}

fn describe_connector(info: &ConnectorInfo, snapshot: &Snapshot) -> Value {
    let is_lit = info.connected && info.active_mode.is_some();
    let mut planes: Vec<_> = snapshot
        .planes
        .iter()
        .filter(|plane| is_lit && plane.crtc == info.crtc)
        .collect();
    planes.sort_by_key(|plane| zpos(plane));
    json!({
        "name": info.name,
        "connected": info.connected,
        "monitor": info.edid.as_ref().map(|edid| edid.name().unwrap_or(edid.vendor())),
        "mode": info.active_mode.map(describe_mode),
        "planes": planes.into_iter().filter_map(describe_plane).collect::<Vec<_>>(),
    })
}

fn zpos(plane: &PlaneInfo) -> Option<u64> {
    let mut properties = plane.properties.iter();
    Some(properties.find(|it| it.property == Property::Zpos)?.value)
}

fn describe_mode(mode: Mode) -> String {
    let (width, height) = (mode.width(), mode.height());
    format!("{width}×{height} at {:.0} Hz", mode.refresh_hz())
}

fn describe_plane(plane: &PlaneInfo) -> Option<Value> {
    Some(json!({
        "id": plane.id.0,
        "kind": format!("{:?}", plane.kind),
        "format": plane.framebuffer?.format.name(),
        "x": plane.destination.x,
        "y": plane.destination.y,
        "width": plane.destination.width,
        "height": plane.destination.height,
    }))
}

fn send(message: &Value, link: &mut Link) {
    link.send(format!("{message}\n"));
}
