//! A client's clipboard messages, as offers to the console's clipboard and back.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use vhost_kms_console::Console;
use vhost_kms_console::clipboard::{ClipboardOwner, ClipboardState};
use vhost_kms_console::events::EventSubscription;

use crate::net::Link;
use crate::rfb::cut_text::{self, ClientCutText, MAX_CUT_TEXT_BYTES};
use crate::services::Services;

pub(super) struct ClientClipboard {
    console: Console,
    /// Whether the client has listed the extended clipboard.
    is_extended: bool,
    max_unasked_bytes: usize,
    /// The serial number of the last offer that the client has been told of, or came too late for.
    serial: u64,
    owes_text: bool,
    /// The last text that was sent, while the link still holds it. Only one waits at a time.
    unsent: Weak<Vec<u8>>,
    /// What has arrived of a message, and whether that is an extended one.
    incoming: Option<(Vec<u8>, bool)>,
    _offers: EventSubscription,
}

impl ClientClipboard {
    /// `None` if this server's clients get no clipboard.
    pub(super) fn new(services: &Services) -> Option<Self> {
        let (console, waker) = (services.console.clone(), services.waker.clone());
        if services.access.view_only || console.clipboard().state() == ClipboardState::Off {
            return None;
        }
        let serial = console.clipboard().serial();
        let seen = AtomicU64::new(serial);
        let offers = services.console.events().subscribe(move |_| {
            let serial = console.clipboard().serial();
            if seen.swap(serial, Ordering::SeqCst) != serial {
                waker.wake();
            }
        });
        Some(Self {
            console: services.console.clone(),
            is_extended: false,
            max_unasked_bytes: usize::MAX,
            serial,
            owes_text: false,
            unsent: Weak::new(),
            incoming: None,
            _offers: offers,
        })
    }

    pub(super) fn set_extended(&mut self, is_extended: bool, link: &mut Link) {
        if !std::mem::replace(&mut self.is_extended, is_extended) && is_extended {
            link.send(cut_text::caps());
        }
    }

    /// Starts a message of `length` bytes. One that is too long is not kept.
    pub(super) fn begin(&mut self, length: usize, is_extended: bool) {
        self.incoming = (length <= MAX_CUT_TEXT_BYTES).then(|| (Vec::new(), is_extended));
    }

    /// Takes the next bytes of the message that has begun, if one has.
    pub(super) fn receive(&mut self, bytes: &[u8], is_last: bool, link: &mut Link) {
        if let Some((payload, _)) = &mut self.incoming {
            payload.extend(bytes);
        }
        let whole = self.incoming.take_if(|_| is_last);
        let clipboard = self.console.clipboard();
        match whole.and_then(|(payload, is_extended)| ClientCutText::parse(&payload, is_extended)) {
            Some(ClientCutText::Provide(text)) => {
                if let Err(error) = clipboard.offer(ClipboardOwner::Viewer, &text) {
                    tracing::debug!("a viewer's clipboard is not shared: {error}");
                }
            }
            _ if !self.is_extended => {}
            Some(ClientCutText::Caps { max_unasked_bytes }) => {
                self.max_unasked_bytes = max_unasked_bytes;
            }
            Some(ClientCutText::Notify) => link.send(cut_text::request()),
            Some(ClientCutText::Peek) => {
                link.send(cut_text::notify(clipboard.news_for_viewer(0).is_some()));
            }
            Some(ClientCutText::Request) => self.owes_text = true,
            None => {}
        }
    }

    /// Sends what the client is owed. False if that has to wait until it has read an earlier text.
    pub(super) fn send_news(&mut self, link: &mut Link) -> bool {
        let clipboard = self.console.clipboard();
        let news = clipboard.news_for_viewer(if self.owes_text { 0 } else { self.serial });
        if news.is_none() && !self.owes_text {
            return true;
        } else if self.unsent.strong_count() > 0 {
            return false;
        }
        let text = news.as_ref().map_or("", |offer| &offer.text);
        let message = Arc::new(match self.is_extended {
            false => cut_text::latin_1(text),
            true if self.owes_text || text.len() < self.max_unasked_bytes => {
                cut_text::provide(text)
            }
            true => cut_text::notify(true),
        });
        self.serial = news.map_or(self.serial, |offer| offer.serial);
        (self.owes_text, self.unsent) = (false, Arc::downgrade(&message));
        link.send_bulk(message);
        true
    }
}
