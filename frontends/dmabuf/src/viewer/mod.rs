//! A Wayland window for each monitor of a sink, with keyboard, pointer and clipboard.
//!
//! The viewer touches no pixel: it passes the sink's descriptors on to the compositor, and asks for
//! a frame when the compositor wants one. It leaves the guest's own pages alone, because a
//! compositor keeps a buffer until the next is on screen, and the guest would have to wait for that.

mod clipboard;
mod globals;
mod imports;
mod seat;
mod shape;
mod window;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use kms_engine::ConnectorId;
use rustix::event::{PollFd, PollFlags};
use wayland_client::backend::WaylandError;
use wayland_client::globals::registry_queue_init;
use wayland_client::{Connection, EventQueue};

use crate::client::{Client, Event, Monitor, MonitorState};
use crate::{Options, link, worker};
use clipboard::Clipboard;
use globals::Globals;
use imports::Imports;
use window::Window;

/// How the windows behave.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Show only this connector: a name in any letter case, or a number from 1.
    pub connector: Option<String>,
    /// Start in full screen. Ctrl+Alt+F switches.
    pub fullscreen: bool,
    /// Scale the picture to the window, and leave the guest's monitor as it is.
    pub fixed_size: bool,
    /// Pass text between the compositor's clipboard and the guest's.
    pub shares_clipboard: bool,
}

/// Why the viewer cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// [`Settings::connector`] names nothing.
    #[error("there is no connector `{wanted}`; use one of {known}")]
    NoSuchConnector {
        /// What was asked for.
        wanted: String,
        /// The names that there are.
        known: String,
    },
    /// There is no compositor to connect to.
    #[error("cannot reach a Wayland compositor ({0}): run this in a Wayland session, or use --vnc")]
    NoCompositor(String),
    /// The compositor lacks a protocol, or failed.
    #[error("the Wayland compositor: {0}")]
    Compositor(String),
    /// The sink failed.
    #[error("the dma-buf sink: {0}")]
    Sink(#[from] io::Error),
}

fn compositor_error(error: impl ToString) -> Error {
    Error::Compositor(error.to_string())
}

fn would_block(error: &WaylandError) -> bool {
    matches!(error, WaylandError::Io(error) if error.kind() == ErrorKind::WouldBlock)
}

/// Shows the monitors of a newly connected `client`, until the user has closed the last window or
/// the sink has gone.
pub fn run(mut client: Client, settings: Settings) -> Result<(), Error> {
    let monitors = first_monitors(&mut client)?;
    let only = settings
        .connector
        .as_deref()
        .map(|wanted| find(&monitors, wanted))
        .transpose()?;
    let connection =
        Connection::connect_to_env().map_err(|error| Error::NoCompositor(error.to_string()))?;
    let (list, mut queue) = registry_queue_init(&connection).map_err(compositor_error)?;
    let mut viewer = Viewer {
        client,
        settings,
        only,
        globals: Globals::bind(&list, queue.handle())?,
        imports: Imports::default(),
        clipboard: Clipboard::new(list.bind(&queue.handle(), 1..=1, ()).ok()),
        is_asleep: false,
        windows: BTreeMap::new(),
        closed: BTreeSet::new(),
        failure: None,
        is_finished: false,
    };
    // This brings the compositor's formats and scales.
    queue.roundtrip(&mut viewer).map_err(compositor_error)?;
    viewer.set_options(!viewer.imports.takes_dmabufs);
    monitors
        .into_iter()
        .for_each(|monitor| viewer.follow(monitor));
    if viewer.windows.is_empty() {
        tracing::info!("no monitor is plugged in; a window opens when one is");
    }
    match viewer.run(&mut queue) {
        Err(Error::Sink(error)) if link::is_hang_up(&error) => Ok(()),
        outcome => outcome,
    }
}

fn first_monitors(client: &mut Client) -> io::Result<Vec<Monitor>> {
    let mut monitors = Vec::new();
    while monitors.len() < client.monitor_count() {
        if let Event::Monitor(monitor) = client.next_event()? {
            monitors.push(monitor);
        }
    }
    Ok(monitors)
}

fn find(monitors: &[Monitor], wanted: &str) -> Result<ConnectorId, Error> {
    let name = wanted.trim();
    let found = monitors.iter().find(|monitor| {
        monitor.name.eq_ignore_ascii_case(name) || name.parse() == Ok(monitor.number)
    });
    found.map(|monitor| monitor.id).ok_or_else(|| {
        let names: Vec<_> = monitors
            .iter()
            .map(|monitor| format!("{} ({})", monitor.name, monitor.number))
            .collect();
        Error::NoSuchConnector {
            wanted: wanted.into(),
            known: names.join(", "),
        }
    })
}

struct Viewer {
    client: Client,
    settings: Settings,
    only: Option<ConnectorId>,
    globals: Globals,
    imports: Imports,
    clipboard: Clipboard,
    is_asleep: bool,
    windows: BTreeMap<ConnectorId, Window>,
    /// Monitors whose window the user closed. It comes back when they are plugged in anew.
    closed: BTreeSet<ConnectorId>,
    /// From a Wayland event's handler, which can return nothing.
    failure: Option<io::Error>,
    is_finished: bool,
}

impl Viewer {
    fn run(&mut self, queue: &mut EventQueue<Self>) -> Result<(), Error> {
        loop {
            queue.dispatch_pending(self).map_err(compositor_error)?;
            while let Some(event) = self.client.next_event_within(Duration::ZERO)? {
                self.hear(event);
            }
            if let Some(text) = self.clipboard.turn(&self.globals.queue)? {
                self.client.set_clipboard(&text)?;
            }
            let now = Instant::now();
            for window in self.windows.values_mut() {
                window.present(&self.globals, &mut self.imports);
                window.resize_guest_if_due(now, &self.client)?;
            }
            let awaited = self
                .windows
                .values()
                .filter_map(|window| window.next_frame.as_ref());
            self.imports
                .sweep(|id| awaited.clone().any(|frame| frame.buffer.id() == id));
            if let Some(failure) = self.failure.take() {
                return Err(failure.into());
            }
            if self.is_finished {
                return Ok(());
            }
            let due = self
                .windows
                .values()
                .filter_map(|window| window.resize_due)
                .min();
            self.wait(queue, due.map(|due| due.saturating_duration_since(now)))
                .map_err(compositor_error)?;
        }
    }

    fn wait(
        &self,
        queue: &EventQueue<Self>,
        timeout: Option<Duration>,
    ) -> Result<(), WaylandError> {
        let interest = match queue.flush() {
            Err(error) if would_block(&error) => PollFlags::IN | PollFlags::OUT,
            flushed => flushed.map(|()| PollFlags::IN)?,
        };
        let Some(reader) = queue.prepare_read() else {
            return Ok(());
        };
        let sockets = [
            (reader.connection_fd(), interest),
            (self.client.as_fd(), PollFlags::IN),
        ];
        let pipe = self.clipboard.pipe().map(|pipe| (pipe, PollFlags::IN));
        let sources = sockets.into_iter().chain(pipe);
        let sources = sources.map(|(fd, flags)| PollFd::from_borrowed_fd(fd, flags));
        worker::poll(&mut sources.collect::<Vec<_>>(), timeout)?;
        match reader.read() {
            Err(error) if !would_block(&error) => Err(error),
            _ => Ok(()),
        }
    }

    /// Sends a request to the sink from where an error cannot be returned.
    fn tell(&mut self, request: impl FnOnce(&Client) -> io::Result<()>) {
        if let Err(error) = request(&self.client) {
            self.failure.get_or_insert(error);
        }
    }

    fn hear(&mut self, event: Event) {
        match event {
            Event::Monitor(monitor) => self.follow(monitor),
            Event::Frame(frame) => {
                if let Some(window) = self.windows.get_mut(&frame.monitor) {
                    self.imports.import(&frame, &self.globals);
                    window.next_frame = Some(frame);
                }
            }
            Event::Retired(buffer) => self.imports.retire(buffer),
            Event::Refused(reason) => tracing::warn!("{reason}"),
            Event::ClipboardReady(limit) => self.clipboard.limit = Some(limit),
            Event::Clipboard(text) => self.clipboard.take_from_guest(text),
            Event::Asleep(is_asleep) => {
                self.is_asleep = is_asleep;
                self.set_titles();
            }
            _ => {}
        }
    }

    fn follow(&mut self, monitor: Monitor) {
        let id = monitor.id;
        if monitor.state == MonitorState::Unplugged {
            self.windows.remove(&id);
            self.closed.remove(&id);
        } else if let Some(window) = self.windows.get_mut(&id) {
            window.follow(monitor);
        } else if self.only.is_none_or(|only| only == id) && !self.closed.contains(&id) {
            self.windows
                .insert(id, Window::open(monitor, &self.globals, &self.settings));
            self.tell(|client| client.request_frame(id));
        }
        self.set_titles();
    }

    fn set_titles(&self) {
        let windows = self.windows.values();
        windows.for_each(|window| window.set_title(self.is_asleep));
    }

    fn close(&mut self, id: ConnectorId) {
        self.windows.remove(&id);
        self.closed.insert(id);
        self.is_finished = self.windows.is_empty();
    }

    fn set_options(&mut self, memfd_only: bool) {
        let clipboard = self.settings.shares_clipboard;
        self.tell(|client| {
            client.set_options(Options {
                memfd_only,
                clipboard,
                ..Options::default()
            })
        });
    }
}
