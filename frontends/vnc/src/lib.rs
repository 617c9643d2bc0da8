//! An RFB (VNC) server for the monitors of a [`kms_engine::Engine`], with a page for browsers on
//! the same port or on one of its own.
//!
//! ```
//! use std::io::Read;
//! use kms_engine::{Engine, Profile, Target};
//! use vhost_kms_vnc::{Config, Endpoint, Server};
//!
//! let engine = Engine::new(&Profile::default())?;
//! let mut config = Config::default();
//! config.endpoints.push(Endpoint { address: "127.0.0.1:0".parse()?, target: Target::Desktop });
//! let server = Server::start(&engine, config)?;
//!
//! let mut greeting = [0; 12];
//! let address = server.endpoints()[0].address.to_string();
//! std::net::TcpStream::connect(address)?.read_exact(&mut greeting)?;
//! assert_eq!(&greeting, b"RFB 003.008\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # How a frame reaches a client
//!
//! One thread sleeps in epoll and owns every socket. When a client is ready and the picture has
//! changed, that thread refreshes the console's copy of it (`shared_watch`). Each client's pending
//! damage grows by what changed (`session`). Its next update is cut into pieces that a pool of
//! threads encodes (`encode`), once for all clients that lack the same pixels (`broadcast`). A
//! client has one update at a time, so one that stops reading only falls behind.

#![deny(unsafe_code)]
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

mod access;
mod address;
mod broadcast;
mod browsers;
mod clients;
mod config;
mod connection;
mod encode;
mod event_loop;
mod handshake;
mod limits;
mod net;
mod rfb;
mod screens;
mod server;
mod services;
mod session;
mod shared_watch;

pub use access::{Password, PasswordChecker, Tls};
pub use address::{Address, ParseAddressError};
pub use clients::{ClientEvent, ClientInfo};
pub use config::{ClientListener, Config, Endpoint, Error, Keymap};
pub use server::Server;
pub use vhost_kms_console::input::{Button, Chord, Input, InputError, InputSink, Leds, SinkResult};
