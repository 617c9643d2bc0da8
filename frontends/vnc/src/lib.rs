//! An RFB (VNC) server for the monitors of a [`kms_engine::Engine`], with a page for browsers on
//! the same port.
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
//! One thread sleeps in epoll and owns every socket. When a client is ready and the engine has
//! news, that thread composes the damage, compares it with the last picture and looks for
//! scrolling (`picture`). Each client's arrears grow by what changed (`session`). Its next update
//! is cut into pieces that a pool of threads encodes from a snapshot (`encode`), once for all
//! clients that lack the same pixels (`broadcast`). A client has one update at a time, so one that
//! stops reading only falls behind.

#![deny(unsafe_code)]

mod access;
mod address;
mod arranger;
mod broadcast;
mod clients;
mod config;
mod connection;
mod encode;
mod event_loop;
mod handshake;
mod input;
mod limits;
mod monitors;
mod net;
mod picture;
mod rfb;
mod server;
mod services;
mod session;
mod web;

pub use access::{Password, Tls};
pub use address::{Address, ParseAddressError};
pub use clients::{ClientEvent, ClientInfo};
pub use config::{ClientListener, Config, Endpoint, Error};
pub use input::{Button, Chord, Input, InputError, InputSink, Keymap, Leds, SinkResult};
pub use server::Server;
