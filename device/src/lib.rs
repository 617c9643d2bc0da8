//! The vhost-user devices of vhost-kms: a display adapter, a keyboard and a tablet. Beside
//! them is the host's end of the guest's clipboard [`Agent`].
//!
//! Each device serves a [`Socket`] on threads of its own until it is dropped, and outlives the VMM: a
//! guest may reboot, and a VMM may quit and come back. [`Gpu`] turns the guest's commands into
//! atomic requests on a [`kms_engine::Engine`], where sinks find the picture.
//!
//! ```
//! use std::os::unix::net::UnixListener;
//!
//! use kms_engine::{Engine, Profile};
//! use vhost_kms_device::{Gpu, GpuOptions};
//!
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("gpu.sock");
//! let engine = Engine::new(&Profile::default())?;
//! let gpu = Gpu::start(&engine, UnixListener::bind(path)?.into(), GpuOptions::default())?;
//! gpu.subscribe(|event| println!("{event:?}"));
//! assert!(!gpu.status().connected);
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

mod agent;
mod callbacks;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
mod gpu;
mod input;
mod snapshot;
mod subscribers;
mod sync;
mod transport;

pub use agent::{Agent, AgentError, AgentEvent, AgentServer, MAX_AGENT_TEXT_BYTES};
pub use gpu::{
    Driver, Firmware, FirmwareScreen, Gpu, GpuOptions, GuestEvent, GuestStatus, HotplugRoute,
    VmmDisplay,
};
pub use input::{InputError, Keyboard, Leds, MAX_INPUT_BACKLOG, Tablet};
pub use transport::Socket;
