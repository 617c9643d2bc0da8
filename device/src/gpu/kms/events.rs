//! The engine's events on their way to the guest, which may be paused or slow to take them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use kms_engine::{CrtcId, Event as EngineEvent, VblankStamp};
use virtio_kms_spec::{Event, err, event};

use super::timeline::Timeline;
use crate::gpu::limits::MAX_WAITING_CRCS;
use crate::sync::lock;

/// Waiting events. It is bounded: there is one vblank for each CRTC, one hotplug, a limit on CRCs,
/// and a limit on the commits whose events wait.
///
/// A flip's or a writeback's `cookie` here is the serial number of its commit.
#[derive(Clone, Default)]
pub(in crate::gpu) struct EventQueue(Arc<Mutex<Contents>>);

#[derive(Default)]
pub(super) struct Contents {
    pub(super) waiting: VecDeque<Event>,
    /// Converts each event's time and count as it is queued.
    pub(super) timeline: Timeline,
}

impl EventQueue {
    /// Queues `event` if the protocol has an equivalent, and tells whether it did.
    pub(in crate::gpu) fn offer(&self, event: &EngineEvent) -> bool {
        let mut contents = self.lock();
        let new = translate(event, &contents.timeline);
        new.map(|new| contents.push(new)).is_some()
    }

    /// Do not call the engine while holding this: it offers its events on the calling thread.
    pub(super) fn lock(&self) -> MutexGuard<'_, Contents> {
        lock(&self.0)
    }
}

impl Contents {
    pub(super) fn push(&mut self, new: Event) {
        let waiting = &mut self.waiting;
        match new.kind.get() {
            event::VBLANK | event::HOTPLUG => {
                waiting.retain(|old| (old.kind, old.object) != (new.kind, new.object));
            }
            event::CRC => {
                let mut crcs = (0..)
                    .zip(&*waiting)
                    .filter(|(_, old)| old.kind == event::CRC);
                let oldest = crcs.next().map(|(index, _)| index);
                if let Some(oldest) = oldest.filter(|_| 1 + crcs.count() >= MAX_WAITING_CRCS) {
                    waiting.remove(oldest);
                }
            }
            _ => {}
        }
        waiting.push_back(new);
    }
}

/// An event with nothing but its kind and its object.
pub(super) fn about(kind: u32, object: u32) -> Event {
    Event {
        kind: kind.into(),
        object: object.into(),
        ..Event::default()
    }
}

fn translate(event: &EngineEvent, timeline: &Timeline) -> Option<Event> {
    let timed = |kind, crtc: CrtcId, vblank: VblankStamp| Event {
        sequence: timeline.count(crtc.0, vblank.sequence).into(),
        time_ns: timeline.time_ns(vblank.time).into(),
        period_ns: (vblank.period.as_nanos() as u64).into(),
        ..about(kind, crtc.0)
    };
    Some(match *event {
        EngineEvent::Hotplug { .. } => about(event::HOTPLUG, 0),
        EngineEvent::Vblank { crtc, vblank, .. } => timed(event::VBLANK, crtc, vblank),
        // The guest draws into the old buffer as soon as it hears of the flip. So it hears once a
        // compose that began before the flip has finished with that buffer.
        EngineEvent::CleanupDone(flip) => Event {
            cookie: flip.user_data.into(),
            ..timed(event::FLIP_DONE, flip.crtc, flip.vblank)
        },
        EngineEvent::Crc {
            crtc,
            sequence,
            crc,
            ..
        } => Event {
            sequence: timeline.count(crtc.0, sequence).into(),
            value: crc.into(),
            ..about(event::CRC, crtc.0)
        },
        EngineEvent::WritebackDone {
            connector,
            user_data,
            written,
            ..
        } => Event {
            cookie: user_data?.into(),
            value: if written { 0 } else { err::FAULT }.into(),
            ..about(event::WRITEBACK_DONE, connector.0)
        },
        _ => return None,
    })
}
