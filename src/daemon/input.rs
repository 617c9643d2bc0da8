//! Wires the guest's keyboard and tablet to the console.

use std::time::Duration;

use vhost_kms_console::input::{Input, InputSink, Leds, SinkResult};
use vhost_kms_device::{Keyboard, Tablet};

use super::listen::SocketFiles;
use super::settings::VmmSettings;
use crate::control::failure::{Context, Result};

/// The guest's input devices, of which the daemon may lack either.
pub(super) struct Devices {
    keyboard: Option<Keyboard>,
    tablet: Option<Tablet>,
}

impl Devices {
    pub(super) fn start(vmm: &VmmSettings, files: &mut SocketFiles) -> Result<Self> {
        let keyboard =
            files.listen_if_given(vmm.keyboard_socket.as_deref(), "--keyboard-socket")?;
        let tablet = files.listen_if_given(vmm.tablet_socket.as_deref(), "--tablet-socket")?;
        Ok(Self {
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

    pub(super) fn report_leds_to(&self, input: &Input) {
        let lights = input.lights();
        if let Some(keyboard) = &self.keyboard {
            keyboard.subscribe(move |leds| {
                lights(Leds {
                    caps: leds.caps,
                    num: leds.num,
                    scroll: leds.scroll,
                })
            });
        }
    }

    fn keyboard(&self) -> Result<&Keyboard, &'static str> {
        self.keyboard
            .as_ref()
            .ok_or("the daemon has no keyboard: start it with `run`, or with --keyboard-socket")
    }

    fn tablet(&self) -> Result<&Tablet, &'static str> {
        self.tablet
            .as_ref()
            .ok_or("the daemon has no tablet: start it with `run`, or with --tablet-socket")
    }

    fn backlogs(&self) -> (usize, usize) {
        (
            self.keyboard.as_ref().map_or(0, Keyboard::backlog),
            self.tablet.as_ref().map_or(0, Tablet::backlog),
        )
    }
}

impl InputSink for Devices {
    fn key(&self, code: u16, down: bool) -> SinkResult {
        Ok(self.keyboard()?.key(code, down)?)
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> SinkResult {
        Ok(self.tablet()?.position(x, y, width, height)?)
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        Ok(self.tablet()?.button(code, down)?)
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult {
        Ok(self.tablet()?.wheel(horizontal, vertical)?)
    }

    fn backlog(&self) -> usize {
        let (keyboard, tablet) = self.backlogs();
        keyboard + tablet
    }

    /// Waits for the device with the longer backlog to make up for the excess of both.
    fn wait_for_backlog(&self, events: usize, timeout: Duration) {
        let (keys, pointing) = self.backlogs();
        match (&self.keyboard, &self.tablet) {
            (Some(keyboard), _) if keys >= pointing => {
                keyboard.wait_for_backlog(events.saturating_sub(pointing), timeout)
            }
            (_, Some(tablet)) => tablet.wait_for_backlog(events.saturating_sub(keys), timeout),
            _ => true,
        };
    }

    fn withdraw(&self) -> bool {
        self.keyboard.as_ref().is_some_and(Keyboard::withdraw)
            | self.tablet.as_ref().is_some_and(Tablet::withdraw)
    }
}
