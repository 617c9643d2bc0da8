//! The daemon's parts, and starting them in order.

use std::os::unix::net::UnixListener;
use std::path::Path;
use std::sync::Arc;

use kms_engine::{Engine, Subscription};
use vhost_kms_device::{Gpu, GpuOptions, Keyboard, Socket, Tablet};

use crate::control;
use crate::dmabuf::DmabufSink;
use crate::dock::Dock;
use crate::doorbell::Doorbell;
use crate::failure::{Context, Result};
use crate::flags::VmmFlags;
use crate::instance::{CONTROL_SOCKET, Instance};
use crate::journal::Journal;
use crate::setup::Setup;
use crate::socket::{self, SocketFile};
use crate::status::Sink;
use crate::vnc;
use crate::window::Window;

/// What control methods work on.
pub(crate) struct Daemon {
    pub(crate) engine: Engine,
    /// `None` under `demo`.
    pub(crate) gpu: Option<Gpu>,
    /// It owns the keyboard and the tablet.
    pub(crate) vnc: vhost_kms_vnc::Server,
    pub(crate) doorbell: Option<Doorbell>,
    pub(crate) journal: Journal,
    pub(crate) dock: Dock,
    dmabuf: Option<DmabufSink>,
    window: Option<Arc<Window>>,
}

impl Daemon {
    pub(crate) fn sinks(&self) -> Vec<Sink> {
        let mut sinks = vnc::sinks(&self.engine, &self.vnc);
        sinks.extend(self.dmabuf.as_ref().map(DmabufSink::sink));
        sinks.extend(self.window.as_deref().and_then(Window::sink));
        sinks
    }
}

/// A running daemon. Dropping it stops the parts in the order of these fields.
pub(crate) struct Service {
    _files: SocketFiles,
    _control: control::Server,
    pub(crate) daemon: Arc<Daemon>,
    _journal_feed: Subscription,
    _instance: Instance,
}

impl Service {
    /// Starts every part. `inherited` stands in for `--socket-path`.
    pub(crate) fn start(
        setup: Setup,
        vmm: &VmmFlags,
        inherited: Option<Socket>,
        mut instance: Instance,
    ) -> Result<Self> {
        let Setup {
            engine,
            flags,
            mut vnc,
        } = setup;
        let journal = Journal::default();
        let journal_feed = journal.follow_engine(&engine);
        let doorbell = vmm.qmp.as_deref().map(Doorbell::new);
        let mut files = SocketFiles::default();
        let gpu = files
            .listen_if_given(vmm.socket_path.as_deref(), "--socket-path")?
            .or(inherited);
        let keyboard =
            files.listen_if_given(vmm.keyboard_socket.as_deref(), "--keyboard-socket")?;
        let tablet = files.listen_if_given(vmm.tablet_socket.as_deref(), "--tablet-socket")?;

        let keyboard = keyboard
            .map(Keyboard::start)
            .transpose()
            .context("cannot start the keyboard")?;
        let tablet = tablet
            .map(Tablet::start)
            .transpose()
            .context("cannot start the tablet")?;
        let gpu = gpu
            .map(|socket| start_gpu(&engine, socket, vmm, doorbell.clone()))
            .transpose()?
            .inspect(|gpu| journal.follow_guest(gpu));
        vnc.on_client = Some(journal.follow_viewers());
        let window = gpu
            .as_ref()
            .map(|gpu| Window::start(&engine, gpu, vmm, flags.monitors.is_empty()))
            .transpose()?;
        let devices = Arc::new(vnc::Devices { keyboard, tablet });
        let vnc = vnc::start(&engine, vnc, devices.clone())?;
        let dmabuf = flags
            .dmabuf
            .as_deref()
            .map(|path| DmabufSink::start(&engine, path, files.listen(path, "--dmabuf")?, devices))
            .transpose()?;
        let daemon = Arc::new(Daemon {
            engine,
            gpu,
            doorbell,
            journal,
            dock: Dock::default(),
            vnc,
            dmabuf,
            window,
        });

        // This is last, so that a daemon which answers is ready for a VMM and for clients.
        let control_path = instance.path_or(flags.control.as_deref(), CONTROL_SOCKET)?;
        let control = control::Server::start(files.listen(&control_path, "--control")?, &daemon)?;
        tracing::info!("control socket: {}", control_path.display());
        Ok(Self {
            _files: files,
            _control: control,
            daemon,
            _journal_feed: journal_feed,
            _instance: instance,
        })
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        // A control call that is still running may keep the daemon alive past our exit.
        self.daemon.vnc.stop();
    }
}

fn start_gpu(
    engine: &Engine,
    socket: Socket,
    vmm: &VmmFlags,
    doorbell: Option<Doorbell>,
) -> Result<Gpu> {
    let mut options = GpuOptions::default();
    if let Some(mib) = vmm.memory_budget {
        options.memory_budget = u64::from(mib) << 20;
    }
    let gpu = Gpu::start(engine, socket, options).context("cannot start the display device")?;
    if let Some(doorbell) = doorbell {
        gpu.set_doorbell(move || doorbell.ring())
            .context("cannot start a thread")?;
    }
    Ok(gpu)
}

#[derive(Default)]
struct SocketFiles(Vec<SocketFile>);

impl SocketFiles {
    fn listen(&mut self, path: &Path, flag: &str) -> Result<UnixListener> {
        let (listener, file) = socket::listen(path, flag)?;
        self.0.push(file);
        Ok(listener)
    }

    fn listen_if_given(&mut self, path: Option<&Path>, flag: &str) -> Result<Option<Socket>> {
        path.map(|path| self.listen(path, flag).map(Socket::from))
            .transpose()
    }
}
