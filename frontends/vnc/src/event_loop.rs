//! The server's thread: sleeps in epoll, and gives every connection a turn when it wakes.

use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use vmm_sys_util::epoll::{ControlOperation, Epoll, EpollEvent, EventSet};

use crate::broadcast;
use crate::clients::ClientTracker;
use crate::connection::{Connection, ConnectionCounts};
use crate::encode::Pool;
use crate::limits::MAX_UNAUTHENTICATED;
use crate::net::Listener;
use crate::services::Services;

/// The epoll tokens of everything but connections, whose tokens are their ids.
const WAKER: u64 = u64::MAX;
const LISTENERS: u64 = u64::MAX - 1;

const ACCEPTS_A_TURN: usize = 16;
/// The pause after `accept` has run out of descriptors or memory.
const ACCEPT_RETRY: Duration = Duration::from_millis(200);

pub(crate) struct EventLoop {
    epoll: Epoll,
    listeners: Vec<Listener>,
    /// When to accept next; the listeners are polled by edge.
    accept_at: Option<Instant>,
    connections: Vec<Connection>,
    last_id: u64,
    services: Services,
    pool: Pool,
    tracker: ClientTracker,
}

impl EventLoop {
    pub(crate) fn new(
        listeners: Vec<Listener>,
        services: Services,
        tracker: ClientTracker,
    ) -> io::Result<Self> {
        let epoll = Epoll::new()?;
        watch(&epoll, ControlOperation::Add, &services.waker, WAKER, false)?;
        for listener in &listeners {
            watch(&epoll, ControlOperation::Add, listener, LISTENERS, false)?;
        }
        Ok(Self {
            epoll,
            listeners,
            accept_at: None,
            connections: Vec::new(),
            last_id: 0,
            pool: Pool::new(services.waker.clone()),
            services,
            tracker,
        })
    }

    pub(crate) fn run(mut self, stop: Arc<AtomicBool>) {
        let mut deadline = None;
        while !stop.load(Ordering::Acquire) {
            if let Err(error) = self.wait(deadline) {
                tracing::error!("the VNC server stops: {error}");
                break;
            }
            let turn = catch_unwind(AssertUnwindSafe(|| self.turn(Instant::now())));
            deadline = turn.unwrap_or_else(|_| {
                // Any connection may be half updated, so all of them start again.
                self.connections.clear();
                self.services.watches.clear();
                Some(Instant::now())
            });
        }
        self.connections.iter_mut().for_each(Connection::end);
        self.remove_ended();
    }

    #[cfg(fuzzing)]
    pub(crate) fn turn_at(&mut self, now: Instant) -> Option<Instant> {
        self.wait(Some(Instant::now())).ok()?;
        self.accept_at = self.accept_at.map(|_| now);
        self.turn(now)
    }

    fn wait(&mut self, deadline: Option<Instant>) -> io::Result<()> {
        let milliseconds = deadline.map_or(-1, |deadline| {
            let left = deadline.saturating_duration_since(Instant::now());
            left.as_micros().div_ceil(1000) as i32
        });
        let mut events = [EpollEvent::default(); 32];
        let count = match self.epoll.wait(milliseconds, &mut events) {
            Err(error) if error.kind() == ErrorKind::Interrupted => 0,
            result => result?,
        };
        for event in events.iter().take(count) {
            let happened = event.event_set();
            let hung_up = EventSet::READ_HANG_UP | EventSet::HANG_UP | EventSet::ERROR;
            if event.data() == LISTENERS {
                self.accept_at.get_or_insert_with(Instant::now);
            } else if let Some(connection) =
                self.connections.iter_mut().find(|c| c.id == event.data())
            {
                connection.link.wake(
                    happened.contains(EventSet::IN),
                    happened.intersects(hung_up),
                );
            }
        }
        Ok(())
    }

    /// Does all that can be done now, and tells when there will be more.
    fn turn(&mut self, now: Instant) -> Option<Instant> {
        if self.accept_at.take_if(|then| *then <= now).is_some() {
            self.accept(now);
        }
        let (connections, services, pool) =
            (&mut self.connections, &mut self.services, &mut self.pool);
        let mut counts = ConnectionCounts::default();
        connections
            .iter()
            .for_each(|connection| connection.count_in(&mut counts));
        for connection in connections.iter_mut() {
            connection.serve(services, &mut counts, now);
        }
        for connection in connections.iter_mut() {
            connection.yield_to_exclusive(&counts);
        }
        broadcast::update_watches(connections, services, now);
        broadcast::deliver_updates(connections, services, pool, now);
        let next_update = broadcast::start_updates(connections, services, pool, now);
        // Small updates are encoded at once.
        let still_ready = broadcast::deliver_updates(connections, services, pool, now);
        self.flush();
        self.tracker.update(&self.connections);
        self.remove_ended();
        let deadlines = self
            .connections
            .iter()
            .filter_map(|connection| connection.deadline(now));
        let again = still_ready.then_some(now);
        deadlines
            .chain(next_update)
            .chain(self.accept_at)
            .chain(again)
            .min()
    }

    fn accept(&mut self, now: Instant) {
        for endpoint in 0..self.listeners.len() {
            for attempt in 1..=ACCEPTS_A_TURN {
                match self.accept_one(endpoint, now) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                    Err(error) if error.kind() != ErrorKind::ConnectionAborted => {
                        tracing::warn!("cannot accept a VNC client: {error}");
                        self.accept_at = Some(now + ACCEPT_RETRY);
                        break;
                    }
                    _ if attempt == ACCEPTS_A_TURN => self.accept_at = Some(now),
                    _ => {}
                }
            }
        }
    }

    fn accept_one(&mut self, endpoint: usize, now: Instant) -> io::Result<()> {
        let listener = self.listeners.get(endpoint).ok_or(ErrorKind::WouldBlock)?;
        let accepted = listener.accept()?;
        self.last_id += 1;
        watch(
            &self.epoll,
            ControlOperation::Add,
            &accepted.0,
            self.last_id,
            false,
        )?;
        let connection = Connection::new(self.last_id, listener, accepted, &self.services, now);
        self.make_room_for_a_login();
        self.connections.push(connection);
        Ok(())
    }

    /// Evicting from the busiest host keeps one host's idle connections from locking others out.
    fn make_room_for_a_login(&mut self) {
        let unauthenticated = || self.connections.iter().filter(|c| !c.is_logged_in());
        if unauthenticated().count() >= MAX_UNAUTHENTICATED {
            let from_same_host = |c: &&Connection| {
                unauthenticated()
                    .filter(|other| other.peer.host() == c.peer.host())
                    .count()
            };
            let evicted = unauthenticated()
                .rev()
                .max_by_key(from_same_host)
                .map(|c| c.id);
            self.connections.retain(|c| Some(c.id) != evicted);
        }
    }

    /// Writes what is queued, and has epoll report room on the sockets that are full.
    fn flush(&mut self) {
        for connection in &mut self.connections {
            if !connection.link.is_blocked() {
                connection.link.flush();
            }
            let blocked = connection.link.is_blocked();
            if std::mem::replace(&mut connection.polls_output, blocked) != blocked {
                let (link, id) = (&connection.link, connection.id);
                if watch(&self.epoll, ControlOperation::Modify, link, id, blocked).is_err() {
                    connection.end();
                }
            }
        }
    }

    fn remove_ended(&mut self) {
        let before = self.connections.len();
        self.connections
            .retain(|connection| !connection.has_ended());
        if self.connections.len() != before {
            broadcast::update_watches(&self.connections, &mut self.services, Instant::now());
            self.tracker.update(&self.connections);
        }
    }
}

fn watch(
    epoll: &Epoll,
    operation: ControlOperation,
    file: &impl AsRawFd,
    token: u64,
    output: bool,
) -> io::Result<()> {
    let mut events = EventSet::IN | EventSet::READ_HANG_UP | EventSet::EDGE_TRIGGERED;
    events.set(EventSet::OUT, output);
    epoll.ctl(operation, file.as_raw_fd(), EpollEvent::new(events, token))
}
