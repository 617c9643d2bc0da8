//! The daemon's parts, and starting them in order.

mod activation;
mod agent;
pub(crate) mod demo;
mod dmabuf;
mod events;
mod firmware;
mod hotplug_interrupt;
mod input;
mod listen;
pub(crate) mod log;
mod qemu_link;
pub(crate) mod qemu_vnc;
pub(crate) mod settings;
pub(crate) mod setup;
mod vm_state;
mod vnc;
pub(crate) mod window;

use std::io;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kms_engine::Engine;
use rustix::process::Pid;
use vhost_kms_console::events::EventSubscription;
use vhost_kms_console::{Console, ConsoleOptions};
use vhost_kms_device::{Agent, Gpu, GpuOptions, Socket};

use crate::confine::helper::{AllowedPaths, PrivilegedHelper};
use crate::confine::sandbox::Sandbox;
use crate::control::failure::{Context, Result};
use crate::control::instance::{CONTROL_SOCKET, Instance};
use crate::control::status::{self, Sink};
use crate::control::{self, Daemon};
use agent::ClipboardLink;
use dmabuf::DmabufSink;
use firmware::ScreenCopier;
use hotplug_interrupt::HotplugInterrupt;
use input::Devices;
use listen::SocketFiles;
pub(crate) use qemu_link::AGENT_CHARDEV;
use qemu_link::Qemu;
use settings::VmmSettings;
use setup::Setup;
use vm_state::VmFollower;
use window::Window;

/// The parts that control methods reach only through [`control::Process`].
struct Parts {
    engine: Engine,
    vnc: Arc<vhost_kms_vnc::Server>,
    dmabuf: Option<DmabufSink>,
    window: Option<Window>,
    interrupt: Option<HotplugInterrupt>,
    helper: Arc<PrivilegedHelper>,
    clipboard: Option<ClipboardLink>,
    _firmware: Option<EventSubscription>,
}

impl control::Process for Parts {
    fn sinks(&self) -> Vec<Sink> {
        let mut sinks = vnc::sinks(&self.engine, &self.vnc);
        sinks.extend(self.dmabuf.as_ref().map(DmabufSink::sink));
        sinks.extend(self.window.as_ref().and_then(Window::sink));
        sinks
    }

    fn is_helper_running(&self) -> bool {
        self.helper.is_running()
    }

    fn settle_agent(&self, timeout: Duration) -> bool {
        let link = self.clipboard.as_ref();
        link.is_none_or(|link| link.agent.settle(timeout))
    }

    fn dropped_log_lines(&self) -> u64 {
        log::dropped_lines()
    }

    fn check_hotplug_interrupt(&self, deadline: Instant) -> io::Result<()> {
        let interrupt = self.interrupt.as_ref();
        interrupt.map_or(Ok(()), |interrupt| interrupt.check(deadline))
    }
}

/// A running daemon. Dropping it stops the parts in the order of these fields.
pub(crate) struct Service {
    _files: RemoveFilesOnDrop,
    _control: control::Server,
    vnc: Arc<vhost_kms_vnc::Server>,
    _daemon: Arc<Daemon>,
    _trimming: EventSubscription,
    _helper: StopHelperOnDrop,
}

/// A daemon that has opened all that it will need, but answers no guest, viewer or command yet.
pub(crate) struct Prepared {
    files: RemoveFilesOnDrop,
    pub(crate) daemon: Daemon,
    vnc: Arc<vhost_kms_vnc::Server>,
    trimming: EventSubscription,
    control: UnixListener,
    control_path: PathBuf,
    is_sandboxed: bool,
    helper: StopHelperOnDrop,
}

impl Service {
    /// Does all that the sandbox will deny. `inherited` stands in for `--socket-path`.
    pub(crate) fn prepare(
        setup: Setup,
        vmm: &VmmSettings,
        inherited: Option<Socket>,
        mut instance: Instance,
    ) -> Result<Prepared> {
        let Setup {
            engine,
            settings,
            vnc,
            helper,
            screendump,
        } = setup;
        let mut files = SocketFiles::default();
        let gpu = files
            .listen_if_given(vmm.gpu_socket.as_deref(), "--socket-path")?
            .or(inherited);
        let qemu = vmm.qmp_socket.clone().map(|qmp_socket| Qemu {
            helper: helper.clone(),
            qmp_socket,
            screendump,
            has_vga: Arc::default(),
        });
        let for_firmware = qemu.clone().filter(|_| vmm.shows_firmware);
        let agent_socket = vmm.agent_socket.as_deref();
        let agent_socket =
            (agent_socket.map(|path| files.listen(path, "--agent-socket"))).transpose()?;
        let agent = agent_socket.as_ref().map(|_| Agent::new()).transpose();
        let agent = agent.context("cannot create an eventfd")?;
        let pointer = agent.clone().map(|agent| agent::Pointer {
            agent,
            engine: engine.clone(),
        });
        let devices = Arc::new(Devices::start(vmm, qemu.clone(), pointer, &mut files)?);
        let mut options = ConsoleOptions::default();
        options.input = Some(devices.clone());
        options.keymap = settings.keymap;
        options.key_delay = settings.key_delay;
        options.learns_pointer_mapping = settings.learns_pointer_mapping;
        options.has_clipboard = agent.is_some();
        options.picture_budget = settings.picture_budget;
        let console = Console::new(&engine, options);
        console.monitors().follow_driver(console.events());
        devices.report_leds_to(console.input());
        let clipboard = (agent.clone().zip(agent_socket))
            .map(|(agent, listener)| ClipboardLink::start(&console, agent, listener))
            .transpose()?;

        let interrupt = qemu
            .filter(|_| !vmm.lacks_dbus_display)
            .map(HotplugInterrupt);
        let gpu = gpu
            .map(|socket| prepare_gpu(&engine, socket, vmm, interrupt.clone()))
            .transpose()?
            .inspect(|gpu| events::follow_guest(console.events(), gpu));
        let mut firmware = None;
        if let Some(gpu) = &gpu {
            let follower = VmFollower::new(&console, gpu);
            if vmm.qmp_events_socket.is_some() {
                (follower.follow_qemu(gpu, helper.clone(), devices.clone(), agent))
                    .context("cannot start a thread")?;
            }
            if let Some(qemu) = for_firmware {
                devices.follow_pauses_of(gpu);
                let copier = ScreenCopier::start(qemu, gpu, follower, console.events());
                firmware = Some(copier.context("cannot start a thread")?);
            }
        }
        let follows_size = settings.monitors.is_empty();
        let window = gpu
            .as_ref()
            .map(|gpu| Window::start(&console, gpu, vmm.window, follows_size, helper.clone()))
            .transpose()?;
        let vnc = Arc::new(vnc::bind(&console, vnc)?);
        files.adopt(&vnc)?;
        let dmabuf = settings
            .dmabuf_socket
            .as_deref()
            .map(|path| DmabufSink::start(&console, path, files.listen(path, "--dmabuf")?))
            .transpose()?;
        // This is last, so that whoever can connect to it can connect to the others.
        let control_path = instance.path_or(settings.control_socket.as_deref(), CONTROL_SOCKET)?;
        let control = files.listen(&control_path, "--control")?;

        let paths = AllowedPaths {
            qmp_socket: vmm.qmp_socket.clone().map(Into::into),
            qmp_events_socket: vmm.qmp_events_socket.clone().map(Into::into),
            gpu_socket: vmm.gpu_socket.clone().map(Into::into),
            sockets: files.0,
            directory: instance.into_directory().map(Into::into),
        };
        helper
            .allow(paths, settings.is_sandboxed)
            .context("cannot start")?;
        Ok(Prepared {
            files: RemoveFilesOnDrop(helper.clone()),
            trimming: events::trim_after_departures(console.events()),
            daemon: Daemon {
                console,
                gpu,
                sandbox: status::Sandbox::default(),
                process: Box::new(Parts {
                    engine,
                    vnc: vnc.clone(),
                    dmabuf,
                    window,
                    interrupt,
                    helper: helper.clone(),
                    clipboard,
                    _firmware: firmware,
                }),
            },
            vnc,
            control,
            control_path,
            is_sandboxed: settings.is_sandboxed,
            helper: StopHelperOnDrop(helper),
        })
    }
}

impl Prepared {
    /// Closes the sandbox, and then starts to serve. `child` is a VMM that we have started.
    pub(crate) fn serve(mut self, child: Option<Pid>) -> Result<Service> {
        let sandbox = match self.is_sandboxed {
            true => Sandbox::seal(child),
            false => Sandbox::turned_off(),
        };
        sandbox.announce();
        self.daemon.sandbox = status::Sandbox {
            seccomp: sandbox.seccomp,
            landlock: sandbox.landlock,
            gaps: sandbox.gaps,
        };
        if let Some(gpu) = &mut self.daemon.gpu {
            gpu.serve().context("cannot start the display device")?;
        }
        self.vnc.serve().context("cannot start VNC")?;
        let daemon = Arc::new(self.daemon);

        // These are last, so that a daemon which answers has logged its addresses, and is ready for
        // a VMM and for clients.
        log::flush();
        let control = control::Server::start(self.control, &daemon)?;
        let address = self.control_path.display();
        tracing::info!(event = "ready", %address, "control socket: {address}");
        Ok(Service {
            _files: self.files,
            _control: control,
            vnc: self.vnc,
            _daemon: daemon,
            _trimming: self.trimming,
            _helper: self.helper,
        })
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        // A control call that is still running may keep the daemon alive past our exit.
        self.vnc.stop();
    }
}

fn prepare_gpu(
    engine: &Engine,
    socket: Socket,
    vmm: &VmmSettings,
    interrupt: Option<HotplugInterrupt>,
) -> Result<Gpu> {
    let mut options = GpuOptions::default();
    if let Some(bytes) = vmm.memory_budget {
        options.memory_budget = bytes;
    }
    let gpu = Gpu::new(engine, socket, options).context("cannot start the display device")?;
    if let Some(interrupt) = interrupt {
        gpu.set_doorbell(move || interrupt.raise())
            .context("cannot start a thread")?;
    }
    Ok(gpu)
}

/// Has the privileged helper remove the daemon's sockets.
struct RemoveFilesOnDrop(Arc<PrivilegedHelper>);

impl Drop for RemoveFilesOnDrop {
    fn drop(&mut self) {
        self.0.remove_files();
    }
}

/// Ends the privileged helper, although a thread that waits for QEMU may still hold it.
struct StopHelperOnDrop(Arc<PrivilegedHelper>);

impl Drop for StopHelperOnDrop {
    fn drop(&mut self) {
        self.0.stop();
    }
}
