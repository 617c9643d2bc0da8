//! Works out what the VM is doing, from the display device and from QEMU's events.

use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};
use std::{io, thread};

use vhost_kms_console::Console;
use vhost_kms_console::vm::VmState;
use vhost_kms_device::{Agent, Gpu, GuestEvent};

use super::input::Devices;
use super::qemu_link::{RunState, VmReport};
use crate::confine::helper::PrivilegedHelper;

/// A guest that QEMU has woken counts as asleep until its drivers are back, for at most this long.
const MAX_RESUME_TIME: Duration = Duration::from_secs(15);
const RESUME_POLL: Duration = Duration::from_millis(20);
/// The pause before QEMU is asked again after it has failed to answer.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default)]
struct Facts {
    is_connected: bool,
    has_driver: bool,
    has_had_driver: bool,
    shows_firmware: bool,
    are_queues_stopped: bool,
    /// `None` without QEMU's events.
    run_state: Option<RunState>,
}

impl Facts {
    fn state(self) -> VmState {
        match self.run_state {
            _ if !self.is_connected => VmState::Absent,
            Some(RunState::Suspended) => VmState::Asleep,
            Some(RunState::Stopped) => VmState::Paused,
            None if self.are_queues_stopped => VmState::Paused,
            _ if self.has_driver => VmState::Running,
            _ if self.shows_firmware => VmState::Firmware,
            _ => VmState::Starting,
        }
    }

    fn follow(&mut self, event: &GuestEvent) {
        match event {
            GuestEvent::Connected => self.is_connected = true,
            GuestEvent::Disconnected { .. } => *self = Self::default(),
            GuestEvent::Driver(_) | GuestEvent::Restored => {
                (self.has_driver, self.shows_firmware) = (true, false);
                (self.has_had_driver, self.are_queues_stopped) = (true, false);
            }
            GuestEvent::Paused => self.are_queues_stopped = true,
            GuestEvent::Resumed => self.are_queues_stopped = false,
            GuestEvent::Reset => (self.has_driver, self.are_queues_stopped) = (false, false),
            _ => {}
        }
    }
}

/// Keeps the console's [`VmState`] up to date. Clones share it.
#[derive(Clone)]
pub(super) struct VmFollower {
    console: Console,
    facts: Arc<Mutex<Facts>>,
}

impl VmFollower {
    pub(super) fn new(console: &Console, gpu: &Gpu) -> Self {
        let follower = Self {
            console: console.clone(),
            facts: Arc::default(),
        };
        follower.update(|_| {});
        let subscriber = follower.clone();
        gpu.subscribe(move |event| subscriber.update(|facts| facts.follow(event)));
        follower
    }

    pub(super) fn is_asleep(&self) -> bool {
        self.console.vm().state() == VmState::Asleep
    }

    pub(super) fn set_shows_firmware(&self, shows_firmware: bool) {
        self.update(|facts| facts.shows_firmware = shows_firmware);
    }

    /// Starts a thread that follows the events of each QEMU that connects to `gpu`.
    pub(super) fn follow_qemu(
        &self,
        gpu: &Gpu,
        helper: Arc<PrivilegedHelper>,
        devices: Arc<Devices>,
        agent: Option<Agent>,
    ) -> io::Result<()> {
        let (sender, connections) = mpsc::sync_channel(1);
        gpu.subscribe(move |event| {
            if *event == GuestEvent::Connected {
                // If the channel is full, the thread is about to wake anyway.
                let _ = sender.try_send(());
            }
        });
        let mut qemu = QemuFollower {
            vm: self.clone(),
            devices,
            agent,
            is_agent_port_open: None,
        };
        let run = move || connections.iter().for_each(|()| qemu.follow(&helper));
        let thread = thread::Builder::new().name("qemu-events".into());
        thread.spawn(run).map(drop)
    }

    fn facts(&self) -> Facts {
        *self.facts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, change: impl FnOnce(&mut Facts)) {
        let mut facts = self.facts.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut facts);
        self.console.vm().set_state(facts.state());
    }
}

struct QemuFollower {
    vm: VmFollower,
    devices: Arc<Devices>,
    agent: Option<Agent>,
    is_agent_port_open: Option<bool>,
}

impl QemuFollower {
    /// Returns when this QEMU has gone.
    fn follow(&mut self, helper: &PrivilegedHelper) {
        while self.vm.facts().is_connected && helper.is_running() {
            match helper.await_qemu_event() {
                Ok(report) => self.apply(report),
                Err(error) => {
                    tracing::debug!("cannot follow QEMU's events: {error}");
                    self.vm.update(|facts| facts.run_state = None);
                    thread::sleep(RETRY_PAUSE);
                }
            }
        }
        self.is_agent_port_open = None;
    }

    fn apply(&mut self, report: VmReport) {
        let is_open = report.is_agent_port_open;
        if std::mem::replace(&mut self.is_agent_port_open, is_open) != is_open
            && let Some((agent, is_open)) = self.agent.as_ref().zip(is_open)
        {
            agent.set_port_open(is_open);
        }
        if self.vm.is_asleep() && report.run_state == RunState::Running && !report.was_reset {
            self.await_resume();
        }
        (self.vm).update(|facts| facts.run_state = Some(report.run_state));
    }

    /// Input that is sent before the guest has restored its devices is lost.
    fn await_resume(&self) {
        let had_driver = self.vm.facts().has_had_driver;
        let deadline = Instant::now() + MAX_RESUME_TIME;
        let has_resumed = || {
            let facts = self.vm.facts();
            !facts.is_connected || (facts.has_driver && self.devices.are_running())
        };
        while !has_resumed() && Instant::now() < deadline {
            thread::sleep(RESUME_POLL);
        }
        if had_driver && !self.vm.facts().has_driver {
            tracing::warn!(
                "the guest has woken without its display: the stock driver needs `-machine q35`, \
                 and `--root-port on` before the `--`"
            );
        }
    }
}
