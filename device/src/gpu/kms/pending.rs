//! Commits that the guest has yet to signal, or whose events it has yet to get.

use std::collections::BTreeMap;

use kms_engine::{ConnectorId, CrtcId, Fence};
use virtio_kms_spec::{Event, MAX_PENDING_COMMITS, err, event};

use super::refusal::{Refusal, refuse};

/// An event that the guest has yet to get.
#[derive(Clone, Copy)]
pub(super) enum PendingEvent {
    Flip(CrtcId),
    Writeback {
        connector: ConnectorId,
        /// The engine's id, which outlives a reuse of the guest's.
        framebuffer: u64,
    },
}

impl PendingEvent {
    /// The event's kind and object.
    pub(super) fn key(self) -> (u32, u32) {
        match self {
            Self::Flip(crtc) => (event::FLIP_DONE, crtc.0),
            Self::Writeback { connector, .. } => (event::WRITEBACK_DONE, connector.0),
        }
    }

    pub(super) fn is(self, event: &Event) -> bool {
        self.key() == (event.kind.get(), event.object.get())
    }
}

pub(super) struct Commit {
    pub(super) cookie: u64,
    /// Present until the guest signals it.
    pub(super) fence: Option<Fence>,
    pub(super) owed: Vec<PendingEvent>,
}

/// Commits go by serial numbers that are never reused. A late event of a commit from before a reset
/// can then not be taken for one of a new commit with the same cookie.
#[derive(Default)]
pub(super) struct Pending {
    by_serial: BTreeMap<u64, Commit>,
    last_serial: u64,
}

impl Pending {
    /// The serial number for a new commit, if there may be one.
    pub(super) fn admit(&mut self, cookie: u64) -> Result<u64, Refusal> {
        if self.by_serial.len() >= MAX_PENDING_COMMITS {
            let reason = format!("{MAX_PENDING_COMMITS} commits wait for SIGNAL or GET_EVENTS");
            return refuse(err::BUSY, reason);
        }
        if self
            .by_serial
            .values()
            .any(|commit| commit.cookie == cookie)
        {
            return refuse(
                err::INVAL,
                format!("a pending commit has the cookie {cookie}"),
            );
        }
        self.last_serial += 1;
        Ok(self.last_serial)
    }

    pub(super) fn add(&mut self, serial: u64, commit: Commit) {
        self.by_serial.insert(serial, commit);
        self.retire_if_done(serial);
    }

    /// Each by its serial number, the oldest first.
    pub(super) fn iter(&self) -> impl Iterator<Item = (u64, &Commit)> {
        self.by_serial
            .iter()
            .map(|(&serial, commit)| (serial, commit))
    }

    /// The guest's cookie for an event that carries a serial number, if that event is owed.
    pub(super) fn cookie_for(&self, event: &Event) -> Option<u64> {
        let commit = self.by_serial.get(&event.cookie.get())?;
        commit
            .owed
            .iter()
            .any(|owed| owed.is(event))
            .then_some(commit.cookie)
    }

    /// Returns the commit's serial number.
    pub(super) fn signal(&mut self, cookie: u64) -> Result<u64, Refusal> {
        let found = self
            .by_serial
            .iter_mut()
            .find(|(_, commit)| commit.cookie == cookie);
        let Some((serial, Some(fence))) =
            found.map(|(&serial, commit)| (serial, commit.fence.take()))
        else {
            return refuse(
                err::NOENT,
                format!("no commit with the cookie {cookie} waits for it"),
            );
        };
        fence.signal();
        self.retire_if_done(serial);
        Ok(serial)
    }

    /// As [`cookie_for`](Self::cookie_for), and counts the event as delivered.
    pub(super) fn deliver(&mut self, event: &Event) -> Option<u64> {
        let (serial, cookie) = (event.cookie.get(), self.cookie_for(event)?);
        self.by_serial
            .get_mut(&serial)?
            .owed
            .retain(|owed| !owed.is(event));
        self.retire_if_done(serial);
        Some(cookie)
    }

    fn retire_if_done(&mut self, serial: u64) {
        let is_done = |commit: &Commit| commit.fence.is_none() && commit.owed.is_empty();
        if self.by_serial.get(&serial).is_some_and(is_done) {
            self.by_serial.remove(&serial);
        }
    }

    pub(super) fn clear(&mut self) {
        self.by_serial.clear();
    }
}
