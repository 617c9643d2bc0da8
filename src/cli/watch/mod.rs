//! The command line's side of `wait` and `record`.
//!
//! It rebuilds a [`Bitmap`] from the changes that the daemon sends, to compare it with an
//! [`Expectation`] or to make a [`Video`] of it.

mod bitmap;
mod expectation;
mod ffmpeg;
mod png_file;
mod video;

pub(crate) use bitmap::Bitmap;
pub(crate) use expectation::Expectation;
pub(crate) use video::{Video, VideoFormat};
