//! What a daemon is started with.

use std::path::PathBuf;
use std::time::Duration;

use kms_engine::Profile;
use tracing::Level;
use vhost_kms_console::input::Keymap;

use super::log::LogFormat;
use super::window::WindowPolicy;
use crate::confine::helper::ReadQemuOutput;
use crate::control::monitor::MonitorDescription;

/// The settings of every daemon.
#[derive(Debug)]
pub(crate) struct Settings {
    pub(crate) profile: Profile,
    /// Overrides the profile's number of connectors.
    pub(crate) connectors: Option<usize>,
    /// For the connectors in order. If there are none, the first connector gets a default monitor.
    pub(crate) monitors: Vec<MonitorDescription>,
    pub(crate) keymap: Keymap,
    pub(crate) key_delay: Duration,
    pub(crate) learns_pointer_mapping: bool,
    /// In bytes.
    pub(crate) picture_budget: u64,
    pub(crate) dmabuf_socket: Option<PathBuf>,
    /// `None` for a socket under the user's runtime directory.
    pub(crate) control_socket: Option<PathBuf>,
    pub(crate) is_sandboxed: bool,
    pub(crate) log_level: Level,
    pub(crate) log_format: LogFormat,
    pub(crate) read_qemu_output: ReadQemuOutput,
}

/// How a daemon and its VMM reach each other. The default is that of `demo`, which has no VMM.
#[derive(Debug, Default)]
pub(crate) struct VmmSettings {
    pub(crate) gpu_socket: Option<PathBuf>,
    pub(crate) keyboard_socket: Option<PathBuf>,
    pub(crate) tablet_socket: Option<PathBuf>,
    pub(crate) agent_socket: Option<PathBuf>,
    pub(crate) qmp_socket: Option<PathBuf>,
    pub(crate) qmp_events_socket: Option<PathBuf>,
    /// Whether QEMU is known to have no D-Bus display for us, so that QMP brings no hotplug.
    pub(crate) lacks_dbus_display: bool,
    /// Whether QMP also serves for the screen and input of a guest that has no driver.
    pub(crate) shows_firmware: bool,
    pub(crate) window: WindowPolicy,
    /// In bytes.
    pub(crate) memory_budget: Option<u64>,
}
