//! `demo`: the daemon with a moving scene in place of a VM.

use crate::cli::flags::DaemonFlags;
use crate::cli::signals;
use crate::control::failure::{Context, Result};
use crate::control::instance::Instance;
use crate::daemon::Service;
use crate::daemon::demo;
use crate::daemon::settings::VmmSettings;

/// Show a moving scene of many planes with no VM, to try clients and commands
#[derive(Debug, clap::Args)]
pub(crate) struct Demo {
    #[command(flatten)]
    pub(super) daemon: DaemonFlags,
}

impl Demo {
    pub(crate) fn run(self) -> Result<()> {
        let setup = self.daemon.set_up()?;
        let mut signals = signals::termination()?;
        // The scene goes first, so that a daemon which answers has its monitors lit.
        let _scene = demo::start(&setup.engine).context("cannot start the scene")?;
        let prepared = Service::prepare(setup, &VmmSettings::default(), None, Instance::default())?;
        let _service = prepared.serve(None)?;
        signals.forever().next();
        Ok(())
    }
}
