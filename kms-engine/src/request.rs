//! Atomic requests.

use crate::{
    ConnectorId, CrtcId, EncoderId, Fence, FramebufferId, Mode, ObjectId, PlaneId, Property, Rect,
    SourceRect,
};

/// The most property values in one request.
pub const MAX_REQUEST_PROPERTIES: usize = 16384;

/// When a commit reaches the screen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Latch {
    /// At the next vblank of each CRTC.
    #[default]
    Vblank,
    /// Without waiting for vblank, as `DRM_MODE_PAGE_FLIP_ASYNC`. It may only exchange
    /// framebuffers for others of the same format.
    Async,
    /// Without waiting for vblank, nor for pending commits that leave its planes alone: for cursor
    /// moves and front-buffer drawing. It neither gets nor causes `EBUSY` for a pending flip.
    Immediate,
}

/// A set of property changes that takes effect whole or not at all.
///
/// A later value for the same property replaces an earlier one.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub(crate) values: Vec<(ObjectId, Property, u64)>,
    pub(crate) modes: Vec<(CrtcId, Mode)>,
    pub(crate) damage: Vec<(PlaneId, Vec<Rect>)>,
    pub(crate) encoders: Vec<(ConnectorId, EncoderId)>,
    pub(crate) fences: Vec<Fence>,
    pub(crate) allow_modeset: bool,
    pub(crate) steal_encoders: bool,
    pub(crate) nonblocking: bool,
    pub(crate) latch: Latch,
    pub(crate) event: Option<u64>,
    /// Whether the event must come from a CRTC that runs before or after the commit.
    pub(crate) event_needs_vblank: bool,
}

impl Request {
    /// A request that changes nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets one property. Signed values go in as two's complement.
    pub fn set(
        &mut self,
        object: impl Into<ObjectId>,
        property: Property,
        value: impl Into<u64>,
    ) -> &mut Self {
        self.values.push((object.into(), property, value.into()));
        self
    }

    /// Shows `source` of a framebuffer at `destination` on a CRTC.
    pub fn show(
        &mut self,
        plane: PlaneId,
        crtc: CrtcId,
        framebuffer: FramebufferId,
        source: SourceRect,
        destination: Rect,
    ) -> &mut Self {
        self.set(plane, Property::CrtcId, crtc)
            .set(plane, Property::FbId, framebuffer)
            .set(plane, Property::SrcX, source.x)
            .set(plane, Property::SrcY, source.y)
            .set(plane, Property::SrcW, source.width)
            .set(plane, Property::SrcH, source.height)
            .set(plane, Property::CrtcW, destination.width)
            .set(plane, Property::CrtcH, destination.height)
            .move_to(plane, destination.x, destination.y)
    }

    /// Moves a plane's top left corner.
    pub fn move_to(&mut self, plane: PlaneId, x: i32, y: i32) -> &mut Self {
        let [x, y] = [x, y].map(|signed| i64::from(signed).cast_unsigned());
        self.set(plane, Property::CrtcX, x)
            .set(plane, Property::CrtcY, y)
    }

    /// Turns a plane off.
    pub fn hide(&mut self, plane: PlaneId) -> &mut Self {
        self.set(plane, Property::CrtcId, 0u64)
            .set(plane, Property::FbId, 0u64)
    }

    /// Runs a CRTC at `mode` for a connector, and allows the modeset. The mode's blob is made for
    /// you, and outranks a `MODE_ID` given to [`set`](Self::set).
    pub fn light(&mut self, connector: ConnectorId, crtc: CrtcId, mode: Mode) -> &mut Self {
        self.modes.push((crtc, mode));
        self.set(connector, Property::CrtcId, crtc)
            .set(crtc, Property::Active, true)
            .allow_modeset()
    }

    /// Takes a connector off its CRTC and the CRTC's mode away, and allows the modeset.
    pub fn darken(&mut self, connector: ConnectorId, crtc: CrtcId) -> &mut Self {
        self.modes.retain(|&(lit, _)| lit != crtc);
        self.set(connector, Property::CrtcId, 0u64)
            .set(crtc, Property::Active, false)
            .set(crtc, Property::ModeId, 0u64)
            .allow_modeset()
    }

    /// Says which framebuffer pixels of a plane changed, as `FB_DAMAGE_CLIPS` does but with no
    /// blob. A plane that a request names without damage counts as changed all over.
    pub fn damage(&mut self, plane: PlaneId, clips: impl IntoIterator<Item = Rect>) -> &mut Self {
        self.damage.push((plane, clips.into_iter().collect()));
        self
    }

    /// Holds the whole commit back until `fence` is signalled, as `IN_FENCE_FD` does.
    pub fn after(&mut self, fence: Fence) -> &mut Self {
        self.fences.push(fence);
        self
    }

    /// `DRM_MODE_ATOMIC_ALLOW_MODESET`.
    pub fn allow_modeset(&mut self) -> &mut Self {
        self.allow_modeset = true;
        self
    }

    /// Turns off a connector outside the request whose encoder is needed, as Linux's legacy
    /// `SETCRTC` does, where an atomic request would be refused.
    #[deprecated = "turn the other connector off in the same request"]
    pub fn steal_encoders(&mut self) -> &mut Self {
        self.steal_encoders = true;
        self
    }

    /// Routes `connector`, if the request names it, through `encoder` if that is possible and
    /// free. This brings back a route that the engine once chose.
    pub fn prefer_encoder(&mut self, connector: ConnectorId, encoder: EncoderId) -> &mut Self {
        self.encoders.push((connector, encoder));
        self
    }

    /// `DRM_MODE_ATOMIC_NONBLOCK`: fail with `EBUSY` rather than queue behind a pending flip.
    pub fn nonblocking(&mut self) -> &mut Self {
        self.nonblocking = true;
        self
    }

    /// Chooses when the commit reaches the screen.
    pub fn latch(&mut self, latch: Latch) -> &mut Self {
        self.latch = latch;
        self
    }

    /// `DRM_MODE_PAGE_FLIP_EVENT`: asks for one [`Event::FlipDone`](crate::Event::FlipDone) and one
    /// [`Event::CleanupDone`](crate::Event::CleanupDone), carrying `user_data`, from each CRTC that
    /// the request touches.
    pub fn event(&mut self, user_data: u64) -> &mut Self {
        (self.event, self.event_needs_vblank) = (Some(user_data), true);
        self
    }

    /// As [`event`](Self::event), but a CRTC that is off and stays off reports at once, and a
    /// request that touches no CRTC gets no event, where Linux would refuse both.
    pub fn event_even_if_off(&mut self, user_data: u64) -> &mut Self {
        (self.event, self.event_needs_vblank) = (Some(user_data), false);
        self
    }
}
