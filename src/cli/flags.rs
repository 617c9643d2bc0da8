//! The flags that the commands which start a daemon share.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::PossibleValuesParser;
use kms_engine::{MAX_CONNECTORS, Profile};
use tracing::Level;
use vhost_kms_console::input::{DEFAULT_KEY_DELAY, MAX_KEY_DELAY};
use vhost_kms_console::pictures::DEFAULT_PICTURE_BUDGET;

use crate::cli::config::Config;
use crate::cli::vnc_flags::VncFlags;
use crate::control::failure::Result;
use crate::control::monitor::MonitorDescription;
use crate::daemon::log::LogFormat;
use crate::daemon::settings::{Settings, VmmSettings};
use crate::daemon::setup::Setup;
use crate::daemon::window::WindowPolicy;
use crate::launch::qemu;

/// The flags of `serve`, `run` and `demo`.
#[derive(Debug, clap::Args)]
pub(crate) struct DaemonFlags {
    /// Plug a monitor into the next connector: a mode such as 1366x768@60 or 4k, an EDID file, or
    /// `none`. Options of `plug` follow after commas: 4k,hdr,position=0,1080. Repeatable
    /// [default: 1920x1080@60]
    #[arg(long = "monitor", value_name = "MONITOR")]
    pub(crate) monitors: Vec<MonitorDescription>,
    /// How many connectors exist [default: 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MAX_CONNECTORS as i64))]
    pub(crate) connectors: Option<u8>,
    /// The adapter to be; the tight ones exercise a compositor's fallback paths
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = PossibleValuesParser::new(Profile::built_in_names()))]
    pub(crate) profile: Option<String>,
    /// A TOML file with hardware, monitors and any of these flags. Flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The file's settings that no flag can carry.
    #[arg(skip)]
    pub(crate) file: Config,
    /// Serve frames as file descriptors on this socket, for `view` and other local programs
    #[arg(long, value_name = "PATH")]
    pub(crate) dmabuf: Option<PathBuf>,
    /// The most memory that copies of the monitors' pictures may take, in MiB
    #[arg(long, value_name = "MIB", default_value_t = (DEFAULT_PICTURE_BUDGET >> 20) as u32, value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) picture_budget: u32,
    /// Milliseconds between two presses of keys or buttons, so that a slow desktop loses none
    #[arg(long, value_name = "MS", default_value_t = DEFAULT_KEY_DELAY.as_millis() as u64, value_parser = clap::value_parser!(u64).range(..=MAX_KEY_DELAY.as_millis() as u64))]
    pub(crate) key_delay: u64,
    /// Take the guest's layout of its monitors to be the host's, and never move the pointer to
    /// learn it
    #[arg(long)]
    pub(crate) no_pointer_calibration: bool,
    /// The control socket [default: one under your runtime directory, which commands find]
    #[arg(long, value_name = "PATH", env = "VHOST_KMS_CONTROL")]
    pub(crate) control: Option<PathBuf>,
    /// Leave the daemon free to open files and start programs, as a backtrace
    /// with names needs
    #[arg(long)]
    pub(crate) no_sandbox: bool,
    /// How much to log to standard error: error, warn, info or debug
    #[arg(
        long,
        value_name = "LEVEL",
        env = "VHOST_KMS_LOG",
        default_value = "info"
    )]
    pub(crate) log_level: Level,
    /// The form of the log
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    pub(crate) log_format: LogFormat,
    #[command(flatten)]
    pub(crate) vnc: VncFlags,
}

impl DaemonFlags {
    /// Call this before any thread is started.
    pub(crate) fn set_up(self) -> Result<Setup> {
        let named = self.profile.as_deref().and_then(Profile::built_in);
        let settings = Settings {
            profile: named.or(self.file.hardware).unwrap_or_default(),
            connectors: self.connectors.map(usize::from),
            monitors: if self.monitors.is_empty() {
                self.file.monitors
            } else {
                self.monitors
            },
            keymap: self.vnc.load_keymap()?,
            key_delay: Duration::from_millis(self.key_delay),
            learns_pointer_mapping: !self.no_pointer_calibration,
            picture_budget: u64::from(self.picture_budget) << 20,
            dmabuf_socket: self.dmabuf,
            control_socket: self.control,
            is_sandboxed: !self.no_sandbox,
            log_level: self.log_level,
            log_format: self.log_format,
            read_qemu_output: qemu::output,
        };
        Setup::new(settings, |engine| self.vnc.read(engine))
    }
}

/// The flags of `serve` and `run`, which have a VMM.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The VMM")]
pub(crate) struct VmmFlags {
    /// Where the VMM's display device connects
    #[arg(long, value_name = "PATH")]
    pub(crate) socket_path: Option<PathBuf>,
    /// Where its keyboard connects
    #[arg(long, value_name = "PATH")]
    pub(crate) keyboard_socket: Option<PathBuf>,
    /// Where its tablet connects
    #[arg(long, value_name = "PATH")]
    pub(crate) tablet_socket: Option<PathBuf>,
    /// Where its serial port com.redhat.spice.0 connects, for the clipboard
    #[arg(long, value_name = "PATH")]
    pub(crate) agent_socket: Option<PathBuf>,
    /// Share no clipboard with the guest, and give it no port for its agent
    #[arg(long, conflicts_with = "agent_socket")]
    pub(crate) no_clipboard: bool,
    /// A QMP socket of QEMU's, for firmware screens and to tell a guest with the stock driver of hotplug
    #[arg(long, value_name = "PATH")]
    pub(crate) qmp: Option<PathBuf>,
    /// A second QMP socket, which stays connected, to learn when the guest sleeps and when its
    /// agent ends
    #[arg(long, value_name = "PATH")]
    pub(crate) qmp_events: Option<PathBuf>,
    /// Show nothing and take no input until the guest has drivers for our devices
    #[arg(long)]
    pub(crate) no_firmware_screen: bool,
    /// Whether to show the monitors in QEMU's own window
    #[arg(long, value_name = "WHEN", value_enum, default_value_t)]
    pub(crate) qemu_window: WindowPolicy,
    /// The most host memory that the guest's resources may take, in MiB
    #[arg(long, value_name = "MIB", value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) memory_budget: Option<u32>,
}

impl From<VmmFlags> for VmmSettings {
    fn from(flags: VmmFlags) -> Self {
        Self {
            gpu_socket: flags.socket_path,
            keyboard_socket: flags.keyboard_socket,
            tablet_socket: flags.tablet_socket,
            agent_socket: flags.agent_socket,
            qmp_socket: flags.qmp,
            qmp_events_socket: flags.qmp_events,
            lacks_dbus_display: false,
            shows_firmware: !flags.no_firmware_screen,
            window: flags.qemu_window,
            memory_budget: flags.memory_budget.map(|mib| u64::from(mib) << 20),
        }
    }
}
