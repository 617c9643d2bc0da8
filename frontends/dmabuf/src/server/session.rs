//! One consumer, from its greeting to its hang-up.

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use kms_engine::{ConnectorId, ConnectorType, Event, Target};
use vhost_kms_console::clipboard::ClipboardOwner;
use vhost_kms_console::events::EventKind;
use vhost_kms_console::input::{InputError, InputSource};

use super::connection::{BufferId, Connection};
use super::feed::Feed;
use super::guest::GuestReports;
use super::input::InputResult;
use super::{ConsumerStatus, Services};
use crate::limits::MAX_REQUEST_BYTES;
use crate::link::{self, Link};
use crate::wire::{self, Message, Received, violation};
use crate::worker::Waker;
use crate::{Options, lock};

pub(super) fn run(
    socket: UnixStream,
    services: &Services,
    waker: &Arc<Waker>,
    status: &Mutex<ConsumerStatus>,
) {
    let mut session = Session::new(socket, services, waker);
    match session.serve(status) {
        Err(error) if !link::is_hang_up(&error) => {
            let (event, change) = ("client", "dropped");
            tracing::warn!(event, change, %error, "dropped a dma-buf consumer: {error}");
            session
                .connection
                .link
                .queue(wire::Problem::saying(true, &error.to_string()));
            let _ = session.connection.link.flush();
        }
        _ => {}
    }
}

pub(super) struct Session<'a> {
    services: &'a Services,
    waker: &'a Arc<Waker>,
    connection: Connection,
    /// Empty until the consumer has said hello.
    feeds: Vec<Feed<'a>>,
    input: InputSource,
    guest: GuestReports,
    last_refusal: Option<String>,
}

impl<'a> Session<'a> {
    pub(super) fn new(socket: UnixStream, services: &'a Services, waker: &'a Arc<Waker>) -> Self {
        Self {
            services,
            waker,
            connection: Connection::new(Link::new(socket)),
            feeds: Vec::new(),
            input: services.console.input().source(),
            guest: GuestReports::default(),
            last_refusal: None,
        }
    }

    fn serve(&mut self, status: &Mutex<ConsumerStatus>) -> io::Result<()> {
        // A view wakes only for damage, which a move on the desktop and some flips do not cause.
        let is_lending = Arc::new(AtomicBool::new(false));
        let (waker, lending) = (self.waker.clone(), is_lending.clone());
        let _subscription = self
            .services
            .console
            .engine()
            .subscribe(move |event| match event {
                Event::Hotplug { .. } | Event::Reset => waker.wake(),
                Event::FlipDone(_) if lending.load(Ordering::SeqCst) => waker.wake(),
                _ => {}
            });
        let waker = self.waker.clone();
        let _guest_changes = self.services.console.events().subscribe(move |kinds| {
            // A change of the clipboard makes no entry in the log.
            if kinds.iter().all(|kind| matches!(kind, EventKind::Guest(_))) {
                waker.wake();
            }
        });

        while !self.waker.is_stopping() {
            let was_backed_up = self.turn(status)?;
            is_lending.store(self.feeds.iter().any(Feed::holds_a_frame), Ordering::SeqCst);
            let timeout = self
                .feeds
                .iter()
                .filter_map(|feed| feed.timeout(was_backed_up))
                .min();
            self.waker
                .wait(Some(self.connection.link.interest()), timeout)?;
        }
        Ok(())
    }

    /// Handles the requests that have come, and sends what is due. True if the socket was too full for that.
    pub(super) fn turn(&mut self, status: &Mutex<ConsumerStatus>) -> io::Result<bool> {
        self.connection.link.receive()?;
        while let Some(message) =
            Received::take(&mut self.connection.link.incoming, MAX_REQUEST_BYTES)?
        {
            self.handle(&message)?;
        }
        self.keep_up()?;
        let was_backed_up = !self.connection.link.flush()?;
        if !was_backed_up {
            if !self.feeds.is_empty() {
                self.guest
                    .report(&self.services.console, &mut self.connection);
            }
            self.feeds
                .iter_mut()
                .try_for_each(|feed| feed.serve(&mut self.connection))?;
            lock(status).feeds = self
                .feeds
                .iter()
                .filter_map(|feed| feed.status.clone())
                .collect();
            self.connection.link.flush()?;
        }
        Ok(was_backed_up)
    }

    fn keep_up(&mut self) -> io::Result<()> {
        let desktop = self.services.console.engine().layout(Target::Desktop);
        for feed in &mut self.feeds {
            let screen = desktop
                .screens
                .iter()
                .find(|screen| screen.connector == feed.connector);
            feed.move_to(screen.map(|screen| screen.rect).unwrap_or_default());
            feed.keep_up(&mut self.connection)?;
        }
        Ok(())
    }

    fn handle(&mut self, message: &Received) -> io::Result<()> {
        if self.feeds.is_empty() {
            return self.greet(message);
        }
        match message.kind {
            wire::SetOptions::KIND => self.set_options(message.read::<wire::SetOptions>()?.options),
            wire::RequestFrame::KIND => {
                self.feed(message.read::<wire::RequestFrame>()?.monitor)?
                    .is_requested = true
            }
            wire::Release::KIND => {
                let buffer = BufferId(message.read::<wire::Release>()?.buffer);
                self.feeds.iter_mut().for_each(|feed| feed.release(buffer));
            }
            _ => {
                let outcome = self.act(message)?;
                self.report(outcome)?;
            }
        }
        Ok(())
    }

    fn greet(&mut self, message: &Received) -> io::Result<()> {
        let hello = message.read::<wire::Hello>().ok();
        let hello = hello
            .filter(|hello| {
                message.kind == wire::Hello::KIND && hello.magic == wire::MAGIC && hello.version > 0
            })
            .ok_or_else(|| violation("the first message must be HELLO, with version 1 or later"))?;
        self.connection.options = Options::from_bits(hello.options);
        let connectors = self
            .services
            .console
            .engine()
            .snapshot()
            .connectors
            .into_iter();
        let connectors = connectors.filter(|info| info.kind != ConnectorType::Writeback);
        self.feeds = connectors
            .zip(1..)
            .map(|(info, number)| Feed::new(self.services, number, info, self.waker))
            .collect();
        self.connection.send(wire::Welcome {
            version: wire::VERSION,
            monitors: self.feeds.len() as u32,
        });
        self.keep_up()?;
        self.feeds
            .iter_mut()
            .for_each(|feed| feed.announce(&mut self.connection));
        Ok(())
    }

    fn set_options(&mut self, bits: u32) {
        let new = Options::from_bits(bits);
        let old = std::mem::replace(&mut self.connection.options, new);
        self.connection.was_late = false;
        if (old.cursor_apart, old.memfd_only) != (new.cursor_apart, new.memfd_only) {
            self.feeds
                .iter_mut()
                .for_each(|feed| feed.restart(&mut self.connection));
        }
    }

    fn feed(&mut self, monitor: u32) -> io::Result<&mut Feed<'a>> {
        let feed = self
            .feeds
            .iter_mut()
            .find(|feed| feed.connector == ConnectorId(monitor));
        feed.ok_or_else(|| violation(format!("there is no monitor with the id {monitor}")))
    }

    /// Carries out a request that may be refused with no harm to the session.
    fn act(&mut self, message: &Received) -> io::Result<InputResult> {
        Ok(match message.kind {
            wire::Key::KIND => {
                let wire::Key { code, down } = message.read()?;
                evdev_code(code).and_then(|code| self.input.key_code(code, down != 0))
            }
            wire::Button::KIND => {
                let wire::Button { code, down } = message.read()?;
                evdev_code(code).and_then(|code| self.input.button_code(code, down != 0))
            }
            wire::Point::KIND => {
                let wire::Point { monitor, x, y } = message.read()?;
                let connector = self.feed(monitor)?.connector;
                match self.input.move_to(Target::Connector(connector), x, y) {
                    // A pointer crosses the window of a dark monitor without meaning anything.
                    Ok(()) | Err(InputError::Dark) => Ok(()),
                    Err(refusal) => Err(refusal.into()),
                }
            }
            wire::Wheel::KIND => {
                let wire::Wheel {
                    horizontal,
                    vertical,
                } = message.read()?;
                self.input.wheel(horizontal, vertical)
            }
            wire::Resize::KIND => {
                let wire::Resize {
                    monitor,
                    width,
                    height,
                    dpi,
                } = message.read()?;
                let connector = self.feed(monitor)?.connector;
                let (monitors, dpi) = (self.services.console.monitors(), (dpi != 0).then_some(dpi));
                monitors
                    .resize(connector, (width, height), dpi)
                    .map_err(Into::into)
            }
            wire::SetClipboard::KIND => {
                let wire::SetClipboard { length } = message.read()?;
                let text = message.text::<wire::SetClipboard>(length)?;
                let offered =
                    (self.services.console.clipboard()).offer(ClipboardOwner::Viewer, &text);
                offered.map(drop).map_err(Into::into)
            }
            unknown => Err(format!("this server does not know message {unknown}").into()),
        })
    }

    /// A run of equal refusals, as of each step of a pointer, is told once.
    fn report(&mut self, outcome: InputResult) -> io::Result<()> {
        let refusal = outcome.err().map(|refusal| refusal.to_string());
        if let Some(text) = refusal.as_ref().filter(|_| refusal != self.last_refusal)
            && self.connection.link.flush()?
        {
            self.connection
                .link
                .queue(wire::Problem::saying(false, text));
        }
        self.last_refusal = refusal;
        Ok(())
    }
}

fn evdev_code(code: u32) -> Result<u16, Box<dyn std::error::Error + Send + Sync>> {
    u16::try_from(code).map_err(|_| format!("{code} is no evdev code").into())
}
