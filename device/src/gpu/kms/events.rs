//! The engine's events on their way to the guest, which may be paused or slow to take them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use kms_engine::{CrtcId, Event as EngineEvent, VblankStamp};
use virtio_kms_spec::{Event, err, event};

use crate::gpu::limits::MAX_WAITING_CRCS;
use crate::sync::lock;

/// Waiting events. It is bounded: there is one vblank for each CRTC, one hotplug, a limit on CRCs,
/// and a limit on the commits whose events wait.
///
/// A flip's or a writeback's `cookie` here is the serial number of its commit.
#[derive(Clone, Default)]
pub(in crate::gpu) struct Inbox(Arc<Mutex<VecDeque<Event>>>);

impl Inbox {
    /// Takes `event` if the protocol has its like, and tells whether it did.
    pub(in crate::gpu) fn offer(&self, event: &EngineEvent) -> bool {
        let Some(new) = translate(event) else {
            return false;
        };
        let mut waiting = lock(&self.0);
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
        true
    }

    pub(super) fn pop(&self) -> Option<Event> {
        lock(&self.0).pop_front()
    }

    pub(super) fn clear(&self) {
        *lock(&self.0) = VecDeque::new();
    }
}

fn translate(event: &EngineEvent) -> Option<Event> {
    let about = |kind: u32, object: u32| Event {
        kind: kind.into(),
        object: object.into(),
        ..Event::default()
    };
    let timed = |kind, crtc: CrtcId, vblank: VblankStamp| Event {
        sequence: vblank.sequence.into(),
        time_ns: (vblank.time.as_nanos() as u64).into(),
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
            sequence: sequence.into(),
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
