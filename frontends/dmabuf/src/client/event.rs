//! What the sink tells a consumer.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use kms_engine::{ConnectorId, Rect};

use super::{Buffer, BufferId, Client, Connection};
use crate::wire::{self, Message, Received, violation};

/// Something that the sink says.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A connector as it is at first, and after each hotplug, mode change or move.
    Monitor(Monitor),
    /// The answer to [`Client::request_frame`].
    Frame(Frame),
    /// No further frame will be in this buffer, so drop whatever you made of it.
    Retired(BufferId),
    /// A frame in the guest's own pages was held for too long, and the guest may be drawing there.
    /// Frames are composed from now on, until [`Client::set_options`].
    Revoked(BufferId),
    /// The cursor has a new image.
    CursorImage(CursorImage),
    /// The cursor moved, appeared or vanished.
    #[non_exhaustive]
    CursorPosition {
        /// The monitor.
        monitor: ConnectorId,
        /// The top left corner of its image; `None` while it is hidden.
        position: Option<(i32, i32)>,
    },
    /// Input or a resize was refused, for this reason.
    Refused(String),
    /// The server has a clipboard, which takes texts of up to so many bytes. Only a consumer that
    /// has asked with [`Options::clipboard`](crate::Options::clipboard) is told.
    ClipboardReady(usize),
    /// The guest's clipboard has a new text.
    Clipboard(String),
    /// The guest has gone to sleep, or has woken.
    Asleep(bool),
}

/// Whether a monitor shows a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MonitorState {
    /// There is none, so there are no frames.
    Unplugged,
    /// It gets no signal, and its frames are black.
    Off,
    /// It shows the guest's picture.
    Lit,
}

/// A connector and its monitor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Monitor {
    /// What requests call it.
    pub id: ConnectorId,
    /// The connector's number, from 1.
    pub number: u32,
    /// The connector's name, such as `Virtual-1`.
    pub name: String,
    /// Whether it shows a picture.
    pub state: MonitorState,
    /// The size of its frames, and its place on the desktop.
    pub rect: Rect,
    /// Its mode's rate; 0 unless lit.
    pub refresh_hz: f64,
}

/// A picture in a buffer, which the sink leaves alone until this is dropped.
#[derive(Debug)]
#[non_exhaustive]
pub struct Frame {
    /// The monitor.
    pub monitor: ConnectorId,
    /// Holds the whole picture, whatever the damage.
    pub buffer: Arc<Buffer>,
    /// What may differ from this monitor's previous frame.
    pub damage: Vec<Rect>,
    /// The number of the latest vblank; 0 while the monitor is off.
    pub sequence: u64,
    /// When that vblank was, on `CLOCK_MONOTONIC`.
    pub time: Duration,
    _hold: Hold,
}

#[derive(Debug)]
struct Hold(Arc<Connection>, BufferId);

impl Drop for Hold {
    fn drop(&mut self) {
        // A server that has gone needs no release.
        let _ = self.0.send(wire::Release { buffer: self.1.0 });
    }
}

/// What a cursor looks like.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CursorImage {
    /// The monitor.
    pub monitor: ConnectorId,
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// The pixel that points.
    pub hotspot: (i32, i32),
    /// Premultiplied ARGB8888, row by row.
    pub pixels: Vec<u32>,
}

impl Client {
    /// `None` for a message that only this library needs, or that a later version added.
    pub(super) fn understand(&mut self, message: &Received) -> io::Result<Option<Event>> {
        Ok(Some(match message.kind {
            wire::Monitor::KIND => Event::Monitor(monitor(message.read()?)),
            wire::Buffer::KIND => {
                let descriptor = self
                    .descriptors
                    .pop_front()
                    .ok_or_else(|| violation("a buffer came with no descriptor"))?;
                let buffer = Buffer::new(message.read()?, descriptor)?;
                self.buffers.insert(buffer.id(), Arc::new(buffer));
                return Ok(None);
            }
            wire::Frame::KIND => Event::Frame(self.frame(message)?),
            wire::Retire::KIND => {
                let id = BufferId(message.read::<wire::Retire>()?.buffer);
                self.buffers.remove(&id);
                Event::Retired(id)
            }
            wire::Revoke::KIND => Event::Revoked(BufferId(message.read::<wire::Revoke>()?.buffer)),
            wire::CursorImage::KIND => {
                let wire::CursorImage {
                    monitor,
                    width,
                    height,
                    hot_x,
                    hot_y,
                } = message.read()?;
                let pixels =
                    message.items::<wire::CursorImage, _>(Rect::sized(width, height).area())?;
                Event::CursorImage(CursorImage {
                    monitor: ConnectorId(monitor),
                    width,
                    height,
                    hotspot: (hot_x, hot_y),
                    pixels,
                })
            }
            wire::CursorPosition::KIND => {
                let wire::CursorPosition {
                    monitor,
                    visible,
                    x,
                    y,
                } = message.read()?;
                Event::CursorPosition {
                    monitor: ConnectorId(monitor),
                    position: (visible != 0).then_some((x, y)),
                }
            }
            wire::Problem::KIND => {
                let wire::Problem { fatal, length } = message.read()?;
                let text = message.text::<wire::Problem>(length)?;
                if fatal != 0 {
                    return Err(io::Error::other(text));
                }
                Event::Refused(text)
            }
            wire::ClipboardReady::KIND => {
                Event::ClipboardReady(message.read::<wire::ClipboardReady>()?.limit as usize)
            }
            wire::ClipboardText::KIND => {
                let wire::ClipboardText { length } = message.read()?;
                Event::Clipboard(message.text::<wire::ClipboardText>(length)?)
            }
            wire::Sleep::KIND => Event::Asleep(message.read::<wire::Sleep>()?.asleep != 0),
            _ => return Ok(None),
        }))
    }

    fn frame(&self, message: &Received) -> io::Result<Frame> {
        let wire::Frame {
            buffer,
            sequence,
            time_ns,
            monitor,
            rects,
        } = message.read()?;
        let id = BufferId(buffer);
        let buffer = self
            .buffers
            .get(&id)
            .ok_or_else(|| violation("a frame is in an unknown buffer"))?;
        let damage = message.items::<wire::Frame, _>(rects.into())?;
        Ok(Frame {
            monitor: ConnectorId(monitor),
            buffer: buffer.clone(),
            damage: damage.into_iter().map(wire::decode_rect).collect(),
            sequence,
            time: Duration::from_nanos(time_ns),
            _hold: Hold(self.connection.clone(), id),
        })
    }
}

fn monitor(message: wire::Monitor) -> Monitor {
    Monitor {
        id: ConnectorId(message.id),
        number: message.number,
        name: String::from_utf8_lossy(&message.name)
            .trim_end_matches('\0')
            .into(),
        state: match message.state {
            wire::state::LIT => MonitorState::Lit,
            wire::state::OFF => MonitorState::Off,
            _ => MonitorState::Unplugged,
        },
        rect: Rect::new(message.x, message.y, message.width, message.height),
        refresh_hz: f64::from(message.refresh_millihertz) / 1e3,
    }
}
