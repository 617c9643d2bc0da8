//! A copy of what one view of the engine shows, shared by all the clients that watch it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use kms_engine::{Canvas, Cursor, CursorMode, Engine, Frame, Rect, Region, ScreenState, Target};

use super::damage::CELL;
use super::motion::MotionSearch;
use super::{Area, BLACK, Damage, Move, Offset, Picture, Watch, find_differences, notice};
use crate::limits::MAX_CURSOR_SIDE;
use crate::monitors;
use crate::net::Doorbell;
use crate::rfb::Layout;

/// What a mirror shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Source {
    pub target: Target,
    pub cursor_drawn_in: bool,
}

/// A cursor as premultiplied ARGB8888; empty while the guest hides it.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct CursorShape {
    pub width: u16,
    pub height: u16,
    pub hotspot: (u16, u16),
    pub pixels: Vec<u32>,
}

impl From<Cursor> for CursorShape {
    fn from(cursor: Cursor) -> Self {
        let [width, height] =
            [cursor.rect.width, cursor.rect.height].map(|side| side.min(MAX_CURSOR_SIDE) as u16);
        let rows = cursor
            .pixels
            .chunks(cursor.rect.width as usize)
            .take(height.into());
        let inside = |position: i32, side: u16| position.clamp(0, i32::from(side) - 1) as u16;
        Self {
            width,
            height,
            hotspot: (
                inside(cursor.hotspot.0, width),
                inside(cursor.hotspot.1, height),
            ),
            pixels: rows.flat_map(|row| &row[..width.into()]).copied().collect(),
        }
    }
}

/// How the picture differs from what it was.
pub(crate) struct Change<'a> {
    pub frame: Area,
    /// If so, nothing of the old picture is left, and the other fields say nothing of that.
    pub resized: bool,
    pub damage: &'a Damage,
    /// Another way to say the same: a move, and the damage that remains after it.
    pub motion: Option<(Move, Damage)>,
}

pub(crate) struct Mirror {
    engine: Engine,
    watch: Watch,
    cursor_mode: CursorMode,
    engine_layout: kms_engine::Layout,
    layout: Layout,
    picture: Picture,
    /// The frame before `picture`. The next one is composed over it, and then they change places.
    spare: Picture,
    /// Where the two differ.
    damage: Damage,
    cursor: Arc<CursorShape>,
    motion: MotionSearch,
    next_refresh: Instant,
}

impl Mirror {
    pub(crate) fn new(engine: &Engine, source: Source, doorbell: Doorbell, now: Instant) -> Self {
        Self {
            engine: engine.clone(),
            watch: Watch::new(engine, source.target, doorbell),
            cursor_mode: if source.cursor_drawn_in {
                CursorMode::Drawn
            } else {
                CursorMode::Hidden
            },
            engine_layout: Default::default(),
            layout: Layout::default(),
            picture: Picture::default(),
            spare: Picture::default(),
            damage: Damage::default(),
            cursor: Arc::default(),
            motion: MotionSearch::default(),
            next_refresh: now,
        }
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(crate) fn picture(&self) -> &Picture {
        &self.picture
    }

    /// Replaced whenever the shape changes, so its address identifies it.
    pub(crate) fn cursor(&self) -> &Arc<CursorShape> {
        &self.cursor
    }

    /// When news that came too soon after the last may be looked at.
    pub(crate) fn paced_until(&self, now: Instant) -> Option<Instant> {
        Some(self.next_refresh).filter(|&then| then > now && self.watch.has_news())
    }

    /// Catches up with the engine. Looking for moves is worth it only if a client can copy.
    pub(crate) fn refresh(&mut self, find_moves: bool, now: Instant) -> Option<Change<'_>> {
        let frame = self.watch.take_news()?;
        let resized = self.follow_layout(frame.layout());
        self.follow_cursor(&frame);
        let flushed = frame.damage(self.cursor_mode);
        if flushed.is_empty() {
            return None;
        }
        self.pace(frame.period().unwrap_or_default(), now);
        self.catch_up_outside(&flushed);
        if frame.period().is_some() {
            self.compose(&frame, &flushed);
        } else {
            self.draw_notices();
        }
        drop(frame);
        let search = || self.motion.find(&self.spare, &self.picture, &self.damage);
        let motion = (find_moves && !resized).then(search).flatten();
        std::mem::swap(&mut self.picture, &mut self.spare);
        Some(Change {
            frame: self.layout.frame,
            resized,
            damage: &self.damage,
            motion,
        })
    }

    /// One refresh a vblank period on average, and two at once after a quiet period. So a lone
    /// change goes out immediately, and flips that come a little early are not held back.
    fn pace(&mut self, period: Duration, now: Instant) {
        self.next_refresh = (self.next_refresh + period).max(now);
    }

    /// True if the size changed.
    fn follow_layout(&mut self, layout: &kms_engine::Layout) -> bool {
        if *layout == self.engine_layout {
            return false;
        }
        self.engine_layout = layout.clone();
        let old_frame = self.layout.frame;
        self.layout = monitors::wire_layout(&self.engine, layout);
        // An empty socket has no size of its own, so the viewer's window is left as it is.
        if let ([only], [screen]) = (&layout.screens[..], &mut self.layout.screens[..])
            && only.state == ScreenState::Unplugged
            && !old_frame.is_empty()
        {
            (screen.area, self.layout.frame) = (old_frame, old_frame);
        }
        let frame = self.layout.frame;
        if frame != old_frame {
            // The old buffers go first, so that both sizes are never held at once.
            (self.picture, self.spare) = Default::default();
            (self.picture, self.spare) = (Picture::black(frame), Picture::black(frame));
            self.damage = Damage::new(frame);
        }
        frame != old_frame
    }

    fn follow_cursor(&mut self, frame: &Frame) {
        if self.cursor_mode == CursorMode::Hidden && !frame.cursor_damage().is_empty() {
            let shape = frame.cursor().map(CursorShape::from).unwrap_or_default();
            if shape != *self.cursor {
                self.cursor = Arc::new(shape);
            }
        }
    }

    /// Gives the spare what it missed of the last frame, but for what is about to be composed.
    fn catch_up_outside(&mut self, flushed: &Region) {
        for missed in super::merge(self.damage.boxes()) {
            for rect in Region::from(Rect::from(missed)).difference(flushed).rects() {
                self.spare.copy_from(&self.picture, rect.into());
            }
        }
        self.damage.clear();
    }

    /// Each band is compared while it is still in the cache.
    fn compose(&mut self, frame: &Frame, flushed: &Region) {
        let (Rect { width, height, .. }, bounds) =
            (self.layout.frame.into(), Area::from(flushed.bounds()));
        for top in (bounds.rows().start / CELL * CELL..bounds.rows().end).step_by(CELL) {
            let band =
                Area::spanning(bounds.columns(), top..top + CELL).intersection(self.layout.frame);
            let region = flushed.clipped(band.into());
            let pixels = self.spare.pixels_mut();
            if let Some(mut canvas) = Canvas::new(pixels, width, height, width as usize) {
                frame.compose(&region, &mut canvas, self.cursor_mode);
            }
            region.rects().for_each(|rect| self.compare(rect.into()));
        }
    }

    fn draw_notices(&mut self) {
        let frame = self.layout.frame;
        self.spare.pixels_mut().fill(BLACK);
        for (screen, place) in self.engine_layout.screens.iter().zip(&self.layout.screens) {
            let name = monitors::name(&self.engine, screen.connector);
            let state = if screen.state == ScreenState::Unplugged {
                "unplugged"
            } else {
                "off"
            };
            let area = place.area.intersection(frame);
            notice::draw(
                self.spare.pixels_mut(),
                frame.width(),
                area,
                &format!("{name} is {state}"),
            );
        }
        self.compare(frame);
    }

    fn compare(&mut self, area: Area) {
        find_differences(
            &self.spare,
            &self.picture,
            area,
            Offset::default(),
            &mut self.damage,
        );
    }
}
