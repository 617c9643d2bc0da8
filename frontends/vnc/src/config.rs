//! What a server is started with, and why it may refuse to start.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use kms_engine::Target;
use vhost_kms_console::input::{self, KeymapError};

use crate::{Address, ClientEvent, InputSink, Password, PasswordChecker, Tls};

/// An address, and what its clients see.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    /// Where to listen.
    pub address: Address,
    /// One monitor, or the whole desktop.
    pub target: Target,
}

/// Names the guest's keyboard layout in a [`Config`]. The default is US, which needs no library.
#[derive(Clone, Debug, Default)]
pub struct Keymap(pub(crate) input::Keymap);

impl Keymap {
    /// Loads an XKB layout, named as `de` or with its variant as `de(nodeadkeys)`.
    pub fn load(name: &str) -> Result<Self, Error> {
        let error = |KeymapError { name, reason, .. }| Error::Keymap { name, reason };
        input::Keymap::load(name).map(Self).map_err(error)
    }
}

/// Is told of viewers that come and go, on the server's thread. It must not block.
pub type ClientListener = Box<dyn Fn(ClientEvent) + Send>;

/// A server's settings. Start from [`Config::default`], which listens nowhere.
#[derive(Default)]
#[non_exhaustive]
pub struct Config {
    /// Where to listen.
    pub endpoints: Vec<Endpoint>,
    /// Where to listen for browsers alone, which then need not be told from VNC viewers.
    pub web_endpoints: Vec<Endpoint>,
    /// Where keys and pointer events go. Without it they are discarded.
    pub input: Option<Arc<dyn InputSink>>,
    /// The guest's keyboard layout.
    pub keymap: Keymap,
    /// Asked of every client.
    pub password: Option<Password>,
    /// Takes the place of [`Config::password`].
    pub password_checker: Option<PasswordChecker>,
    /// Grants a viewer's request for exclusive access: the others are disconnected, and those that
    /// would share are refused until it has left.
    pub allow_exclusive: bool,
    /// Required of every client, as VeNCrypt or as `wss`.
    pub tls: Option<Tls>,
    /// Allows an address beyond loopback with no password.
    pub allow_unauthenticated: bool,
    /// Other web origins, such as `https://console.example`, that may open the desktop. Their
    /// host names are accepted in a request's `Host` too.
    pub allowed_origins: Vec<String>,
    /// Ignores input, and lets no client change a monitor.
    pub view_only: bool,
    /// Refuses clients' requests to resize the desktop.
    pub fixed_size: bool,
    /// Where noVNC is installed, if not where Debian puts it.
    pub novnc: Option<PathBuf>,
    /// Called when a viewer has logged in, and when it has left.
    pub on_client: Option<ClientListener>,
}

/// Why a server did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An address could not be bound.
    #[error("cannot listen for VNC on {address}: {cause}")]
    Listen {
        /// The address.
        address: Address,
        /// What the system said.
        cause: io::Error,
    },
    /// An address of [`Config::web_endpoints`] could not be bound.
    #[error("cannot listen for browsers on {address}: {cause}")]
    ListenForBrowsers {
        /// The address.
        address: Address,
        /// What the system said.
        cause: io::Error,
    },
    /// An address beyond loopback has no password, and [`Config::allow_unauthenticated`] is off.
    #[error("{0} is reachable from other machines and has no password")]
    Unauthenticated(Address),
    /// A password is unusable.
    #[error("the VNC password {0}")]
    Password(&'static str),
    /// A certificate or its key is unusable.
    #[error("cannot set up TLS: {0}")]
    Tls(String),
    /// An entry of [`Config::allowed_origins`] is malformed.
    #[error("`{0}` is not a web origin: write it as https://HOST or http://HOST:PORT")]
    Origin(String),
    /// A keyboard layout could not be loaded.
    #[error("cannot load the keymap `{name}`: {reason}")]
    Keymap {
        /// The layout as it was named.
        name: String,
        /// What went wrong.
        reason: &'static str,
    },
    /// [`Config::novnc`] does not hold noVNC.
    #[error("cannot read noVNC from {}: {cause}", .directory.display())]
    NoVnc {
        /// The directory.
        directory: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The system refused a thread or a descriptor.
    #[error("cannot start the VNC server: {0}")]
    System(io::Error),
}
