//! The daemon's side of `wait`, `record` and `screenshot`.

mod condition;
mod frames;
mod patch;
pub(crate) mod png_encoder;

pub(crate) use condition::{Condition, timed_out};
pub(crate) use frames::{FrameWatch, NewFrame};
pub(crate) use patch::{Patch, PatchPixels};
