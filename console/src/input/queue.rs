//! The queue in front of the guest's devices, and the thread that empties it.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use super::keyboard::Keyboard;
use super::pointer::Pointer;
use super::{InputSink, KeyEvent, Keymap, Leds, SinkResult, SourceId, keycode, keymap};
use crate::desktop::TabletPosition;
use crate::lock;

/// The most events of all viewers that wait in the queue.
const MAX_QUEUED_EVENTS: usize = 16 << 10;
/// A viewer's event goes to the devices while they hold at most this many.
const DEVICE_WINDOW: usize = 256;
/// The same for a pointer move at the end of the queue, which a later one may still replace.
const MOVE_WINDOW: usize = 12;
/// With the queue full, viewers wait for the guest. Once it has taken nothing for this long, their
/// further input is discarded instead.
const DISCARD_AFTER: Duration = Duration::from_secs(5);
/// How often a wait for the guest looks for cancellation, and for the end of the console.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What a source wants done.
#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    Key(KeyEvent),
    /// A key by its evdev code, and whether it goes down.
    Code(u16, bool),
    Move(TabletPosition),
    Button(u16, bool),
    Wheel(i32, i32),
    ReleaseAll,
    /// A command's place in the queue. Its own thread sends its events when it is at the front.
    Command,
}

/// The queue is full, and the guest takes nothing.
#[derive(Debug, thiserror::Error)]
#[error("the guest is not taking input, and {MAX_QUEUED_EVENTS} events are waiting")]
pub(super) struct Full;

pub(super) struct Queue {
    pub sink: Arc<dyn InputSink>,
    state: Mutex<State>,
    /// Notified when an entry leaves the queue.
    advanced: Condvar,
}

pub(super) struct State {
    pub keyboard: Keyboard,
    pub pointer: Pointer,
    pub leds: Leds,
    pub led_wakers: Vec<Box<dyn Fn() + Send>>,
    /// When the guest was last seen to take an event, or the queue last began to fill.
    pub last_progress: Instant,
    last_backlog: usize,
    entries: VecDeque<(SourceId, Action)>,
    sources: u64,
    has_thread: bool,
}

impl State {
    /// Notes how many events the devices hold.
    pub(super) fn observe(&mut self, backlog: usize) {
        if std::mem::replace(&mut self.last_backlog, backlog) != backlog {
            self.last_progress = Instant::now();
        }
    }

    /// How few events the devices must hold for the first entry to go; `None` if that is a command.
    fn window(&self) -> Option<usize> {
        match self.entries.front()? {
            (_, Action::Command) => None,
            (_, Action::Move(_)) if self.entries.len() == 1 => Some(MOVE_WINDOW),
            _ => Some(DEVICE_WINDOW),
        }
    }

    fn push(&mut self, source: SourceId, action: Action) {
        if self.entries.is_empty() {
            self.last_progress = Instant::now();
        }
        self.entries.push_back((source, action));
    }

    fn perform(&mut self, source: SourceId, action: Action) -> SinkResult {
        match action {
            Action::Key(event) => self.key(source, event),
            Action::Code(code, true) => self.keyboard.press_code(source, code),
            Action::Code(code, false) => self.keyboard.release_key(source, code),
            Action::Move(position) => self.pointer.move_to(position),
            Action::Button(code, down) => self.pointer.button(source, code, down),
            Action::Wheel(horizontal, vertical) => self.pointer.wheel(horizontal, vertical),
            Action::ReleaseAll => {
                let keys = self.keyboard.release_all(source);
                keys.and(self.pointer.release_all(source))
            }
            Action::Command => Ok(()),
        }
    }

    fn key(&mut self, source: SourceId, event: KeyEvent) -> SinkResult {
        let (keyboard, keysym) = (&mut self.keyboard, keymap::canonical(event.keysym));
        match (event.scancode.and_then(keycode::from_scancode), event.down) {
            (Some(code), true) if event.sees_leds => keyboard.press_key(source, keysym, code),
            (Some(code), true) => keyboard
                .match_caps_lock(keysym)
                .and_then(|()| keyboard.press_key(source, keysym, code)),
            (Some(code), false) => keyboard.release_key(source, code),
            (None, true) => keyboard.press_keysym(source, keysym),
            (None, false) => keyboard.release_keysym(source, keysym),
        }
    }
}

impl Queue {
    pub(super) fn new(sink: Arc<dyn InputSink>, keymap: Keymap) -> Self {
        let state = State {
            keyboard: Keyboard::new(sink.clone(), keymap),
            pointer: Pointer::new(sink.clone()),
            leds: Leds::default(),
            led_wakers: Vec::new(),
            last_progress: Instant::now(),
            last_backlog: 0,
            entries: VecDeque::new(),
            sources: 0,
            has_thread: false,
        };
        Self {
            sink,
            state: Mutex::new(state),
            advanced: Condvar::new(),
        }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn new_source(&self) -> SourceId {
        let mut state = self.state();
        state.sources += 1;
        SourceId(state.sources)
    }

    /// Whether the queue is full while the guest is still taking events from it.
    pub(super) fn is_congested(&self) -> bool {
        let state = self.state();
        state.entries.len() >= MAX_QUEUED_EVENTS && state.last_progress.elapsed() < DISCARD_AFTER
    }

    /// Adds an action to the stream. If it reaches the devices at once, the result is theirs.
    ///
    /// A full queue still takes [`Action::ReleaseAll`] and [`Action::Command`], of which each source
    /// has few.
    pub(super) fn submit(
        self: &Arc<Self>,
        source: SourceId,
        action: Action,
    ) -> Result<SinkResult, Full> {
        let state = &mut *self.state();
        let is_full = state.entries.len() >= MAX_QUEUED_EVENTS;
        match (state.entries.back_mut(), action) {
            (Some(last @ (_, Action::Move(_))), Action::Move(_)) => *last = (source, action),
            (_, Action::ReleaseAll | Action::Command) => state.push(source, action),
            _ if is_full => return Err(Full),
            _ => state.push(source, action),
        }
        let last_result = self.deliver(state);
        self.start_thread(state);
        Ok(if state.entries.is_empty() {
            last_result
        } else {
            Ok(())
        })
    }

    /// Waits at most [`POLL_INTERVAL`] for a command to reach the front, and tells whether it has.
    pub(super) fn await_turn(&self, command: SourceId) -> bool {
        let is_behind =
            |state: &mut State| state.entries.front().is_some_and(|(id, _)| *id != command);
        let waited = self
            .advanced
            .wait_timeout_while(self.state(), POLL_INTERVAL, is_behind);
        !is_behind(&mut waited.unwrap_or_else(PoisonError::into_inner).0)
    }

    /// Takes a command out of the queue, so that what is behind it can go.
    pub(super) fn remove(self: &Arc<Self>, command: SourceId) {
        let state = &mut *self.state();
        state.entries.retain(|(source, _)| *source != command);
        self.advanced.notify_all();
        // Each failure is logged, and belongs to a viewer that cannot be told any more.
        let _ = self.deliver(state);
        self.start_thread(state);
    }

    /// Gives the devices all that they have room for. The result is that of the last action.
    fn deliver(&self, state: &mut State) -> SinkResult {
        let mut result = Ok(());
        while state.window().is_some_and(|it| self.sink.backlog() <= it)
            && let Some((source, action)) = state.entries.pop_front()
        {
            result = state.perform(source, action);
            if let Err(error) = &result {
                tracing::debug!("a viewer's input is not delivered: {error}");
            }
            state.last_progress = Instant::now();
            if matches!(state.entries.front(), Some((_, Action::Command))) {
                self.advanced.notify_all();
            }
        }
        result
    }

    /// The thread exists only while a viewer's event waits for the guest.
    fn start_thread(self: &Arc<Self>, state: &mut State) {
        if state.window().is_some() && !state.has_thread {
            let (queue, builder) = (Arc::downgrade(self), thread::Builder::new());
            match builder.name("input".into()).spawn(move || drain(&queue)) {
                Ok(_) => state.has_thread = true,
                Err(error) => tracing::warn!("cannot start the input thread: {error}"),
            }
        }
    }
}

fn drain(queue: &Weak<Queue>) {
    while let Some(queue) = queue.upgrade() {
        let mut state = queue.state();
        state.observe(queue.sink.backlog());
        // Each failure is logged. A panic loses the one event, which has already left the queue.
        let _ = catch_unwind(AssertUnwindSafe(|| queue.deliver(&mut state)));
        let Some(window) = state.window() else {
            state.has_thread = false;
            return;
        };
        drop(state);
        queue.sink.wait_for_backlog(window / 2, POLL_INTERVAL);
    }
}
