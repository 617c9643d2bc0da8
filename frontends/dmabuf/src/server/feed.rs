//! One monitor, as one consumer gets it.

use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use kms_engine::{ConnectorId, ConnectorInfo, Frame, Rect, Region, ScreenState, Target, View};
use zerocopy::{FromZeros, IntoBytes};

use super::connection::{BufferId, Connection};
use super::cursor::CursorReports;
use super::exports::Exports;
use super::ring::Ring;
use super::{FeedStatus, Services};
use crate::BufferKind;
use crate::limits::MAX_HELD_FRAMES;
use crate::wire::{self, Message};
use crate::worker::Waker;

/// How often to look again at released buffers that a device is still reading.
const BUSY_POLL: Duration = Duration::from_millis(2);
/// How often a loan is looked at unprompted, in case a flip brought neither damage nor an event.
const LOAN_POLL: Duration = Duration::from_millis(100);

pub(super) struct Feed<'a> {
    services: &'a Services,
    pub(super) connector: ConnectorId,
    name: String,
    view: View,
    /// As of the latest look at the view.
    monitor: wire::Monitor,
    announced: Option<wire::Monitor>,
    /// Since the last frame that was sent.
    damage: Region,
    pub(super) is_requested: bool,
    cursor: CursorReports,
    cursor_is_stale: bool,
    ring: Ring,
    exports: Exports,
    pub(super) status: Option<FeedStatus>,
}

impl<'a> Feed<'a> {
    pub(super) fn new(
        services: &'a Services,
        number: u32,
        info: ConnectorInfo,
        waker: &Arc<Waker>,
    ) -> Self {
        let mut monitor = wire::Monitor {
            id: info.id.0,
            number,
            ..wire::Monitor::new_zeroed()
        };
        // The last byte stays NUL.
        let name = info.name.bytes().take(monitor.name.len() - 1);
        monitor
            .name
            .iter_mut()
            .zip(name)
            .for_each(|(to, from)| *to = from);
        Self {
            services,
            connector: info.id,
            name: info.name,
            view: services
                .console
                .engine()
                .view(Target::Connector(info.id), waker.callback()),
            monitor,
            announced: None,
            damage: Region::new(),
            is_requested: false,
            cursor: CursorReports::default(),
            cursor_is_stale: false,
            ring: Ring::default(),
            exports: Exports::default(),
            status: None,
        }
    }

    fn rect(&self) -> Rect {
        Rect::sized(self.monitor.width, self.monitor.height)
    }

    pub(super) fn is_plugged(&self) -> bool {
        self.monitor.state != wire::state::UNPLUGGED
    }

    pub(super) fn holds_a_frame(&self) -> bool {
        self.exports.holds_a_frame()
    }

    pub(super) fn move_to(&mut self, place: Rect) {
        (self.monitor.x, self.monitor.y) = (place.x, place.y);
    }

    pub(super) fn release(&mut self, buffer: BufferId) {
        self.ring.release(buffer);
        self.exports.release(buffer);
    }

    /// Makes the next frame a whole one, in a new buffer.
    pub(super) fn restart(&mut self, connection: &mut Connection) {
        self.ring.clear(connection);
        self.damage = self.rect().into();
        self.cursor_is_stale = true;
    }

    /// Follows the engine. This goes on however stuck the consumer is.
    pub(super) fn keep_up(&mut self, connection: &mut Connection) -> io::Result<()> {
        if self.holds_a_frame() || self.view.is_dirty() {
            self.look(connection);
        }
        self.exports
            .revoke_overdue(self.services.console.engine().now(), connection)?;
        self.exports.prune(connection);
        Ok(())
    }

    /// Takes a frame, and notes what it changed.
    fn look(&mut self, connection: &mut Connection) -> Rc<Frame> {
        let frame = Rc::new(self.view.frame());
        let before = (self.rect(), self.is_plugged());
        self.monitor.state = match frame
            .layout()
            .screens
            .first()
            .map_or(ScreenState::Unplugged, |screen| screen.state)
        {
            ScreenState::Lit(_) => wire::state::LIT,
            ScreenState::Off => wire::state::OFF,
            ScreenState::Unplugged => wire::state::UNPLUGGED,
        };
        let rect = if self.is_plugged() {
            frame.rect()
        } else {
            Rect::default()
        };
        (self.monitor.width, self.monitor.height) = (rect.width, rect.height);
        self.monitor.refresh_millihertz = frame
            .period()
            .map_or(0, |period| (1e3 / period.as_secs_f64()).round() as u32);
        if before != (rect, self.is_plugged()) {
            self.restart(connection);
        }

        let damage = frame.damage(connection.options.cursor_mode()).clipped(rect);
        self.damage.add_damage(&damage);
        self.ring.damage(&damage);
        self.cursor_is_stale |= !frame.cursor_damage().is_empty();
        self.exports.follow(&frame);
        frame
    }

    pub(super) fn announce(&mut self, connection: &mut Connection) {
        if self.announced.replace(self.monitor) != Some(self.monitor) {
            connection.send(self.monitor);
        }
    }

    /// Sends what the consumer is owed.
    pub(super) fn serve(&mut self, connection: &mut Connection) -> io::Result<()> {
        if self.cursor_is_stale {
            let frame = self.look(connection);
            let cursor = connection
                .options
                .cursor_apart
                .then(|| frame.cursor())
                .flatten()
                .map(|cursor| self.services.console.pictures().with_hotspot(cursor));
            self.announce(connection);
            self.cursor.report(self.connector, cursor, connection);
            self.cursor_is_stale = false;
        }
        // A buffer is made with no frame in hand, since that takes long and a flip may be waiting.
        while self.owes_a_frame() && !self.deliver(connection)? {
            if !self
                .ring
                .grow(self.rect(), &self.services.allocator, connection)?
            {
                break;
            }
        }
        self.announce(connection);
        Ok(())
    }

    fn owes_a_frame(&self) -> bool {
        self.is_requested
            && !self.damage.is_empty()
            && self.ring.held() + self.exports.held() < MAX_HELD_FRAMES
    }

    /// False if that takes a buffer and none is free.
    fn deliver(&mut self, connection: &mut Connection) -> io::Result<bool> {
        let frame = self.look(connection);
        self.announce(connection);
        if !self.is_plugged() {
            return Ok(true);
        }
        let (buffer, kind, composed_because) =
            match self
                .exports
                .lend(&frame, &self.services.allocator, connection)
            {
                Ok(buffer) => (buffer, BufferKind::GuestPages, None),
                Err(reason) => {
                    let Some(slot) = self.ring.free_slot() else {
                        return Ok(false);
                    };
                    slot.paint(&frame, connection.options.cursor_mode())?;
                    (slot.id, slot.kind(), Some(reason))
                }
            };

        let rects: Vec<_> = std::mem::take(&mut self.damage)
            .rects()
            .map(wire::encode_rect)
            .collect();
        let (sequence, time) = frame
            .vblank()
            .map_or((0, frame.time()), |vblank| (vblank.sequence, vblank.time));
        let message = wire::Frame {
            buffer: buffer.0,
            sequence,
            time_ns: time.as_nanos() as u64,
            monitor: self.connector.0,
            rects: rects.len() as u32,
        };
        connection.link.queue(message.encode_with(rects.as_bytes()));
        self.is_requested = false;
        let frames = self.status.as_ref().map_or(0, |status| status.frames) + 1;
        self.status = Some(FeedStatus {
            connector: self.name.clone(),
            frames,
            kind,
            composed_because,
        });
        Ok(true)
    }

    /// How long it can do without attention, if nothing wakes the session.
    pub(super) fn timeout(&self, is_backed_up: bool) -> Option<Duration> {
        let deadline = self
            .exports
            .next_deadline()
            .map(|deadline| deadline.saturating_sub(self.services.console.engine().now()));
        let busy = (self.owes_a_frame() && !is_backed_up).then_some(BUSY_POLL);
        [deadline, busy, self.holds_a_frame().then_some(LOAN_POLL)]
            .into_iter()
            .flatten()
            .min()
    }
}
