//! What the page's inspector is told: planes, damage, the rate of flips, events and rejections.

use std::time::{Duration, Instant, UNIX_EPOCH};

use kms_engine::{
    CursorMode, PlaneInfo, Property, PropertyInfo, Rect, Region, Rejection, Screen, ScreenState,
    Snapshot, SourceRect, Target, View,
};
use serde_json::{Map, Value, json};
use vhost_kms_console::Console;
use vhost_kms_console::events::{Event, EventKind, EventSubscription};
use vhost_kms_console::monitors::visible_connectors;

use super::{StaleFlag, Waker, send_report};
use crate::Link;
use crate::limits::{INSPECTOR_INTERVAL, MAX_REPORTED_DAMAGE_RECTS, MAX_REPORTED_EVENTS};

/// The time over which flips are counted.
const RATE_PERIOD: Duration = Duration::from_secs(1);

pub(super) struct Inspector {
    console: Console,
    target: Target,
    stale: StaleFlag,
    /// It is never composed: only its damage is read.
    view: View,
    _events: EventSubscription,
    next_report: Instant,
    next_event: u64,
    flips: FlipRate,
    /// The fields that are sent only when they change, as last sent.
    reported: Map<String, Value>,
}

impl Inspector {
    pub(super) fn new(console: &Console, target: Target, waker: &Waker, now: Instant) -> Self {
        let stale = StaleFlag::raised(waker);
        let raise = stale.raiser();
        let mut view = console.engine().view(target, stale.raiser());
        // A new view is wholly damaged, which is not the guest's doing.
        drop(view.frame());
        Self {
            console: console.clone(),
            target,
            stale,
            view,
            _events: console.events().subscribe(move |_| raise()),
            next_report: now,
            next_event: 0,
            flips: FlipRate::default(),
            reported: Map::new(),
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let news = self.stale.is_raised().then_some(self.next_report);
        news.into_iter().chain(self.flips.deadline()).min()
    }

    /// Sends a report if one is due.
    pub(super) fn report(&mut self, link: &mut Link, now: Instant) {
        if self.deadline().is_none_or(|then| now < then) {
            return;
        }
        self.stale.lower();
        self.next_report = now + INSPECTOR_INTERVAL;
        let frame = self.view.frame();
        let (screens, damage) = (
            frame.layout().screens.clone(),
            frame.damage(CursorMode::Drawn),
        );
        // A frame keeps the guest's buffers in use.
        drop(frame);

        let snapshot = self.console.engine().snapshot();
        let describe = |screen| describe_screen(screen, &snapshot);
        let rejection = snapshot.last_rejection.as_ref().map(describe_rejection);
        let mut report = Map::new();
        for (name, value) in [
            ("screens", screens.iter().filter_map(describe).collect()),
            (
                "flip_rate",
                json!(self.flips.update(snapshot.counters.flips, now)),
            ),
            ("commits", json!(snapshot.counters.commits)),
            ("rejections", json!(snapshot.counters.rejections)),
            ("rejection", json!(rejection)),
        ] {
            if self.reported.insert(name.into(), value.clone()).as_ref() != Some(&value) {
                report.insert(name.into(), value);
            }
        }
        report.insert("damage".into(), describe_damage(&damage));
        report.insert("events".into(), self.take_events(&snapshot));
        send_report(&json!({ "inspection": report }), link);
    }

    fn take_events(&mut self, snapshot: &Snapshot) -> Value {
        let log = self.console.events();
        let first = log.end().saturating_sub(MAX_REPORTED_EVENTS);
        let events = log.since(first.max(self.next_event));
        self.next_event = events.last().map_or(self.next_event, |it| it.sequence + 1);
        let is_visible = |name: &str| {
            self.target == Target::Desktop
                || visible_connectors(snapshot, self.target).any(|info| info.name == name)
        };
        let concerns_target = |event: &&Event| event.kind.connector().is_none_or(is_visible);
        (events.iter().filter(concerns_target).map(describe_event)).collect()
    }
}

/// Flips a second. It counts in periods that start at a report and go on until one has no flip, so
/// a still screen needs no timer.
#[derive(Default)]
struct FlipRate {
    /// When the running period began, and the engine's count then.
    start: Option<(Instant, u64)>,
    rate: f64,
}

impl FlipRate {
    fn deadline(&self) -> Option<Instant> {
        self.start.map(|(then, _)| then + RATE_PERIOD)
    }

    fn update(&mut self, flips: u64, now: Instant) -> f64 {
        let (then, before) = *self.start.get_or_insert((now, flips));
        if now >= then + RATE_PERIOD {
            self.rate = flips.saturating_sub(before) as f64 / (now - then).as_secs_f64();
            self.start = (flips > before).then_some((now, flips));
        }
        self.rate
    }
}

fn describe_rect(rect: Rect) -> Value {
    json!({ "x": rect.x, "y": rect.y, "width": rect.width, "height": rect.height })
}

fn describe_damage(damage: &Region) -> Value {
    match damage.rects() {
        rects if rects.len() <= MAX_REPORTED_DAMAGE_RECTS => rects.map(describe_rect).collect(),
        _ => json!([describe_rect(damage.bounds())]),
    }
}

fn describe_screen(screen: &Screen, snapshot: &Snapshot) -> Option<Value> {
    let ScreenState::Lit(crtc) = screen.state else {
        return None;
    };
    let connector = (snapshot.connectors.iter()).find(|info| info.id == screen.connector)?;
    let mut planes = Vec::from_iter(snapshot.planes.iter().filter(|it| it.crtc == Some(crtc)));
    planes.sort_by_key(|plane| zpos(plane));
    Some(json!({
        "name": connector.name,
        "crtc": crtc.0,
        "area": describe_rect(screen.rect),
        "planes": planes.into_iter().filter_map(describe_plane).collect::<Value>(),
    }))
}

fn zpos(plane: &PlaneInfo) -> Option<u64> {
    let mut properties = plane.properties.iter();
    Some(properties.find(|it| it.property == Property::Zpos)?.value)
}

fn describe_plane(plane: &PlaneInfo) -> Option<Value> {
    let pixels = |fixed: u32| f64::from(fixed) / f64::from(SourceRect::ONE);
    let property = |it: &PropertyInfo| json!([it.property.name(), it.kind.describe(it.value)]);
    Some(json!({
        "id": plane.id.0,
        "kind": format!("{:?}", plane.kind),
        "format": plane.framebuffer?.format.name(),
        "source": { "width": pixels(plane.source.width), "height": pixels(plane.source.height) },
        "area": describe_rect(plane.destination),
        "properties": plane.properties.iter().map(property).collect::<Value>(),
    }))
}

fn describe_rejection(rejection: &Rejection) -> Value {
    json!({
        "errno": rejection.errno.to_string(),
        "reason": rejection.reason,
        "test_only": rejection.test_only,
    })
}

fn describe_event(event: &Event) -> Value {
    let (name, change) = event.kind.names();
    let text = match event.kind {
        // One viewer has no business with another's address.
        EventKind::ClientConnected(_) | EventKind::ClientDisconnected(_) => {
            format!("{name} {change}")
        }
        EventKind::Modeset(_, Some(mode)) => format!("{} {mode}", event.kind),
        _ => event.kind.to_string(),
    };
    let time = event.time.duration_since(UNIX_EPOCH).unwrap_or_default();
    json!({ "time": time.as_millis() as u64, "text": text })
}
