//! Confines the daemon, before it serves guests and viewers, to its memory, its threads and the
//! descriptors that it holds or is sent. For anything else it asks the privileged [`helper`].
//!
//! seccomp and Landlock each deny files and programs, so a kernel that lacks one still has the other.
//!
//! [`helper`]: crate::confine::helper

mod calls;
mod files;
mod seccomp;
mod threads;

use std::io;

use rustix::process::Pid;

pub(crate) use threads::unblock_landlock_signal;

/// What confines the daemon.
#[derive(Debug, Default)]
pub(crate) struct Sandbox {
    pub(crate) seccomp: bool,
    pub(crate) landlock: bool,
    /// Why either is false.
    pub(crate) gaps: Vec<String>,
}

impl Sandbox {
    pub(crate) fn turned_off() -> Self {
        let gaps = vec!["turned off by --no-sandbox".into()];
        Self {
            gaps,
            ..Self::default()
        }
    }

    /// Confines every thread for good. A child that already runs is not affected, and `vmm` is the
    /// one process that may still be signalled.
    pub(crate) fn seal(vmm: Option<Pid>) -> Self {
        let mut sandbox = Self::default();
        // The seccomp filter would refuse Landlock's system calls, so Landlock comes first.
        sandbox.landlock = sandbox.record("Landlock", files::deny_all());
        sandbox.seccomp = sandbox.record("seccomp", seccomp::allow_only(calls::for_daemon(vmm)));
        sandbox
    }

    /// Whether the layer is in force. If not, the reason joins the gaps.
    fn record(&mut self, layer: &str, outcome: io::Result<()>) -> bool {
        outcome
            .map_err(|error| self.gaps.push(format!("no {layer}: {error}")))
            .is_ok()
    }

    pub(crate) fn announce(&self) {
        let (event, seccomp, landlock) = ("sandbox", self.seccomp, self.landlock);
        if self.gaps.is_empty() {
            tracing::info!(event, seccomp, landlock, "sandbox: seccomp and Landlock");
        }
        for gap in &self.gaps {
            tracing::warn!(event, seccomp, landlock, "sandbox: {gap}");
        }
    }
}

/// Limits the privileged helper to the system calls that its jobs need.
pub(crate) fn seal_helper() {
    // A kernel without seccomp refuses the daemon too, which reports it.
    let _ = seccomp::allow_for_helper(calls::for_helper());
}
