//! From the flags and the user's files to an engine with its monitors plugged in.

use kms_engine::{Engine, MAX_CONNECTORS, Profile};

use crate::cli::flags::DaemonFlags;
use crate::confine::keeper::Keeper;
use crate::confine::sandbox;
use crate::control::allocator;
use crate::control::failure::{Context, Failure, Result};
use crate::control::monitor::MonitorDescription;
use crate::daemon::log;

/// A daemon that is yet to start. Making one leaves no file behind.
pub(crate) struct Setup {
    pub(crate) engine: Engine,
    pub(crate) flags: DaemonFlags,
    pub(crate) vnc: vhost_kms_vnc::Config,
    pub(crate) keeper: Keeper,
}

impl Setup {
    /// Call this before any thread is started.
    pub(crate) fn read(mut flags: DaemonFlags) -> Result<Self> {
        // SAFETY: the engine's threads, below, are the program's first.
        let keeper = unsafe { Keeper::fork() }.context("cannot start a process")?;
        sandbox::keep_reachable();
        allocator::return_freed_frames();
        log::start(flags.log_level, flags.log_format);
        let named = flags.profile.as_deref().and_then(Profile::built_in);
        let mut profile = named.or(flags.file.hardware.take()).unwrap_or_default();
        if let Some(count) = flags.connectors {
            profile = profile
                .with_connectors(count.into())
                .map_err(Failure::wrong_usage)?;
        }
        if flags.monitors.is_empty() {
            flags.monitors = std::mem::take(&mut flags.file.monitors);
        }
        let engine = Engine::new(&profile).context("cannot start the engine")?;
        let vnc = flags.vnc.read(&engine)?;
        let setup = Self {
            engine,
            flags,
            vnc,
            keeper,
        };
        setup.plug_monitors()?;
        Ok(setup)
    }

    fn plug_monitors(&self) -> Result<()> {
        let default = [MonitorDescription::default()];
        let connectors = self.engine.fixed_connectors();
        // A profile may come with a panel of its own.
        let has_panel = connectors.iter().any(|connector| connector.connected);
        let monitors = if self.flags.monitors.is_empty() && !has_panel {
            &default[..]
        } else {
            &self.flags.monitors
        };
        if monitors.len() > connectors.len() {
            let fix = match monitors.len() {
                count @ ..=MAX_CONNECTORS => format!("add --connectors {count}"),
                _ => format!("an adapter has at most {MAX_CONNECTORS}"),
            };
            return Err(Failure::wrong_usage(format!(
                "there are more monitors ({}) than connectors ({}): {fix}",
                monitors.len(),
                connectors.len()
            )));
        }
        for (index, (monitor, connector)) in monitors.iter().zip(connectors).enumerate() {
            if !monitor.is_none() {
                let (monitor, warnings) = monitor.clone().load()?.build(index)?;
                for warning in warnings {
                    tracing::warn!("monitor {}: {warning}", index + 1);
                }
                self.engine
                    .plug(connector.id, monitor)
                    .map_err(Failure::wrong_usage)?;
            }
        }
        Ok(())
    }
}
