//! Keeps the monitors' mappings, and checks each move against the guest's cursor plane.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use kms_engine::{ConnectorId, DrivenConnector, Engine, Event, Subscription};

use super::cursor::distance;
use super::{Aim, Hotspots, Mapping, Observation, TabletPosition, observe};

/// How far the cursor may be from the aim, in pixels.
const TOLERANCE: u32 = 2;
/// How long a guest may take to move a cursor that has followed the tablet, and one that has not.
const FOLLOW_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_TIMEOUT: Duration = Duration::from_millis(1500);
/// A cursor that is not at the aim must rest for at least this long before that counts.
const MIN_SETTLE_TIME: Duration = Duration::from_millis(150);
/// The pause after a calibration that failed. Each further failure doubles it.
const FIRST_RETRY_PAUSE: Duration = Duration::from_secs(10);
const MAX_RETRY_PAUSE: Duration = Duration::from_secs(640);
/// How many aims are kept, to tell a guest that lags behind from a mapping that is wrong.
const MAX_RECENT_AIMS: usize = 512;
/// For this long after a move has arrived, a button does not wait for the next to be checked.
const TRUST_TIME: Duration = Duration::from_secs(1);

/// What has become of the last move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// It is too early to say.
    Pending,
    /// The cursor is at the aim, or nothing was to be checked.
    Arrived,
    /// The cursor is somewhere else.
    Missed,
    /// The cursor is somewhere else, and has not moved at all.
    Ignored,
    /// The cursor may be at the aim, but only a calibration can tell its hotspot.
    Uncertain,
    /// No cursor plane shows where the pointer is.
    Unseen,
}

/// What is known of the guest's cursor planes since the last modeset.
#[derive(Debug, PartialEq, Eq)]
enum CursorState {
    Unknown,
    Follows,
    /// They did not answer a move, and were then as given. No move is checked until they change.
    Still(Vec<DrivenConnector>),
}

/// A move that has not been judged.
struct Move {
    aim: Aim,
    /// When the guest took it, as far as is known.
    taken: Instant,
    /// The cursor planes as they were last seen, and when they last changed since the move.
    planes: Vec<DrivenConnector>,
    first_change: Option<Instant>,
    last_change: Option<Instant>,
}

pub(crate) struct Tracker {
    engine: Engine,
    hotspots: Arc<Hotspots>,
    has_modeset: Arc<AtomicBool>,
    _modesets: Subscription,
    /// The driven connectors and their sizes, for which `mappings` were made.
    screens: Vec<(ConnectorId, (u32, u32))>,
    /// A monitor without one is taken to lie where the host has it.
    mappings: BTreeMap<ConnectorId, Mapping>,
    /// The monitors on which the cursor has arrived since the last modeset.
    confirmed: BTreeSet<ConnectorId>,
    cursor: CursorState,
    pending: Option<Move>,
    recent: VecDeque<Aim>,
    last_arrival: Option<Instant>,
    /// How long the guest has lately taken to move its cursor.
    latency: Duration,
    /// After a failed calibration: when checks resume, and how long that pause is.
    retry: Option<(Instant, Duration)>,
    calibrations: u64,
}

impl Tracker {
    pub(crate) fn new(engine: &Engine, hotspots: Arc<Hotspots>) -> Self {
        let has_modeset = Arc::<AtomicBool>::default();
        let flag = has_modeset.clone();
        let modesets = engine.subscribe(move |event| {
            if matches!(event, Event::Modeset { .. } | Event::Reset) {
                flag.store(true, Ordering::SeqCst);
            }
        });
        Self {
            engine: engine.clone(),
            hotspots,
            has_modeset,
            _modesets: modesets,
            screens: Vec::new(),
            mappings: BTreeMap::new(),
            confirmed: BTreeSet::new(),
            cursor: CursorState::Unknown,
            pending: None,
            recent: VecDeque::new(),
            last_arrival: None,
            latency: Duration::ZERO,
            retry: None,
            calibrations: 0,
        }
    }

    /// The driven connectors, after forgetting what a change in them has outdated.
    pub(crate) fn refresh(&mut self) -> Vec<DrivenConnector> {
        if self.has_modeset.swap(false, Ordering::SeqCst) {
            self.confirmed.clear();
            (self.cursor, self.retry, self.last_arrival) = (CursorState::Unknown, None, None);
        }
        let driven = self.engine.driven_connectors();
        let screens = || driven.iter().map(|it| (it.connector, it.size));
        // Monitors that were only blanked come back in the same layout.
        if !driven.is_empty() && !screens().eq(self.screens.iter().copied()) {
            self.screens = screens().collect();
            self.mappings.clear();
            self.confirmed.clear();
        }
        if matches!(&self.cursor, CursorState::Still(planes) if *planes != driven) {
            self.cursor = CursorState::Unknown;
        }
        driven
    }

    /// Whether cursor planes have shown where the pointer goes.
    pub(crate) fn is_confirmed(&self) -> bool {
        !self.confirmed.is_empty()
    }

    /// Whether they have been looked for in vain.
    pub(crate) fn lacks_cursor(&self) -> bool {
        !self.is_confirmed() && (self.is_still() || self.retry.is_some())
    }

    fn is_still(&self) -> bool {
        matches!(self.cursor, CursorState::Still(_))
    }

    /// How often the monitors have been calibrated.
    pub(crate) fn calibrations(&self) -> u64 {
        self.calibrations
    }

    pub(crate) fn hotspots(&self) -> Arc<Hotspots> {
        self.hotspots.clone()
    }

    /// The best tablet position for `aim` that is known.
    pub(crate) fn position_of(&self, aim: &Aim) -> TabletPosition {
        let mapping = self.mappings.get(&aim.connector);
        let mapping = mapping.filter(|it| it.size == aim.size && !self.lacks_cursor());
        mapping.map_or(aim.on_desktop, |mapping| mapping.position_of(aim.pixel))
    }

    /// Starts to check a move. `planes` is what [`refresh`](Self::refresh) gave before it was sent.
    pub(crate) fn expect(&mut self, aim: Aim, planes: Vec<DrivenConnector>, now: Instant) {
        let is_paused = self.retry.is_some_and(|(then, _)| now < then);
        let is_driven = planes.iter().any(|it| it.connector == aim.connector);
        let earlier = self.pending.take();
        if earlier.is_none() || self.recent.len() >= MAX_RECENT_AIMS {
            self.recent.drain(..self.recent.len().div_ceil(2));
        }
        self.recent.extend(earlier.map(|it| it.aim));
        if is_driven && !aim.is_in_gap && !is_paused && !self.is_still() {
            self.pending = Some(Move {
                aim,
                taken: now,
                planes,
                first_change: None,
                last_change: None,
            });
        }
    }

    /// Whether a move waits to be judged.
    pub(crate) fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    /// Whether a button should wait for that.
    pub(crate) fn is_in_doubt(&self, now: Instant) -> bool {
        self.pending.as_ref().is_some_and(|it| {
            let is_recent = |then: Instant| now < then + TRUST_TIME;
            !self.confirmed.contains(&it.aim.connector) || !self.last_arrival.is_some_and(is_recent)
        })
    }

    /// Leaves the last move unchecked.
    pub(crate) fn abandon(&mut self) {
        self.pending = None;
    }

    /// Records that the guest has still not taken the last move.
    pub(crate) fn postpone(&mut self, now: Instant) {
        self.pending.iter_mut().for_each(|it| it.taken = now);
    }

    /// How long to wait for the guest to answer a probe of a calibration.
    pub(crate) fn probe_timeout(&self) -> Duration {
        (self.latency * 8).clamp(FIRST_TIMEOUT / 2, FOLLOW_TIMEOUT)
    }

    pub(crate) fn note_latency(&mut self, latency: Duration) {
        self.latency = latency.max(self.latency * 3 / 4);
    }

    /// Judges the last move. Any verdict but [`Verdict::Pending`] is given once. A `strict` one does
    /// not take a cursor's new offset from the aim for a hotspot that was learnt wrongly.
    pub(crate) fn judge(&mut self, strict: bool, now: Instant) -> Verdict {
        let planes = self.refresh();
        let Some(mut pending) = self.pending.take() else {
            return Verdict::Arrived;
        };
        if planes != pending.planes {
            (pending.planes, pending.last_change) = (planes, Some(now));
            pending.first_change.get_or_insert(now);
        }
        let verdict = self.weigh(&pending, strict, now);
        match verdict {
            Verdict::Pending => {
                self.pending = Some(pending);
                return verdict;
            }
            Verdict::Arrived => {
                self.confirmed.insert(pending.aim.connector);
                (self.cursor, self.retry) = (CursorState::Follows, None);
                self.last_arrival = Some(now);
            }
            Verdict::Unseen => self.cursor = CursorState::Still(pending.planes),
            _ => self.last_arrival = None,
        }
        self.recent.clear();
        if let Some(then) = pending.first_change {
            self.note_latency(then.saturating_duration_since(pending.taken));
        }
        verdict
    }

    fn weigh(&self, pending: &Move, strict: bool, now: Instant) -> Verdict {
        let timeout = match self.cursor {
            CursorState::Follows => FOLLOW_TIMEOUT,
            _ => FIRST_TIMEOUT.max(self.probe_timeout()),
        };
        let is_late = now >= pending.taken + timeout;
        let rest = now.saturating_duration_since(pending.last_change.unwrap_or(pending.taken));
        let has_rested = is_late || rest >= MIN_SETTLE_TIME.max(self.latency * 2);
        let has_settled = is_late || (has_rested && pending.last_change.is_some());

        let cursors = observe(&self.engine, &pending.planes);
        let aim = &pending.aim;
        if let Some(seen) = cursors.iter().find(|it| self.may_point_at(it, aim)) {
            let needed = seen.hotspot_for(aim.pixel);
            let is_near = |known| distance(known, needed) <= TOLERANCE;
            if self.hotspots.certain(seen).is_some() {
                return Verdict::Arrived;
            }
            let learnt = self.hotspots.learnt(&seen.shape);
            let is_confirmed = self.confirmed.contains(&aim.connector);
            if is_confirmed && learnt.is_some_and(is_near) {
                return Verdict::Arrived;
            } else if !has_rested {
                return Verdict::Pending;
            } else if !is_confirmed || (strict && learnt.is_some()) {
                return Verdict::Uncertain;
            }
            self.hotspots.learn(&seen.shape, needed, false);
            return Verdict::Arrived;
        }
        let lags = |seen| self.recent.iter().any(|aim| self.may_point_at(seen, aim));
        match cursors.is_empty() {
            _ if !has_settled || (!is_late && cursors.iter().any(lags)) => Verdict::Pending,
            // A cursor that crosses to another monitor may be on neither for a while.
            true if !is_late && rest < FIRST_TIMEOUT => Verdict::Pending,
            true => Verdict::Unseen,
            false if pending.last_change.is_none() => Verdict::Ignored,
            false => Verdict::Missed,
        }
    }

    fn may_point_at(&self, seen: &Observation, aim: &Aim) -> bool {
        let needed = seen.hotspot_for(aim.pixel);
        seen.connector == aim.connector
            && match self.hotspots.certain(seen) {
                Some(hotspot) => distance(hotspot, needed) <= TOLERANCE,
                None => seen.shape.admits_hotspot(needed),
            }
    }

    /// Takes the result of a calibration. Monitors that it did not find keep their mappings, since a
    /// program may only have confined the pointer for a while.
    pub(crate) fn adopt(&mut self, mappings: BTreeMap<ConnectorId, Mapping>) {
        self.calibrations += 1;
        for (connector, mapping) in mappings {
            self.confirmed.insert(connector);
            self.mappings.insert(connector, mapping);
            self.cursor = CursorState::Follows;
        }
    }

    /// Stops checking moves until the cursor planes change, since they have ignored a calibration.
    pub(crate) fn await_change(&mut self) {
        self.cursor = CursorState::Still(self.refresh());
    }

    /// Stops checking moves for a while, since a calibration did not help.
    pub(crate) fn pause(&mut self, now: Instant) {
        let pause = self.retry.map_or(FIRST_RETRY_PAUSE, |(_, last)| last * 2);
        let pause = pause.min(MAX_RETRY_PAUSE);
        self.retry = Some((now + pause, pause));
    }
}
