//! What a consumer is told of the guest beside its monitors: its clipboard, and its sleep.

use vhost_kms_console::Console;
use vhost_kms_console::clipboard::{ClipboardState, MAX_CLIPBOARD_BYTES};
use vhost_kms_console::vm::VmState;

use super::connection::Connection;
use crate::wire::{self, Message};

/// Sends only what differs from the last report.
#[derive(Default)]
pub(super) struct GuestReports {
    is_asleep: bool,
    /// The last offer that the consumer knows of; `None` until it has been told of the clipboard.
    serial: Option<u64>,
}

impl GuestReports {
    pub(super) fn report(&mut self, console: &Console, connection: &mut Connection) {
        let is_asleep = console.vm().state() == VmState::Asleep;
        if std::mem::replace(&mut self.is_asleep, is_asleep) != is_asleep {
            let asleep = is_asleep.into();
            connection.send(wire::Sleep { asleep });
        }
        let clipboard = console.clipboard();
        if !connection.options.clipboard || clipboard.state() == ClipboardState::Off {
            return;
        }
        let serial = self.serial.get_or_insert_with(|| {
            let limit = MAX_CLIPBOARD_BYTES as u32;
            connection.send(wire::ClipboardReady { limit });
            clipboard.serial()
        });
        if let Some(offer) = clipboard.news_for_viewer(*serial) {
            *serial = offer.serial;
            let length = offer.text.len() as u32;
            let message = wire::ClipboardText { length }.encode_with(offer.text.as_bytes());
            connection.link.queue(message);
        }
    }
}
