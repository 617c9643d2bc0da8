//! The WebSocket behind the page's list of connectors: lines of JSON each way.
//!
//! With a password, the server starts with a `challenge`, and the page answers with the 16 raw
//! bytes of VNC authentication. This protocol is private to the page.

use std::io;
use std::time::{Duration, Instant};

use kms_engine::timing::ModeSpec;
use kms_engine::{ConnectorInfo, Mode, PlaneInfo, Property, Snapshot, Target};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::access::{Challenge, Verdict};
use crate::connection::{Census, Fault};
use crate::handshake::Progress;
use crate::limits::{MAX_CLIENTS, MAX_PANEL_COMMAND_BYTES};
use crate::monitors;
use crate::net::{Link, Peer};
use crate::picture::Watch;
use crate::services::Services;

/// Planes may move on every frame, and nobody reads that fast.
const REPORT_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Command {
    Plug { connector: String, mode: String },
    Unplug { connector: String },
}

pub(crate) struct Panel {
    target: Target,
    challenge: Option<Challenge>,
    /// Present once it is logged in.
    watch: Option<Watch>,
    reported: Value,
    next_report: Option<Instant>,
}

impl Panel {
    pub(crate) fn start(target: Target, link: &mut Link, services: &Services) -> io::Result<Self> {
        let challenge = services
            .access
            .password
            .as_ref()
            .map(|_| Challenge::new())
            .transpose()?;
        if let Some(challenge) = challenge {
            say(&json!({ "challenge": challenge.0 }), link);
        }
        Ok(Self {
            target,
            challenge,
            watch: None,
            reported: Value::Null,
            next_report: None,
        })
    }

    pub(crate) fn is_logged_in(&self) -> bool {
        self.watch.is_some()
    }

    pub(crate) fn deadline(&self, link: &Link) -> Option<Instant> {
        let has_news = self.watch.as_ref().is_some_and(Watch::has_news);
        self.next_report.filter(|_| has_news && link.is_drained())
    }

    pub(crate) fn step(
        &mut self,
        link: &mut Link,
        peer: Peer,
        services: &mut Services,
        census: &mut Census,
        now: Instant,
    ) -> Result<Progress, Fault> {
        if !self.is_logged_in() {
            return self.log_in(link, peer, services, census, now);
        }
        let mut allowed = link.inbox.iter().take(MAX_PANEL_COMMAND_BYTES);
        if let Some(end) = allowed.position(|&byte| byte == b'\n') {
            let line: Vec<u8> = link.inbox.drain(..=end).collect();
            if let Err(problem) = self.obey(&line, services) {
                say(&json!({ "problem": problem }), link);
            }
            return Ok(Progress::Advanced);
        }
        if link.inbox.len() >= MAX_PANEL_COMMAND_BYTES {
            return Err(Fault::LongCommand);
        }
        if self.deadline(link).is_some_and(|then| then <= now) {
            self.report(link, services, now);
        }
        Ok(Progress::NeedsInput)
    }

    fn log_in(
        &mut self,
        link: &mut Link,
        peer: Peer,
        services: &mut Services,
        census: &mut Census,
        now: Instant,
    ) -> Result<Progress, Fault> {
        let verdict = self
            .challenge
            .map(|challenge| services.access.judge(&challenge, link, peer, now));
        Ok(match verdict.unwrap_or(Verdict::Granted) {
            Verdict::Incomplete => Progress::NeedsInput,
            Verdict::NotBefore(then) => Progress::NotBefore(then),
            Verdict::Denied => {
                say(&json!({ "denied": true }), link);
                Progress::Refused
            }
            Verdict::Granted if census.panels >= MAX_CLIENTS => return Err(Fault::Full),
            Verdict::Granted => {
                census.panels += 1;
                let watch = Watch::new(&services.engine, self.target, services.doorbell.clone());
                self.watch = Some(watch.with_connector_events(&services.engine));
                self.next_report = Some(now);
                Progress::Advanced
            }
        })
    }

    fn obey(&self, line: &[u8], services: &Services) -> Result<(), String> {
        if services.access.view_only {
            return Err("this server is view-only".into());
        }
        let command = serde_json::from_slice(line).map_err(|error| error.to_string())?;
        let (engine, snapshot) = (&services.engine, services.engine.snapshot());
        let find = |name: &str| {
            let socket =
                monitors::sockets(&snapshot, self.target).find(|(_, info)| info.name == name);
            socket.ok_or_else(|| format!("there is no connector {name}"))
        };
        let outcome = match command {
            Command::Unplug { connector } => engine.unplug(find(&connector)?.1.id).map(drop),
            Command::Plug { connector, mode } => {
                let (number, info) = find(&connector)?;
                let mode = mode
                    .parse::<ModeSpec>()
                    .map_err(|error| error.to_string())?;
                engine.plug(info.id, monitors::generate(number, info, mode))
            }
        };
        outcome.map_err(|error| error.to_string())
    }

    fn report(&mut self, link: &mut Link, services: &Services, now: Instant) {
        self.watch.as_mut().and_then(Watch::take_news);
        self.next_report = Some(now + REPORT_INTERVAL);
        let snapshot = services.engine.snapshot();
        let describe = |(_, info)| describe_connector(info, &snapshot);
        let sockets = monitors::sockets(&snapshot, self.target);
        let state = json!({
            "view_only": services.access.view_only,
            "fixed_size": services.access.fixed_size,
            "connectors": sockets.map(describe).collect::<Vec<_>>(),
        });
        if state != self.reported {
            say(&state, link);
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

fn say(message: &Value, link: &mut Link) {
    link.send(format!("{message}\n"));
}
