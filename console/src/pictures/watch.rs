//! One consumer's view of a monitor or of the desktop, put together from the monitors' copies.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use kms_engine::{Cursor, CursorMode, LayoutSubscription, ScreenState, Target};

use super::copy::{CopyKey, Reader, Wakeup};
use super::image::uncovered;
use super::{
    Area, Damage, Image, ImagePart, Layout, Move, Offset, OverBudget, Pictures, Screen, notice,
};
use crate::events::EventSubscription;
use crate::vm::VmState;

/// How soon a watch tries again for memory that the budget refused.
const RETRY_INTERVAL: Duration = Duration::from_millis(250);

/// What a [`Watch`] shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WatchOptions {
    /// One monitor, or the desktop.
    pub target: Target,
    /// Whether the cursor is drawn in. If not, [`Update::cursor`] has it.
    pub cursor: CursorMode,
    /// The only pixels that are kept; the rest is black.
    pub region: Option<Area>,
    /// For a person's window: a monitor without a picture says why in words instead of being
    /// black, a sleeping guest has no picture, and an empty connector keeps the size of its last monitor.
    pub notices: bool,
}

impl WatchOptions {
    /// All of `target`, with no notices.
    pub fn new(target: Target, cursor: CursorMode) -> Self {
        Self {
            target,
            cursor,
            region: None,
            notices: false,
        }
    }
}

/// What a [`Watch::refresh`] found.
#[non_exhaustive]
pub struct Update {
    /// The latest pixels.
    pub image: Image,
    /// How they differ from those of the last refresh; `None` if they are the same.
    pub change: Option<Change>,
    /// The visible cursor, if it is not drawn in. It is the same `Arc` while the cursor rests.
    pub cursor: Option<Arc<Cursor>>,
    /// If this refresh composed anything, the shortest vblank period of those monitors.
    pub period: Option<Duration>,
    /// Set if a monitor is missing or out of date for lack of memory. The watch tries again.
    pub shortage: Option<OverBudget>,
}

/// How an image differs from the one before.
#[derive(Debug, Default)]
pub struct Change {
    /// If so, nothing of the old image is left, and the other fields are empty.
    pub resized: bool,
    /// The pixels that differ.
    pub damage: Damage,
    /// Another way to say the same: a move, and the damage that remains after it.
    pub motion: Option<(Move, Damage)>,
}

/// Follows what a target shows. It composes nothing until it is asked to refresh.
pub struct Watch {
    pictures: Pictures,
    options: WatchOptions,
    wakeup: Arc<Wakeup>,
    layout_is_stale: Arc<AtomicBool>,
    _layout_changes: LayoutSubscription,
    _console_changes: EventSubscription,
    layout: Arc<Layout>,
    /// Whether `notices` say that the guest is asleep.
    is_asleep: bool,
    cursor: Option<CompletedCursor>,
    monitors: Vec<WatchedMonitor>,
    notices: Vec<ImagePart>,
    /// Why a lit monitor has no entry in `monitors`.
    missing: Option<OverBudget>,
    retry_at: Option<Instant>,
}

/// A copy's cursor, and the same with its hotspot as it was known after so many changes.
struct CompletedCursor {
    source: Arc<Cursor>,
    hotspot_changes: u64,
    completed: Arc<Cursor>,
}

struct WatchedMonitor {
    reader: Reader,
    /// Where the copy's first pixel lies in the image.
    corner: Offset,
    /// Its watched areas that no other monitor hides.
    visible: Vec<Area>,
}

impl WatchedMonitor {
    /// The visible parts of an area of the copy, in the image's coordinates.
    fn place(&self, area: Area) -> impl Iterator<Item = Area> + '_ {
        let area = area.shifted(self.corner);
        self.visible.iter().map(move |it| it.intersection(area))
    }

    /// A move in the image's coordinates, if all of the copy is visible.
    fn place_move(&self, moved: Move) -> Option<Move> {
        let visible: usize = self.visible.iter().copied().map(Area::pixels).sum();
        (visible == self.reader.copy.key.part.pixels()).then(|| Move {
            destination: moved.destination.shifted(self.corner),
            ..moved
        })
    }
}

impl Watch {
    pub(super) fn new(
        pictures: Pictures,
        options: WatchOptions,
        waker: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        let is_due = AtomicBool::new(true);
        let wakeup = Arc::new(Wakeup { is_due, waker });
        let layout_is_stale = Arc::new(AtomicBool::new(true));
        let (is_stale, shared) = (layout_is_stale.clone(), wakeup.clone());
        let on_layout_change = move || {
            is_stale.store(true, Ordering::SeqCst);
            shared.wake();
        };
        let (vm, hotspots) = (pictures.0.vm.clone(), pictures.0.hotspots.clone());
        let version = move || hotspots.changes() << 1 | u64::from(vm.state() == VmState::Asleep);
        let (seen, shared) = (AtomicU64::new(version()), wakeup.clone());
        let on_event = move |_: &[_]| {
            let version = version();
            if options.notices && seen.swap(version, Ordering::SeqCst) != version {
                shared.wake();
            }
        };
        let engine = pictures.engine();
        Self {
            _console_changes: pictures.0.events.subscribe(on_event),
            is_asleep: false,
            cursor: None,
            _layout_changes: engine.subscribe_to_layout(options.target, on_layout_change),
            pictures,
            options,
            wakeup,
            layout_is_stale,
            layout: Arc::default(),
            monitors: Vec::new(),
            notices: Vec::new(),
            missing: None,
            retry_at: None,
        }
    }

    /// From when on a refresh may find something; `None` until the waker is called.
    pub fn due_at(&self, now: Instant) -> Option<Instant> {
        let is_due = self.wakeup.is_due.load(Ordering::SeqCst);
        is_due.then_some(now).or(self.retry_at)
    }

    /// Catches up with the engine. Looking for moves is worth it only if the consumer can copy.
    pub fn refresh(&mut self, find_moves: bool, now: Instant) -> Update {
        let is_retry = self.retry_at.take_if(|then| *then <= now).is_some();
        let is_due = self.wakeup.is_due.swap(false, Ordering::SeqCst) || is_retry;
        let lacks_a_monitor = is_retry && self.missing.is_some();
        let mut before = None;
        let is_asleep = self.options.notices && self.pictures.0.vm.state() == VmState::Asleep;
        let must_lay_out =
            std::mem::replace(&mut self.is_asleep, is_asleep) != is_asleep || lacks_a_monitor;
        if self.layout_is_stale.swap(false, Ordering::SeqCst) || must_lay_out {
            let layout = self.current_layout();
            if layout != *self.layout || must_lay_out {
                before = Some((layout.frame == self.layout.frame).then(|| self.read()));
                self.lay_out(layout);
            }
        }
        let (mut period, mut shortage) = (None, self.missing);
        for monitor in self.monitors.iter().filter(|_| is_due || before.is_some()) {
            match monitor.reader.refresh(&self.pictures, find_moves) {
                Ok(theirs) => period = period.into_iter().chain(theirs).min(),
                Err(refusal) => shortage = Some(refusal),
            }
        }
        if shortage.is_some() {
            self.retry_at.get_or_insert(now + RETRY_INTERVAL);
        }
        let mut update = Update {
            period,
            shortage,
            ..self.read()
        };
        if let Some(before) = before {
            update.change = change_of_layout(before, &update.image);
        }
        update.cursor = update.cursor.map(|cursor| self.complete(cursor));
        update
    }

    fn complete(&mut self, source: Arc<Cursor>) -> Arc<Cursor> {
        let hotspot_changes = self.pictures.0.hotspots.changes();
        if hotspot_changes == 0 {
            return source;
        }
        self.cursor.take_if(|known| {
            !Arc::ptr_eq(&known.source, &source) || known.hotspot_changes != hotspot_changes
        });
        let known = self.cursor.get_or_insert_with(|| CompletedCursor {
            completed: Arc::new(self.pictures.with_hotspot(Cursor::clone(&source))),
            source,
            hotspot_changes,
        });
        known.completed.clone()
    }

    fn current_layout(&self) -> Layout {
        let (mut layout, old_frame) =
            (self.pictures.layout(self.options.target), self.layout.frame);
        if let [only] = layout.screens.as_mut_slice()
            && only.state == ScreenState::Unplugged
            && self.options.notices
            && !old_frame.is_empty()
        {
            (only.area, layout.frame) = (old_frame, old_frame);
        }
        layout
    }

    /// Finds a copy for each lit monitor of which something is watched, and notices for the rest.
    fn lay_out(&mut self, layout: Layout) {
        let watched = self.options.region.unwrap_or(layout.frame);
        let mut wanted = Vec::new();
        for (index, screen) in layout.screens.iter().enumerate() {
            let on_top = layout.screens.iter().skip(index + 1).map(|it| it.area);
            let visible = uncovered(screen.area.intersection(watched), on_top);
            let hull = visible.iter().copied().fold(Area::EMPTY, Area::hull);
            let key = CopyKey {
                connector: screen.connector,
                cursor: self.options.cursor,
                monitor: screen.area.at_origin(),
                part: hull.shifted(screen.area.corner().reversed()),
            };
            wanted.extend((!hull.is_empty()).then_some((screen, key, visible)));
        }
        // Copies that are no longer needed go first, so that their memory is free for the new ones.
        let mut kept = std::mem::take(&mut self.monitors);
        kept.retain(|old| {
            let mut lit = wanted.iter().filter(|(screen, ..)| screen.is_lit());
            lit.any(|(_, key, _)| old.reader.copy.key.covers(key))
        });
        let was_missing = self.missing.take().is_some();
        self.notices.clear();
        for (screen, key, visible) in wanted {
            self.show(screen, key, visible);
        }
        if let Some(refusal) = self
            .missing
            .filter(|_| self.options.notices && !was_missing)
        {
            tracing::warn!("a viewer cannot see a monitor: {refusal}");
        }
        self.layout = Arc::new(layout);
    }

    fn show(&mut self, screen: &Screen, key: CopyKey, visible: Vec<Area>) {
        let state = match screen.state {
            ScreenState::Off | ScreenState::Lit(_) if self.is_asleep => {
                let text = "The guest is asleep: press a key";
                return (self.notices).extend(notice::draw(screen.area, &visible, text));
            }
            ScreenState::Off => "is off",
            ScreenState::Unplugged => "is unplugged",
            ScreenState::Lit(_) => match self.pictures.copy_for(key) {
                Ok(copy) => {
                    let corner = copy.key.part.shifted(screen.area.corner()).corner();
                    return self.monitors.push(WatchedMonitor {
                        reader: Reader::new(copy, &self.wakeup),
                        corner,
                        visible,
                    });
                }
                Err(refusal) => {
                    self.missing = Some(refusal);
                    "is over the picture budget"
                }
            },
        };
        if self.options.notices {
            let text = format!("{} {state}", screen.name);
            self.notices
                .extend(notice::draw(screen.area, &visible, &text));
        }
    }

    /// The copies as they are, and what has changed in them since they were last read.
    fn read(&self) -> Update {
        let (mut parts, mut cursor) = (self.notices.clone(), None);
        let (mut changed, mut rest, mut moved) = (Vec::new(), Vec::new(), None);
        for monitor in &self.monitors {
            let reading = monitor.reader.read();
            let part = |&area| ImagePart::new(area, monitor.corner, reading.pixels.clone());
            parts.extend(monitor.visible.iter().map(part));
            cursor = cursor.or(reading.cursor);
            let placed = || reading.changed.iter().flat_map(|&it| monitor.place(it));
            changed.extend(placed().filter(|area| !area.is_empty()));
            if moved.is_none()
                && let Some((theirs, remainder)) = reading.motion
                && let Some(theirs) = monitor.place_move(theirs)
            {
                moved = Some(theirs);
                rest.extend(remainder.boxes().flat_map(|it| monitor.place(it)));
            } else {
                rest.extend(placed());
            }
        }
        let damage = |areas: Vec<Area>| {
            let mut damage = Damage::new(self.layout.frame);
            damage.extend(areas);
            damage
        };
        Update {
            image: Image::new(self.layout.clone(), parts),
            change: (!changed.is_empty()).then(|| Change {
                resized: false,
                damage: damage(changed),
                motion: moved.map(|moved| (moved, damage(rest))),
            }),
            cursor,
            period: None,
            shortage: None,
        }
    }
}

/// How `image` differs from the last reading of the old layout, which is `None` for another size.
fn change_of_layout(before: Option<Update>, image: &Image) -> Option<Change> {
    let Some(before) = before else {
        return Some(Change {
            resized: true,
            ..Change::default()
        });
    };
    let unread = before.change.map(|change| change.damage);
    let mut damage = unread.unwrap_or_else(|| Damage::new(image.frame()));
    image.find_differences(&before.image, &mut damage);
    (!damage.is_empty()).then(|| Change {
        damage,
        ..Change::default()
    })
}
