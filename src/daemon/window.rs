//! Wires QEMU's own window to the display device.

use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{io, thread};

use kms_engine::Fence;
use vhost_kms_console::Console;
use vhost_kms_device::{Gpu, VmmDisplay};
use vhost_kms_dmabuf::QemuWindow;

use crate::confine::helper::PrivilegedHelper;
pub(crate) use crate::confine::helper::QemuOutput;
use crate::control::failure::{Context, Result};
use crate::control::status::{Sink, SinkKind};

/// The values of `--qemu-window`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum WindowPolicy {
    /// If QEMU's command line gives it a display; at a low rate if only a monitor, for `screendump`
    #[default]
    Auto,
    /// Always
    On,
    /// Never
    Off,
}

#[derive(Clone)]
pub(super) struct Window {
    feeder: Arc<QemuWindow>,
    policy: WindowPolicy,
    follows_size: bool,
    helper: Arc<PrivilegedHelper>,
    probe: Arc<Mutex<Probe>>,
}

/// Finding out whether a QEMU has a window. That waits for the privileged helper, which the device's
/// thread must not, so a thread of its own does it.
#[derive(Default)]
struct Probe {
    /// The newest display socket that the thread has not yet taken.
    socket: Option<UnixStream>,
    /// `Some` while the thread runs. It signals once the monitors have the sizes of the windows.
    done: Option<Fence>,
}

impl Window {
    /// With `follows_size`, the monitors take the sizes of QEMU's windows.
    pub(super) fn start(
        console: &Console,
        gpu: &Gpu,
        policy: WindowPolicy,
        follows_size: bool,
        helper: Arc<PrivilegedHelper>,
    ) -> Result<Self> {
        let feeder =
            QemuWindow::start_on_console(console, follows_size).context("cannot start a thread")?;
        let window = Self {
            feeder: Arc::new(feeder),
            policy,
            follows_size,
            helper,
            probe: Arc::default(),
        };
        gpu.set_vmm_display(Arc::new(window.clone()));
        Ok(window)
    }

    pub(super) fn sink(&self) -> Option<Sink> {
        self.feeder.is_attached().then(|| Sink {
            kind: SinkKind::Qemu,
            address: "window".into(),
            ..Sink::default()
        })
    }

    fn probe(&self) -> MutexGuard<'_, Probe> {
        self.probe.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn start_probe(&self, socket: UnixStream) {
        let mut probe = self.probe();
        probe.socket = Some(socket);
        if probe.done.is_none() {
            let window = self.clone();
            let thread = thread::Builder::new().name("window-probe".into());
            match thread.spawn(move || window.run_probe()) {
                Ok(_) => probe.done = Some(Fence::new()),
                Err(error) => {
                    probe.socket = None;
                    report_unknown(&error);
                }
            }
        }
    }

    fn run_probe(&self) {
        let done = loop {
            let mut probe = self.probe();
            let Some(socket) = probe.socket.take() else {
                break probe.done.take().unwrap_or_default();
            };
            drop(probe);
            // Frames for a QEMU with no window and no monitor would be composed and copied for nobody.
            match self.output_of(&socket) {
                Ok(QemuOutput::Window) => self.feeder.attach(socket),
                Ok(QemuOutput::Screendump) => self.feeder.attach_without_window(socket),
                Ok(QemuOutput::Nothing) => {}
                Err(error) => report_unknown(&error),
            }
        };
        match self.feeder.refresh_sizes() {
            Some(sizes) => sizes.on_signal(move || done.signal()),
            None => done.signal(),
        }
    }

    fn output_of(&self, socket: &UnixStream) -> io::Result<QemuOutput> {
        let qemu = rustix::net::sockopt::socket_peercred(socket)?;
        self.helper.qemu_output(qemu.pid)
    }
}

fn report_unknown(error: &io::Error) {
    tracing::info!("cannot tell whether QEMU has a window ({error}): if so, add --qemu-window on");
}

impl VmmDisplay for Window {
    fn attach(&self, socket: UnixStream) {
        match self.policy {
            WindowPolicy::Auto => self.start_probe(socket),
            WindowPolicy::On => self.feeder.attach(socket),
            WindowPolicy::Off => {}
        }
    }

    fn refresh_monitors(&self) -> Option<Fence> {
        let probing = self.probe().done.clone().filter(|_| self.follows_size);
        probing.or_else(|| self.feeder.refresh_sizes())
    }
}
