//! Keys and pointer events on their way to the guest, as one ordered stream.
//!
//! A viewer sends events one by one through an [`InputSource`]. A script sends a whole
//! [`InputCommand`], whose events stay together. Both wait in one queue, and the guest's devices
//! are given only a little at a time. So what waits can still be merged or cancelled.

mod aiming;
mod chord;
mod command;
mod keyboard;
mod keycode;
mod keymap;
mod pace;
mod pointer;
mod queue;
mod sink;
mod source;
mod xkb;

pub use chord::Chord;
pub use command::{CommandError, InputCommand, InputError};
pub use keycode::scancode_of;
pub use keymap::{Keymap, KeymapError};
pub use pace::{DEFAULT_KEY_DELAY, MAX_KEY_DELAY};
pub use pointer::{Button, PointerMapping};
pub use sink::{AgentPointer, InputSink, SinkResult};
pub use source::{InputSource, KeyEvent};

use std::sync::Arc;

use kms_engine::Engine;

use queue::Queue;

use crate::ConsoleOptions;
use crate::desktop::Hotspots;
use crate::vm::Vm;

/// The keyboard's lights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Leds {
    /// Caps Lock.
    pub caps: bool,
    /// Num Lock.
    pub num: bool,
    /// Scroll Lock.
    pub scroll: bool,
}

/// Tells viewers and commands apart, so that each releases only what it has pressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct SourceId(u64);

/// The keyboard and pointer that all viewers and scripts share.
#[derive(Clone)]
pub struct Input {
    queue: Arc<Queue>,
}

impl Input {
    pub(crate) fn new(
        engine: &Engine,
        vm: &Arc<Vm>,
        hotspots: &Arc<Hotspots>,
        options: ConsoleOptions,
    ) -> Self {
        let queue = Arc::new(Queue::new(engine, vm, hotspots, options));
        Self { queue }
    }

    /// What places the pointer now.
    pub fn pointer_mapping(&self) -> PointerMapping {
        self.queue.state().pointer.mapping()
    }

    /// How often the pointer has been moved about to learn the guest's layout.
    pub fn pointer_calibrations(&self) -> u64 {
        self.queue.state().pointer.tracker.calibrations()
    }

    /// A function that passes on the lights that the guest sets. The sink may hold it, since it
    /// does not keep the sink alive.
    pub fn lights(&self) -> impl Fn(Leds) + Send + Sync + use<> {
        let queue = Arc::downgrade(&self.queue);
        move |leds| {
            if let Some(queue) = queue.upgrade() {
                let state = &mut *queue.state();
                state.leds = leds;
                state.keyboard.report_leds(leds);
                state.led_wakers.iter().for_each(|wake| wake());
            }
        }
    }

    /// The lights as the guest last set them.
    pub fn leds(&self) -> Leds {
        self.queue.state().leds
    }

    /// Calls `waker` whenever the guest sets the lights. It must not block or use this input.
    pub fn subscribe_to_leds(&self, waker: impl Fn() + Send + 'static) {
        self.queue.state().led_wakers.push(Box::new(waker));
    }
}
