//! The browser page, and the HTTP and WebSocket that serve it.
//!
//! This crate has no thread and no listening socket, and knows no RFB. Its caller accepts a
//! connection as a [`Link`] and lets the [`Site`] answer the request. The [`Route`] then says what
//! the link has become: a viewer's byte stream, or the page's [`Panel`].
//!
//! ```
//! use std::io::{Read, Write};
//! use std::os::unix::net::UnixStream;
//!
//! use vhost_kms_web::{Link, Origins, Route, Site};
//!
//! let site = Site::load(None, Origins::new([], &[])?, false)?;
//! let (mut browser, ours) = UnixStream::pair()?;
//! browser.write_all(b"GET / HTTP/1.1\r\nHost: elsewhere.example\r\n\r\n")?;
//!
//! let mut link = Link::new(ours);
//! link.receive()?;
//! assert!(matches!(site.answer(&mut link)?, Some(Route::Refused(_))));
//! link.flush();
//! let mut status = [0; 12];
//! browser.read_exact(&mut status)?;
//! assert_eq!(&status, b"HTTP/1.1 403");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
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

mod http;
mod limits;
mod link;
mod origin;
mod panel;
mod site;

pub use http::{Refusal, Route};
pub use link::{Chunk, Link, NotReading};
pub use origin::{BadOrigin, Origins};
pub use panel::{LongCommand, Panel, Permissions};
pub use site::Site;
