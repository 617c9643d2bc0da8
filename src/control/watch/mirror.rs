//! A copy of what a view shows, which tells real changes from damage that changed nothing.
//!
//! Guests flip to identical buffers and damage whole screens for one blinking cursor. `--still` must
//! not count the former, and a recording need not carry the latter.

use std::time::{Duration, Instant};

use kms_engine::{CursorMode, Engine, Rect, ScreenState, Target, View};
use serde::Serialize;

use super::picture::{Picture, RGB};
use crate::control::failure::Result;
use crate::control::{Call, Waker};

pub(crate) struct Mirror {
    view: View,
    /// Rings when the view turns dirty.
    waker: Waker,
    region: Option<Rect>,
    cursor: CursorMode,
    /// A stock guest may flip thousands of times a second.
    least_pause: Duration,
    picture: Picture,
    /// Where damage is composed, to be compared with the picture.
    draft: Picture,
    taken: Instant,
    lit: bool,
}

impl Mirror {
    /// Takes the first frame. With a region, the rest of the picture stays black.
    pub(crate) fn new(
        engine: &Engine,
        target: Target,
        region: Option<Rect>,
        cursor: CursorMode,
        max_fps: u32,
    ) -> Result<Self> {
        let waker = Waker::new()?;
        let on_frame = waker.clone();
        let mut mirror = Self {
            view: engine.view(target, move || on_frame.wake()),
            waker,
            region,
            cursor,
            // A little short, so that a guest at exactly this rate loses no frame to jitter.
            least_pause: Duration::from_millis(900) / max_fps.max(1),
            picture: Picture::default(),
            draft: Picture::default(),
            taken: Instant::now(),
            lit: false,
        };
        mirror.refresh();
        Ok(mirror)
    }

    pub(crate) fn picture(&self) -> &Picture {
        &self.picture
    }

    /// The part of the picture that is kept up to date; `None` if the region lies outside.
    pub(crate) fn watched(&self) -> Option<Rect> {
        let whole = self.picture.rect();
        whole.intersection(&self.region.unwrap_or(whole))
    }

    /// When the picture was last brought up to date.
    pub(crate) fn taken(&self) -> Instant {
        self.taken
    }

    pub(crate) fn is_lit(&self) -> bool {
        self.lit
    }

    /// Sleeps until the picture changes and says where; `None` if the deadline comes first.
    pub(crate) fn next_change<R: Serialize>(
        &mut self,
        call: &Call<'_, R>,
        deadline: Option<Instant>,
    ) -> Result<Option<Vec<Rect>>> {
        while deadline.is_none_or(|deadline| self.taken < deadline) {
            let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            let earliest = self.taken + self.least_pause;
            match (self.view.is_dirty(), is_late) {
                (false, true) => break,
                (false, false) => _ = call.sleep(&self.waker, deadline)?,
                (true, false) if Instant::now() < earliest => {
                    let until = deadline.map_or(earliest, |deadline| deadline.min(earliest));
                    call.sleep(&self.waker, Some(until))?;
                }
                // News from just before the deadline still counts.
                (true, _) => {
                    if let Some(changed) = self.refresh() {
                        return Ok(Some(changed));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Takes the latest frame; `None` if it looks like the one before.
    fn refresh(&mut self) -> Option<Vec<Rect>> {
        let frame = self.view.frame();
        self.taken = Instant::now();
        let mut screens = frame.layout().screens.iter();
        self.lit = screens.any(|screen| matches!(screen.state, ScreenState::Lit(_)));

        let whole = frame.rect();
        let resized = whole != self.picture.rect();
        if resized {
            self.picture = Picture::black(whole.width, whole.height);
            self.draft = self.picture.clone();
        }
        let damage = frame
            .damage(self.cursor)
            .clipped(self.watched().unwrap_or_default());
        frame.compose(&damage, &mut self.draft.canvas()?, self.cursor);
        drop(frame);

        let changed: Vec<_> = damage
            .rects()
            .filter_map(|rect| self.take_over(rect))
            .collect();
        if resized {
            return Some(self.watched().into_iter().collect());
        }
        (!changed.is_empty()).then_some(changed)
    }

    /// Copies a rectangle from the draft, and gives the span of its rows that differed.
    fn take_over(&mut self, rect: Rect) -> Option<Rect> {
        let mut span = None;
        for (y, (old, new)) in
            (rect.y..).zip(self.picture.rows_mut(rect).zip(self.draft.rows(rect)))
        {
            if old
                .iter()
                .zip(new)
                .fold(0, |bits, (old, new)| bits | (old ^ new))
                & RGB
                != 0
            {
                old.copy_from_slice(new);
                span = Some((span.map_or(y, |(top, _)| top), y));
            }
        }
        span.map(|(top, last)| Rect::new(rect.x, top, rect.width, (last - top + 1) as u32))
    }
}
