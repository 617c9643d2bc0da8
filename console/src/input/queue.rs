//! The queue in front of the guest's devices, and the thread that empties it.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use kms_engine::Engine;

use super::aiming::CURSOR_POLL;
use super::command::CommandRun;
use super::keyboard::Keyboard;
use super::pace::Pace;
use super::pointer::Pointer;
use super::sink::NoDevices;
use super::{InputSink, KeyEvent, Leds, SinkResult, SourceId, keycode, keymap};
use crate::desktop::{Aim, Hotspots, Tracker, Verdict};
use crate::vm::{Vm, VmState};
use crate::{ConsoleOptions, lock};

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
    Move(Aim),
    Button(u16, bool),
    Wheel(i32, i32),
    ReleaseAll,
    /// A command's place in the queue. Its own thread sends its events when it is at the front.
    Command,
}

impl Action {
    pub(super) fn is_press(self) -> bool {
        use Action::*;
        matches!(
            self,
            Key(KeyEvent { down: true, .. }) | Code(_, true) | Button(_, true) | Wheel(..)
        )
    }

    pub(super) fn is_release(self) -> bool {
        !self.is_press() && !matches!(self, Self::Move(_) | Self::Command)
    }
}

/// The queue is full, and the guest takes nothing.
#[derive(Debug, thiserror::Error)]
#[error("the guest is not taking input, and {MAX_QUEUED_EVENTS} events are waiting")]
pub(super) struct Full;

pub(super) struct Queue {
    pub engine: Engine,
    pub sink: Arc<dyn InputSink>,
    vm: Arc<Vm>,
    state: Mutex<State>,
    /// Notified when an entry leaves the queue.
    advanced: Condvar,
}

pub(super) struct State {
    pub keyboard: Keyboard,
    pub pointer: Pointer,
    pub pace: Pace,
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

    /// How long the first entry must wait although the devices have room: a press for the pace, and
    /// a button also for the check of the move before it.
    fn delay(&mut self, engine: &Engine) -> Duration {
        let (pointer, now) = (&self.pointer, Instant::now());
        match self.entries.front() {
            Some((_, Action::Button(_, true) | Action::Wheel(..)))
                if !pointer.is_dragging() && pointer.tracker.is_in_doubt(now) =>
            {
                CURSOR_POLL
            }
            Some((_, action)) if action.is_press() => self.pace.wait(now, || engine.flips()),
            _ => Duration::ZERO,
        }
    }

    /// How many presses have gone to the devices since the last call.
    pub(super) fn take_presses(&mut self) -> u32 {
        std::mem::take(&mut self.keyboard.presses) + std::mem::take(&mut self.pointer.presses)
    }

    /// Whether the queue's thread has anything to do.
    fn has_work(&self) -> bool {
        self.window().is_some() || (self.entries.is_empty() && self.pointer.tracker.is_pending())
    }

    fn new_source(&mut self) -> SourceId {
        self.sources += 1;
        SourceId(self.sources)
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
            Action::Move(aim) => self.pointer.move_to(aim),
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
    pub(super) fn new(
        engine: &Engine,
        vm: &Arc<Vm>,
        hotspots: &Arc<Hotspots>,
        options: ConsoleOptions,
    ) -> Self {
        let sink = options.input.unwrap_or_else(|| Arc::new(NoDevices));
        let tracker = Tracker::new(engine, hotspots.clone());
        let state = State {
            keyboard: Keyboard::new(sink.clone(), options.keymap),
            pointer: Pointer::new(sink.clone(), tracker, options.learns_pointer_mapping),
            pace: Pace::new(options.key_delay),
            leds: Leds::default(),
            led_wakers: Vec::new(),
            last_progress: Instant::now(),
            last_backlog: 0,
            entries: VecDeque::new(),
            sources: 0,
            has_thread: false,
        };
        Self {
            engine: engine.clone(),
            sink,
            vm: vm.clone(),
            state: Mutex::new(state),
            advanced: Condvar::new(),
        }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn new_source(&self) -> SourceId {
        self.state().new_source()
    }

    pub(super) fn is_asleep(&self) -> bool {
        self.vm.state() == VmState::Asleep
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
            && state.delay(&self.engine).is_zero()
            && let Some((source, action)) = state.entries.pop_front()
        {
            result = state.perform(source, action);
            if let Err(error) = &result {
                tracing::debug!("a viewer's input is not delivered: {error}");
            }
            state.last_progress = Instant::now();
            let presses = state.take_presses();
            state.pace.count_for_viewer(presses, state.last_progress);
            if matches!(state.entries.front(), Some((_, Action::Command))) {
                self.advanced.notify_all();
            }
        }
        result
    }

    /// The thread exists only while a viewer's event waits, or a viewer's move is being checked.
    fn start_thread(self: &Arc<Self>, state: &mut State) {
        if state.has_work() && !state.has_thread {
            let (queue, builder) = (Arc::downgrade(self), thread::Builder::new());
            match builder.name("input".into()).spawn(move || drain(&queue)) {
                Ok(_) => state.has_thread = true,
                Err(error) => tracing::warn!("cannot start the input thread: {error}"),
            }
        }
    }

    /// Judges a viewer's last move. For one that needs correcting, a command takes the first place.
    fn check_move(&self, state: &mut State) -> Option<(SourceId, Aim, Verdict)> {
        let (now, is_dragging) = (Instant::now(), state.pointer.is_dragging());
        let is_command_next = matches!(state.entries.front(), Some((_, Action::Command)));
        let tracker = &mut state.pointer.tracker;
        // A command checks its own moves.
        if !tracker.is_pending() || is_command_next {
            return None;
        }
        if is_dragging {
            tracker.abandon();
            return None;
        }
        if self.sink.backlog() > 0 {
            match state.last_progress.elapsed() < DISCARD_AFTER {
                true => tracker.postpone(now),
                false => tracker.abandon(),
            }
            return None;
        }
        let verdict = tracker.judge(false, now);
        let needs_correction = !matches!(verdict, Verdict::Pending | Verdict::Arrived);
        let aim = state.pointer.aim.filter(|_| needs_correction)?;
        let id = state.new_source();
        state.entries.push_front((id, Action::Command));
        Some((id, aim, verdict))
    }

    /// Does what can be done now. False if nothing is left to do.
    fn turn(self: &Arc<Self>) -> bool {
        let mut state = self.state();
        state.observe(self.sink.backlog());
        if let Some((id, aim, verdict)) = self.check_move(&mut state) {
            drop(state);
            let is_cancelled = || Arc::strong_count(self) == 1;
            if let Err(error) = CommandRun::new(self, id, &is_cancelled).correct(aim, verdict) {
                tracing::debug!("a viewer's pointer is not corrected: {error}");
            }
            return true;
        }
        // Each failure is logged.
        let _ = self.deliver(&mut state);
        state.has_thread = state.has_work();
        let (window, delay) = (state.window(), state.delay(&self.engine));
        let has_work = state.has_thread;
        drop(state);
        match window {
            Some(window) if delay.is_zero() => {
                self.sink.wait_for_backlog(window / 2, POLL_INTERVAL)
            }
            Some(_) => thread::sleep(delay.min(POLL_INTERVAL)),
            None if has_work => thread::sleep(CURSOR_POLL),
            None => {}
        }
        has_work
    }
}

fn drain(queue: &Weak<Queue>) {
    // A panic loses one event or one check, which has already left the queue.
    let turn = |queue: Arc<Queue>| catch_unwind(AssertUnwindSafe(|| queue.turn())).unwrap_or(true);
    while queue.upgrade().is_some_and(turn) {}
}
