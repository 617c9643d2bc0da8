//! A client that has logged in: what it asks for, and the updates that it gets.

mod clipboard;
mod congestion;
mod input;
mod pending_damage;
mod update;

pub(crate) use update::{Body, Plan};

use std::sync::Arc;
use std::time::Instant;

use kms_engine::Target;
use vhost_kms_console::pictures::{Area, Move};

use crate::Leds;
use crate::encode::{Compressor, PixelEncoding, TaskId};
use crate::net::Link;
use crate::rfb::{
    self, Capabilities, ClientMessage, Fence, Layout, PixelFormat, ProtocolError, ResizeStatus,
    UpdateHead,
};
use crate::screens;
use crate::services::Services;
use crate::shared_watch::{CursorShape, Source};
use clipboard::ClientClipboard;
use congestion::Congestion;
use input::ClientInput;
use pending_damage::PendingDamage;

/// An update that the encoders are working on.
struct UpdateInFlight {
    task_id: TaskId,
    moves: Vec<Move>,
    /// The request that it answers, to be put back if it is abandoned.
    request: Option<Area>,
}

/// What the client has been told beside pixels.
#[derive(Default)]
struct Announced {
    layout: Layout,
    cursor: Option<Arc<CursorShape>>,
    leds: Option<Leds>,
    scancodes: bool,
}

pub(crate) struct Session {
    input: ClientInput,
    clipboard: Option<ClientClipboard>,
    target: Target,
    format: PixelFormat,
    capabilities: Capabilities,
    announced: Announced,
    /// The frame that ServerInit gave.
    first_frame: Area,
    /// None until the client first asks for pixels, which some never do.
    damage: Option<PendingDamage>,
    request: Option<Area>,
    /// A full request is answered even when there is nothing to send.
    owes_answer: bool,
    owes_layout: bool,
    continuous: Option<Area>,
    congestion: Congestion,
    in_flight: Option<UpdateInFlight>,
    compressor: Option<Compressor>,
    /// The encodings whose zlib stream has had its header.
    open_streams: Vec<PixelEncoding>,
    /// The echo of a SyncNext fence, which goes out with the message after it.
    deferred_echo: Option<Fence>,
    /// What is still to come of a clipboard message or an ignored one.
    payload_left: usize,
    /// The next message is input, and the guest is too far behind to be given more.
    waits_for_guest: bool,
}

impl Session {
    /// Sends ServerInit.
    pub(crate) fn start(target: Target, link: &mut Link, services: &Services) -> Self {
        let console = &services.console;
        let layout = screens::wire_layout(&console.pictures().layout(target));
        link.send(rfb::server_init(
            layout.frame,
            &screens::title(console, target),
        ));
        Self {
            input: ClientInput::new(console.input().source()),
            clipboard: ClientClipboard::new(services),
            target,
            format: PixelFormat::NATIVE,
            capabilities: Capabilities::from_list(&[]),
            first_frame: layout.frame,
            announced: Announced {
                layout,
                ..Announced::default()
            },
            damage: None,
            request: None,
            owes_answer: false,
            owes_layout: false,
            continuous: None,
            congestion: Congestion::new(),
            in_flight: None,
            compressor: None,
            open_streams: Vec::new(),
            deferred_echo: None,
            payload_left: 0,
            waits_for_guest: false,
        }
    }

    /// The picture that this client follows, once it has asked for one.
    pub(crate) fn source(&self) -> Option<Source> {
        self.damage.as_ref().map(|_| Source {
            target: self.target,
            cursor_drawn_in: self.capabilities.cursor.is_none(),
        })
    }

    pub(crate) fn can_copy(&self) -> bool {
        self.capabilities.copy_rect
    }

    pub(crate) fn encoding_name(&self) -> &'static str {
        self.capabilities.method.name()
    }

    pub(crate) fn waits_for_guest(&self) -> bool {
        self.waits_for_guest
    }

    /// Acts on the whole messages in the inbox.
    pub(crate) fn read(
        &mut self,
        link: &mut Link,
        services: &mut Services,
        now: Instant,
    ) -> Result<(), ProtocolError> {
        let mut consumed = 0;
        self.waits_for_guest = false;
        loop {
            consumed += self.read_payload(consumed, link);
            let unread = link.inbox.get(consumed..).unwrap_or_default();
            let Some((message, length)) = ClientMessage::parse(unread)? else {
                break;
            };
            let is_input = matches!(
                message,
                ClientMessage::Key(_) | ClientMessage::Pointer { .. }
            );
            if is_input && !services.access.view_only && self.input.is_congested() {
                self.waits_for_guest = true;
                break;
            }
            consumed += length;
            if let Some(echo) = self.deferred_echo.take() {
                link.send(rfb::fence(&echo));
            }
            self.handle(message, link, services, now);
        }
        link.inbox.drain(..consumed);
        Ok(())
    }

    /// Takes what the inbox has, from `start` on, of the last message's payload. Returns how much.
    fn read_payload(&mut self, start: usize, link: &mut Link) -> usize {
        let count = self.payload_left.min(link.inbox.len() - start);
        self.payload_left -= count;
        if let Some(clipboard) = &mut self.clipboard {
            let bytes = link.inbox.get(start..start + count).unwrap_or_default();
            clipboard.receive(&Vec::from(bytes), self.payload_left == 0, link);
        }
        count
    }

    /// Sends the clipboard's text if it is due. False if that has to be tried again later.
    pub(crate) fn send_clipboard(&mut self, link: &mut Link) -> bool {
        self.clipboard.as_mut().is_none_or(|it| it.send_news(link))
    }

    fn handle(
        &mut self,
        message: ClientMessage,
        link: &mut Link,
        services: &mut Services,
        now: Instant,
    ) {
        match message {
            ClientMessage::SetPixelFormat(format) => self.set_format(format, link),
            ClientMessage::SetEncodings(capabilities) => {
                self.set_capabilities(capabilities, link, now)
            }
            ClientMessage::UpdateRequest { incremental, area } => self.request(area, incremental),
            ClientMessage::ContinuousUpdates(area) => self.set_continuous(area, link),
            ClientMessage::Fence(fence) => self.fence(fence, link, now),
            ClientMessage::SetDesktopSize(layout) => self.resize(&layout, link, services),
            ClientMessage::Ignored { payload } => self.payload_left = payload,
            ClientMessage::CutText {
                payload,
                is_extended,
            } => {
                self.payload_left = payload;
                if let Some(clipboard) = &mut self.clipboard {
                    clipboard.begin(payload, is_extended);
                }
            }
            ClientMessage::Key(_) | ClientMessage::Pointer { .. } if services.access.view_only => {}
            ClientMessage::Key(event) => self.input.key(event, self.capabilities.leds),
            ClientMessage::Pointer { buttons, x, y } => {
                self.input.pointer(self.target, x, y, buttons)
            }
        }
    }

    fn set_format(&mut self, format: PixelFormat, link: &mut Link) {
        if format != self.format {
            self.start_over();
            self.announced.cursor = None;
        }
        self.format = format;
        if let Some(colours) = format.colour_map() {
            link.send(rfb::colour_map(&colours));
        }
    }

    fn set_capabilities(&mut self, new: Capabilities, link: &mut Link, now: Instant) {
        let old = std::mem::replace(&mut self.capabilities, new);
        let invalidates_frame =
            old.copy_rect && !new.copy_rect || old.cursor.is_some() != new.cursor.is_some();
        if invalidates_frame || old != new && self.in_flight.is_some() {
            self.start_over();
        }
        if old.method != new.method {
            // Its window holds the end of the other encoding's stream.
            self.compressor = None;
        }
        if old.cursor != new.cursor {
            self.announced.cursor = None;
        }
        if let Some(clipboard) = &mut self.clipboard {
            clipboard.set_extended(new.extended_clipboard, link);
        }
        if new.fence && !old.fence {
            self.send_fence(0, link, now);
        }
        if new.continuous_updates && !old.continuous_updates {
            link.send(rfb::END_OF_CONTINUOUS_UPDATES);
        }
    }

    /// Abandons the update in flight after a change of settings, and marks the whole frame damaged.
    fn start_over(&mut self) {
        if let Some(in_flight) = self.in_flight.take() {
            self.request = self
                .request
                .into_iter()
                .chain(in_flight.request)
                .reduce(Area::hull);
        }
        if let Some(damage) = &mut self.damage {
            *damage = PendingDamage::everything(self.announced.layout.frame);
        }
    }

    fn damage(&mut self) -> &mut PendingDamage {
        let frame = self.announced.layout.frame;
        self.damage
            .get_or_insert_with(|| PendingDamage::everything(frame))
    }

    fn request(&mut self, mut area: Area, incremental: bool) {
        // vncdotool follows a change of size, but goes on asking for the frame of ServerInit.
        if area == self.first_frame {
            area = self.announced.layout.frame;
        }
        let damage = self.damage();
        if !incremental {
            damage.add(area);
            self.owes_answer = true;
            self.owes_layout = self.capabilities.screen_layout;
        } else if self.continuous.is_some() {
            return;
        }
        self.request = Some(self.request.map_or(area, |earlier| earlier.hull(area)));
    }

    fn set_continuous(&mut self, area: Option<Area>, link: &mut Link) {
        self.continuous = area;
        self.damage();
        if area.is_none() {
            if self.in_flight.is_some() {
                self.start_over();
            }
            link.send(rfb::END_OF_CONTINUOUS_UPDATES);
        }
    }

    /// Messages are handled one at a time and in order, which satisfies BlockBefore and BlockAfter.
    fn fence(&mut self, mut fence: Fence, link: &mut Link, now: Instant) {
        if fence.flags & Fence::REQUEST == 0 {
            return self.congestion.acknowledged(now);
        }
        fence.flags &= Fence::BLOCK_BEFORE | Fence::BLOCK_AFTER | Fence::SYNC_NEXT;
        if fence.flags & Fence::SYNC_NEXT != 0 {
            self.deferred_echo = Some(fence);
        } else {
            link.send(rfb::fence(&fence));
        }
    }

    /// Asks the client to say when it has dealt with the `bytes` before this.
    fn send_fence(&mut self, bytes: usize, link: &mut Link, now: Instant) {
        if !self.congestion.has_room_for_a_fence() {
            return;
        }
        self.congestion.sent(bytes, now);
        link.send(rfb::fence(&Fence {
            flags: Fence::REQUEST | Fence::BLOCK_BEFORE,
            payload: Vec::new(),
        }));
    }

    fn resize(&mut self, wanted: &Layout, link: &mut Link, services: &mut Services) {
        let status = if services.access.view_only || services.access.fixed_size {
            ResizeStatus::Prohibited
        } else {
            match screens::arrange(&services.console, self.target, wanted) {
                Err(refusal) => refusal,
                Ok(()) if *wanted == self.announced.layout => ResizeStatus::Done,
                Ok(()) => ResizeStatus::Forwarded,
            }
        };
        if self.capabilities.screen_layout {
            let mut answer = UpdateHead::new();
            answer.screen_layout(&self.announced.layout, Some(status));
            link.send(answer.finish(0));
        }
    }
}
