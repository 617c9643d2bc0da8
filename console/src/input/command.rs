//! Input from scripts. Unlike a viewer's, it is checked first, kept together, and waited for.
//!
//! A command gives the devices one step at a time: a character, a chord, a move or a click. So when
//! it fails or is cancelled, nothing of it is left that could reach the guest later.

use std::sync::Arc;
use std::time::{Duration, Instant};

use kms_engine::Target;

use super::pace::Pace;
use super::queue::{Action, POLL_INTERVAL, Queue, State};
use super::{Button, Chord, Input, SinkResult, SourceId, keymap};
use crate::desktop::{Placement, RecentPath};

/// A command gives up on a guest that takes no event for this long.
const STALL_TIME: Duration = Duration::from_secs(30);

/// What a script wants typed or clicked.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum InputCommand<'a> {
    /// Types each character. A newline presses Enter.
    Type(&'a str),
    /// Presses and releases each chord in turn.
    Press(&'a [Chord]),
    /// Moves the pointer to a column and row of a target, and clicks each button there in turn.
    Point(Target, u32, u32, &'a [Button]),
}

/// Why a command ended early, and how far it came.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct CommandError {
    /// What went wrong.
    pub cause: InputError,
    /// How many characters, chords, moves and clicks the guest has got. It will get no others.
    pub steps_sent: usize,
}

/// Why a script's input did not reach the guest.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// A [`Chord`] names no key.
    #[error("no key is called `{0}`: use a character, or a name such as ctrl, enter or f2")]
    UnknownKey(String),
    /// The layout cannot make a character. Nothing was typed.
    #[error("the `{keymap}` keymap has no key for {wanted:?}")]
    NotOnKeymap {
        /// The layout's name.
        keymap: String,
        /// The character.
        wanted: String,
    },
    /// A position lies outside its monitor or the desktop.
    #[error("{x},{y} is outside the {width}x{height} picture")]
    Outside {
        /// The column asked for.
        x: u32,
        /// The row asked for.
        y: u32,
        /// The picture's width.
        width: u32,
        /// The picture's height.
        height: u32,
    },
    /// The monitor shows nothing, so it has no place on the guest's desktop.
    #[error("there is no picture to point at: the monitor is off or unplugged")]
    Dark,
    /// The guest is asleep, and a move alone does not wake it.
    #[error("the guest is asleep: a key or a click wakes it")]
    Asleep,
    /// The guest has stopped taking events.
    #[error("the guest has taken no input for {} seconds", STALL_TIME.as_secs())]
    Stalled,
    /// The caller no longer wants the command.
    #[error("the command was cancelled")]
    Cancelled,
    /// The sink refused an event.
    #[error(transparent)]
    Refused(#[from] Box<dyn std::error::Error + Send + Sync>),
}

impl Input {
    /// Types `text`, and returns once the guest has taken it.
    pub fn type_text(&self, text: &str) -> Result<(), InputError> {
        self.run_to_end(InputCommand::Type(text))
    }

    /// Presses and releases each chord in turn, and returns once the guest has taken them.
    pub fn press(&self, chords: &[Chord]) -> Result<(), InputError> {
        self.run_to_end(InputCommand::Press(chords))
    }

    /// Moves the pointer to a pixel of `target`, and clicks each of `buttons` there in turn.
    pub fn point(
        &self,
        target: Target,
        x: u32,
        y: u32,
        buttons: &[Button],
    ) -> Result<(), InputError> {
        self.run_to_end(InputCommand::Point(target, x, y, buttons))
    }

    fn run_to_end(&self, command: InputCommand<'_>) -> Result<(), InputError> {
        self.run(command, &|| false).map_err(|error| error.cause)
    }

    /// Runs a command after all earlier input, with none in between, and returns once the guest
    /// has taken it. `is_cancelled` is asked before each step, and while the command waits.
    pub fn run(
        &self,
        command: InputCommand<'_>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<(), CommandError> {
        self.run_with_delay(command, None, is_cancelled)
    }

    /// Like [`run`](Self::run), with a time between presses other than the console's own.
    pub fn run_with_delay(
        &self,
        command: InputCommand<'_>,
        key_delay: Option<Duration>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<(), CommandError> {
        let mut run = CommandRun::new(&self.queue, self.queue.new_source(), is_cancelled);
        run.pace = key_delay.map(Pace::without_burst);
        run.execute(command).map_err(|cause| CommandError {
            cause,
            steps_sent: run.steps_sent,
        })
    }
}

/// A command in progress. Dropping it gives up its place in the queue.
pub(super) struct CommandRun<'a> {
    pub queue: &'a Arc<Queue>,
    id: SourceId,
    pub is_cancelled: &'a dyn Fn() -> bool,
    /// Takes the place of the queue's.
    pace: Option<Pace>,
    /// The moves of a correction.
    pub path: RecentPath,
    start: Instant,
    steps_sent: usize,
}

impl<'a> CommandRun<'a> {
    pub(super) fn new(
        queue: &'a Arc<Queue>,
        id: SourceId,
        is_cancelled: &'a dyn Fn() -> bool,
    ) -> Self {
        Self {
            queue,
            id,
            is_cancelled,
            pace: None,
            path: RecentPath::default(),
            start: Instant::now(),
            steps_sent: 0,
        }
    }

    fn execute(&mut self, command: InputCommand<'_>) -> Result<(), InputError> {
        match command {
            InputCommand::Type(text) => {
                let text = text.replace("\r\n", "\n");
                for character in text.chars() {
                    self.require(keymap::keysym_of(character), || character.to_string())?;
                }
                self.await_turn()?;
                text.chars()
                    .try_for_each(|character| self.tap([keymap::keysym_of(character)]))
            }
            InputCommand::Press(chords) => {
                for (name, keysym) in chords.iter().flat_map(|chord| &chord.keys) {
                    self.require(*keysym, || name.clone())?;
                }
                self.await_turn()?;
                chords
                    .iter()
                    .try_for_each(|chord| self.tap(chord.keys.iter().map(|key| key.1)))
            }
            InputCommand::Point(.., []) if self.queue.is_asleep() => Err(InputError::Asleep),
            InputCommand::Point(target, x, y, buttons) => {
                self.await_turn()?;
                self.point(target, x, y, buttons)
            }
        }
    }

    fn require(&self, keysym: u32, wanted: impl FnOnce() -> String) -> Result<(), InputError> {
        let keyboard = &self.queue.state().keyboard;
        if keyboard.can_type(keysym) {
            return Ok(());
        }
        Err(InputError::NotOnKeymap {
            keymap: keyboard.keymap.name().to_owned(),
            wanted: wanted(),
        })
    }

    /// Presses the keys in order, and releases them in reverse.
    fn tap(&mut self, keysyms: impl IntoIterator<Item = u32>) -> Result<(), InputError> {
        self.step(|State { keyboard, .. }, id| {
            let press = |keysym| keyboard.press_in_chord(id, keysym);
            let pressed = keysyms.into_iter().try_for_each(press);
            pressed.and(keyboard.release_all(id))
        })
    }

    fn point(
        &mut self,
        target: Target,
        x: u32,
        y: u32,
        buttons: &[Button],
    ) -> Result<(), InputError> {
        let placement = Placement::of(&self.queue.engine, target).ok_or(InputError::Dark)?;
        let (width, height) = placement.size();
        if x >= width || y >= height {
            return Err(InputError::Outside {
                x,
                y,
                width,
                height,
            });
        }
        self.aim(placement.aim(x, y).ok_or(InputError::Dark)?)?;
        buttons
            .iter()
            .try_for_each(|&button| self.step(|state, id| state.pointer.click(id, button)))
    }

    /// Wakes the guest, joins the queue, and waits until the guest has taken all that was ahead.
    fn await_turn(&self) -> Result<(), InputError> {
        let queue = self.queue;
        if queue.is_asleep() {
            queue.sink.wake_guest();
        }
        while queue.is_asleep() {
            self.check_progress()?;
            self.pause(POLL_INTERVAL)?;
        }
        // The queue always takes a command, and nothing goes to the devices for it.
        let _ = queue.submit(self.id, Action::Command);
        while !queue.await_turn(self.id) {
            self.check_progress()?;
        }
        self.await_empty_devices()
    }

    /// Like [`step`](Self::step), for a move that the caller did not ask for and is not told of.
    pub(super) fn send(
        &mut self,
        send: impl FnOnce(&mut State, SourceId) -> SinkResult,
    ) -> Result<(), InputError> {
        let steps_sent = self.steps_sent;
        let outcome = self.step(send);
        self.steps_sent = steps_sent;
        outcome
    }

    fn await_pace(&mut self) -> Result<(), InputError> {
        loop {
            let mut state = self.queue.state();
            let pace = self.pace.as_mut().unwrap_or(&mut state.pace);
            let wait = pace.wait(Instant::now(), || self.queue.engine.flips());
            drop(state);
            self.pause(wait.min(POLL_INTERVAL))?;
            if wait.is_zero() {
                return Ok(());
            }
        }
    }

    /// Sends one step to the empty devices, and waits until the guest has taken it.
    pub(super) fn step(
        &mut self,
        send: impl FnOnce(&mut State, SourceId) -> SinkResult,
    ) -> Result<(), InputError> {
        self.await_pace()?;
        let queue = self.queue;
        // An earlier failure is that of a viewer's event.
        let _ = queue.sink.take_failure();
        let mut state = queue.state();
        let locks = state.keyboard.locks();
        send(&mut state, self.id)?;
        state.last_progress = Instant::now();
        drop(state);

        let outcome = self.await_empty_devices();
        // The pace counts from when the guest has the events, since a busy VM takes them late.
        let mut state = queue.state();
        let presses = state.take_presses();
        (self.pace.as_mut().unwrap_or(&mut state.pace)).count(presses, Instant::now());
        drop(state);
        let failure = queue.sink.take_failure();
        if failure.is_err() || (outcome.is_err() && queue.sink.withdraw()) {
            queue.state().keyboard.restore_locks(locks);
        } else {
            // A step that the guest has begun to read must stay, since it ends in the releases.
            self.steps_sent += 1;
        }
        outcome.and(failure.map_err(InputError::Refused))
    }

    fn await_empty_devices(&self) -> Result<(), InputError> {
        let sink = &self.queue.sink;
        while sink.backlog() > 0 {
            self.check_progress()?;
            sink.wait_for_backlog(0, POLL_INTERVAL);
        }
        Ok(())
    }

    fn check_progress(&self) -> Result<(), InputError> {
        if (self.is_cancelled)() {
            return Err(InputError::Cancelled);
        }
        let mut state = self.queue.state();
        state.observe(self.queue.sink.backlog());
        if state.last_progress.max(self.start).elapsed() > STALL_TIME {
            return Err(InputError::Stalled);
        }
        Ok(())
    }
}

impl Drop for CommandRun<'_> {
    fn drop(&mut self) {
        self.queue.remove(self.id);
    }
}
