//! The copy of one monitor's picture, which all of its watchers share.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use kms_engine::{ConnectorId, Cursor, CursorMode, Engine, Frame, Rect, Region, Target, View};

use super::buffer::{PixelBuffer, bytes_for};
use super::compare::find_differences;
use super::motion::{MIN_CHANGED_PIXELS, MotionSearch};
use super::{Area, CELL, Damage, Move, Offset, OverBudget, Pictures, Reservation, merge};
use crate::lock;

/// A watcher of more than this fraction of a monitor gets a copy of all of it, for others to share.
const WHOLE_MONITOR_FRACTION: usize = 4;

/// What a copy holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct CopyKey {
    pub connector: ConnectorId,
    pub cursor: CursorMode,
    /// The monitor's whole picture. After a change of size, watchers move to a new copy.
    pub monitor: Area,
    /// The part of `monitor` that is copied.
    pub part: Area,
}

impl CopyKey {
    pub(super) fn covers(&self, wanted: &CopyKey) -> bool {
        (self.connector, self.cursor, self.monitor)
            == (wanted.connector, wanted.cursor, wanted.monitor)
            && self.part.contains(wanted.part)
    }

    pub(super) fn widened(mut self) -> Self {
        if self.part.pixels() * WHOLE_MONITOR_FRACTION > self.monitor.pixels() {
            self.part = self.monitor;
        }
        self
    }
}

/// Tells one watch that a refresh may find something, without the engine's lock.
pub(super) struct Wakeup {
    pub is_due: AtomicBool,
    pub waker: Box<dyn Fn() + Send + Sync>,
}

impl Wakeup {
    pub(super) fn wake(&self) {
        self.is_due.store(true, Ordering::SeqCst);
        (self.waker)();
    }
}

pub(super) struct MonitorCopy {
    pub key: CopyKey,
    /// It has its own lock, because the engine's callback must not wait for a compose.
    wakeups: Arc<Mutex<BTreeMap<u64, Weak<Wakeup>>>>,
    state: Mutex<State>,
}

struct State {
    view: View,
    front: Arc<PixelBuffer>,
    /// An older picture. The next is composed over it if `front` is being read, or is needed for
    /// finding moves.
    back: Option<BackBuffer>,
    has_picture: bool,
    cursor: Option<Arc<Cursor>>,
    motion: MotionSearch,
    unread: BTreeMap<u64, Unread>,
    readers: u64,
}

struct BackBuffer {
    pixels: Arc<PixelBuffer>,
    /// Where it differs from the front buffer.
    stale: Damage,
}

/// What has changed since one reader last looked, in the copy's coordinates.
struct Unread {
    damage: Damage,
    /// The same change as a move and the rest, if it is that of a single frame.
    motion: Option<(Move, Damage)>,
    wants_moves: bool,
}

/// What a reader finds.
pub(super) struct Reading {
    pub pixels: Arc<PixelBuffer>,
    pub changed: Vec<Area>,
    pub motion: Option<(Move, Damage)>,
    pub cursor: Option<Arc<Cursor>>,
}

impl MonitorCopy {
    pub(super) fn new(engine: &Engine, key: CopyKey, reservation: Reservation) -> Self {
        let wakeups = Arc::<Mutex<BTreeMap<u64, Weak<Wakeup>>>>::default();
        let shared = wakeups.clone();
        let view = engine.view(Target::Connector(key.connector), move || {
            let wakeups = lock(&shared);
            (wakeups.values().filter_map(Weak::upgrade)).for_each(|wakeup| wakeup.wake());
        });
        let state = State {
            view,
            front: Arc::new(PixelBuffer::new(key.part, Some(reservation))),
            back: None,
            has_picture: false,
            cursor: None,
            motion: MotionSearch::default(),
            unread: BTreeMap::new(),
            readers: 0,
        };
        Self {
            key,
            wakeups,
            state: Mutex::new(state),
        }
    }

    /// Does nothing while the copy is being refreshed, which may be on this thread.
    pub(super) fn free_back_buffer(&self) {
        if let Ok(mut state) = self.state.try_lock() {
            state.back = None;
        }
    }
}

/// One watch's use of a copy.
pub(super) struct Reader {
    pub copy: Arc<MonitorCopy>,
    id: u64,
}

impl Reader {
    pub(super) fn new(copy: Arc<MonitorCopy>, wakeup: &Arc<Wakeup>) -> Self {
        let mut state = lock(&copy.state);
        state.readers += 1;
        let (id, damage) = (state.readers, Damage::new(state.front.frame()));
        let unread = Unread {
            damage,
            motion: None,
            wants_moves: false,
        };
        state.unread.insert(id, unread);
        drop(state);
        lock(&copy.wakeups).insert(id, Arc::downgrade(wakeup));
        Self { copy, id }
    }

    /// Brings the copy up to date. If it composed anything, it gives the monitor's vblank period.
    pub(super) fn refresh(
        &self,
        pictures: &Pictures,
        wants_moves: bool,
    ) -> Result<Option<Duration>, OverBudget> {
        let mut state = lock(&self.copy.state);
        if let Some(unread) = state.unread.get_mut(&self.id) {
            unread.wants_moves = wants_moves;
        }
        state.refresh(self.copy.key, pictures)
    }

    /// The copy's picture, and what has changed since the last call.
    pub(super) fn read(&self) -> Reading {
        let state = &mut *lock(&self.copy.state);
        let (mut changed, mut motion) = (Vec::new(), None);
        if let Some(unread) = state.unread.get_mut(&self.id) {
            changed.extend(unread.damage.boxes());
            motion = unread.motion.take();
            unread.damage.clear();
        }
        Reading {
            pixels: state.front.clone(),
            changed,
            motion,
            cursor: state.cursor.clone(),
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        lock(&self.copy.wakeups).remove(&self.id);
        lock(&self.copy.state).unread.remove(&self.id);
    }
}

impl State {
    fn refresh(
        &mut self,
        key: CopyKey,
        pictures: &Pictures,
    ) -> Result<Option<Duration>, OverBudget> {
        if !self.view.is_dirty() {
            return Ok(None);
        }
        // This comes before the frame is taken, so that a refusal loses no damage.
        let is_being_read = Arc::get_mut(&mut self.front).is_none();
        if is_being_read {
            self.provide_back_buffer(|bytes| pictures.reserve(bytes))?;
        }
        let frame = self.view.frame();
        if Area::from(frame.rect()) != key.monitor {
            return Ok(None);
        }
        if key.cursor == CursorMode::Hidden && !frame.cursor_damage().is_empty() {
            self.cursor = frame.cursor().map(Arc::new);
        }
        let flushed = frame.damage(key.cursor).clipped(key.part.into());
        if flushed.is_empty() {
            return Ok(None);
        }
        let period = frame.period();
        let finds_moves = self.has_picture
            && flushed.area() >= MIN_CHANGED_PIXELS as u64
            && self.unread.values().any(|unread| unread.wants_moves)
            && (self.provide_back_buffer(|bytes| pictures.0.budget.reserve(bytes))).is_ok();

        let source = Source::new(frame, key, &flushed);
        let mut changed = Damage::new(self.front.frame());
        let mut motion = None;
        if is_being_read || finds_moves {
            self.compose_into_back_buffer(source, &mut changed);
            if let Some(back) = self.back.as_ref().filter(|_| finds_moves) {
                motion = self.motion.find(&self.front, &back.pixels, &changed);
            }
        } else if let Some(front) = Arc::get_mut(&mut self.front) {
            if self.has_picture {
                source.update(front, &mut changed);
            } else {
                source.compose(&source.flushed, front, Offset::default());
                changed.add(front.frame());
            }
        }
        self.has_picture = true;
        self.publish(&changed, motion);
        Ok(period)
    }

    /// Sees to it that there is a back buffer which nobody reads.
    fn provide_back_buffer(
        &mut self,
        reserve: impl FnOnce(u64) -> Result<Reservation, OverBudget>,
    ) -> Result<(), OverBudget> {
        (self.back).take_if(|back| Arc::get_mut(&mut back.pixels).is_none());
        if self.back.is_none() {
            let frame = self.front.frame();
            let pixels = Arc::new(PixelBuffer::new(frame, Some(reserve(bytes_for(frame))?)));
            let mut stale = Damage::new(frame);
            stale.add(frame);
            self.back = Some(BackBuffer { pixels, stale });
        }
        Ok(())
    }

    /// Composes the new picture beside the old one, and swaps the two.
    fn compose_into_back_buffer(&mut self, source: Source, changed: &mut Damage) {
        let Some(BackBuffer { pixels, stale }) = &mut self.back else {
            return;
        };
        let Some(back) = Arc::get_mut(pixels) else {
            return;
        };
        let in_place = Offset::default();
        for missed in merge(stale.boxes()) {
            let missed = Region::from(Rect::from(missed));
            for rect in missed.difference(&source.flushed).rects() {
                back.copy_from(&self.front, rect.into(), in_place);
            }
        }
        stale.clear();
        for band in source.bands() {
            source.compose(&band, back, in_place);
            for rect in band.rects() {
                find_differences(back, &self.front, rect.into(), in_place, changed);
            }
        }
        std::mem::swap(pixels, &mut self.front);
    }

    fn publish(&mut self, changed: &Damage, motion: Option<(Move, Damage)>) {
        if changed.is_empty() {
            return;
        }
        if let Some(back) = &mut self.back {
            back.stale.extend(changed.boxes());
        }
        for unread in self.unread.values_mut() {
            let can_use_motion = unread.wants_moves && unread.damage.is_empty();
            unread.motion = motion.as_ref().filter(|_| can_use_motion).cloned();
            unread.damage.extend(changed.boxes());
        }
    }
}

/// A frame of the engine, in a copy's coordinates. Dropping it gives the guest its buffers back.
struct Source {
    frame: Frame,
    key: CopyKey,
    /// What the guest says has changed.
    flushed: Region,
}

impl Source {
    fn new(frame: Frame, key: CopyKey, flushed: &Region) -> Self {
        let Offset { x, y } = key.part.corner().reversed();
        Self {
            frame,
            key,
            flushed: flushed.translated(x, y),
        }
    }

    /// The flushed region in bands of one cell's height, each small enough to be compared while it
    /// is still in the cache.
    fn bands(&self) -> impl Iterator<Item = Region> {
        let bounds = Area::from(self.flushed.bounds());
        let tops = (bounds.rows().start / CELL * CELL..bounds.rows().end).step_by(CELL);
        let band = move |top| Area::spanning(bounds.columns(), top..top + CELL);
        let bands = tops.map(move |top| self.flushed.clipped(band(top).into()));
        bands.filter(|band| !band.is_empty())
    }

    /// Paints `region` into a buffer whose first pixel is the copy's pixel at `corner`.
    fn compose(&self, region: &Region, buffer: &mut PixelBuffer, corner: Offset) {
        let Offset { x, y } = self.key.part.corner();
        let corner = ((x + corner.x) as u16, (y + corner.y) as u16);
        if let Some(mut canvas) = buffer.canvas() {
            let region = region.translated(x, y);
            (self.frame).compose_from(corner, &region, &mut canvas, self.key.cursor);
        }
    }

    /// Updates `buffer` in place: each band is composed apart, and copied where it differs.
    fn update(&self, buffer: &mut PixelBuffer, changed: &mut Damage) {
        let bounds = Area::from(self.flushed.bounds());
        let size = Area::spanning(0..bounds.width(), 0..bounds.height().min(CELL));
        let mut scratch = PixelBuffer::new(size, None);
        for band in self.bands() {
            let corner = Area::from(band.bounds()).corner();
            self.compose(&band, &mut scratch, corner);
            for area in band.rects().map(Area::from) {
                find_differences(buffer, &scratch, area, corner, changed);
                let differing = changed.boxes_in(area).fold(Area::EMPTY, Area::hull);
                buffer.copy_from(&scratch, differing, corner);
            }
        }
    }
}
