//! `serve`: the daemon in the foreground, for a VMM that something else starts.

use std::os::fd::{FromRawFd, OwnedFd, RawFd};

use vhost_kms_device::{GuestEvent, Socket};

use crate::cli::flags::{DaemonFlags, VmmFlags};
use crate::cli::output;
use crate::cli::signals;
use crate::control::failure::{Failure, Result};
use crate::control::instance::Instance;
use crate::daemon::Service;

/// What the vhost-user specification has a backend say of itself. The features that it defines for
/// a GPU are all 3D.
const CAPABILITIES: &str = "{\"type\": \"gpu\", \"features\": []}\n";

/// Run the daemon in the foreground, for a VMM that you start yourself
#[derive(Debug, clap::Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    pub(super) daemon: DaemonFlags,
    #[command(flatten)]
    vmm: VmmFlags,
    /// Serve this inherited socket, listening or connected, in place of --socket-path
    #[arg(long, value_name = "N", conflicts_with = "socket_path")]
    fd: Option<RawFd>,
    /// Print what kind of vhost-user backend this is, as JSON, and exit
    #[arg(long)]
    print_capabilities: bool,
}

impl Serve {
    pub(crate) fn run(self) -> Result<()> {
        if self.print_capabilities {
            return output::print(CAPABILITIES);
        }
        if self.fd.is_none() && self.vmm.socket_path.is_none() {
            return Err(Failure::wrong_usage(
                "say where the VMM connects with --socket-path PATH or --fd N, or let `vhost-kms run` \
                 start QEMU for you",
            ));
        }
        // The descriptor is taken first: if it is closed, one that we open could get its number.
        let inherited = self.fd.map(inherit).transpose()?;
        let serves_one_vmm = matches!(inherited, Some(Socket::Connected(_)));

        let setup = self.daemon.set_up()?;
        let mut signals = signals::termination()?;
        let prepared = Service::prepare(setup, &self.vmm.into(), inherited, Instance::default())?;
        if let Some(gpu) = prepared.daemon.gpu.as_ref().filter(|_| serves_one_vmm) {
            let waiting = signals.handle();
            gpu.subscribe(move |event| {
                if matches!(event, GuestEvent::Disconnected { .. }) {
                    waiting.close();
                }
            });
        }
        let _service = prepared.serve(None)?;
        signals.forever().next();
        Ok(())
    }
}

fn inherit(fd: RawFd) -> Result<Socket> {
    let refuse =
        |reason: &dyn std::fmt::Display| Failure::wrong_usage(format!("--fd {fd}: {reason}"));
    // SAFETY: this call takes no pointer, and on a closed descriptor it only fails.
    if unsafe { libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC) } < 0 {
        return Err(refuse(&"the descriptor is not open"));
    }
    if [libc::STDOUT_FILENO, libc::STDERR_FILENO].contains(&fd) {
        return Err(refuse(
            &"messages go there; pass the socket as 0, or as 3 or higher",
        ));
    }
    // SAFETY: it is open, and nothing here owns it: we have opened none yet, and never read stdin.
    let owned = unsafe { OwnedFd::from_raw_fd(fd) };
    Socket::from_fd(owned).map_err(|error| refuse(&error))
}
