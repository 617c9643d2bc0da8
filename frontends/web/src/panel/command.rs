//! The page's commands, as calls of the console.

use std::collections::BTreeMap;
use std::error::Error;
use std::time::{Duration, Instant};

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::timing::ModeSpec;
use kms_engine::{ConnectorId, Monitor, Target};
use serde::Deserialize;
use vhost_kms_console::clipboard::ClipboardOwner;
use vhost_kms_console::monitors::{Bounce, Fault, MonitorError, visible_connectors};

use super::Panel;
use super::inspector::Inspector;
use crate::limits::MAX_PANEL_EDID_BYTES;

/// The faults are those of `vhost-kms fault` with its defaults.
const BOUNCE_COUNT: u32 = 10;
const BOUNCE_INTERVAL: Duration = Duration::from_millis(20);
const FLIP_DELAY: Duration = Duration::from_millis(100);
const DOCK_MONITORS: [(u32, u32, f64); 2] = [(1920, 1080, 60.0); 2];

/// The shortest text of an EDID: one block in base64.
const MIN_EDID_TEXT_BYTES: usize = 171;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Command {
    /// Only asks for a reply.
    Ping {},
    Inspect {
        open: bool,
    },
    /// The payload is a mode, or an EDID in any form.
    Plug {
        connector: String,
        #[serde(default)]
        replace: bool,
    },
    Unplug {
        connector: String,
    },
    /// The top left corner of each named connector's monitor.
    Arrange(BTreeMap<String, (u32, u32)>),
    Resize {
        connector: String,
        width: u32,
        height: u32,
    },
    Dock {},
    Undock {},
    Fault {
        connector: String,
        kind: FaultKind,
    },
    /// The payload is the text.
    Clipboard {},
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum FaultKind {
    BadLink,
    Bounce,
    UnreadableEdid,
    ReadableEdid,
    LateFlip,
}

/// The warnings of a command that was carried out, or why it was not.
type Outcome = Result<Vec<String>, Box<dyn Error>>;

impl Panel {
    pub(super) fn execute(
        &mut self,
        command: Command,
        payload: &[u8],
        now: Instant,
    ) -> Result<Vec<String>, String> {
        self.check_permission(&command)?;
        self.carry_out(command, payload, now)
            .map_err(|error| error.to_string())
    }

    fn check_permission(&self, command: &Command) -> Result<(), &'static str> {
        match command {
            Command::Ping {} | Command::Inspect { .. } => Ok(()),
            _ if self.permissions.view_only => Err("this server is view-only"),
            Command::Resize { .. } if self.permissions.fixed_size => {
                Err("this server does not resize monitors")
            }
            Command::Dock {} | Command::Undock {} if self.target != Target::Desktop => {
                Err("this address serves one connector, and no dock")
            }
            _ => Ok(()),
        }
    }

    fn carry_out(&mut self, command: Command, payload: &[u8], now: Instant) -> Outcome {
        let monitors = self.console.monitors();
        match command {
            Command::Ping {} => {}
            Command::Inspect { open } => {
                let waker = &self.stale.waker;
                self.inspector =
                    open.then(|| Inspector::new(&self.console, self.target, waker, now));
            }
            Command::Plug { connector, replace } => return self.plug(&connector, payload, replace),
            Command::Unplug { connector } => monitors.unplug(self.find(&connector)?)?,
            Command::Arrange(corners) => {
                let place = |(name, corner): (String, _)| Ok((self.find(&name)?, corner));
                let corners: Result<Vec<_>, String> = corners.into_iter().map(place).collect();
                monitors.move_all(&corners?)?;
            }
            Command::Resize {
                connector,
                width,
                height,
            } => monitors.resize_in_place(self.find(&connector)?, (width, height))?,
            Command::Dock {} => self.dock()?,
            Command::Undock {} => drop(monitors.undock()?),
            Command::Fault { connector, kind } => return self.inject(&connector, kind, now),
            Command::Clipboard {} => {
                let text = String::from_utf8_lossy(payload);
                (self.console.clipboard()).offer(ClipboardOwner::Viewer, &text)?;
            }
        }
        Ok(Vec::new())
    }

    fn find(&self, name: &str) -> Result<ConnectorId, String> {
        let snapshot = self.console.engine().snapshot();
        let found = visible_connectors(&snapshot, self.target).find(|info| info.name == name);
        (found.map(|info| info.id)).ok_or_else(|| format!("there is no connector {name}"))
    }

    fn plug(&self, connector: &str, description: &[u8], may_replace: bool) -> Outcome {
        let (monitors, id) = (self.console.monitors(), self.find(connector)?);
        let edid = read_monitor(description, |mode| monitors.generate_edid(id, mode))?;
        let warnings = edid.warnings().iter().map(ToString::to_string).collect();
        monitors.plug_in_place(id, edid, may_replace)?;
        Ok(warnings)
    }

    fn dock(&self) -> Result<(), MonitorError> {
        let monitors = self.console.monitors();
        let build = |&(width, height, refresh_hz): &_, index| {
            let spec = EdidSpec::new(ModeSpec::new(width, height, refresh_hz));
            Ok(Monitor::new(Edid::generate(&spec.for_connector(index))))
        };
        let hub = monitors.default_hub(monitors.driver());
        monitors
            .dock(hub.as_deref(), &DOCK_MONITORS, build)
            .map(drop)
    }

    fn inject(&mut self, connector: &str, kind: FaultKind, now: Instant) -> Outcome {
        let (monitors, id) = (self.console.monitors(), self.find(connector)?);
        let fault = match kind {
            FaultKind::BadLink => Fault::BadLink,
            FaultKind::UnreadableEdid => Fault::EdidReadable(false),
            FaultKind::ReadableEdid => Fault::EdidReadable(true),
            FaultKind::LateFlip => Fault::LateFlip(FLIP_DELAY),
            FaultKind::Bounce => {
                // Ending an earlier bounce puts its monitor back, which may be this one.
                self.bounce = None;
                self.bounce = Some(RunningBounce {
                    bounce: Bounce::new(&self.console, id, BOUNCE_COUNT)?,
                    next_step: now,
                });
                return Ok(Vec::new());
            }
        };
        monitors.inject(id, fault)?;
        Ok(Vec::from_iter(fault.warning(monitors.driver())))
    }
}

/// Reads what a user has typed, pasted or dropped: a mode, or an EDID.
fn read_monitor(
    description: &[u8],
    generate: impl FnOnce(ModeSpec) -> Edid,
) -> Result<Edid, Box<dyn Error>> {
    if description.len() > MAX_PANEL_EDID_BYTES {
        let limit = MAX_PANEL_EDID_BYTES >> 10;
        return Err(format!("the page takes at most {limit} KiB: use `vhost-kms plug`").into());
    }
    let text = str::from_utf8(description).ok();
    let text = text.filter(|text| !text.contains('\0'));
    match text.map(|text| text.trim().parse::<ModeSpec>()) {
        Some(mode) if description.len() < MIN_EDID_TEXT_BYTES => Ok(generate(mode?)),
        // A log may hold both an EDID and modelines, and then the EDID says more.
        Some(Ok(mode)) => Ok(Edid::parse(description).unwrap_or_else(|_| generate(mode))),
        _ => Ok(Edid::parse(description)?),
    }
}

pub(super) struct RunningBounce {
    bounce: Bounce,
    next_step: Instant,
}

impl RunningBounce {
    pub(super) fn deadline(&self) -> Instant {
        self.next_step
    }

    /// Takes a step if one is due. False once it is over, or somebody has changed the connector.
    pub(super) fn advance(&mut self, now: Instant) -> bool {
        if now < self.next_step {
            return true;
        }
        self.next_step = now + BOUNCE_INTERVAL;
        self.bounce.step().unwrap_or(false)
    }
}
