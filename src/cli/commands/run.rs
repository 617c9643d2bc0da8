//! `run`: the daemon and its VMM, started and ended together.

use std::borrow::Cow;
use std::ffi::OsString;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Child, Command, ExitCode, ExitStatus};

use rustix::process::{Pid, Signal};
use signal_hook::consts::SIGCHLD;
use signal_hook::iterator::Signals;

use crate::cli::flags::{DaemonFlags, VmmFlags};
use crate::cli::output;
use crate::cli::signals;
use crate::control::failure::{Context, Failure, Result};
use crate::control::instance::Instance;
use crate::daemon::Service;
use crate::daemon::qemu_vnc::PasswordRelay;
use crate::daemon::settings::VmmSettings;
use crate::launch::{DisplaySettings, RootPortPolicy, Vmm, Wiring};

/// A shell reports death by a signal as this plus the signal's number.
const SIGNAL_STATUS_BASE: i32 = 128;

/// Start the daemon and a VMM together, and exit with the VMM's status
///
/// Adds the shared memory, display, input and hotplug arguments to the command line of QEMU or
/// cloud-hypervisor. QEMU's `-vnc` becomes ours.
#[derive(Debug, clap::Args)]
pub(crate) struct Run {
    /// Print the VMM's whole command line, and start nothing
    #[arg(long)]
    dry_run: bool,
    /// Take the line's own display adapters out, so that the guest has only ours
    #[arg(long)]
    replace_display: bool,
    /// On q35, whether to put the adapter behind a root port, without which a guest with the stock
    /// driver loses its picture when it suspends
    #[arg(long, value_name = "WHEN", value_enum, default_value_t)]
    root_port: RootPortPolicy,
    #[command(flatten)]
    pub(super) daemon: DaemonFlags,
    #[command(flatten)]
    vmm: VmmFlags,
    /// QEMU or cloud-hypervisor, and its arguments. A wrapper such as `nice` may come first
    #[arg(last = true, required = true, value_name = "VMM")]
    command: Vec<OsString>,
}

/// What the words after the `--` say.
struct Line {
    vmm: Vmm,
    arguments: Vec<OsString>,
    settings: DisplaySettings,
    /// The socket of the server that holds QEMU's VNC password, and the process that asks it.
    password: Option<(PathBuf, PasswordRelay)>,
}

impl Run {
    pub(crate) fn run(mut self) -> Result<ExitCode> {
        let mut instance = Instance::default();
        let line = self.read_line(&mut instance);
        // This starts the log, through which a mistake in the line is reported.
        let mut setup = self.daemon.set_up()?;
        let Line {
            vmm,
            arguments,
            settings,
            password,
        } = line?;
        let (password, relay) = password.unzip();
        settings.vnc.apply(&mut setup, relay)?;
        let signals = signals::termination()?;
        let has_clipboard = !self.vmm.no_clipboard;
        let mut sockets = VmmSettings::from(self.vmm);
        let wiring = Wiring {
            gpu: instance.path_or(sockets.gpu_socket.as_deref(), "gpu")?,
            keyboard: instance.path_or(sockets.keyboard_socket.as_deref(), "keyboard")?,
            tablet: instance.path_or(sockets.tablet_socket.as_deref(), "tablet")?,
            qmp: instance.path_or(sockets.qmp_socket.as_deref(), "qmp")?,
            qmp_events: instance.path_or(sockets.qmp_events_socket.as_deref(), "events")?,
            agent: has_clipboard
                .then(|| instance.path_or(sockets.agent_socket.as_deref(), "agent"))
                .transpose()?,
            root_port: self.root_port,
            password,
            outputs: setup.engine.fixed_connectors().len(),
            replaces_display: self.replace_display,
            shows_firmware: sockets.shows_firmware,
        };

        let launch = vmm.plan(arguments, &wiring, &mut instance)?;
        for warning in &launch.warnings {
            tracing::warn!("{warning}");
        }
        self.command.extend(launch.arguments);
        if self.dry_run {
            let words: Vec<_> = self
                .command
                .iter()
                .map(|word| quote(word.to_string_lossy()))
                .collect();
            return output::print(words.join(" ") + "\n").map(|()| ExitCode::SUCCESS);
        }

        sockets.gpu_socket = Some(wiring.gpu);
        sockets.keyboard_socket = Some(wiring.keyboard);
        sockets.tablet_socket = Some(wiring.tablet);
        if launch.uses_agent {
            sockets.agent_socket = wiring.agent;
        }
        if launch.uses_qmp {
            sockets.qmp_events_socket = Some(wiring.qmp_events);
            sockets.qmp_socket = Some(wiring.qmp);
            sockets.lacks_dbus_display = !launch.has_dbus_display;
        }
        let prepared = Service::prepare(setup, &sockets, None, instance)?;
        signals
            .add_signal(SIGCHLD)
            .context("cannot catch signals")?;
        // A program that starts before the sandbox closes does not inherit it.
        let vmm = spawn(&self.command)?;
        let _service = prepared.serve(Some(Pid::from_child(&vmm)))?;
        supervise(vmm, signals).map(exit_code)
    }

    /// Leaves only the VMM's program and its wrappers in `command`, and fills in the flags that the
    /// line gives and the user did not. Call this before any thread is started.
    fn read_line(&mut self, instance: &mut Instance) -> Result<Line> {
        let (vmm, arguments) = Vmm::find(&mut self.command)?;
        let settings = vmm.display_settings(&arguments, self.replace_display)?;
        let flags = &mut self.daemon;
        if let Some(mode) = &settings.mode
            && flags.monitors.is_empty()
            && flags.file.monitors.is_empty()
        {
            flags.monitors = vec![mode.parse().map_err(Failure::wrong_usage)?];
        }
        flags.vnc.keymap = flags.vnc.keymap.take().or(settings.keymap.clone());
        if flags.vnc.certificate.is_none() {
            (flags.vnc.certificate, flags.vnc.key) = settings.vnc.certificate.clone().unzip();
        }
        let mut password = None;
        if settings.vnc.has_password {
            let socket = instance.path_or(None, "login")?;
            // SAFETY: the log's thread is the program's first, and is started after this.
            let relay = unsafe { PasswordRelay::fork(&socket, !flags.no_sandbox) };
            password = Some((socket, relay.context("cannot start a process")?));
        }
        Ok(Line {
            vmm,
            arguments,
            settings,
            password,
        })
    }
}

fn spawn(words: &[OsString]) -> Result<Child> {
    let program = words.first().map(OsString::as_os_str).unwrap_or_default();
    let mut command = Command::new(program);
    command.args(words.iter().skip(1));
    // If we are killed outright, a VM that nobody can see or reach should not live on.
    let end_with_us = || {
        Ok(rustix::process::set_parent_process_death_signal(Some(
            Signal::TERM,
        ))?)
    };
    // SAFETY: the hook makes one system call, which is safe between fork and exec.
    unsafe { command.pre_exec(end_with_us) };
    command
        .spawn()
        .context(format_args!("cannot start {}", program.display()))
}

/// Passes our signals on, and keeps the display up until the VMM has ended.
fn supervise(mut vmm: Child, mut signals: Signals) -> Result<ExitStatus> {
    loop {
        if let Some(status) = vmm.try_wait().context("cannot wait for the VMM")? {
            return Ok(status);
        }
        for signal in signals
            .wait()
            .filter(|&signal| signal != SIGCHLD)
            .filter_map(Signal::from_named_raw)
        {
            // The child is not yet reaped, so this id is still its own.
            rustix::process::kill_process(Pid::from_child(&vmm), signal)
                .context("cannot signal the VMM")?;
        }
    }
}

fn exit_code(status: ExitStatus) -> ExitCode {
    let code = status
        .code()
        .or(status.signal().map(|signal| SIGNAL_STATUS_BASE + signal));
    code.map_or(ExitCode::FAILURE, |code| ExitCode::from(code as u8))
}

/// A word as a POSIX shell must be given it.
fn quote(word: Cow<'_, str>) -> Cow<'_, str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "%+,-./:=@_".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word
    } else {
        format!("'{}'", word.replace('\'', r"'\''")).into()
    }
}
