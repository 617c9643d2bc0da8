//! The vhost-user devices of vhost-kms.

mod input;
mod subscribers;
mod sync;
mod transport;

pub use input::{InputError, Keyboard, Leds, MAX_INPUT_BACKLOG, Tablet};
pub use transport::Socket;
