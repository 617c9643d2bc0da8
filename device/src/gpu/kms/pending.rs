//! Commits that the guest has yet to signal, or to hear the end of.

use std::collections::BTreeMap;

use kms_engine::Fence;
use virtio_kms_spec::{MAX_PENDING_COMMITS, err};

use super::refusal::{Refusal, refuse};

struct Commit {
    cookie: u64,
    /// Present until the guest signals it.
    fence: Option<Fence>,
    events_owed: usize,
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

    pub(super) fn add(&mut self, serial: u64, cookie: u64, fence: Option<Fence>, events: usize) {
        let commit = Commit {
            cookie,
            fence,
            events_owed: events,
        };
        self.by_serial.insert(serial, commit);
        self.retire_if_done(serial);
    }

    pub(super) fn signal(&mut self, cookie: u64) -> Result<(), Refusal> {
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
        Ok(())
    }

    /// Counts one event of a commit as delivered, and returns the guest's cookie for it.
    pub(super) fn deliver(&mut self, serial: u64) -> Option<u64> {
        let commit = self.by_serial.get_mut(&serial)?;
        commit.events_owed = commit.events_owed.checked_sub(1)?;
        let cookie = commit.cookie;
        self.retire_if_done(serial);
        Some(cookie)
    }

    fn retire_if_done(&mut self, serial: u64) {
        let is_done = |commit: &Commit| commit.fence.is_none() && commit.events_owed == 0;
        if self.by_serial.get(&serial).is_some_and(is_done) {
            self.by_serial.remove(&serial);
        }
    }

    pub(super) fn clear(&mut self) {
        self.by_serial.clear();
    }
}
