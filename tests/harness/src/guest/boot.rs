//! Choosing a guest, and QEMU's command line for it.

use std::ffi::OsString;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::{Files, Guest, Qmp, Shell};
use crate::{DEADLINE, Daemon, Process, repository, wait_for};

const QEMU: &str = "qemu-system-x86_64";
/// How long a whole system may take to boot.
const SYSTEM_DEADLINE: Duration = Duration::from_secs(1200);

/// The display driver that the guest loads as it boots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    /// Linux's own `virtio_gpu`.
    Stock,
    /// Our `virtio_kms`, built from `guest/linux`.
    Kms,
    /// Neither yet: `modprobe` finds both.
    Unloaded,
}

/// A guest that is yet to boot: one emulated CPU, the stock driver and Linux 6.12 unless changed.
#[derive(Clone, Debug)]
pub struct Boot {
    driver: Driver,
    kernel: Option<String>,
    system: Option<PathBuf>,
    deadline: Duration,
    has_boot_loader: bool,
    kernel_arguments: String,
    memory_mib: u32,
    qemu_arguments: Vec<String>,
    shares: Vec<PathBuf>,
    environment: Vec<(OsString, OsString)>,
}

impl Default for Boot {
    fn default() -> Self {
        Self::new()
    }
}

impl Boot {
    /// The default guest.
    pub fn new() -> Self {
        Self {
            driver: Driver::Stock,
            kernel: None,
            system: None,
            deadline: DEADLINE,
            has_boot_loader: false,
            kernel_arguments: String::new(),
            memory_mib: 512,
            qemu_arguments: Vec::new(),
            shares: vec!["/usr".into(), "/etc".into()],
            environment: Vec::new(),
        }
    }

    /// Chooses the display driver.
    pub fn driver(self, driver: Driver) -> Self {
        Self { driver, ..self }
    }

    /// Chooses the kernel: a series such as `6.1`, or a directory of `.deb` files.
    pub fn kernel(self, kernel: &str) -> Self {
        Self {
            kernel: Some(kernel.into()),
            ..self
        }
    }

    /// Boots a whole system, such as that of `scripts/system-image`, and writes to its disk.
    pub fn system(self, directory: &Path) -> Self {
        let escaped = |path: PathBuf| path.display().to_string().replace(',', ",,");
        let (disk, scripts) = (directory.join("disk"), repository().join("tests/guest"));
        let boot = Self {
            system: Some(directory.into()),
            shares: Vec::new(),
            deadline: SYSTEM_DEADLINE,
            ..self
        };
        boot.kernel_arguments("root=/dev/vda rw").qemu_arguments(&[
            "-drive",
            &format!("if=virtio,format=raw,cache=unsafe,file={}", escaped(disk)),
            "-virtfs",
            &format!(
                "local,mount_tag=guest,security_model=none,readonly=on,path={}",
                escaped(scripts)
            ),
        ])
    }

    /// Boots the disk of `scripts/desktop-image` into `gnome`, `kde` or `xorg`, and leaves it unchanged.
    pub fn desktop(self, name: &str) -> Self {
        let disk = output_of(&mut Command::new(
            repository().join("scripts/desktop-image"),
        ));
        let drive = format!(
            "if=virtio,format=raw,snapshot=on,file={}",
            disk.replace(',', ",,")
        );
        let boot = Self {
            shares: Vec::new(),
            deadline: SYSTEM_DEADLINE,
            ..self
        };
        boot.memory_mib(3072)
            .kernel_arguments(&format!("desktop={name} harness systemd.show_status=0"))
            .qemu_arguments(&["-drive", &drive])
    }

    /// Boots the disk of `scripts/boot-disk`, whose menu waits for a key.
    pub fn boot_loader(self) -> Self {
        Self {
            has_boot_loader: true,
            ..self
        }
    }

    /// Adds to the kernel's command line.
    pub fn kernel_arguments(mut self, arguments: &str) -> Self {
        self.kernel_arguments += &format!(" {arguments}");
        self
    }

    /// Sets the size of the guest's memory.
    pub fn memory_mib(self, memory_mib: u32) -> Self {
        Self { memory_mib, ..self }
    }

    /// Adds to QEMU's command line.
    pub fn qemu_arguments(mut self, arguments: &[&str]) -> Self {
        self.qemu_arguments
            .extend(arguments.iter().map(|&argument| argument.into()));
        self
    }

    /// Gives QEMU the variables that `command` sets, such as its X display.
    pub fn environment_of(mut self, command: &Command) -> Self {
        let set = command
            .get_envs()
            .filter_map(|(name, value)| Some((name.into(), value?.into())));
        self.environment.extend(set);
        self
    }

    /// Mounts a directory of the host read-only in the guest, at the same absolute path.
    pub fn share(mut self, directory: impl Into<PathBuf>) -> Self {
        self.shares.push(directory.into());
        self
    }

    /// Boots with a `vhost-user-gpu-pci` on a daemon that is already running.
    #[track_caller]
    pub fn on(self, daemon: &Daemon) -> Guest {
        let outputs = daemon.status()["guest"]["max_outputs"].clone();
        self.qemu_arguments(&[
            "-chardev",
            &format!("socket,id=gpu,path={}", daemon.gpu_socket().display()),
            "-device",
            &format!("vhost-user-gpu-pci,chardev=gpu,max_outputs={outputs}"),
        ])
        .start()
    }

    /// Boots with no display device but those of [`Boot::qemu_arguments`].
    #[track_caller]
    pub fn start(self) -> Guest {
        let memory = format!(
            "memory-backend-memfd,id=ram,size={}M,share=on",
            self.memory_mib
        );
        let boot = self.qemu_arguments(&[
            "-object",
            &memory,
            "-machine",
            "memory-backend=ram",
            "-display",
            "none",
        ]);
        let launch = Launch::prepare(&boot);
        let mut qemu = Process::spawn(
            Command::new(QEMU)
                .args(&launch.arguments)
                .envs(boot.environment),
        );
        let sockets = launch.accept(&mut qemu);
        launch.finish(Some(qemu), sockets)
    }

    /// Boots as users do, through `vhost-kms run FLAGS -- qemu…`, which wires input and hotplug.
    #[track_caller]
    pub fn through_run(self, flags: &[&str]) -> (Daemon, Guest) {
        self.through_run_with(flags, |_| {})
    }

    /// Like [`Boot::through_run`], and calls `meanwhile` before it waits for the guest's shell.
    #[track_caller]
    pub fn through_run_with(
        self,
        flags: &[&str],
        meanwhile: impl FnOnce(&Daemon),
    ) -> (Daemon, Guest) {
        let launch = Launch::prepare(&self);
        let vmm = [&["--".into(), QEMU.into()], &launch.arguments[..]].concat();
        let mut daemon = Daemon::launch(&["run"], flags, &vmm, &self.environment);
        let sockets = launch.accept(&mut daemon.process);
        meanwhile(&daemon);
        (daemon, launch.finish(None, sockets))
    }

    /// Builds the image if need be, and returns its directory.
    pub(super) fn image(&self) -> PathBuf {
        let driver = match self.driver {
            Driver::Stock => "stock",
            _ => "kms",
        };
        let mut script = Command::new(repository().join("scripts/guest-image"));
        output_of(script.arg(driver).args(&self.kernel)).into()
    }

    pub(super) fn kernel_command_line(&self) -> String {
        let module = match self.driver {
            Driver::Stock => "virtio_gpu",
            Driver::Kms => "virtio_kms",
            Driver::Unloaded => "",
        };
        // The kernel's check of its timer fails when the host is busy, and a blinking cursor
        // would keep the screen from resting.
        format!(
            "console=ttyS0 loglevel=5 no_timer_check mitigations=off cryptomgr.notests \
             vt.global_cursor_default=0 display_driver={module}{}",
            self.kernel_arguments
        )
    }
}

/// What is made ready before QEMU starts.
struct Launch {
    arguments: Vec<OsString>,
    mounts: String,
    deadline: Duration,
    /// For QMP and for the shell.
    listeners: [UnixListener; 2],
    files: Files,
}

impl Launch {
    fn prepare(boot: &Boot) -> Self {
        let files = Files::new();
        let image = boot.system.clone().unwrap_or_else(|| boot.image());
        let mut launch = Self {
            arguments: Vec::new(),
            mounts: "set -e".into(),
            deadline: boot.deadline,
            listeners: ["qmp", "shell"].map(|name| listen(&files.path(name))),
            files,
        };
        launch.add("-accel", "tcg");
        launch.add("-machine", "q35");
        launch.add("-m", boot.memory_mib.to_string());
        launch.add("-vga", "none");
        launch.add("-nic", "none");
        if boot.has_boot_loader {
            launch.add_boot_disk(boot);
        } else {
            launch.add("-kernel", image.join("vmlinuz"));
            launch.add("-initrd", image.join("initramfs"));
            launch.add("-append", boot.kernel_command_line());
        }
        launch.add_channels();
        for (index, directory) in boot.shares.iter().enumerate() {
            launch.add_share(&format!("share{index}"), directory, directory, false);
        }
        launch.add_share(
            "exchange",
            &launch.files.exchange(),
            Path::new("/exchange"),
            true,
        );
        launch
            .arguments
            .extend(boot.qemu_arguments.iter().map(OsString::from));
        launch
    }

    fn add(&mut self, option: &str, value: impl Into<OsString>) {
        self.arguments.extend([option.into(), value.into()]);
    }

    fn add_boot_disk(&mut self, boot: &Boot) {
        let disk = self.files.path("disk");
        let built = Command::new(repository().join("scripts/boot-disk"))
            .arg(&disk)
            .arg(if boot.driver == Driver::Stock {
                "stock"
            } else {
                "kms"
            })
            .arg(boot.kernel_command_line())
            .status();
        assert!(built.expect("run scripts/boot-disk").success());
        self.add(
            "-drive",
            format!("if=virtio,format=raw,file={}", disk.display()),
        );
    }

    fn add_channels(&mut self) {
        self.add(
            "-serial",
            format!("file:{}", self.files.console().display()),
        );
        self.add("-qmp", format!("unix:{}", self.files.path("qmp").display()));
        self.add(
            "-chardev",
            format!(
                "socket,id=shell,path={}",
                self.files.path("shell").display()
            ),
        );
        self.add("-device", "virtio-serial-pci,max_ports=2");
        self.add("-device", "virtserialport,chardev=shell,name=harness");
    }

    fn add_share(&mut self, tag: &str, host: &Path, guest: &Path, writable: bool) {
        let (host, guest) = (
            host.display().to_string().replace(',', ",,"),
            guest.display(),
        );
        let (readonly, cache) = if writable {
            ("off", "none")
        } else {
            ("on", "loose")
        };
        self.add(
            "-virtfs",
            format!("local,path={host},mount_tag={tag},security_model=none,multidevs=remap,readonly={readonly}"),
        );
        self.mounts += &format!(
            "\nmkdir -p '{guest}'; mount -t 9p -o trans=virtio,msize=512000,cache={cache} {tag} '{guest}'"
        );
    }

    /// Waits for QEMU to connect, for as long as `process` lives.
    fn accept(&self, process: &mut Process) -> [UnixStream; 2] {
        self.listeners.each_ref().map(|listener| {
            wait_for("QEMU to start", || {
                process.assert_running();
                let (socket, _) = listener.accept().map_err(|error| error.to_string())?;
                Ok(socket)
            })
        })
    }

    #[track_caller]
    fn finish(self, qemu: Option<Process>, [qmp, shell]: [UnixStream; 2]) -> Guest {
        let mut guest = Guest {
            qemu,
            qmp: Some(Qmp::negotiate(qmp).expect("QEMU answers on QMP")),
            shell: Shell::new(shell),
            mounts: self.mounts,
            files: self.files,
        };
        guest.await_boot(self.deadline);
        guest
    }
}

/// What a script that builds an image prints: the image's path.
fn output_of(script: &mut Command) -> String {
    let built = script.output().expect("run a script");
    let errors = String::from_utf8_lossy(&built.stderr);
    assert!(built.status.success(), "{script:?} failed:\n{errors}");
    String::from_utf8_lossy(&built.stdout).trim_end().into()
}

pub(super) fn listen(path: &Path) -> UnixListener {
    let listener = UnixListener::bind(path).expect("listen for QEMU");
    listener
        .set_nonblocking(true)
        .expect("a non-blocking listener");
    listener
}
