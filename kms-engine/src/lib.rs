//! An atomic KMS display controller in software.

pub mod edid;
pub mod timing;

mod compose;
mod format;
mod framebuffer;
mod geometry;
mod memory;
mod mode;
mod region;
mod scene;
mod text;

pub use compose::{Canvas, Compositor};
pub use format::Format;
pub use framebuffer::{BufferPlane, Framebuffer, FramebufferError, MAX_FRAMEBUFFER_SIDE};
pub use geometry::{Rect, SourceRect};
pub use memory::{HostMemory, Mapping, Memory, Segments};
pub use mode::Mode;
pub use region::{MAX_DAMAGE_RECTS, Region};
pub use scene::{BlendMode, ColorEncoding, ColorRange, Rotation, ScalingFilter};
pub use text::{TextError, decode_text};
