//! One update's life: planned from a client's arrears, encoded elsewhere, and delivered.

use std::sync::Arc;
use std::time::Instant;

use super::{Arrears, Pending, Session};
use crate::Leds;
use crate::encode::{Compressor, Method, Order, Settings, Ticket, jpeg};
use crate::net::{Chunk, Link};
use crate::picture::{Area, Change, Mirror, Move};
use crate::rfb::{Abilities, UpdateHead};

/// An update that is ready for the encoders.
pub(crate) struct Plan {
    pub order: Order,
    moves: Vec<Move>,
}

/// The encoded rectangles of an update, for all the clients that ordered them.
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
        (streaming || self.request.is_some()) && self.pending.is_none() && link.is_drained()
    }

    /// When a ready client is due a lossless refresh.
    pub(crate) fn deadline(&self, link: &Link) -> Option<Instant> {
        self.arrears
            .as_ref()?
            .deadline()
            .filter(|_| self.is_ready(link))
    }

    pub(crate) fn follow(&mut self, change: &Change<'_>) {
        let (frame, may_copy) = (self.told.layout.frame, self.abilities.copy_rect);
        let arrears = self.arrears();
        if change.resized {
            arrears.add(frame);
        } else {
            arrears.follow(change, may_copy && change.frame == frame);
        }
    }

    /// The next update of a ready client, if it lacks anything.
    pub(crate) fn plan(
        &mut self,
        mirror: &Mirror,
        leds: Leds,
        link: &mut Link,
        now: Instant,
    ) -> Option<Plan> {
        self.announce_layout(mirror, link);
        let wanted = self
            .request
            .into_iter()
            .chain(self.continuous)
            .reduce(Area::hull)?;
        let Abilities {
            method,
            quality,
            zlib_level,
            ..
        } = self.abilities;
        let format = self.format;
        let lossy = method == Method::Tight && format.suits_jpeg() && jpeg::is_available();
        let mut order = Order {
            settings: Settings {
                method,
                format,
                zlib_level,
            },
            pieces: Vec::new(),
            opens_stream: matches!(method, Method::Zrle | Method::Tight)
                && !self.open_streams.contains(&method),
        };
        let moves = self
            .arrears()
            .take(wanted, quality.filter(|_| lossy), &mut order, now);
        let has_pixels = !order.pieces.is_empty() || !moves.is_empty();
        let has_news = self.owes_cursor(mirror) || self.owes_leds(leds) || self.owes_scancodes();
        (has_pixels || has_news || self.owes_answer).then_some(Plan { order, moves })
    }

    /// A new size or layout goes in an update of its own, as the protocol demands. A client that
    /// cannot resize keeps its frame, and sees the picture's top left on black.
    fn announce_layout(&mut self, mirror: &Mirror, link: &mut Link) {
        let layout = mirror.layout();
        let resized = self.abilities.can_resize() && layout.frame != self.told.layout.frame;
        let mut head = UpdateHead::new();
        if self.abilities.screen_layout && (self.owes_layout || *layout != self.told.layout) {
            head.screen_layout(layout, None);
        } else if resized {
            head.desktop_size(layout.frame);
        } else {
            return;
        }
        link.send(head.finish(0));
        let old_frame = std::mem::replace(&mut self.told.layout, layout.clone()).frame;
        self.owes_layout = false;
        if resized {
            self.arrears = Some(Arrears::everything(layout.frame));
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

    fn owes_cursor(&self, mirror: &Mirror) -> bool {
        let known = |shape: &Arc<_>| Arc::ptr_eq(shape, mirror.cursor());
        self.abilities.cursor.is_some() && !self.told.cursor.as_ref().is_some_and(known)
    }

    fn owes_leds(&self, leds: Leds) -> bool {
        self.abilities.leds && self.told.leds != Some(leds)
    }

    fn owes_scancodes(&self) -> bool {
        self.abilities.scancodes && !self.told.scancodes
    }

    /// Gives up the compressor, whose history is of no use once another has written to the stream.
    pub(crate) fn take_compressor(&mut self) -> Option<Compressor> {
        self.compressor.take()
    }

    pub(crate) fn await_body(&mut self, ticket: Ticket, plan: Plan) {
        self.owes_answer = false;
        self.pending = Some(Pending {
            ticket,
            moves: plan.moves,
            request: self.request.take(),
        });
    }

    pub(crate) fn awaits(&self, ticket: Ticket) -> bool {
        self.pending
            .as_ref()
            .is_some_and(|pending| pending.ticket == ticket)
    }

    pub(crate) fn deliver(
        &mut self,
        body: &mut Body,
        mirror: &Mirror,
        leds: Leds,
        link: &mut Link,
        now: Instant,
    ) {
        let mut head = self.news(mirror, leds);
        for moved in self
            .pending
            .take()
            .into_iter()
            .flat_map(|pending| pending.moves)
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
            self.open_streams.push(self.abilities.method);
        }
        for &area in &body.lossy {
            self.arrears().sent_as_jpeg(area, now);
        }
        if self.continuous.is_some() && self.abilities.fence {
            self.send_fence(bytes, link, now);
        }
    }

    /// The pseudo-rectangles that the client is owed.
    fn news(&mut self, mirror: &Mirror, leds: Leds) -> UpdateHead {
        let mut head = UpdateHead::new();
        if self.owes_scancodes() {
            head.accept_scancodes();
            self.told.scancodes = true;
        }
        if self.owes_leds(leds) {
            head.leds(leds);
            self.told.leds = Some(leds);
        }
        if let Some(encoding) = self.abilities.cursor.filter(|_| self.owes_cursor(mirror)) {
            head.cursor(mirror.cursor(), encoding, self.format);
            self.told.cursor = Some(mirror.cursor().clone());
        }
        head
    }
}
