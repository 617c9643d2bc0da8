//! The extension's state in a snapshot, mostly as the messages that would make it.
//!
//! The committed state is stored, and not the shown one, so a commit that was pending shows as soon
//! as it is restored. Its events still come, in order and after its fence: see `replay`.

use std::collections::{BTreeMap, BTreeSet};

use kms_engine::{
    BlobId, ConnectorId, CrtcId, Fence, Property, PropertyInfo, PropertyKind, Snapshot,
};
use serde::{Deserialize, Serialize};
use virtio_kms_spec::{Atomic, Event, MAX_VALUES, Span, Value, atomic_flag, event};
use zerocopy::IntoBytes;

use super::Extension;
use super::command::{self, Assignments};
use super::events::about;
use super::pending::{Commit, PendingEvent};
use crate::gpu::saved::monitors::Routes;
use crate::snapshot::{Attachment, Reader, SnapshotError, Writer};

/// More than can wait: the flips and writebacks of every pending commit, and the CRCs.
const MAX_SAVED_EVENTS: usize = 16_384;

#[derive(Serialize, Deserialize)]
pub(in crate::gpu) struct SavedExtension {
    /// The body of a `CREATE_FB` each.
    framebuffers: Vec<Attachment>,
    /// The body of a `COMMIT` that leads from the initial state to the committed one.
    state: Attachment,
    time_ns: u64,
    /// The latest vblank of each CRTC.
    vblanks: BTreeMap<u32, u64>,
    epochs: BTreeMap<u32, u64>,
    subscriptions: BTreeMap<u32, u32>,
    commits: Vec<SavedCommit>,
    /// Those that have happened and are undelivered, as `virtio_kms_event` structures.
    events: Attachment,
}

/// A commit with its undelivered events, whether or not they have happened.
#[derive(Serialize, Deserialize)]
struct SavedCommit {
    cookie: u64,
    awaits_signal: bool,
    /// The CRTCs.
    flips: BTreeSet<u32>,
    /// The framebuffer of each connector; 0 if it has been destroyed.
    writebacks: BTreeMap<u32, u64>,
}

fn is_of_a_commit(event: &Event) -> bool {
    matches!(event.kind.get(), event::FLIP_DONE | event::WRITEBACK_DONE)
}

impl Extension {
    /// The undelivered events, as the guest would get them.
    pub(in crate::gpu) fn waiting_events(&self) -> Vec<Event> {
        let addressed = |&(mut event): &Event| {
            if is_of_a_commit(&event) {
                event.cookie = self.pending.cookie_for(&event)?.into();
            }
            Some(event)
        };
        self.event_queue
            .lock()
            .waiting
            .iter()
            .filter_map(addressed)
            .collect()
    }

    pub(in crate::gpu) fn save(
        &self,
        events: &[Event],
        now: &Snapshot,
        writer: &mut Writer,
    ) -> Result<SavedExtension, SnapshotError> {
        let count = |id: u32, count| (id, self.event_queue.lock().timeline.count(id, count));
        let vblanks = now
            .crtcs
            .iter()
            .map(|crtc| count(crtc.id.0, crtc.vblank.sequence));
        let epochs = now.connectors.iter().map(|one| count(one.id.0, one.epoch));
        let framebuffers = self.framebuffers.bodies().map(|body| writer.attach(&body));
        let framebuffers = framebuffers.collect::<Result<_, _>>()?;
        let commits = self
            .pending
            .iter()
            .map(|(_, commit)| self.save_commit(commit));
        let time_ns = self.event_queue.lock().timeline.time_ns(self.engine.now());
        Ok(SavedExtension {
            framebuffers,
            state: writer.attach(&self.committed_state(now)?)?,
            time_ns,
            vblanks: vblanks.collect(),
            epochs: epochs.collect(),
            subscriptions: self.subscriptions.clone(),
            commits: commits.collect(),
            events: writer.attach(events.as_bytes())?,
        })
    }

    fn committed_state(&self, now: &Snapshot) -> Result<Vec<u8>, SnapshotError> {
        let crtcs = now.crtcs.iter().map(|one| (one.id.0, &one.properties));
        let planes = now.planes.iter().map(|one| (one.id.0, &one.properties));
        let connectors = now.connectors.iter().map(|one| (one.id.0, &one.properties));
        // Only the host sets a link bad, so that is saved with the monitor.
        let is_set = |info: &PropertyInfo| {
            !info.immutable && info.value != info.default && info.property != Property::LinkStatus
        };
        let set: Vec<_> = crtcs
            .chain(planes)
            .chain(connectors)
            .flat_map(|(object, all)| all.iter().map(move |info| (object, info)))
            .filter(|(_, info)| is_set(info))
            .collect();
        if set.len() > MAX_VALUES {
            let fault = format!("more than {MAX_VALUES} properties are set");
            return Err(SnapshotError::Unfit(fault));
        }

        let head = Atomic {
            flags: atomic_flag::ALLOW_MODESET.into(),
            num_values: (set.len() as u32).into(),
            ..Atomic::default()
        };
        let blobs_start = size_of::<Atomic>() + size_of::<Value>() * set.len();
        let (mut values, mut blobs) = (Vec::new(), Vec::new());
        for (object, info) in set {
            let value = match info.kind {
                PropertyKind::Blob => {
                    let blob = self.engine.blob(BlobId(info.value as u32));
                    let start = blobs.len();
                    blobs.extend(blob.unwrap_or_default());
                    let [offset, size] =
                        [blobs_start + start, blobs.len() - start].map(|n| (n as u32).into());
                    Span { offset, size }.to_value()
                }
                PropertyKind::Framebuffer => self.framebuffers.guest_id(info.value),
                _ => info.value,
            };
            values.push(Value {
                object: object.into(),
                property: info.property.id().into(),
                value: value.into(),
            });
        }
        Ok([head.as_bytes(), values.as_bytes(), &blobs].concat())
    }

    fn save_commit(&self, commit: &Commit) -> SavedCommit {
        let (mut flips, mut writebacks) = (BTreeSet::new(), BTreeMap::new());
        for &owed in &commit.owed {
            match owed {
                PendingEvent::Flip(crtc) => flips.extend([crtc.0]),
                PendingEvent::Writeback {
                    connector,
                    framebuffer,
                } => {
                    writebacks.insert(connector.0, self.framebuffers.guest_id(framebuffer));
                }
            }
        }
        SavedCommit {
            cookie: commit.cookie,
            awaits_signal: commit.fence.is_some(),
            flips,
            writebacks,
        }
    }

    pub(in crate::gpu) fn restore_display(
        &mut self,
        saved: &SavedExtension,
        routes: &Routes,
        reader: &Reader<'_>,
    ) -> Result<(), SnapshotError> {
        self.started = true;
        for &body in &saved.framebuffers {
            let (create, entries) = command::framebuffer(reader.bytes(body)?)?;
            self.framebuffers.restore(&create, entries)?;
        }
        let assignments = Assignments::parse(reader.bytes(saved.state)?)?;
        let mut translated = self.translate(&assignments)?;
        routes.prefer_in(&mut translated.request);
        let committed = self.engine.commit(&translated.request);
        committed.map(drop).map_err(SnapshotError::unfit)
    }

    /// `has_unread_change` is whether some connector has changed since the driver read it.
    pub(in crate::gpu) fn restore_events(
        &mut self,
        saved: &SavedExtension,
        now: &Snapshot,
        has_unread_change: bool,
        reader: &Reader<'_>,
    ) -> Result<(), SnapshotError> {
        let mut serials = BTreeMap::new();
        for commit in &saved.commits {
            serials.insert(commit.cookie, self.restore_commit(commit, now)?);
        }
        let events = reader.records::<Event>(saved.events)?;
        if events.len() > MAX_SAVED_EVENTS {
            return Err(SnapshotError::damaged("too many events wait in it"));
        }
        check_crtcs(saved.subscriptions.keys(), now)?;
        self.subscriptions = saved.subscriptions.clone();
        self.needs_replay = true;

        let event_queue = &mut *self.event_queue.lock();
        event_queue
            .timeline
            .set_time(self.engine.now(), saved.time_ns);
        for crtc in &now.crtcs {
            // The restore has restarted each active CRTC, which counts as one vblank.
            let latest = saved.vblanks.get(&crtc.id.0).copied().unwrap_or(0);
            let latest = latest.saturating_add(crtc.active.into());
            event_queue
                .timeline
                .set_count(crtc.id.0, crtc.vblank.sequence, latest);
        }
        for connector in &now.connectors {
            let epoch = saved.epochs.get(&connector.id.0).copied().unwrap_or(0);
            event_queue
                .timeline
                .set_count(connector.id.0, connector.epoch, epoch);
        }
        // Restoring the monitors queued hotplug events, which the guest must not get.
        event_queue.waiting.clear();
        for &(mut event) in events {
            if is_of_a_commit(&event) {
                event.cookie = serials
                    .get(&event.cookie.get())
                    .copied()
                    .unwrap_or(0)
                    .into();
            }
            event_queue.push(event);
        }
        if has_unread_change && events.iter().all(|event| event.kind != event::HOTPLUG) {
            event_queue.push(about(event::HOTPLUG, 0));
        }
        Ok(())
    }

    /// Returns its new serial number.
    fn restore_commit(
        &mut self,
        saved: &SavedCommit,
        now: &Snapshot,
    ) -> Result<u64, SnapshotError> {
        check_crtcs(saved.flips.iter(), now)?;
        let mut owed: Vec<_> = saved
            .flips
            .iter()
            .map(|&id| PendingEvent::Flip(CrtcId(id)))
            .collect();
        for (&connector, &framebuffer) in &saved.writebacks {
            let connector = ConnectorId(connector);
            if now.connectors.iter().all(|known| known.id != connector) {
                return Err(SnapshotError::damaged(format!("there is no {connector}")));
            }
            let framebuffer = self
                .framebuffers
                .engine_id(framebuffer)
                .map_or(0, u64::from);
            owed.push(PendingEvent::Writeback {
                connector,
                framebuffer,
            });
        }
        let (cookie, fence) = (saved.cookie, saved.awaits_signal.then(Fence::new));
        let serial = self.pending.admit(cookie)?;
        self.shown_early
            .extend(saved.awaits_signal.then_some(serial));
        self.pending.add(
            serial,
            Commit {
                cookie,
                fence,
                owed,
            },
        );
        Ok(serial)
    }
}

fn check_crtcs<'a>(
    mut ids: impl Iterator<Item = &'a u32>,
    now: &Snapshot,
) -> Result<(), SnapshotError> {
    match ids.find(|&&id| now.crtcs.iter().all(|crtc| crtc.id.0 != id)) {
        Some(id) => Err(SnapshotError::damaged(format!("there is no CRTC {id}"))),
        None => Ok(()),
    }
}
