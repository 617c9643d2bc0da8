//! The daemon's side of `wait` and `record`.

mod condition;
mod mirror;
pub(crate) mod picture;
mod png_file;

pub(crate) use condition::{Condition, timed_out};
pub(crate) use mirror::Mirror;
pub(crate) use picture::Picture;
