//! What the VM is doing, as a person at its screen needs to know it.

use std::sync::Mutex;

use crate::events::{EventKind, EventLog, GuestChange};
use crate::lock;

/// What the VM is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum VmState {
    /// No VMM is connected.
    Absent,
    /// A VMM is connected, and neither its firmware nor a driver has used the display yet.
    Starting,
    /// The first monitor shows the firmware's screen.
    Firmware,
    /// A driver has the display. This is also the state of a console that has no VM to follow.
    #[default]
    Running,
    /// The VMM has stopped the guest's processors.
    Paused,
    /// The guest has suspended itself to RAM.
    Asleep,
}

impl VmState {
    /// `absent`, `starting`, `firmware`, `running`, `paused` or `asleep`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Absent => "absent",
            Self::Starting => "starting",
            Self::Firmware => "firmware",
            Self::Running => "running",
            Self::Paused => "paused",
            Self::Asleep => "asleep",
        }
    }
}

/// The VM behind a console.
pub struct Vm {
    state: Mutex<VmState>,
    events: EventLog,
}

impl Vm {
    pub(crate) fn new(events: &EventLog) -> Self {
        Self {
            state: Mutex::default(),
            events: events.clone(),
        }
    }

    /// What it is doing now. The subscribers of the [`EventLog`] are called at each change.
    pub fn state(&self) -> VmState {
        *lock(&self.state)
    }

    /// Records what the program has learnt from the VMM.
    pub fn set_state(&self, state: VmState) {
        let before = std::mem::replace(&mut *lock(&self.state), state);
        let change = match (before, state) {
            _ if before == state => return,
            (_, VmState::Asleep) => Some(GuestChange::Asleep),
            (VmState::Asleep, _) => Some(GuestChange::Awake),
            _ => None,
        };
        self.events.record(change.map(EventKind::Guest));
    }
}
