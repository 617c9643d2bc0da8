//! A client that has logged in: what it asks for, and the updates that it gets.

mod arrears;
mod congestion;
mod update;

pub(crate) use update::{Body, Plan};

use std::sync::Arc;
use std::time::Instant;

use kms_engine::Target;

use crate::Leds;
use crate::encode::{Compressor, Method, Ticket};
use crate::input::Holder;
use crate::monitors;
use crate::net::Link;
use crate::picture::{Area, CursorShape, Move, Source};
use crate::rfb::{
    self, Abilities, ClientMessage, Fence, Layout, PixelFormat, ProtocolError, ResizeStatus,
    UpdateHead,
};
use crate::services::Services;
use arrears::Arrears;
use congestion::Congestion;

/// An update that the encoders are working on.
struct Pending {
    ticket: Ticket,
    moves: Vec<Move>,
    /// The request that it answers, to be put back if it is abandoned.
    request: Option<Area>,
}

/// What the client has been told beside pixels.
#[derive(Default)]
struct Told {
    layout: Layout,
    cursor: Option<Arc<CursorShape>>,
    leds: Option<Leds>,
    scancodes: bool,
}

pub(crate) struct Session {
    holder: Holder,
    target: Target,
    format: PixelFormat,
    abilities: Abilities,
    told: Told,
    /// The frame that ServerInit gave.
    first_frame: Area,
    /// None until the client first asks for pixels, which some never do.
    arrears: Option<Arrears>,
    request: Option<Area>,
    /// A full request is answered even when there is nothing to send.
    owes_answer: bool,
    owes_layout: bool,
    continuous: Option<Area>,
    congestion: Congestion,
    pending: Option<Pending>,
    compressor: Option<Compressor>,
    /// The encodings whose zlib stream has had its header.
    open_streams: Vec<Method>,
    /// The echo of a SyncNext fence, which goes out with the message after it.
    deferred_echo: Option<Fence>,
    /// What is still to come of an ignored message.
    bytes_to_skip: usize,
    /// The next message is input, and the guest is too far behind to be given more.
    waits_for_guest: bool,
}

impl Session {
    /// Sends ServerInit.
    pub(crate) fn start(
        holder: Holder,
        target: Target,
        link: &mut Link,
        services: &Services,
    ) -> Self {
        let layout = monitors::wire_layout(&services.engine, &services.engine.layout(target));
        link.send(rfb::server_init(
            layout.frame,
            &monitors::title(&services.engine, target),
        ));
        Self {
            holder,
            target,
            format: PixelFormat::NATIVE,
            abilities: Abilities::from_list(&[]),
            first_frame: layout.frame,
            told: Told {
                layout,
                ..Told::default()
            },
            arrears: None,
            request: None,
            owes_answer: false,
            owes_layout: false,
            continuous: None,
            congestion: Congestion::new(),
            pending: None,
            compressor: None,
            open_streams: Vec::new(),
            deferred_echo: None,
            bytes_to_skip: 0,
            waits_for_guest: false,
        }
    }

    /// The picture that this client follows, once it has asked for one.
    pub(crate) fn source(&self) -> Option<Source> {
        self.arrears.as_ref().map(|_| Source {
            target: self.target,
            cursor_drawn_in: self.abilities.cursor.is_none(),
        })
    }

    pub(crate) fn can_copy(&self) -> bool {
        self.abilities.copy_rect
    }

    pub(crate) fn encoding_name(&self) -> &'static str {
        self.abilities.method.name()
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
            let skipped = self.bytes_to_skip.min(link.inbox.len() - consumed);
            self.bytes_to_skip -= skipped;
            consumed += skipped;
            let Some((message, length)) = ClientMessage::parse(&link.inbox[consumed..])? else {
                break;
            };
            let is_input = matches!(
                message,
                ClientMessage::Key(_) | ClientMessage::Pointer { .. }
            );
            if is_input && !services.access.view_only && services.input.is_congested() {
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

    fn handle(
        &mut self,
        message: ClientMessage,
        link: &mut Link,
        services: &mut Services,
        now: Instant,
    ) {
        match message {
            ClientMessage::SetPixelFormat(format) => self.set_format(format, link),
            ClientMessage::SetEncodings(abilities) => self.set_abilities(abilities, link, now),
            ClientMessage::UpdateRequest { incremental, area } => self.request(area, incremental),
            ClientMessage::ContinuousUpdates(area) => self.set_continuous(area, link),
            ClientMessage::Fence(fence) => self.fence(fence, link, now),
            ClientMessage::SetDesktopSize(layout) => self.resize(&layout, link, services),
            ClientMessage::Ignored { payload } => self.bytes_to_skip = payload,
            ClientMessage::Key(_) | ClientMessage::Pointer { .. } if services.access.view_only => {}
            ClientMessage::Key(event) => {
                services
                    .input
                    .client_key(self.holder, event, self.abilities.leds)
            }
            ClientMessage::Pointer { buttons, x, y } => {
                services
                    .input
                    .client_pointer(self.holder, self.target, x, y, buttons);
            }
        }
    }

    fn set_format(&mut self, format: PixelFormat, link: &mut Link) {
        if format != self.format {
            self.start_over();
            self.told.cursor = None;
        }
        self.format = format;
        if let Some(colours) = format.colour_map() {
            link.send(rfb::colour_map(&colours));
        }
    }

    fn set_abilities(&mut self, new: Abilities, link: &mut Link, now: Instant) {
        let old = std::mem::replace(&mut self.abilities, new);
        let drops_a_means =
            old.copy_rect && !new.copy_rect || old.cursor.is_some() != new.cursor.is_some();
        if drops_a_means || old != new && self.pending.is_some() {
            self.start_over();
        }
        if old.method != new.method {
            // Its window holds the end of the other encoding's stream.
            self.compressor = None;
        }
        if old.cursor != new.cursor {
            self.told.cursor = None;
        }
        if new.fence && !old.fence {
            self.send_fence(0, link, now);
        }
        if new.continuous_updates && !old.continuous_updates {
            link.send(rfb::END_OF_CONTINUOUS_UPDATES);
        }
    }

    /// Abandons the update in the making, whose terms have changed, and owes the whole frame.
    fn start_over(&mut self) {
        if let Some(pending) = self.pending.take() {
            self.request = self
                .request
                .into_iter()
                .chain(pending.request)
                .reduce(Area::hull);
        }
        if let Some(arrears) = &mut self.arrears {
            *arrears = Arrears::everything(self.told.layout.frame);
        }
    }

    fn arrears(&mut self) -> &mut Arrears {
        let frame = self.told.layout.frame;
        self.arrears
            .get_or_insert_with(|| Arrears::everything(frame))
    }

    fn request(&mut self, mut area: Area, incremental: bool) {
        // vncdotool follows a change of size, but goes on asking for the frame of ServerInit.
        if area == self.first_frame {
            area = self.told.layout.frame;
        }
        let arrears = self.arrears();
        if !incremental {
            arrears.add(area);
            self.owes_answer = true;
            self.owes_layout = self.abilities.screen_layout;
        } else if self.continuous.is_some() {
            return;
        }
        self.request = Some(self.request.map_or(area, |earlier| earlier.hull(area)));
    }

    fn set_continuous(&mut self, area: Option<Area>, link: &mut Link) {
        self.continuous = area;
        self.arrears();
        if area.is_none() {
            if self.pending.is_some() {
                self.start_over();
            }
            link.send(rfb::END_OF_CONTINUOUS_UPDATES);
        }
    }

    /// Messages are handled one at a time and in order, so blocking before or after is a given.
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
            match services
                .arranger
                .arrange(&services.engine, self.target, wanted)
            {
                Err(refusal) => refusal,
                Ok(()) if *wanted == self.told.layout => ResizeStatus::Done,
                Ok(()) => ResizeStatus::Forwarded,
            }
        };
        if self.abilities.screen_layout {
            let mut answer = UpdateHead::new();
            answer.screen_layout(&self.told.layout, Some(status));
            link.send(answer.finish(0));
        }
    }
}
