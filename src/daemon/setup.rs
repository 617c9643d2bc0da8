//! From the settings to an engine with its monitors plugged in.

use std::fs::File;
use std::sync::Arc;

use kms_engine::{Engine, MAX_CONNECTORS};

use super::log;
use super::qemu_link::{Link, Watcher};
use super::settings::Settings;
use crate::confine::helper::PrivilegedHelper;
use crate::confine::sandbox;
use crate::control::allocator;
use crate::control::failure::{Context, Failure, Result};
use crate::control::monitor::MonitorDescription;

/// A daemon that is yet to start. Making one leaves no file behind.
pub(crate) struct Setup {
    pub(crate) engine: Engine,
    pub(super) settings: Settings,
    pub(super) vnc: vhost_kms_vnc::Config,
    pub(super) helper: Arc<PrivilegedHelper>,
    pub(super) screendump: Arc<File>,
}

impl Setup {
    /// Call this before any thread is started. `vnc` gets the engine, to look up connectors by name.
    pub(crate) fn new(
        settings: Settings,
        vnc: impl FnOnce(&Engine) -> Result<vhost_kms_vnc::Config>,
    ) -> Result<Self> {
        let (link, screendump) = Link::new().context("cannot make a memfd")?;
        // SAFETY: the log's thread, below, is the program's first.
        let helper =
            unsafe { PrivilegedHelper::fork(link, Watcher::default(), settings.read_qemu_output) }
                .context("cannot start a process")?;
        sandbox::unblock_landlock_signal();
        allocator::return_freed_frames();
        log::start(settings.log_level, settings.log_format).context("cannot start a thread")?;
        let mut profile = settings.profile.clone();
        if let Some(count) = settings.connectors {
            profile = profile
                .with_connectors(count)
                .map_err(Failure::wrong_usage)?;
        }
        let engine = Engine::new(&profile).context("cannot start the engine")?;
        let setup = Self {
            vnc: vnc(&engine)?,
            engine,
            settings,
            helper: Arc::new(helper),
            screendump: Arc::new(screendump),
        };
        setup.plug_monitors()?;
        Ok(setup)
    }

    fn plug_monitors(&self) -> Result<()> {
        let default = [MonitorDescription::default()];
        let connectors = self.engine.fixed_connectors();
        // A profile may come with a panel of its own.
        let has_panel = connectors.iter().any(|connector| connector.connected);
        let monitors = if self.settings.monitors.is_empty() && !has_panel {
            &default[..]
        } else {
            &self.settings.monitors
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
