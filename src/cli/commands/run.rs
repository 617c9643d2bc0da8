//! `run`: the daemon and its VMM, started and ended together.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitCode, ExitStatus};

use rustix::process::{Pid, Signal};
use signal_hook::consts::SIGCHLD;
use signal_hook::iterator::Signals;

use crate::cli::flags::{DaemonFlags, VmmFlags};
use crate::cli::output;
use crate::cli::signals;
use crate::control::failure::{Context, Result};
use crate::control::instance::Instance;
use crate::daemon::Service;
use crate::daemon::settings::VmmSettings;
use crate::launch::{Vmm, Wiring};

/// A shell reports death by a signal as this plus the signal's number.
const SIGNAL_STATUS_BASE: i32 = 128;

/// Start the daemon and a VMM together, and exit with the VMM's status
///
/// Adds the shared memory, display, input and hotplug arguments to the command line of QEMU or
/// cloud-hypervisor.
#[derive(Debug, clap::Args)]
pub(crate) struct Run {
    /// Print the VMM's whole command line, and start nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    pub(super) daemon: DaemonFlags,
    #[command(flatten)]
    vmm: VmmFlags,
    /// QEMU or cloud-hypervisor, and its arguments
    #[arg(last = true, required = true, value_name = "VMM")]
    command: Vec<OsString>,
}

impl Run {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let setup = self.daemon.set_up()?;
        let mut words = self.command.into_iter();
        let program = words.next().unwrap_or_default();
        let vmm = Vmm::identify(&program)?;
        let signals = signals::termination()?;
        let mut sockets = VmmSettings::from(self.vmm);
        let mut instance = Instance::default();
        let wiring = Wiring {
            gpu: instance.path_or(sockets.gpu_socket.as_deref(), "gpu")?,
            keyboard: instance.path_or(sockets.keyboard_socket.as_deref(), "keyboard")?,
            tablet: instance.path_or(sockets.tablet_socket.as_deref(), "tablet")?,
            qmp: instance.path_or(sockets.qmp_socket.as_deref(), "qmp")?,
            outputs: setup.engine.fixed_connectors().len(),
        };

        let launch = vmm.plan(words.collect(), &wiring, &mut instance)?;
        for warning in &launch.warnings {
            tracing::warn!("{warning}");
        }
        if self.dry_run {
            let words: Vec<_> = [&program]
                .into_iter()
                .chain(&launch.arguments)
                .map(|word| quote(word.to_string_lossy()))
                .collect();
            return output::print(words.join(" ") + "\n").map(|()| ExitCode::SUCCESS);
        }

        sockets.gpu_socket = Some(wiring.gpu);
        sockets.keyboard_socket = Some(wiring.keyboard);
        sockets.tablet_socket = Some(wiring.tablet);
        if launch.uses_qmp {
            sockets.qmp_socket = Some(wiring.qmp);
        }
        let prepared = Service::prepare(setup, &sockets, None, instance)?;
        signals
            .add_signal(SIGCHLD)
            .context("cannot catch signals")?;
        // A program that starts before the sandbox closes does not inherit it.
        let vmm = spawn(&program, &launch.arguments)?;
        let _service = prepared.serve(Some(Pid::from_child(&vmm)))?;
        supervise(vmm, signals).map(exit_code)
    }
}

fn spawn(program: &OsStr, arguments: &[OsString]) -> Result<Child> {
    let mut command = Command::new(program);
    command.args(arguments);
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
