//! The host's side of a conversation with the agent. It does no I/O.

use std::collections::VecDeque;
use std::sync::Arc;

use super::wire::{self, Message, Reader, kind};
use super::{AgentEvent, MAX_AGENT_TEXT_BYTES};

/// The capabilities, as bits. We announce only the clipboard's, so the agent changes no monitor,
/// and leaves the selection that the middle button pastes alone.
const MOUSE_STATE: u32 = 1 << 0;
const CLIPBOARD_BY_DEMAND: u32 = 1 << 5;
const GUEST_LINE_END_CRLF: u32 = 1 << 9;
const MAX_CLIPBOARD: u32 = 1 << 10;
const NO_RELEASE_ON_REGRAB: u32 = 1 << 16;

/// The clipboard's types of data.
const NOTHING: u32 = 0;
const UTF8_TEXT: u32 = 1;

/// While more than this waits to be sent, nothing is read and no pointer event is taken.
const MAX_UNSENT_BYTES: usize = 2 * MAX_AGENT_TEXT_BYTES;

/// Who holds the guest's clipboard.
#[derive(Default)]
enum Holder {
    #[default]
    Nobody,
    Guest,
    Host(Arc<str>),
}

/// The agent's pointer.
#[derive(Clone, Copy, Default)]
pub(super) struct Mouse {
    pub display: u8,
    pub x: u32,
    pub y: u32,
    pub buttons: u32,
}

#[derive(Default)]
pub(super) struct Session {
    reader: Reader,
    pub unsent: VecDeque<u8>,
    /// How many pointer events have joined `unsent` since it was last empty.
    pub unsent_mouse_events: usize,
    /// The agent's, once it has announced them.
    capabilities: Option<u32>,
    holder: Holder,
    /// Whether the host holds a text that the agent has not been told of.
    owes_grab: bool,
    /// How many of our requests for the clipboard the agent has yet to answer.
    requests: usize,
    pub mouse: Mouse,
    pub events: Vec<AgentEvent>,
}

impl Session {
    pub(super) fn is_connected(&self) -> bool {
        self.capabilities.is_some()
    }

    pub(super) fn has_mouse(&self) -> bool {
        self.agent_has(MOUSE_STATE)
    }

    pub(super) fn is_backed_up(&self) -> bool {
        self.unsent.len() > MAX_UNSENT_BYTES
    }

    /// Whether the agent has dealt with every offer, and every text of its own has been read.
    pub(super) fn is_settled(&self) -> bool {
        !self.is_connected() || (self.requests == 0 && !self.owes_grab)
    }

    fn agent_has(&self, capability: u32) -> bool {
        self.capabilities.is_some_and(|bits| bits & capability != 0)
    }

    /// Asks an agent that may be running to announce itself.
    pub(super) fn greet(&mut self) {
        self.announce(true);
    }

    /// Forgets the agent. The host's text stays for the next one.
    pub(super) fn disconnect(&mut self) {
        let old = std::mem::take(self);
        if let Holder::Host(_) = old.holder {
            self.holder = old.holder;
        }
        self.events = old.events;
        (self.events).extend(old.capabilities.map(|_| AgentEvent::Disconnected));
    }

    pub(super) fn offer(&mut self, text: Arc<str>) {
        (self.holder, self.owes_grab) = (Holder::Host(text), true);
        self.grab_if_owed();
    }

    /// Only one grab is under way at a time, so a guest that reads nothing costs no memory.
    fn grab_if_owed(&mut self) {
        if self.owes_grab && self.requests == 0 && self.agent_has(CLIPBOARD_BY_DEMAND) {
            self.owes_grab = false;
            self.send(kind::CLIPBOARD_GRAB, &[UTF8_TEXT], &[]);
            // A grab has no answer. This has, and comes after the agent has dealt with the grab.
            self.request(NOTHING);
        }
    }

    pub(super) fn send_mouse(&mut self, mouse: Mouse) {
        let words = [mouse.x, mouse.y, mouse.buttons];
        self.send(kind::MOUSE_STATE, &words, &[mouse.display]);
        self.mouse = mouse;
        self.unsent_mouse_events += 1;
    }

    /// Acts on bytes from the guest, until they run out or too much waits to be sent.
    pub(super) fn receive(&mut self, input: &mut &[u8]) {
        while !input.is_empty() && !self.is_backed_up() {
            match self.reader.next(input) {
                Ok(message) => message.into_iter().for_each(|it| self.handle(it)),
                Err(error) => {
                    // An agent that was ended in the middle of a message leaves the next one's bytes
                    // out of step. Those that come later are likely to start with a chunk.
                    (self.reader, *input) = (Reader::default(), &[]);
                    self.events.push(AgentEvent::Fault(error.to_string()));
                }
            }
        }
    }

    fn handle(&mut self, Message { kind, body }: Message) {
        let mut words = wire::words(body.as_deref().unwrap_or_default());
        match kind {
            kind::ANNOUNCE_CAPABILITIES => {
                let wants_ours = words.next().is_some_and(|request| request != 0);
                self.connect(words.next().unwrap_or(0), wants_ours);
            }
            _ if !self.is_connected() => {}
            kind::CLIPBOARD_GRAB => {
                (self.holder, self.owes_grab) = (Holder::Guest, false);
                match words.any(|offered| offered == UTF8_TEXT) {
                    true => self.request(UTF8_TEXT),
                    false => self.release(),
                }
            }
            kind::CLIPBOARD_RELEASE => self.release(),
            kind::CLIPBOARD_REQUEST => self.answer(words.next()),
            kind::CLIPBOARD => self.take_answer(body.as_deref()),
            _ => {}
        }
    }

    fn connect(&mut self, capabilities: u32, wants_ours: bool) {
        if self.capabilities.replace(capabilities).is_none() {
            self.events.push(AgentEvent::Connected);
        }
        if wants_ours {
            self.announce(false);
        }
        if self.agent_has(MAX_CLIPBOARD) {
            self.send(kind::MAX_CLIPBOARD, &[MAX_AGENT_TEXT_BYTES as u32], &[]);
        }
        self.requests = 0;
        self.owes_grab = matches!(self.holder, Holder::Host(_));
        self.grab_if_owed();
    }

    fn announce(&mut self, wants_answer: bool) {
        let words = [
            wants_answer.into(),
            CLIPBOARD_BY_DEMAND | NO_RELEASE_ON_REGRAB,
        ];
        self.send(kind::ANNOUNCE_CAPABILITIES, &words, &[]);
    }

    fn request(&mut self, wanted: u32) {
        self.requests += 1;
        self.send(kind::CLIPBOARD_REQUEST, &[wanted], &[]);
    }

    fn release(&mut self) {
        if let Holder::Guest = self.holder {
            self.holder = Holder::Nobody;
            self.events.push(AgentEvent::NoText);
        }
    }

    fn answer(&mut self, wanted: Option<u32>) {
        let text = match &self.holder {
            Holder::Host(text) if wanted == Some(UTF8_TEXT) => text.clone(),
            _ => return self.send(kind::CLIPBOARD, &[NOTHING], &[]),
        };
        let crlf = (self.agent_has(GUEST_LINE_END_CRLF))
            .then(|| text.replace("\r\n", "\n").replace('\n', "\r\n"));
        let text = crlf.as_deref().unwrap_or(&text);
        self.send(kind::CLIPBOARD, &[UTF8_TEXT], text.as_bytes());
    }

    fn take_answer(&mut self, body: Option<&[u8]>) {
        let Some(requests) = self.requests.checked_sub(1) else {
            return;
        };
        self.requests = requests;
        let parts = body.map(|body| (wire::words(body).next(), body.get(size_of::<u32>()..)));
        match parts {
            _ if !matches!(self.holder, Holder::Guest) => {}
            // An agent that keeps to our limit sends a longer text as an empty one.
            None | Some((Some(UTF8_TEXT), Some([]))) => self.events.push(AgentEvent::NoText),
            Some((Some(UTF8_TEXT), Some(text))) => {
                let mut text = super::text::decode(text);
                if self.agent_has(GUEST_LINE_END_CRLF) {
                    text = text.replace("\r\n", "\n");
                }
                self.events.push(match text.len() <= MAX_AGENT_TEXT_BYTES {
                    true => AgentEvent::Text(text),
                    false => AgentEvent::NoText,
                });
            }
            _ if requests == 0 => self.events.push(AgentEvent::NoText),
            _ => {}
        }
        self.grab_if_owed();
    }

    fn send(&mut self, kind: u32, words: &[u32], tail: &[u8]) {
        wire::write_message(kind, words, tail, &mut self.unsent);
    }
}
