//! The command line's side of `wait` and `record`.
//!
//! It rebuilds a [`Picture`] from the changes that the daemon sends, to compare it with an
//! [`Expectation`] or to make a [`Video`] of it.

mod expectation;
mod video;

pub(crate) use crate::control::watch::Picture;
pub(crate) use expectation::Expectation;
pub(crate) use video::{Video, VideoFormat};
