//! Watching what monitors show: the workings of `wait` and `record`.
//!
//! In the daemon, a [`Mirror`] keeps a copy of the picture and finds what really changed, and a
//! [`Condition`] waits. The command line rebuilds the [`Picture`] from those changes, to hold it
//! against an [`Expectation`] or to make a [`Video`] of it.

mod condition;
mod expectation;
mod mirror;
mod picture;
mod png_file;
mod video;

pub(crate) use condition::{Condition, timed_out};
pub(crate) use expectation::Expectation;
pub(crate) use mirror::Mirror;
pub(crate) use picture::Picture;
pub(crate) use video::{Video, VideoFormat};
