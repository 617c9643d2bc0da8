//! The KMS extension, which exposes the engine's objects to the guest. `spec/README.md` is its text.

mod atomic;
mod command;
mod describe;
mod events;
mod framebuffers;
mod pending;
mod refusal;
mod replay;
mod saved;
mod timeline;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use kms_engine::{CrtcId, Engine, Fence};
use virtio_kms_spec::{
    Header, MAX_REQUEST_SIZE, MAX_RESPONSE_SIZE, Response, Subscribe, VERSION, atomic_flag, cmd,
    err, event, resp, subscription,
};
use zerocopy::{FromBytes, IntoBytes};

use super::budget::Budget;
use super::guest::{Driver, Guest};
use super::pages::GuestRam;
use super::{Outcome, RawCommand, redraw};
use atomic::{Properties, Translated};
use command::{Assignments, Command};
use describe::Description;
use events::EventQueue;
use framebuffers::Framebuffers;
use pending::{Commit, Pending};
use refusal::{Refusal, refuse};
pub(super) use saved::SavedExtension;

/// Whether a command has a whole header, with a type from the block that the extension has taken.
pub(super) fn is_for_extension(command: &[u8]) -> bool {
    Header::read_from_prefix(command).is_ok_and(|(header, _)| header.kind >> 8 == cmd::START >> 8)
}

pub(super) struct Extension {
    engine: Engine,
    guest: Arc<Guest>,
    started: bool,
    properties: Properties,
    framebuffers: Framebuffers,
    pending: Pending,
    /// The [`subscription`] bits of each CRTC.
    subscriptions: BTreeMap<u32, u32>,
    event_queue: EventQueue,
    /// Whether the engine is still to be given a snapshot's subscriptions and pending commits.
    needs_replay: bool,
    /// The serial numbers of the fenced commits that a snapshot brought, which show already.
    shown_early: BTreeSet<u64>,
}

impl Extension {
    pub(super) fn new(engine: &Engine, guest: Arc<Guest>, ram: GuestRam, budget: Budget) -> Self {
        Self {
            engine: engine.clone(),
            guest,
            started: false,
            properties: Properties::of(engine),
            framebuffers: Framebuffers::new(engine, ram, budget),
            pending: Pending::default(),
            subscriptions: BTreeMap::new(),
            event_queue: EventQueue::default(),
            needs_replay: false,
            shown_early: BTreeSet::new(),
        }
    }

    pub(super) fn event_queue(&self) -> EventQueue {
        self.event_queue.clone()
    }

    pub(super) fn is_started(&self) -> bool {
        self.started
    }

    /// Drops all that the driver made, and turns the display off.
    pub(super) fn reset(&mut self) {
        self.started = false;
        self.framebuffers.clear();
        self.engine.reset();
        self.pending.clear();
        self.subscriptions.clear();
        self.event_queue.lock().waiting = VecDeque::new();
        self.needs_replay = false;
        self.shown_early.clear();
    }

    /// `None` for a request for events while there are none.
    pub(super) fn handle(&mut self, call: &RawCommand<'_>) -> Option<Outcome> {
        let (header, body) = Header::read_from_prefix(call.bytes).unwrap_or_default();
        let kind = header.kind.get();
        match self.run(call, kind, body) {
            Ok(payload) if kind == cmd::GET_EVENTS && payload.is_empty() => None,
            Ok(payload) => Some(Outcome::done(self.reply(resp::OK, 0, &payload))),
            Err(Refusal { code, reason }) => {
                let reply = self.reply(resp::ERROR, code, reason.as_bytes());
                // Compositors probe the hardware with checks, so a failed check is not logged.
                if kind == cmd::CHECK {
                    return Some(Outcome::done(reply));
                }
                let name = super::command_name(command::name(kind), kind);
                Some(Outcome::refused(reply, format!("{name}: {reason}")))
            }
        }
    }

    fn reply(&self, kind: u32, error: u32, payload: &[u8]) -> Vec<u8> {
        let response = Response {
            hdr: Header::new(kind),
            error: error.into(),
            size: (payload.len() as u32).into(),
            time_ns: self
                .event_queue
                .lock()
                .timeline
                .time_ns(self.engine.now())
                .into(),
        };
        [response.as_bytes(), payload].concat()
    }

    fn run(&mut self, call: &RawCommand<'_>, kind: u32, body: &[u8]) -> Result<Vec<u8>, Refusal> {
        let Some(room) = call.room.checked_sub(size_of::<Response>()) else {
            return refuse(err::INVAL, "there is no room for a response");
        };
        if call.bytes.len() > MAX_REQUEST_SIZE {
            return refuse(
                err::TOOBIG,
                format!("the limit is {MAX_REQUEST_SIZE} bytes"),
            );
        }
        let nothing = |()| Vec::new();
        match Command::parse(call.queue, kind, body)? {
            Command::Start(start) => self.start(start.version.get()),
            _ if !self.started => refuse(err::NODEV, "the extension has not been started"),
            Command::ListObjects => Ok(self.list_objects()),
            Command::GetObject(id) => self.get_object(id),
            Command::CreateFb(create, entries) => {
                self.framebuffers.create(&create, entries).map(nothing)
            }
            Command::DestroyFb(id) => self.framebuffers.destroy(id).map(nothing),
            Command::Check(assignments) => self.check(&assignments).map(nothing),
            Command::Commit(assignments) => self.commit(&assignments).map(nothing),
            Command::Signal(cookie) => self.signal(cookie).map(nothing),
            Command::Subscribe(subscribe) => self.subscribe(subscribe).map(nothing),
            Command::GetEvents => self.take_events(room.min(MAX_RESPONSE_SIZE)),
        }
    }

    fn start(&mut self, version: u32) -> Result<Vec<u8>, Refusal> {
        if version != VERSION {
            return refuse(
                err::INVAL,
                format!("the device speaks version {VERSION}, not {version}"),
            );
        }
        self.reset();
        self.started = true;
        self.guest.state().read.clear();
        self.guest.set_driver(Driver::VirtioKms);
        Ok(describe::adapter(&self.engine.snapshot()).as_bytes().into())
    }

    fn list_objects(&self) -> Vec<u8> {
        let snapshot = self.engine.snapshot();
        // A connector that has gone cannot be queried, so the list counts as reading it.
        let gone = snapshot
            .connectors
            .iter()
            .filter(|connector| !connector.present);
        self.guest
            .mark_read(gone.map(|connector| (connector.id, connector.epoch)));
        describe::list(&snapshot).as_bytes().into()
    }

    fn get_object(&self, id: u32) -> Result<Vec<u8>, Refusal> {
        let mut snapshot = self.engine.snapshot();
        let read = snapshot
            .connectors
            .iter()
            .find(|connector| connector.id.0 == id);
        self.guest
            .mark_read(read.map(|connector| (connector.id, connector.epoch)));
        for connector in &mut snapshot.connectors {
            connector.epoch = self
                .event_queue
                .lock()
                .timeline
                .count(connector.id.0, connector.epoch);
        }
        Description::of(id, &self.engine, &snapshot, &self.framebuffers)
            .ok_or_else(|| Refusal::new(err::NOENT, format!("there is no object {id}")))
    }

    fn translate(&self, assignments: &Assignments<'_>) -> Result<Translated, Refusal> {
        Translated::new(
            &self.engine,
            &self.properties,
            &self.framebuffers,
            assignments,
        )
    }

    fn check(&self, assignments: &Assignments<'_>) -> Result<(), Refusal> {
        Ok(self.engine.test(&self.translate(assignments)?.request)?)
    }

    fn commit(&mut self, assignments: &Assignments<'_>) -> Result<(), Refusal> {
        let mut translated = self.translate(assignments)?;
        let request = &mut translated.request;
        let fence = assignments.has(atomic_flag::FENCED).then(Fence::new);
        let reports = !assignments.has(atomic_flag::CURSOR);
        if !reports && fence.is_none() {
            self.engine.commit(request)?;
            return Ok(());
        }
        let serial = self.pending.admit(assignments.cookie)?;
        if let Some(fence) = &fence {
            request.after(fence.clone());
        }
        if reports {
            request.event_even_if_off(serial);
        }
        let commit = self.engine.commit(request)?;
        let owed = if reports {
            translated.events_of(&commit)
        } else {
            Vec::new()
        };
        let cookie = assignments.cookie;
        self.pending.add(
            serial,
            Commit {
                cookie,
                fence,
                owed,
            },
        );
        Ok(())
    }

    fn signal(&mut self, cookie: u64) -> Result<(), Refusal> {
        if self.shown_early.remove(&self.pending.signal(cookie)?) {
            // Sinks have read its framebuffers before the guest had finished them.
            redraw(&self.engine);
        }
        Ok(())
    }

    fn subscribe(&mut self, Subscribe { crtc, events }: Subscribe) -> Result<(), Refusal> {
        let (crtc, events) = (CrtcId(crtc.get()), events.get());
        if events & !(subscription::VBLANK | subscription::CRC) != 0 {
            return refuse(err::INVAL, format!("{events:#x} names an unknown event"));
        }
        self.switch_events(crtc, events)?;
        self.subscriptions.insert(crtc.0, events);
        Ok(())
    }

    fn switch_events(&self, crtc: CrtcId, events: u32) -> Result<(), kms_engine::Error> {
        self.engine
            .set_vblank_events(crtc, events & subscription::VBLANK != 0)?;
        self.engine.set_crc(crtc, events & subscription::CRC != 0)
    }

    /// As many whole events as fit in `room`.
    fn take_events(&mut self, room: usize) -> Result<Vec<u8>, Refusal> {
        let capacity = room / size_of::<virtio_kms_spec::Event>();
        if capacity == 0 {
            return refuse(err::INVAL, "there is no room for an event");
        }
        let event_queue = self.event_queue.clone();
        let waiting = std::iter::from_fn(|| event_queue.lock().waiting.pop_front());
        let events: Vec<_> = waiting
            .filter_map(|event| self.address(event))
            .take(capacity)
            .collect();
        Ok(events.as_bytes().into())
    }

    /// The event as the guest gets it; `None` if it is left over from an earlier subscription or driver.
    fn address(&mut self, mut event: virtio_kms_spec::Event) -> Option<virtio_kms_spec::Event> {
        let subscribed = self
            .subscriptions
            .get(&event.object.get())
            .copied()
            .unwrap_or(0);
        match event.kind.get() {
            event::VBLANK if subscribed & subscription::VBLANK == 0 => return None,
            event::CRC if subscribed & subscription::CRC == 0 => return None,
            event::FLIP_DONE | event::WRITEBACK_DONE => {
                event.cookie = self.pending.deliver(&event)?.into();
            }
            _ => {}
        }
        Some(event)
    }
}
