//! One update's life: planned from a client's pending damage, encoded elsewhere, and delivered.

use std::sync::Arc;
use std::time::Instant;

use vhost_kms_console::pictures::{Area, Change, Image, Move};

use super::{PendingDamage, Session, UpdateInFlight};
use crate::Leds;
use crate::encode::{Compressor, EncodeTask, PixelEncoding, Settings, TaskId, jpeg};
use crate::net::{Chunk, Link};
use crate::rfb::{Capabilities, UpdateHead};
use crate::shared_watch::SharedWatch;

/// An update that is ready for the encoders.
pub(crate) struct Plan {
    pub task: EncodeTask,
    moves: Vec<Move>,
}

/// The encoded rectangles of an update, for all the clients that share the task.
#[derive(Default)]
pub(crate) struct Body {
    pub chunks: Vec<Chunk>,
    pub rectangles: usize,
    pub lossy: Vec<Area>,
    /// Whether the rectangles hold the header of their encoding's zlib stream.
    pub opens_stream: bool,
    /// For one recipient to go on with; the others start anew.
    pub compressor: Option<Compressor>,
}

impl Session {
    /// Whether an update could start now. Only one exists at a time, which bounds what a client
    /// that stops reading can cost.
    pub(crate) fn is_ready(&self, link: &Link) -> bool {
        let streaming = self.continuous.is_some() && self.congestion.has_room();
        (streaming || self.request.is_some()) && self.in_flight.is_none() && link.is_drained()
    }

    /// The area that the client has asked for.
    fn wanted(&self) -> Option<Area> {
        let requests = self.request.into_iter().chain(self.continuous);
        requests.reduce(Area::hull)
    }

    /// Whether its next update would have at least this many pixels.
    pub(crate) fn is_owed(&self, pixels: usize, now: Instant) -> bool {
        let owed = self.damage.as_ref().zip(self.wanted());
        owed.is_some_and(|(damage, wanted)| damage.reaches(pixels, wanted, now))
    }

    /// When a ready client is due a lossless refresh.
    pub(crate) fn deadline(&self, link: &Link) -> Option<Instant> {
        self.damage
            .as_ref()?
            .deadline()
            .filter(|_| self.is_ready(link))
    }

    pub(crate) fn follow(&mut self, change: &Change) {
        let (frame, may_copy) = (self.announced.layout.frame, self.capabilities.copy_rect);
        let damage = self.damage();
        if change.resized {
            damage.add(frame);
        } else {
            damage.follow(change, may_copy && change.damage.frame() == frame);
        }
    }

    /// The next update of a ready client, if it lacks anything.
    pub(crate) fn plan(
        &mut self,
        watch: &SharedWatch,
        image: &Image,
        leds: Leds,
        link: &mut Link,
        now: Instant,
    ) -> Option<Plan> {
        self.announce_layout(watch, link);
        let wanted = self.wanted()?;
        let Capabilities {
            method,
            quality,
            zlib_level,
            ..
        } = self.capabilities;
        let format = self.format;
        let lossy = method == PixelEncoding::Tight && format.suits_jpeg() && jpeg::is_available();
        let mut task = EncodeTask {
            settings: Settings {
                method,
                format,
                zlib_level,
            },
            pieces: Vec::new(),
            opens_stream: matches!(method, PixelEncoding::Zrle | PixelEncoding::Tight)
                && !self.open_streams.contains(&method),
        };
        let moves = self
            .damage()
            .take(wanted, quality.filter(|_| lossy), &mut task, now);
        task.cut_at_edges(image);
        let has_pixels = !task.pieces.is_empty() || !moves.is_empty();
        let has_pseudo_rectangles =
            self.owes_cursor(watch) || self.owes_leds(leds) || self.owes_scancodes();
        (has_pixels || has_pseudo_rectangles || self.owes_answer).then_some(Plan { task, moves })
    }

    /// A new size or layout goes in an update of its own, as the protocol demands. A client that
    /// cannot resize keeps its frame, and sees the picture's top left on black.
    fn announce_layout(&mut self, watch: &SharedWatch, link: &mut Link) {
        let layout = watch.layout();
        let resized = self.capabilities.can_resize() && layout.frame != self.announced.layout.frame;
        let mut head = UpdateHead::new();
        if self.capabilities.screen_layout && (self.owes_layout || *layout != self.announced.layout)
        {
            head.screen_layout(layout, None);
        } else if resized {
            head.desktop_size(layout.frame);
        } else {
            return;
        }
        link.send(head.finish(0));
        let old_frame = std::mem::replace(&mut self.announced.layout, layout.clone()).frame;
        self.owes_layout = false;
        if resized {
            self.damage = Some(PendingDamage::everything(layout.frame));
            // This answers an incremental request; a full one is still owed its pixels.
            self.request = self.owes_answer.then_some(layout.frame);
            let widen = |area: Area| {
                if area.contains(old_frame) {
                    layout.frame
                } else {
                    area
                }
            };
            self.continuous = self.continuous.map(widen);
        }
    }

    fn owes_cursor(&self, watch: &SharedWatch) -> bool {
        let known = |shape: &Arc<_>| Arc::ptr_eq(shape, watch.cursor());
        self.capabilities.cursor.is_some() && !self.announced.cursor.as_ref().is_some_and(known)
    }

    fn owes_leds(&self, leds: Leds) -> bool {
        self.capabilities.leds && self.announced.leds != Some(leds)
    }

    fn owes_scancodes(&self) -> bool {
        self.capabilities.scancodes && !self.announced.scancodes
    }

    /// Gives up the compressor, whose history is of no use once another has written to the stream.
    pub(crate) fn take_compressor(&mut self) -> Option<Compressor> {
        self.compressor.take()
    }

    pub(crate) fn await_body(&mut self, task_id: TaskId, plan: Plan) {
        self.owes_answer = false;
        self.in_flight = Some(UpdateInFlight {
            task_id,
            moves: plan.moves,
            request: self.request.take(),
        });
    }

    pub(crate) fn awaits(&self, task_id: TaskId) -> bool {
        self.in_flight
            .as_ref()
            .is_some_and(|in_flight| in_flight.task_id == task_id)
    }

    pub(crate) fn deliver(
        &mut self,
        body: &mut Body,
        watch: &SharedWatch,
        leds: Leds,
        link: &mut Link,
        now: Instant,
    ) {
        let mut head = self.pseudo_rectangles(watch, leds);
        for moved in self
            .in_flight
            .take()
            .into_iter()
            .flat_map(|in_flight| in_flight.moves)
        {
            head.copy(moved);
        }
        let head = Arc::new(head.finish(body.rectangles));
        let mut bytes = 0;
        for chunk in [&head].into_iter().chain(&body.chunks) {
            bytes += chunk.len();
            link.send_bulk(chunk.clone());
        }
        self.compressor = body.compressor.take();
        if body.opens_stream {
            self.open_streams.push(self.capabilities.method);
        }
        for &area in &body.lossy {
            self.damage().sent_as_jpeg(area, now);
        }
        if self.continuous.is_some() && self.capabilities.fence {
            self.send_fence(bytes, link, now);
        }
    }

    /// The pseudo-rectangles that the client is owed.
    fn pseudo_rectangles(&mut self, watch: &SharedWatch, leds: Leds) -> UpdateHead {
        let mut head = UpdateHead::new();
        if self.owes_scancodes() {
            head.accept_scancodes();
            self.announced.scancodes = true;
        }
        if self.owes_leds(leds) {
            head.leds(leds);
            self.announced.leds = Some(leds);
        }
        if let Some(encoding) = self.capabilities.cursor.filter(|_| self.owes_cursor(watch)) {
            head.cursor(watch.cursor(), encoding, self.format);
            self.announced.cursor = Some(watch.cursor().clone());
        }
        head
    }
}
