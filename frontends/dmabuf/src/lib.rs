//! The monitors of a [`kms_engine::Engine`] for programs on the same host.
//!
//! - A [`Server`] hands frames to consumers on a Unix socket, as file descriptors. The protocol is
//!   in `spec/dmabuf.md`.
//! - A [`client::Client`] is such a consumer, and [`viewer`] is one that opens Wayland windows.
//! - A [`QemuWindow`] feeds QEMU's own display.
//!
//! The last two are behind the default features `viewer` and `qemu-window`.
//!
//! ```
//! use std::os::unix::net::UnixListener;
//!
//! use kms_engine::{Engine, Monitor, Profile};
//! use vhost_kms_dmabuf::client::{Client, Event, MonitorState};
//! use vhost_kms_dmabuf::{Options, Server};
//!
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("frames.sock");
//! let engine = Engine::new(&Profile::default())?;
//! engine.plug(engine.find_connector("1")?, Monitor::without_edid())?;
//! let _server = Server::start(&engine, UnixListener::bind(&path)?, None)?;
//!
//! let mut client = Client::connect(&path, Options::default())?;
//! let frame = loop {
//!     match client.next_event()? {
//!         Event::Monitor(monitor) if monitor.state != MonitorState::Unplugged => {
//!             client.request_frame(monitor.id)?;
//!         }
//!         Event::Frame(frame) => break frame,
//!         _ => {}
//!     }
//! };
//! // Nothing has lit the monitor, so it is black. Dropping the frame releases its buffer.
//! let pixels = frame.buffer.read(frame.buffer.rect())?;
//! assert!(pixels.iter().all(|pixel| pixel & 0xff_ffff == 0));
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

pub mod client;
#[cfg(feature = "viewer")]
pub mod viewer;

mod allocator;
mod kernel;
mod limits;
mod link;
#[cfg(feature = "qemu-window")]
mod qemu;
mod server;
mod wire;
mod worker;

pub use kms_engine::{ConnectorId, Rect};
#[cfg(feature = "qemu-window")]
pub use qemu::QemuWindow;
#[cfg(fuzzing)]
pub use server::fuzzing;
pub use server::{ConsumerStatus, FeedStatus, Input, InputResult, Server};
pub use wire::{BufferKind, Options};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks plain data, which a panic elsewhere cannot leave half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
