//! A guest inside a guest, for a VMM that cannot do without KVM.
//!
//! QEMU emulates AMD's virtualisation, so the outer guest has a `/dev/kvm` that owes nothing to the
//! host's. The inner guest's shell is on its console, which is the VMM's terminal.

use std::path::Path;
use std::time::Duration;

use super::boot::listen;
use super::{Boot, Driver, Files, Guest, Shell};
use crate::{binary, wait_for};

/// A CPU that is emulated twice over is slow.
const BOOT_DEADLINE: Duration = Duration::from_secs(900);
const OUTER_MEMORY_MIB: u32 = 2048;

/// An outer guest that can run `vhost-kms` and a VMM.
#[derive(Debug)]
pub struct Nest {
    /// The VMM's guest, which has no `/exchange` and no QMP. It answers only while a VMM runs it.
    pub inner: Guest,
    /// The guest that the VMM runs in.
    pub outer: Guest,
    /// The kernel, the initramfs and the command line that the VMM is to boot.
    pub payload: [String; 3],
}

impl Nest {
    /// Boots the outer guest, which sees the program `vmm` at the same path.
    #[track_caller]
    pub fn boot(vmm: &Path, inner: &Boot) -> Self {
        let (files, image, daemon) = (Files::new(), inner.image(), binary());
        let listener = listen(&files.path("shell"));
        let port = format!("socket,id=inner,path={}", files.path("shell").display());
        let mut boot = Boot::new()
            .driver(Driver::Unloaded)
            .memory_mib(OUTER_MEMORY_MIB)
            .qemu_arguments(&["-cpu", "max", "-chardev", &port])
            .qemu_arguments(&["-device", "virtio-serial-pci,id=nest,max_ports=2"])
            .qemu_arguments(&[
                "-device",
                "virtserialport,bus=nest.0,chardev=inner,name=inner",
            ]);
        let kernel = image.join("vmlinuz").canonicalize().expect("a kernel");
        let initramfs = image.join("initramfs");
        for file in [vmm, &daemon, &kernel, &initramfs] {
            boot = boot.share(file.parent().expect("a file"));
        }
        let mut outer = boot.start();
        outer.run(&format!(
            "set -e; modprobe kvm_amd; test -c /dev/kvm; cp '{}' /bin/
             name=$(grep -lx inner /sys/class/virtio-ports/*/name | cut -d/ -f5)
             ln -s $name /dev/inner",
            daemon.display()
        ));
        let (shell, _) = wait_for("QEMU to connect", || {
            listener.accept().map_err(|error| error.to_string())
        });
        Self {
            inner: Guest {
                qemu: None,
                qmp: None,
                shell: Shell::new(shell),
                mounts: String::new(),
                files,
            },
            outer,
            payload: [
                kernel.display().to_string(),
                initramfs.display().to_string(),
                inner.kernel_command_line() + " terminal=/dev/hvc0",
            ],
        }
    }

    /// Starts a VMM's `command` in the outer guest, on a terminal. Its errors go to the outer console.
    #[track_caller]
    pub fn start_vmm(&mut self, command: &str) {
        self.outer.run(&format!(
            "rm -f /run/vmm.status
             cat >/run/vmm <<'END'\n{command} 2>/dev/ttyS0\necho $? >/run/vmm.status\nEND
             SHELL=/bin/sh /usr/bin/script -qc 'sh /run/vmm' /dev/null <>/dev/inner >&0 &
             echo $! >/run/vmm.terminal"
        ));
    }

    /// Waits for that command to end, and returns its exit status.
    #[track_caller]
    pub fn await_vmm_exit(&mut self) -> i32 {
        let status = self.outer.run_until_success("grep . /run/vmm.status");
        let terminal = self.outer.run("cat /run/vmm.terminal");
        self.outer.await_exit(&terminal);
        status.trim().parse().expect("an exit status")
    }

    /// Runs a script in the inner guest that does not return, such as `reboot -f`.
    #[track_caller]
    pub fn send(&mut self, script: &str) {
        self.inner
            .shell
            .send(script)
            .expect("reach the inner guest");
    }

    /// Waits for the inner guest's shell, after the VMM's start or a reboot.
    #[track_caller]
    pub fn await_boot(&mut self) {
        let ready = self.inner.shell.await_ready(BOOT_DEADLINE);
        ready.expect("the inner guest boots");
    }
}
