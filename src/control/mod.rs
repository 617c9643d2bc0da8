//! The control socket, which speaks [varlink](https://varlink.org).
//!
//! A method is a type that holds its parameters and implements [`Method`]. The daemon serves it and
//! the command line calls it through that one definition. Methods are grouped in [`interfaces`].

pub(crate) mod allocator;
mod call;
mod client;
pub(crate) mod connector;
mod daemon;
pub(crate) mod dock;
pub(crate) mod failure;
#[cfg(fuzzing)]
pub mod fuzzing;
pub(crate) mod hotplug;
pub(crate) mod instance;
pub(crate) mod interfaces;
pub(crate) mod journal;
pub(crate) mod monitor;
mod server;
pub(crate) mod socket;
pub(crate) mod status;
pub(crate) mod values;
pub(crate) mod watch;
mod wire;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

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
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Base64(pub(crate) Vec<u8>);

impl From<Base64> for String {
    fn from(bytes: Base64) -> Self {
        base64::Engine::encode(&base64::prelude::BASE64_STANDARD, bytes.0)
    }
}

impl TryFrom<String> for Base64 {
    type Error = base64::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        base64::Engine::decode(&base64::prelude::BASE64_STANDARD, text).map(Self)
    }
}
