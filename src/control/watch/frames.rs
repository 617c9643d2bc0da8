//! Waiting for the pixels of a target to change, on a call's thread.

use std::time::{Duration, Instant};

use kms_engine::Rect;
use serde::Serialize;
use vhost_kms_console::Console;
use vhost_kms_console::pictures::{Area, Image, OverBudget, Watch, WatchOptions, merge};

use crate::control::failure::{Failure, Result};
use crate::control::{Call, Waker};

impl From<OverBudget> for Failure {
    fn from(refusal: OverBudget) -> Self {
        Self::new(format_args!(
            "{refusal}: look at one monitor or a region, or start the daemon with a larger \
             --picture-budget"
        ))
    }
}

/// A new picture. Drop it before the next wait, or the monitor needs a second buffer.
pub(crate) struct NewFrame {
    pub(crate) image: Image,
    /// Where it differs from the last; `None` for the first, and after a change of size.
    pub(crate) changed: Option<Vec<Area>>,
}

pub(crate) struct FrameWatch {
    watch: Watch,
    waker: Waker,
    region: Option<Area>,
    /// A stock guest may flip thousands of times a second.
    least_pause: Duration,
    frame: Area,
    is_lit: bool,
    taken: Instant,
}

impl FrameWatch {
    /// Starts to watch, and takes the first frame.
    pub(crate) fn start(
        console: &Console,
        options: WatchOptions,
        max_fps: u32,
    ) -> Result<(Self, NewFrame)> {
        let waker = Waker::new()?;
        let shared = waker.clone();
        let mut watch = Self {
            watch: console.pictures().watch(options, move || shared.wake()),
            waker,
            region: options.region,
            // A little short, so that a guest at exactly this rate loses no frame to jitter.
            least_pause: Duration::from_millis(900) / max_fps.max(1),
            frame: Area::EMPTY,
            is_lit: false,
            taken: Instant::now(),
        };
        let image = watch.refresh()?.map(|first| first.image);
        let first = NewFrame {
            image: image.unwrap_or_default(),
            changed: None,
        };
        Ok((watch, first))
    }

    /// The whole picture.
    pub(crate) fn frame(&self) -> Rect {
        self.frame.into()
    }

    /// The part of the picture that is watched; `None` if the region lies outside.
    pub(crate) fn watched(&self) -> Option<Area> {
        let watched = self.frame.intersection(self.region.unwrap_or(self.frame));
        (!watched.is_empty()).then_some(watched)
    }

    /// When the picture was last brought up to date.
    pub(crate) fn taken(&self) -> Instant {
        self.taken
    }

    pub(crate) fn is_lit(&self) -> bool {
        self.is_lit
    }

    /// Sleeps until the picture changes; `None` if the deadline comes first.
    pub(crate) fn next_change<R: Serialize>(
        &mut self,
        call: &Call<'_, R>,
        deadline: Option<Instant>,
    ) -> Result<Option<NewFrame>> {
        while deadline.is_none_or(|deadline| self.taken < deadline) {
            let now = Instant::now();
            let is_late = deadline.is_some_and(|deadline| now >= deadline);
            let earliest = self.taken + self.least_pause;
            match (self.watch.due_at(now).is_some(), is_late) {
                (false, true) => break,
                (false, false) => _ = call.sleep(&self.waker, deadline)?,
                (true, false) if now < earliest => {
                    let until = deadline.map_or(earliest, |deadline| deadline.min(earliest));
                    call.sleep(&self.waker, Some(until))?;
                }
                // A change from just before the deadline still counts.
                (true, _) => {
                    if let Some(frame) = self.refresh()? {
                        return Ok(Some(frame));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Takes the latest frame; `None` if it looks like the one before.
    fn refresh(&mut self) -> Result<Option<NewFrame>> {
        self.taken = Instant::now();
        let update = self.watch.refresh(false, self.taken);
        if let Some(refusal) = update.shortage {
            return Err(refusal.into());
        }
        (self.frame, self.is_lit) = (update.image.frame(), update.image.layout().is_lit());
        Ok(update.change.map(|change| NewFrame {
            image: update.image,
            changed: (!change.resized).then(|| merge(change.damage.boxes())),
        }))
    }
}
