//! Wire types of the KMS extension to virtio-gpu.
//!
//! The protocol's text is `README.md` in this crate's folder, and `include/virtio_kms.h` is the
//! same format for C. A request is a [`Header`] and a body; a response is a [`Response`] and a
//! payload. Every type is little-endian and has no alignment, so it can be read from any bytes.
//!
//! ```
//! use virtio_kms_spec::{Header, Start, VERSION, cmd};
//! use zerocopy::{FromBytes, IntoBytes};
//!
//! let start = Start { version: VERSION.into(), ..Start::default() };
//! let request = [Header::new(cmd::START).as_bytes(), start.as_bytes()].concat();
//!
//! let (header, body) = Header::read_from_prefix(&request).unwrap();
//! assert_eq!(header.kind.get(), cmd::START);
//! assert_eq!(Start::read_from_bytes(body).unwrap().version.get(), 1);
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
#![forbid(unsafe_code)]

mod constants;
#[cfg(test)]
mod layout;
mod wire;

pub use constants::*;
pub use wire::*;
