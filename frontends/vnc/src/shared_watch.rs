//! The one watch of the console that serves all clients of the same picture.

use std::sync::Arc;
use std::time::Instant;

use kms_engine::{Cursor, CursorMode, Target};
use vhost_kms_console::Console;
use vhost_kms_console::pictures::{Change, Image, Watch, WatchOptions};

use crate::limits::MAX_RFB_CURSOR_SIDE;
use crate::net::Waker;
use crate::rfb::Layout;
use crate::screens;

/// Which picture a client follows.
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

impl From<&Cursor> for CursorShape {
    fn from(cursor: &Cursor) -> Self {
        let [width, height] = [cursor.rect.width, cursor.rect.height]
            .map(|side| side.min(MAX_RFB_CURSOR_SIDE) as u16);
        let rows = cursor.pixels.chunks(cursor.rect.width.max(1) as usize);
        let rows = rows.take(height.into());
        let inside = |position: i32, side: u16| position.min(i32::from(side) - 1).max(0) as u16;
        Self {
            width,
            height,
            hotspot: (
                inside(cursor.hotspot.0, width),
                inside(cursor.hotspot.1, height),
            ),
            pixels: (rows.flat_map(|row| row.iter().take(width.into())))
                .copied()
                .collect(),
        }
    }
}

pub(crate) struct SharedWatch {
    watch: Watch,
    layout: Layout,
    cursor: Option<Arc<Cursor>>,
    cursor_shape: Arc<CursorShape>,
    next_refresh: Instant,
}

impl SharedWatch {
    pub(crate) fn new(console: &Console, source: Source, waker: Waker, now: Instant) -> Self {
        let cursor = match source.cursor_drawn_in {
            true => CursorMode::Drawn,
            false => CursorMode::Hidden,
        };
        let mut options = WatchOptions::new(source.target, cursor);
        options.notices = true;
        Self {
            watch: console.pictures().watch(options, move || waker.wake()),
            layout: Layout::default(),
            cursor: None,
            cursor_shape: Arc::default(),
            next_refresh: now,
        }
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Replaced whenever the shape changes, so its address identifies it.
    pub(crate) fn cursor(&self) -> &Arc<CursorShape> {
        &self.cursor_shape
    }

    /// If a change came too soon after the last refresh, the time at which it may be looked at.
    pub(crate) fn paced_until(&self, now: Instant) -> Option<Instant> {
        let is_due = self.watch.due_at(now).is_some_and(|due| due <= now);
        Some(self.next_refresh).filter(|&then| then > now && is_due)
    }

    /// When to refresh again without being woken.
    pub(crate) fn deadline(&self, now: Instant) -> Option<Instant> {
        Some(self.watch.due_at(now)?.max(self.next_refresh))
    }

    /// The latest picture, and how it differs from the last one.
    pub(crate) fn refresh(&mut self, find_moves: bool, now: Instant) -> (Image, Option<Change>) {
        let update = self.watch.refresh(find_moves, now);
        if let Some(period) = update.period {
            // One refresh a vblank period on average, and two at once after a quiet period. So a
            // lone change goes out immediately, and flips that come a little early are not delayed.
            self.next_refresh = (self.next_refresh + period).max(now);
        }
        self.layout = screens::wire_layout(update.image.layout());
        if update.cursor.as_ref().map(Arc::as_ptr) != self.cursor.as_ref().map(Arc::as_ptr) {
            let shape = update.cursor.as_deref().map(CursorShape::from);
            let shape = shape.unwrap_or_default();
            if shape != *self.cursor_shape {
                self.cursor_shape = Arc::new(shape);
            }
            self.cursor = update.cursor;
        }
        (update.image, update.change)
    }
}
