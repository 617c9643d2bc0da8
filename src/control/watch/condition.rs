//! What `wait` waits for in the daemon, and what it says when that does not come.

use std::fmt::Display;
use std::time::{Duration, Instant};

use kms_engine::timing::ModeSpec;
use kms_engine::{ConnectorInfo, ConnectorType, Rect, Target};
use serde::{Deserialize, Serialize};
use vhost_kms_device::Firmware;

use super::FrameWatch;
use crate::control::Call;
use crate::control::Daemon;
use crate::control::connector;
use crate::control::events;
use crate::control::failure::{Failure, FailureKind, Result};
use crate::control::interfaces::watch::{Met, Subject};
use crate::control::values::Seconds;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Condition {
    Active(bool),
    Firmware(bool),
    Driver(bool),
    Mode(String),
    Still(Seconds),
    Changed(bool),
}

/// What was found instead of the condition; `None` if it was met.
type Instead = Option<String>;

impl Condition {
    pub(crate) fn wait(
        &self,
        daemon: &Daemon,
        call: &Call<'_, Met>,
        subject: &Subject,
        timeout: Seconds,
    ) -> Result<()> {
        let target = connector::target(daemon.engine(), subject.connector.as_deref())?;
        let deadline = timeout.after(Instant::now());
        let await_state = |holds: &dyn Fn(&[ConnectorInfo]) -> bool| -> Result<Instead> {
            let look = || holds(&self.connectors(daemon, target)).then_some(());
            let met = events::wait_for(daemon.console.events(), call, deadline, look)?.is_some();
            Ok((!met).then(|| describe_all(&connectors(daemon, target))))
        };
        let start_watch = || subject.watch(daemon, None).map(|(watch, _)| watch);
        let lit_mode = |info: &ConnectorInfo| info.active_mode.filter(|_| info.connected);

        let instead = match self {
            Self::Firmware(false) | Self::Driver(false) => Err(Failure::wrong_usage(
                "`firmware` and `driver` can only be true",
            )),
            Self::Active(true) | Self::Firmware(true) | Self::Driver(true) => {
                await_state(&|all| all.iter().any(|it| lit_mode(it).is_some()))
            }
            Self::Active(false) => {
                await_state(&|all| all.iter().all(|it| it.active_mode.is_none()))
            }
            Self::Mode(text) => {
                let wanted: ModeSpec = text.parse().map_err(Failure::wrong_usage)?;
                await_state(&|all| {
                    all.iter()
                        .filter_map(lit_mode)
                        .any(|mode| wanted.matches(&mode))
                })
            }
            Self::Still(span) => await_rest(start_watch()?, call, *span, timeout),
            Self::Changed(true) => await_change(start_watch()?, call, deadline),
            Self::Changed(false) => Err(Failure::wrong_usage("for no change, wait for `still`")),
        }?;
        let Some(mut instead) = instead else {
            return Ok(());
        };
        instead.extend(daemon.guest_trouble().map(|trouble| format!("; {trouble}")));
        let mut plugged = connectors(daemon, target);
        plugged.retain(|connector| connector.connected);
        let hidden = daemon.hidden_by_vmm(&plugged);
        instead.extend(hidden.map(|why| format!("; {why}")));
        if firmware(daemon).is_some_and(|firmware| !self.counts(Some(firmware))) {
            instead += "; that is the firmware's screen, which `wait --firmware` waits for";
        }
        Err(timed_out(timeout, self, instead))
    }

    /// Whether a picture from this firmware, or else from a driver, makes a monitor count as lit.
    ///
    /// Scripts wait for `active` to learn that the guest can draw on our device. UEFI can, and a
    /// BIOS cannot.
    fn counts(&self, source: Option<Firmware>) -> bool {
        match self {
            Self::Firmware(_) => source.is_some(),
            Self::Driver(_) => source.is_none(),
            _ => source != Some(Firmware::Bios),
        }
    }

    /// The target's connectors, with those off whose picture does not count.
    fn connectors(&self, daemon: &Daemon, target: Target) -> Vec<ConnectorInfo> {
        loop {
            let (source, mut all) = (firmware(daemon), connectors(daemon, target));
            if !self.counts(source) {
                all.iter_mut().for_each(|it| it.active_mode = None);
            }
            // The picture may have changed hands between the two readings.
            if firmware(daemon) == source {
                return all;
            }
        }
    }
}

impl Display for Condition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Active(true) => write!(f, "an active monitor"),
            Self::Active(false) => write!(f, "the output to go off"),
            Self::Firmware(_) => write!(f, "the firmware's screen"),
            Self::Driver(_) => write!(f, "a driver's picture"),
            Self::Mode(mode) => write!(f, "the mode {mode}"),
            Self::Still(span) => write!(f, "the picture to rest for {span}"),
            Self::Changed(_) => write!(f, "the picture to change"),
        }
    }
}

pub(crate) fn timed_out(timeout: Seconds, wanted: impl Display, instead: impl Display) -> Failure {
    let message = format!("timed out after {timeout} waiting for {wanted}: {instead}");
    Failure::of_kind(FailureKind::TimedOut, message)
}

fn firmware(daemon: &Daemon) -> Option<Firmware> {
    daemon.gpu.as_ref()?.status().firmware
}

fn connectors(daemon: &Daemon, target: Target) -> Vec<ConnectorInfo> {
    if let Target::Connector(id) = target {
        return daemon.engine().connector(id).into_iter().collect();
    }
    let mut all = daemon.engine().snapshot().connectors;
    all.retain(|connector| connector.kind != ConnectorType::Writeback);
    all
}

fn describe_all(connectors: &[ConnectorInfo]) -> String {
    let matters =
        |it: &&ConnectorInfo| it.connected || it.active_mode.is_some() || connectors.len() == 1;
    let states: Vec<_> = connectors.iter().filter(matters).map(describe).collect();
    if states.is_empty() {
        "no monitor is connected".into()
    } else {
        states.join(", ")
    }
}

fn describe(
    ConnectorInfo {
        name,
        connected,
        active_mode,
        ..
    }: &ConnectorInfo,
) -> String {
    match (connected, active_mode) {
        (true, Some(mode)) => format!("{name} is active at {mode}"),
        (true, None) => format!("{name} is connected but off"),
        (false, Some(mode)) => format!("{name} is disconnected, but still driven at {mode}"),
        (false, None) => format!("{name} is disconnected"),
    }
}

fn await_change(
    mut watch: FrameWatch,
    call: &Call<'_, Met>,
    deadline: Option<Instant>,
) -> Result<Instead> {
    if watch.next_change(call, deadline)?.is_some() {
        return Ok(None);
    }
    let state = if watch.is_lit() {
        "it stayed the same"
    } else {
        "it is off"
    };
    Ok(region_outside(&watch).or(Some(state.into())))
}

fn await_rest(
    mut watch: FrameWatch,
    call: &Call<'_, Met>,
    span: Seconds,
    timeout: Seconds,
) -> Result<Instead> {
    let (mut since, deadline) = (watch.taken(), timeout.after(watch.taken()));
    let (mut changes, mut longest, mut place) = (0, Duration::ZERO, None);
    loop {
        // Nothing changes in a region outside the picture, but that is not what was asked.
        let rested = span.after(since).filter(|_| watch.watched().is_some());
        let until = rested.into_iter().chain(deadline).min();
        let Some(frame) = watch.next_change(call, until)? else {
            if rested.is_some() && until == rested {
                return Ok(None);
            }
            break;
        };
        longest = longest.max(watch.taken() - since);
        let last = frame
            .changed
            .map_or(watch.watched(), |mut areas| areas.pop());
        (since, changes, place) = (watch.taken(), changes + 1, last.map(Rect::from));
    }
    let longest = longest.max(since.elapsed()).as_secs_f64();
    let state = match place {
        Some(at) => format!(
            "it changed {changes} times, last within {}x{} at {},{}, and rested for {longest:.2} s at most",
            at.width, at.height, at.x, at.y
        ),
        None => "the time-out is shorter than that".into(),
    };
    Ok(region_outside(&watch).or(Some(state)))
}

fn region_outside(watch: &FrameWatch) -> Instead {
    let size = watch.frame();
    let message = format!(
        "the region is outside the picture of {}x{}",
        size.width, size.height
    );
    watch.watched().is_none().then_some(message)
}
