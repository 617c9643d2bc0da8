//! One consumer, from its greeting to its hang-up.

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use kms_engine::{ConnectorId, ConnectorType, Event, Target};

use super::feed::Feed;
use super::input::{Hands, InputResult, Switch};
use super::outlet::{BufferId, Outlet};
use super::{ConsumerStatus, Host};
use crate::bell::Bell;
use crate::limits::MAX_REQUEST_BYTES;
use crate::link::{self, Link};
use crate::wire::{self, Message, Received, violation};
use crate::{Options, lock, monitors};

pub(super) fn run(
    socket: UnixStream,
    host: &Host,
    bell: &Arc<Bell>,
    status: &Mutex<ConsumerStatus>,
) {
    let mut session = Session::new(socket, host, bell);
    match session.converse(status) {
        Err(error) if !link::is_hang_up(&error) => {
            let (event, change) = ("client", "dropped");
            tracing::warn!(event, change, %error, "dropped a dma-buf consumer: {error}");
            session
                .outlet
                .link
                .queue(wire::Problem::saying(true, &error.to_string()));
            let _ = session.outlet.link.flush();
        }
        _ => {}
    }
}

pub(super) struct Session<'a> {
    host: &'a Host,
    bell: &'a Arc<Bell>,
    outlet: Outlet,
    /// Empty until the consumer has said hello.
    feeds: Vec<Feed<'a>>,
    hands: Hands<'a>,
    last_refusal: Option<String>,
}

impl<'a> Session<'a> {
    pub(super) fn new(socket: UnixStream, host: &'a Host, bell: &'a Arc<Bell>) -> Self {
        Self {
            host,
            bell,
            outlet: Outlet::new(Link::new(socket)),
            feeds: Vec::new(),
            hands: Hands::new(host),
            last_refusal: None,
        }
    }

    fn converse(&mut self, status: &Mutex<ConsumerStatus>) -> io::Result<()> {
        // Views tell of damage. Moves on the desktop bring none, and some flips do not either.
        let is_lending = Arc::new(AtomicBool::new(false));
        let (bell, lending) = (self.bell.clone(), is_lending.clone());
        let _subscription = self.host.engine.subscribe(move |event| match event {
            Event::Hotplug { .. } | Event::Reset => bell.ring(),
            Event::FlipDone(_) if lending.load(Ordering::SeqCst) => bell.ring(),
            _ => {}
        });

        while !self.bell.is_stopping() {
            let was_backed_up = self.turn(status)?;
            is_lending.store(self.feeds.iter().any(Feed::holds_a_frame), Ordering::SeqCst);
            let patience = self
                .feeds
                .iter()
                .filter_map(|feed| feed.patience(was_backed_up))
                .min();
            self.bell
                .wait(Some(self.outlet.link.interest()), patience)?;
        }
        Ok(())
    }

    /// Obeys what has come and sends what is due. True if the socket was too full for that.
    pub(super) fn turn(&mut self, status: &Mutex<ConsumerStatus>) -> io::Result<bool> {
        self.outlet.link.receive()?;
        while let Some(message) = Received::take(&mut self.outlet.link.incoming, MAX_REQUEST_BYTES)?
        {
            self.obey(&message)?;
        }
        self.keep_up()?;
        let was_backed_up = !self.outlet.link.flush()?;
        if !was_backed_up {
            self.feeds
                .iter_mut()
                .try_for_each(|feed| feed.serve(&mut self.outlet))?;
            lock(status).feeds = self
                .feeds
                .iter()
                .filter_map(|feed| feed.status.clone())
                .collect();
            self.outlet.link.flush()?;
        }
        Ok(was_backed_up)
    }

    fn keep_up(&mut self) -> io::Result<()> {
        let desktop = self.host.engine.layout(Target::Desktop);
        for feed in &mut self.feeds {
            let screen = desktop
                .screens
                .iter()
                .find(|screen| screen.connector == feed.connector);
            feed.move_to(screen.map(|screen| screen.rect).unwrap_or_default());
            feed.keep_up(&mut self.outlet)?;
        }
        Ok(())
    }

    fn obey(&mut self, message: &Received) -> io::Result<()> {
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
        self.outlet.options = Options::from_bits(hello.options);
        let connectors = self.host.engine.snapshot().connectors.into_iter();
        let sockets = connectors.filter(|info| info.kind != ConnectorType::Writeback);
        self.feeds = sockets
            .zip(1..)
            .map(|(info, number)| Feed::new(self.host, number, info, self.bell))
            .collect();
        self.outlet.send(wire::Welcome {
            version: wire::VERSION,
            monitors: self.feeds.len() as u32,
        });
        self.keep_up()?;
        self.feeds
            .iter_mut()
            .for_each(|feed| feed.announce(&mut self.outlet));
        Ok(())
    }

    fn set_options(&mut self, bits: u32) {
        let new = Options::from_bits(bits);
        let old = std::mem::replace(&mut self.outlet.options, new);
        self.outlet.was_late = false;
        if (old.cursor_apart, old.memfd_only) != (new.cursor_apart, new.memfd_only) {
            self.feeds
                .iter_mut()
                .for_each(|feed| feed.restart(&mut self.outlet));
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
                self.hands.switch(Switch::Key, code, down != 0)
            }
            wire::Button::KIND => {
                let wire::Button { code, down } = message.read()?;
                self.hands.switch(Switch::Button, code, down != 0)
            }
            wire::Point::KIND => {
                let wire::Point { monitor, x, y } = message.read()?;
                let connector = self.feed(monitor)?.connector;
                self.hands.point(connector, x, y)
            }
            wire::Wheel::KIND => {
                let wire::Wheel {
                    horizontal,
                    vertical,
                } = message.read()?;
                self.hands.wheel(horizontal, vertical)
            }
            wire::Resize::KIND => {
                let wire::Resize {
                    monitor,
                    width,
                    height,
                    dpi,
                } = message.read()?;
                let connector = self.feed(monitor)?.connector;
                self.resize(connector, (width, height), (dpi != 0).then_some(dpi))
            }
            unknown => Err(format!("this server does not know message {unknown}").into()),
        })
    }

    /// A request that crosses an unplug must not bring the monitor back.
    fn resize(&self, connector: ConnectorId, size: (u32, u32), dpi: Option<u32>) -> InputResult {
        let engine = &self.host.engine;
        if engine
            .connector(connector)
            .is_none_or(|info| info.monitor.is_none())
        {
            return Err("there is no monitor to resize".into());
        }
        Ok(monitors::resize(engine, connector, size, dpi)?)
    }

    /// A run of equal refusals, as of each step of a pointer, is told once.
    fn report(&mut self, outcome: InputResult) -> io::Result<()> {
        let refusal = outcome.err().map(|refusal| refusal.to_string());
        if let Some(text) = refusal.as_ref().filter(|_| refusal != self.last_refusal)
            && self.outlet.link.flush()?
        {
            self.outlet.link.queue(wire::Problem::saying(false, text));
        }
        self.last_refusal = refusal;
        Ok(())
    }
}
