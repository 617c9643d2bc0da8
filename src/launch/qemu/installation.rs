//! Asking a QEMU program what it can do.

use std::ffi::OsString;

use super::suspend::KEEPS_STATE;
use super::window::Desktop;
use crate::control::failure::Result;
use crate::launch::query::Query;

#[derive(Debug)]
pub(crate) struct Installation {
    pub(super) version: String,
    pub(super) has_gpu: bool,
    pub(super) has_vga: bool,
    pub(super) keeps_state_in_suspend: bool,
    pub(super) has_dbus_display: bool,
    pub(super) desktop: Desktop,
}

impl Installation {
    pub(crate) fn probe(program: &[OsString], version: &str) -> Result<Self> {
        // Each loads all of QEMU's modules, so they run side by side.
        let devices = Query::start(program, &["-device", "help"])?;
        let displays = Query::start(program, &["-display", "help"])?;
        let properties = Query::start(program, &["-device", "vhost-user-gpu-pci,help"])?;
        let devices = devices.answer()?;
        Ok(Self {
            version: version.into(),
            has_gpu: devices.contains("\"vhost-user-gpu-pci\""),
            has_vga: devices.contains("\"vhost-user-vga\""),
            keeps_state_in_suspend: properties.answer()?.contains(KEEPS_STATE)
                && devices.contains("\"pcie-root-port\""),
            has_dbus_display: displays.answer()?.lines().any(|line| line == "dbus"),
            desktop: Desktop::detect(),
        })
    }

    pub(super) fn major_version(&self) -> u32 {
        self.version
            .split('.')
            .next()
            .and_then(|major| major.parse().ok())
            .unwrap_or(0)
    }
}
