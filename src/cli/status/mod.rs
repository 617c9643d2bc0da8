//! The forms in which `status` prints the daemon's state.

mod prometheus;
mod tree;

pub(crate) use prometheus::{Metrics, parse_label};
