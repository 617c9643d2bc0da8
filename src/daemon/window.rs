//! Wires QEMU's own window to the display device.

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use kms_engine::{Engine, Fence};
use vhost_kms_device::{Gpu, VmmDisplay};
use vhost_kms_dmabuf::QemuWindow;

use crate::cli::flags::VmmFlags;
use crate::confine::keeper::Lines;
use crate::control::failure::{Context, Result};
use crate::control::status::Sink;

/// The values of `--qemu-window`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum WindowPolicy {
    /// If QEMU's command line gives it a display
    #[default]
    Auto,
    /// Always
    On,
    /// Never
    Off,
}

pub(crate) struct Window {
    feeder: QemuWindow,
    policy: WindowPolicy,
    keeper: Arc<Lines>,
}

impl Window {
    /// With `follows_size`, the monitors are QEMU's to size.
    pub(crate) fn start(
        engine: &Engine,
        gpu: &Gpu,
        vmm: &VmmFlags,
        follows_size: bool,
        keeper: Arc<Lines>,
    ) -> Result<Arc<Self>> {
        let window = Arc::new(Self {
            feeder: QemuWindow::start(engine, follows_size).context("cannot start a thread")?,
            policy: vmm.qemu_window,
            keeper,
        });
        gpu.set_vmm_display(window.clone());
        Ok(window)
    }

    pub(crate) fn sink(&self) -> Option<Sink> {
        self.feeder.is_attached().then(|| Sink {
            kind: "qemu".into(),
            address: "window".into(),
            ..Sink::default()
        })
    }

    /// Frames for a QEMU with no display would be composed and copied for nobody.
    fn is_wanted_by(&self, socket: &UnixStream) -> bool {
        if self.policy != WindowPolicy::Auto {
            return self.policy == WindowPolicy::On;
        }
        let peer = rustix::net::sockopt::socket_peercred(socket).map_err(io::Error::from);
        match peer.and_then(|peer| self.keeper.has_window(peer.pid)) {
            Ok(has_window) => has_window,
            Err(error) => {
                tracing::info!(
                    "cannot tell whether QEMU has a window ({error}): if so, add --qemu-window on"
                );
                false
            }
        }
    }
}

impl VmmDisplay for Window {
    fn attach(&self, socket: UnixStream) {
        if self.is_wanted_by(&socket) {
            self.feeder.attach(socket);
        }
    }

    fn refresh_monitors(&self) -> Option<Fence> {
        self.feeder.refresh_sizes()
    }
}
