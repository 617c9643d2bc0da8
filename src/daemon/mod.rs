//! The daemon's parts, and starting them in order.

pub(crate) mod activation;
pub(crate) mod demo;
pub(crate) mod dmabuf;
pub(crate) mod doorbell;
pub(crate) mod log;
pub(crate) mod setup;
pub(crate) mod vnc;
pub(crate) mod window;

use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kms_engine::{Engine, Subscription};
use rustix::process::Pid;
use vhost_kms_device::{Gpu, GpuOptions, Keyboard, Socket, Tablet};
use vhost_kms_vnc::Address;

use crate::cli::flags::VmmFlags;
use crate::confine::keeper::{Charter, Keeper};
use crate::confine::sandbox::Sandbox;
use crate::control;
use crate::control::dock::Dock;
use crate::control::failure::{Context, Result};
use crate::control::instance::{CONTROL_SOCKET, Instance};
use crate::control::journal::Journal;
use crate::control::socket::{self, SocketFile};
use crate::control::status::Sink;
use crate::daemon::dmabuf::DmabufSink;
use crate::daemon::doorbell::Doorbell;
use crate::daemon::setup::Setup;
use crate::daemon::window::Window;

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
    pub(crate) sandbox: Sandbox,
    dmabuf: Option<DmabufSink>,
    window: Option<Arc<Window>>,
}

impl Daemon {
    /// One with no VMM and no socket.
    #[cfg(fuzzing)]
    pub(crate) fn detached(engine: &Engine, vnc: vhost_kms_vnc::Server) -> Self {
        Self {
            engine: engine.clone(),
            gpu: None,
            vnc,
            doorbell: None,
            journal: Journal::default(),
            dock: Dock::default(),
            sandbox: Sandbox::default(),
            dmabuf: None,
            window: None,
        }
    }

    pub(crate) fn sinks(&self) -> Vec<Sink> {
        let mut sinks = vnc::sinks(&self.engine, &self.vnc);
        sinks.extend(self.dmabuf.as_ref().map(DmabufSink::sink));
        sinks.extend(self.window.as_deref().and_then(Window::sink));
        sinks
    }
}

/// A running daemon. Dropping it stops the parts in the order of these fields.
pub(crate) struct Service {
    _files: KeptFiles,
    _control: control::Server,
    daemon: Arc<Daemon>,
    _journal_feed: Subscription,
    _keeper: Arc<Keeper>,
}

/// A daemon that has opened all that it will need, but answers no guest, viewer or command yet.
pub(crate) struct Prepared {
    files: KeptFiles,
    pub(crate) daemon: Daemon,
    journal_feed: Subscription,
    control: UnixListener,
    control_path: PathBuf,
    is_sandboxed: bool,
}

impl Service {
    /// Does all that the sandbox will deny. `inherited` stands in for `--socket-path`.
    pub(crate) fn prepare(
        setup: Setup,
        vmm: &VmmFlags,
        inherited: Option<Socket>,
        mut instance: Instance,
    ) -> Result<Prepared> {
        let Setup {
            engine,
            flags,
            mut vnc,
            keeper,
        } = setup;
        let journal = Journal::default();
        let journal_feed = journal.follow_engine(&engine);
        let mut files = SocketFiles::default();
        let gpu = files
            .listen_if_given(vmm.socket_path.as_deref(), "--socket-path")?
            .or(inherited);
        let doorbell = vmm.qmp.is_some().then(|| Doorbell(keeper.lines.clone()));
        let gpu = gpu
            .map(|socket| prepare_gpu(&engine, socket, vmm, doorbell.clone()))
            .transpose()?
            .inspect(|gpu| journal.follow_guest(gpu));
        let follows_size = flags.monitors.is_empty();
        let window = gpu
            .as_ref()
            .map(|gpu| Window::start(&engine, gpu, vmm, follows_size, keeper.lines.clone()))
            .transpose()?;
        let devices = Arc::new(start_input(vmm, &mut files)?);
        vnc.on_client = Some(journal.follow_viewers());
        let vnc = vnc::bind(&engine, vnc, devices.clone())?;
        files.adopt(&vnc)?;
        let dmabuf = flags
            .dmabuf
            .as_deref()
            .map(|path| DmabufSink::start(&engine, path, files.listen(path, "--dmabuf")?, devices))
            .transpose()?;
        // This is last, so that whoever can connect to it can connect to the others.
        let control_path = instance.path_or(flags.control.as_deref(), CONTROL_SOCKET)?;
        let control = files.listen(&control_path, "--control")?;

        let charter = Charter {
            qmp_socket: vmm.qmp.clone().map(Into::into),
            sockets: files.0,
            directory: instance.into_directory().map(Into::into),
            is_sandboxed: !flags.no_sandbox,
        };
        keeper.instruct(charter).context("cannot start")?;
        Ok(Prepared {
            files: KeptFiles(Arc::new(keeper)),
            daemon: Daemon {
                engine,
                gpu,
                doorbell,
                journal,
                dock: Dock::default(),
                sandbox: Sandbox::default(),
                vnc,
                dmabuf,
                window,
            },
            journal_feed,
            control,
            control_path,
            is_sandboxed: !flags.no_sandbox,
        })
    }
}

impl Prepared {
    /// Closes the sandbox, and then lets everyone in. `child` is a VMM that we have started.
    pub(crate) fn serve(mut self, child: Option<Pid>) -> Result<Service> {
        self.daemon.sandbox = match self.is_sandboxed {
            true => Sandbox::seal(child),
            false => Sandbox::turned_off(),
        };
        self.daemon.sandbox.announce();
        if let Some(gpu) = &mut self.daemon.gpu {
            gpu.serve().context("cannot start the display device")?;
        }
        self.daemon.vnc.serve().context("cannot start VNC")?;
        let daemon = Arc::new(self.daemon);

        // This is last, so that a daemon which answers is ready for a VMM and for clients.
        let control = control::Server::start(self.control, &daemon)?;
        let address = self.control_path.display();
        tracing::info!(event = "ready", %address, "control socket: {address}");
        Ok(Service {
            _keeper: self.files.0.clone(),
            _files: self.files,
            _control: control,
            daemon,
            _journal_feed: self.journal_feed,
        })
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        // A control call that is still running may keep the daemon alive past our exit.
        self.daemon.vnc.stop();
    }
}

fn start_input(vmm: &VmmFlags, files: &mut SocketFiles) -> Result<vnc::Devices> {
    let keyboard = files.listen_if_given(vmm.keyboard_socket.as_deref(), "--keyboard-socket")?;
    let tablet = files.listen_if_given(vmm.tablet_socket.as_deref(), "--tablet-socket")?;
    Ok(vnc::Devices {
        keyboard: keyboard
            .map(Keyboard::start)
            .transpose()
            .context("cannot start the keyboard")?,
        tablet: tablet
            .map(Tablet::start)
            .transpose()
            .context("cannot start the tablet")?,
    })
}

fn prepare_gpu(
    engine: &Engine,
    socket: Socket,
    vmm: &VmmFlags,
    doorbell: Option<Doorbell>,
) -> Result<Gpu> {
    let mut options = GpuOptions::default();
    if let Some(mib) = vmm.memory_budget {
        options.memory_budget = u64::from(mib) << 20;
    }
    let gpu = Gpu::new(engine, socket, options).context("cannot start the display device")?;
    if let Some(doorbell) = doorbell {
        gpu.set_doorbell(move || doorbell.ring())
            .context("cannot start a thread")?;
    }
    Ok(gpu)
}

/// Our files, once the keeper has them. Dropping this removes them.
struct KeptFiles(Arc<Keeper>);

impl Drop for KeptFiles {
    fn drop(&mut self) {
        self.0.remove_files();
    }
}

#[derive(Default)]
struct SocketFiles(Vec<SocketFile>);

impl SocketFiles {
    fn listen(&mut self, path: &Path, flag: &str) -> Result<UnixListener> {
        if let Some(listener) = activation::listener_at(path) {
            return Ok(listener);
        }
        let (listener, file) = socket::listen(path, flag)?;
        self.0.push(file);
        Ok(listener)
    }

    /// The server would remove its Unix sockets itself, but cannot from inside the sandbox.
    fn adopt(&mut self, vnc: &vhost_kms_vnc::Server) -> Result<()> {
        for endpoint in vnc.endpoints() {
            if let Address::Unix(path) = &endpoint.address {
                self.0.push(SocketFile::at(path).context(path.display())?);
            }
        }
        Ok(())
    }

    fn listen_if_given(&mut self, path: Option<&Path>, flag: &str) -> Result<Option<Socket>> {
        path.map(|path| self.listen(path, flag).map(Socket::from))
            .transpose()
    }
}
