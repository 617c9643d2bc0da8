//! The control socket, which speaks [varlink](https://varlink.org).
//!
//! A method is a type that holds its parameters and implements [`Method`]. The daemon serves it and
//! the command line calls it through that one definition. Methods are grouped in [`interfaces`].

pub(crate) mod allocator;
mod call;
mod client;
mod connection;
pub(crate) mod connector;
mod daemon;
pub(crate) mod events;
pub(crate) mod failure;
#[cfg(fuzzing)]
#[expect(clippy::unwrap_used, reason = "a panic is a finding")]
pub mod fuzzing;
pub(crate) mod hotplug;
pub(crate) mod instance;
pub(crate) mod interfaces;
pub(crate) mod monitor;
pub(crate) mod printable;
mod server;
pub(crate) mod socket;
pub(crate) mod status;
pub(crate) mod values;
pub(crate) mod watch;
mod wire;

use base64::display::Base64Display;
use base64::prelude::BASE64_STANDARD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};

pub(crate) use call::{Call, Waker};
pub(crate) use client::{Client, ControlFlag};
pub(crate) use daemon::{Daemon, Process};
pub(crate) use server::Server;

use crate::control::failure::Result;

/// The parameters of a method.
pub(crate) trait Method: Serialize + DeserializeOwned {
    /// The name with its interface, such as `io.vhostkms.Display.GetStatus`.
    const NAME: &str;

    type Reply: Serialize + DeserializeOwned;

    /// Does the work and gives the last reply. Each connection has a thread, so this may block.
    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Self::Reply>) -> Result<Self::Reply>;
}

/// Bytes, which travel as a base64 string.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Base64(pub(crate) Vec<u8>);

impl Serialize for Base64 {
    /// The text is written in pieces, so that it never takes memory of its own.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&Base64Display::new(&self.0, &BASE64_STANDARD))
    }
}

impl TryFrom<String> for Base64 {
    type Error = base64::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        base64::Engine::decode(&BASE64_STANDARD, text).map(Self)
    }
}
