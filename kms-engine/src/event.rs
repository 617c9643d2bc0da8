//! What the engine tells its subscribers.

use crate::{ConnectorId, CrtcId, Fence, Mode, Rejection, Step, VblankStamp};

/// Something that happened. Every subscriber gets every event, in order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// What a probe of the connector gives has changed.
    #[non_exhaustive]
    Hotplug {
        /// The connector.
        connector: ConnectorId,
        /// What changed.
        cause: HotplugCause,
        /// The connector's new [`epoch`](crate::ConnectorInfo::epoch).
        epoch: u64,
    },
    /// The hardware carried out one step of a modeset.
    Step(Step),
    /// A CRTC went through a modeset.
    #[non_exhaustive]
    Modeset {
        /// The CRTC.
        crtc: CrtcId,
        /// What it scans out now; `None` if it is off.
        mode: Option<Mode>,
        /// The connectors that it drives now, or drove last if it is off.
        connectors: Vec<ConnectorId>,
    },
    /// One or more vblanks passed on a CRTC that has
    /// [`set_vblank_events`](crate::Engine::set_vblank_events) on.
    #[non_exhaustive]
    Vblank {
        /// The CRTC.
        crtc: CrtcId,
        /// The latest vblank.
        vblank: VblankStamp,
    },
    /// The vblank given to [`queue_sequence`](crate::Engine::queue_sequence) came, or the CRTC
    /// stopped first.
    Sequence(Completion),
    /// A commit that asked for events is on the screen of this CRTC.
    FlipDone(Completion),
    /// Follows [`FlipDone`](Self::FlipDone), with the same vblank, once nothing reads the buffers
    /// that the commit replaced. Only now may they be drawn into again without a sink seeing it.
    CleanupDone(Completion),
    /// The checksum of one frame of a CRTC that has [`set_crc`](crate::Engine::set_crc) on.
    #[non_exhaustive]
    Crc {
        /// The CRTC.
        crtc: CrtcId,
        /// The vblank that began the frame. Linux numbers a CRC by the next one, which ends it.
        sequence: u64,
        /// The CRC-32 of the frame, cursor included.
        crc: u32,
    },
    /// A writeback ended.
    #[non_exhaustive]
    WritebackDone {
        /// The writeback connector.
        connector: ConnectorId,
        /// What the request gave to [`event`](crate::Request::event), if anything.
        user_data: Option<u64>,
        /// False if the framebuffer's memory was gone, or a reset came first.
        written: bool,
    },
    /// A request was refused.
    Rejected(Rejection),
    /// [`Engine::reset`](crate::Engine::reset) was called.
    Reset,
}

/// The vblank at which something that was asked for happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Completion {
    /// The CRTC.
    pub crtc: CrtcId,
    /// What the asker gave.
    pub user_data: u64,
    /// The vblank; the latest one for a commit that did not wait for one.
    pub vblank: VblankStamp,
}

/// What changed about a connector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HotplugCause {
    /// A monitor was connected, or swapped for another.
    Plugged,
    /// The monitor was disconnected.
    Unplugged,
    /// Its place on the desktop changed.
    Moved,
    /// Its link failed.
    LinkBad,
    /// Its EDID became unreadable, or readable again.
    Edid,
    /// Its status was forced, or left to detection again.
    Forced,
    /// Its hub was attached.
    Appeared,
    /// Its hub was detached.
    Vanished,
}

/// Something to do once the engine's lock is released, since it runs the user's code.
pub(crate) enum Notification {
    Event(Event),
    Signal(Fence),
    Call(Box<dyn FnOnce() + Send>),
}

#[derive(Default)]
pub(crate) struct Notifications(pub Vec<Notification>);

impl Notifications {
    pub(crate) fn event(&mut self, event: Event) {
        self.0.push(Notification::Event(event));
    }

    pub(crate) fn signal(&mut self, fence: &Fence) {
        self.0.push(Notification::Signal(fence.clone()));
    }

    pub(crate) fn call(&mut self, call: impl FnOnce() + Send + 'static) {
        self.0.push(Notification::Call(Box::new(call)));
    }
}
