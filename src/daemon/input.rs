//! Wires the guest's keyboard and tablet to the console.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use vhost_kms_console::input::{Input, InputSink, Leds, SinkResult};
use vhost_kms_device::{Gpu, GuestEvent, Keyboard, Tablet};

use super::firmware::EarlyInput;
use super::listen::SocketFiles;
use super::settings::VmmSettings;
use crate::control::failure::{Context, Result};

/// The guest's input devices, of which the daemon may lack either.
pub(super) struct Devices {
    keyboard: Option<Keyboard>,
    tablet: Option<Tablet>,
    /// Stands in for either while the guest has no driver for it.
    early: Option<EarlyInput>,
    is_paused: Arc<AtomicBool>,
}

impl Devices {
    pub(super) fn start(
        vmm: &VmmSettings,
        early: Option<EarlyInput>,
        files: &mut SocketFiles,
    ) -> Result<Self> {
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
            early,
            is_paused: Arc::default(),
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

    /// Tells a pause from a reset, which QEMU reports only to the display device.
    pub(super) fn follow_pauses_of(&self, gpu: &Gpu) {
        let is_paused = self.is_paused.clone();
        gpu.subscribe(move |event| {
            if *event != GuestEvent::ConnectorsRead {
                is_paused.store(*event == GuestEvent::Paused, Ordering::SeqCst);
            }
        });
    }

    /// Where input goes instead of to a device of ours in this state.
    ///
    /// OVMF's virtio driver, which polls, loses a key that its program has not read by the next. Its
    /// PS/2 driver queues them.
    fn detour(&self, has_driver: bool, is_running: bool, is_polled: bool) -> Option<&EarlyInput> {
        let is_driven = has_driver && (is_running || self.is_paused.load(Ordering::SeqCst));
        let early = self.early.as_ref();
        early.filter(|early| !is_driven || (is_polled && early.is_pc()))
    }

    fn detour_of_keyboard(&self, it: &Keyboard) -> Option<&EarlyInput> {
        self.detour(it.has_driver(), it.is_running(), it.is_polled())
    }

    fn detour_of_tablet(&self, it: &Tablet) -> Option<&EarlyInput> {
        self.detour(it.has_driver(), it.is_running(), it.is_polled())
    }

    /// A release follows its press, even if a driver has come in between.
    fn holder_of(&self, code: u16) -> Option<&EarlyInput> {
        self.early.as_ref().filter(|early| early.holds(code))
    }

    fn early_backlog(&self) -> usize {
        self.early.as_ref().map_or(0, EarlyInput::backlog)
    }

    /// What a reset has left in a device must not hold up the input that goes around it.
    fn backlogs(&self) -> (usize, usize) {
        let (keyboard, tablet) = (self.keyboard.as_ref(), self.tablet.as_ref());
        let keyboard = keyboard.filter(|it| self.detour_of_keyboard(it).is_none());
        let tablet = tablet.filter(|it| self.detour_of_tablet(it).is_none());
        (
            keyboard.map_or(0, Keyboard::backlog),
            tablet.map_or(0, Tablet::backlog),
        )
    }
}

impl InputSink for Devices {
    fn key(&self, code: u16, down: bool) -> SinkResult {
        let keyboard = self.keyboard()?;
        match self.holder_of(code).or(self.detour_of_keyboard(keyboard)) {
            Some(early) => early.key(code, down),
            None => Ok(keyboard.key(code, down)?),
        }
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> SinkResult {
        let tablet = self.tablet()?;
        match self.detour_of_tablet(tablet) {
            Some(early) => early.position([x, y], [width, height]),
            None => Ok(tablet.position(x, y, width, height)?),
        }
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        let tablet = self.tablet()?;
        match self.holder_of(code).or(self.detour_of_tablet(tablet)) {
            Some(early) => early.button(code, down),
            None => Ok(tablet.button(code, down)?),
        }
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult {
        let tablet = self.tablet()?;
        match self.detour_of_tablet(tablet) {
            Some(early) => early.wheel(horizontal, vertical),
            None => Ok(tablet.wheel(horizontal, vertical)?),
        }
    }

    fn backlog(&self) -> usize {
        let (keyboard, tablet) = self.backlogs();
        keyboard + tablet + self.early_backlog()
    }

    /// Waits for the device with the longer backlog to make up for the excess of both.
    fn wait_for_backlog(&self, events: usize, timeout: Duration) {
        let (keys, pointing) = self.backlogs();
        if let Some(early) = self.early.as_ref().filter(|early| early.backlog() > 0) {
            return early.wait_for_backlog(events.saturating_sub(keys + pointing), timeout);
        }
        match (&self.keyboard, &self.tablet) {
            (Some(keyboard), _) if keys >= pointing => {
                keyboard.wait_for_backlog(events.saturating_sub(pointing), timeout)
            }
            (_, Some(tablet)) => tablet.wait_for_backlog(events.saturating_sub(keys), timeout),
            _ => true,
        };
    }

    fn take_failure(&self) -> SinkResult {
        self.early.as_ref().map_or(Ok(()), EarlyInput::take_failure)
    }

    fn withdraw(&self) -> bool {
        self.keyboard.as_ref().is_some_and(Keyboard::withdraw)
            | self.tablet.as_ref().is_some_and(Tablet::withdraw)
    }
}
