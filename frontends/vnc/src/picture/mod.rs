//! Pixels on their way from the engine to the encoders, and what changed among them.

mod area;
mod compare;
mod damage;
mod mirror;
mod motion;
mod notice;
mod pixels;
mod watch;

pub(crate) use area::{Area, Offset};
use compare::find_differences;
pub(crate) use damage::{CELL, Damage, merge};
pub(crate) use mirror::{Change, CursorShape, Mirror, Source};
pub(crate) use motion::Move;
pub(crate) use pixels::{BLACK, Picture};
pub(crate) use watch::Watch;
