//! Gives the guest the events that a snapshot's pending commits still owe it.
//!
//! Each such commit is made again as one that changes nothing, with the same fence, CRTCs and
//! writebacks. That waits until the queues start, since CRCs and writebacks need guest memory.

use kms_engine::{CrtcId, Fence, Property, Request, Snapshot};
use virtio_kms_spec::{Event, err};

use super::Extension;
use super::events::about;
use super::pending::PendingEvent;

impl Extension {
    /// The queues have started.
    pub(in crate::gpu) fn resume(&mut self) {
        if !std::mem::take(&mut self.needs_replay) {
            return;
        }
        let (now, happened) = (
            self.engine.snapshot(),
            self.event_queue.lock().waiting.clone(),
        );
        for (serial, commit) in self.pending.iter() {
            let is_to_come = |owed: &PendingEvent| {
                let mut events = happened.iter();
                !events.any(|event| event.cookie == serial && owed.is(event))
            };
            let owed: Vec<_> = commit.owed.iter().copied().filter(is_to_come).collect();
            self.replay(serial, commit.fence.as_ref(), &owed, &now);
        }
        for (&crtc, &events) in &self.subscriptions {
            // The restore has checked the CRTC.
            let _ = self.switch_events(CrtcId(crtc), events);
        }
    }

    fn replay(&self, serial: u64, fence: Option<&Fence>, owed: &[PendingEvent], now: &Snapshot) {
        let (mut request, mut asked) = (Request::new(), Vec::new());
        for &owed in owed {
            match owed {
                PendingEvent::Flip(crtc) => {
                    let active = now.crtcs.iter().any(|one| one.id == crtc && one.active);
                    request.set(crtc, Property::Active, active);
                }
                PendingEvent::Writeback {
                    connector,
                    framebuffer,
                } => {
                    // Its framebuffer may be gone, or a later commit may have changed its CRTC.
                    let mut with = request.clone();
                    with.set(connector, Property::WritebackFbId, framebuffer);
                    if framebuffer == 0 || self.engine.test(&with).is_err() {
                        self.complete_now(serial, owed);
                        continue;
                    }
                    request = with;
                }
            }
            asked.push(owed);
        }
        if let Some(fence) = fence {
            request.after(fence.clone());
        }
        if !asked.is_empty()
            && self
                .engine
                .commit(request.event_even_if_off(serial))
                .is_err()
        {
            asked
                .into_iter()
                .for_each(|owed| self.complete_now(serial, owed));
        }
    }

    /// Reports at once, since a driver waits for each event for ever.
    fn complete_now(&self, serial: u64, owed: PendingEvent) {
        let (kind, object) = owed.key();
        let error = match owed {
            PendingEvent::Flip(_) => 0,
            PendingEvent::Writeback { .. } => err::FAULT,
        };
        self.event_queue.lock().push(Event {
            cookie: serial.into(),
            value: error.into(),
            ..about(kind, object)
        });
    }
}
