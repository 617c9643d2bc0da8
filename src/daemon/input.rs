//! Wires the guest's keyboard and tablet to the console.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use vhost_kms_console::input::{AgentPointer, Input, InputSink, Leds, SinkResult};
use vhost_kms_device::{Gpu, GuestEvent, Keyboard, Tablet};

use super::agent;
use super::firmware::EarlyInput;
use super::listen::SocketFiles;
use super::qemu_link::{Qemu, Request};
use super::settings::VmmSettings;
use crate::control::failure::{Context, Result};

/// How often a sender looks whether the agent has taken its events.
const AGENT_POLL: Duration = Duration::from_millis(1);

/// The guest's input devices, of which the daemon may lack either.
pub(super) struct Devices {
    keyboard: Option<Keyboard>,
    tablet: Option<Tablet>,
    /// Stands in for either while the guest has no driver for it.
    early: Option<EarlyInput>,
    agent: Option<agent::Pointer>,
    /// Wakes a suspended guest.
    qemu: Option<Qemu>,
    is_waking: Arc<AtomicBool>,
    is_paused: Arc<AtomicBool>,
}

impl Devices {
    pub(super) fn start(
        vmm: &VmmSettings,
        qemu: Option<Qemu>,
        agent: Option<agent::Pointer>,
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
            early: qemu
                .clone()
                .filter(|_| vmm.shows_firmware)
                .map(EarlyInput::new),
            agent,
            qemu,
            is_waking: Arc::default(),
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

    /// Whether the queues of both devices run.
    pub(super) fn are_running(&self) -> bool {
        self.keyboard.as_ref().is_none_or(Keyboard::is_running)
            && self.tablet.as_ref().is_none_or(Tablet::is_running)
    }

    fn agent_backlog(&self) -> usize {
        self.agent
            .as_ref()
            .map_or(0, |it| it.agent.pointer_backlog())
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
        keyboard + tablet + self.early_backlog() + self.agent_backlog()
    }

    /// Waits for the device with the longer backlog to make up for the excess of both.
    fn wait_for_backlog(&self, events: usize, timeout: Duration) {
        let (keys, pointing) = self.backlogs();
        if let Some(early) = self.early.as_ref().filter(|early| early.backlog() > 0) {
            return early.wait_for_backlog(events.saturating_sub(keys + pointing), timeout);
        }
        if self.agent_backlog() > 0 {
            return thread::sleep(AGENT_POLL.min(timeout));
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

    fn is_absolute(&self) -> bool {
        let tablet = self.tablet.as_ref();
        tablet.is_some_and(|it| it.has_driver() && self.detour_of_tablet(it).is_none())
    }

    fn agent(&self) -> Option<&dyn AgentPointer> {
        Some(self.agent.as_ref().filter(|it| it.agent.has_pointer())?)
    }

    fn wake_guest(&self) {
        let is_waking = self.is_waking.clone();
        let Some(qemu) = (self.qemu.clone()).filter(|_| !is_waking.swap(true, Ordering::SeqCst))
        else {
            return;
        };
        let wake = move || {
            if let Err(error) = qemu.ask::<bool>(Request::Wake) {
                tracing::warn!("cannot wake the guest: {error}");
            }
            is_waking.store(false, Ordering::SeqCst);
        };
        if let Err(error) = thread::Builder::new().name("wake".into()).spawn(wake) {
            tracing::warn!("cannot wake the guest: {error}");
            self.is_waking.store(false, Ordering::SeqCst);
        }
    }
}
