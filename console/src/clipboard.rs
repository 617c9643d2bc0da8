//! The guest's clipboard: its current text, and who offered it.
//!
//! The guest's agent is given what a viewer or the operator offers. Viewers are given what the guest
//! or the operator offers, and never another viewer's text: viewers send whatever their user copies
//! on their own desktop, unasked.

use std::sync::{Arc, Mutex};

use crate::events::EventLog;
use crate::lock;

/// The longest text of the clipboard, in bytes of UTF-8.
pub const MAX_CLIPBOARD_BYTES: usize = 1 << 20;

/// Whether text can pass between the host and the guest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClipboardState {
    /// The console was made without a clipboard.
    Off,
    /// No agent runs in the guest's session.
    NoAgent,
    /// The guest's agent is connected.
    Ready,
}

impl ClipboardState {
    /// `off`, `no-agent` or `ready`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Off => "off",
            Self::NoAgent => "no-agent",
            Self::Ready => "ready",
        }
    }
}

/// Who offered the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClipboardOwner {
    /// A program in the guest.
    Guest,
    /// A command on the host.
    Operator,
    /// A viewer.
    Viewer,
}

impl ClipboardOwner {
    /// `guest`, `operator` or `viewer`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Guest => "guest",
            Self::Operator => "operator",
            Self::Viewer => "viewer",
        }
    }
}

/// Why the clipboard did not take a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ClipboardError {
    /// The console was made without a clipboard.
    #[error("the clipboard is turned off")]
    Off,
    /// The text has this many bytes.
    #[error("the text has {0} bytes, and the clipboard holds at most {MAX_CLIPBOARD_BYTES}")]
    TooLong(usize),
}

/// One offer of text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offer {
    /// Counts the offers, from 1.
    pub serial: u64,
    /// The text.
    pub text: Arc<str>,
    /// Who offered it.
    pub owner: ClipboardOwner,
}

/// The one clipboard of a console. The subscribers of the [`EventLog`] are called at each change.
pub struct Clipboard {
    contents: Mutex<Contents>,
    events: EventLog,
}

struct Contents {
    state: ClipboardState,
    serial: u64,
    offer: Option<Offer>,
}

impl Clipboard {
    pub(crate) fn new(events: &EventLog, is_on: bool) -> Self {
        let state = match is_on {
            true => ClipboardState::NoAgent,
            false => ClipboardState::Off,
        };
        Self {
            contents: Mutex::new(Contents {
                state,
                serial: 0,
                offer: None,
            }),
            events: events.clone(),
        }
    }

    /// Whether text can pass to the guest and back.
    pub fn state(&self) -> ClipboardState {
        lock(&self.contents).state
    }

    /// The current text, if there is any.
    pub fn current(&self) -> Option<Offer> {
        lock(&self.contents).offer.clone()
    }

    /// The serial number of the latest offer, or 0.
    pub fn serial(&self) -> u64 {
        lock(&self.contents).serial
    }

    /// The current text, if a viewer that knows of the offers up to `serial` should be given it.
    pub fn news_for_viewer(&self, serial: u64) -> Option<Offer> {
        let is_news =
            |offer: &Offer| offer.serial > serial && offer.owner != ClipboardOwner::Viewer;
        self.current().filter(is_news)
    }

    /// Replaces the text, and returns the offer's serial number. Without an agent, the text is kept
    /// until one connects.
    ///
    /// A viewer that sends back the text that it was given makes no new offer. So the guest keeps
    /// the richer forms, such as HTML, that it holds beside the text.
    pub fn offer(&self, owner: ClipboardOwner, text: &str) -> Result<u64, ClipboardError> {
        if text.len() > MAX_CLIPBOARD_BYTES {
            return Err(ClipboardError::TooLong(text.len()));
        }
        let mut contents = lock(&self.contents);
        if contents.state == ClipboardState::Off {
            return Err(ClipboardError::Off);
        }
        let is_echo = |offer: &Offer| {
            owner == ClipboardOwner::Viewer && offer.text.replace("\r\n", "\n") == text
        };
        if !contents.offer.as_ref().is_some_and(is_echo) {
            contents.serial += 1;
            contents.offer = Some(Offer {
                serial: contents.serial,
                text: text.into(),
                owner,
            });
        }
        let serial = contents.serial;
        drop(contents);
        self.events.record([]);
        Ok(serial)
    }

    /// Empties the clipboard, since the guest now holds nothing, or something other than text.
    pub fn clear(&self) {
        if lock(&self.contents).offer.take().is_some() {
            self.events.record([]);
        }
    }

    /// Records whether the guest's agent is connected. The guest's own text goes with its agent.
    pub fn set_agent(&self, is_connected: bool) {
        let mut contents = lock(&self.contents);
        contents.state = match contents.state {
            ClipboardState::Off => return,
            _ if is_connected => ClipboardState::Ready,
            _ => ClipboardState::NoAgent,
        };
        let is_gone = |offer: &mut Offer| !is_connected && offer.owner == ClipboardOwner::Guest;
        contents.offer.take_if(is_gone);
        drop(contents);
        self.events.record([]);
    }
}
