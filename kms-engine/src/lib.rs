//! An atomic KMS display controller in software, with the semantics of Linux DRM.
//!
//! Framebuffers feed **planes**, a **CRTC** blends its planes and keeps their time, and an
//! **encoder** carries the result to a **connector**, where a [`Monitor`] may be plugged in. A
//! [`Profile`] says which of these exist and what each can do.
//!
//! All changes are [`Request`]s: lists of [`Property`] values that take effect whole or not at
//! all. [`Engine::check`] gives a [`Checked`] state, whose commit cannot fail, or a [`Rejection`]
//! with Linux's errno and a reason. A commit reaches the screen at a vblank, and [`Event`]s say when.
//!
//! Pixels are composed only when someone pulls them through a [`View`].
//!
//! ```
//! use std::time::Duration;
//!
//! use kms_engine::edid::{Edid, EdidSpec};
//! use kms_engine::*;
//!
//! let (engine, clock) = Engine::with_manual_clock(&Profile::default());
//! let connector = engine.find_connector("Virtual-1")?;
//! engine.plug(connector, Monitor::new(Edid::generate(&EdidSpec::new("640x480".parse()?))))?;
//!
//! // Light the monitor at its preferred mode, with one red pixel stretched over the screen.
//! let snapshot = engine.snapshot();
//! let (crtc, mode) = (&snapshot.crtcs[0], snapshot.connectors[0].modes[0]);
//! let pixel = |xrgb: u32| {
//!     let memory = HostMemory::new(xrgb.to_le_bytes().to_vec());
//!     engine.add_framebuffer(Framebuffer::packed(Format::Xrgb8888, 1, 1, memory).unwrap())
//! };
//! let (source, screen) = (SourceRect::pixels(0, 0, 1, 1), Rect::sized(640, 480));
//! let mut request = Request::new();
//! request.light(connector, crtc.id, mode);
//! request.show(crtc.primary, crtc.id, pixel(0xff0000)?, source, screen);
//! engine.commit(&request)?;
//!
//! // A flip to green waits for the vblank, and a second one must wait for the first.
//! let mut flip = Request::new();
//! flip.set(crtc.primary, Property::FbId, pixel(0x00ff00)?).nonblocking();
//! engine.commit(&flip)?;
//! assert_eq!(engine.commit(&flip).unwrap_err().errno, Errno::Busy);
//!
//! let shown = || engine.frame(Target::Desktop).to_pixels(CursorMode::Drawn)[0];
//! assert_eq!(shown(), 0xffff0000);
//! clock.advance(Duration::from_millis(17));
//! assert_eq!(shown(), 0xff00ff00);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(
    not(test),
    deny(
        clippy::unwrap_used,
        clippy::expect_used,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unreachable,
        clippy::string_slice
    )
)]

pub mod edid;
pub mod timing;

mod blob;
mod check;
mod clock;
mod commit;
mod compose;
mod connector;
mod crtc;
mod cursor;
mod encoder;
mod engine;
mod error;
mod event;
mod fence;
mod format;
mod framebuffer;
mod geometry;
mod hardware;
mod id;
mod infoframe;
mod layout;
mod memory;
mod mode;
mod plane;
mod probe;
mod profile;
mod property;
mod readback;
mod region;
mod request;
mod scene;
mod snapshot;
mod state;
mod store;
mod text;
mod vblank;
mod view;

pub use blob::MAX_BLOB_SIZE;
pub use check::MAX_PIXEL_RATE;
pub use commit::{MAX_PENDING_COMMITS_PER_CRTC, Stages, Step};
pub use compose::{Canvas, Compositor};
pub use connector::{ConnectorType, MAX_CONNECTORS, Monitor};
pub use crtc::{MAX_VBLANK_HZ, MIN_VBLANK_HZ};
pub use cursor::DrivenConnector;
pub use encoder::EncoderType;
pub use engine::{
    Checked, Commit, Engine, MAX_DESKTOP_SIDE, MAX_LATENESS, MAX_VBLANK_WAITERS, ManualClock,
    Subscription, VblankWork,
};
pub use error::{Errno, Error, Rejection};
pub use event::{Completion, Event, HotplugCause};
pub use fence::Fence;
pub use format::Format;
pub use framebuffer::{BufferPlane, Framebuffer, FramebufferError, MAX_FRAMEBUFFER_SIDE};
pub use geometry::{Rect, SourceRect};
pub use id::{BlobId, ConnectorId, CrtcId, EncoderId, FramebufferId, ObjectId, PlaneId};
pub use infoframe::AviInfoframe;
pub use layout::{Layout, Screen, ScreenState, Target};
pub use memory::{FileRange, HostMemory, Mapping, Memory, Segments};
pub use mode::Mode;
pub use plane::PlaneType;
pub use profile::{MAX_CRTCS, MAX_HUB_PORTS, MAX_HUBS, MAX_PLANES_PER_CRTC, Profile, ProfileError};
pub use property::{Property, PropertyInfo, PropertyKind};
pub use readback::MAX_PENDING_READBACKS;
pub use region::{MAX_DAMAGE_RECTS, Region};
pub use request::{Latch, MAX_REQUEST_PROPERTIES, Request};
pub use scene::{BlendMode, ColorEncoding, ColorRange, Rotation, ScalingFilter};
pub use snapshot::{
    ConnectorInfo, Counters, CrtcInfo, EncoderInfo, FramebufferInfo, Limits, PlaneInfo, Snapshot,
};
pub use store::{MAX_BLOBS, MAX_FRAMEBUFFERS};
pub use text::{TextError, decode_text};
pub use vblank::{ScanoutPosition, VblankStamp};
pub use view::{
    Cursor, CursorMode, Direct, Frame, LayoutSubscription, MAX_CURSOR_SIDE, NotDirect, View,
};

/// The former name of [`MAX_PENDING_COMMITS_PER_CRTC`]. The KMS extension has another limit of this name.
#[deprecated = "renamed to `MAX_PENDING_COMMITS_PER_CRTC`"]
pub const MAX_PENDING_COMMITS: usize = MAX_PENDING_COMMITS_PER_CRTC;
