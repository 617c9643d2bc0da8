//! A VM as a person meets it: its monitors, their pictures, its keyboard and pointer, and what
//! happens to them. Frontends and commands translate their protocol into calls of one [`Console`].
//!
//! ```
//! use kms_engine::{CursorMode, Engine, Profile, Target};
//! use vhost_kms_console::{Console, ConsoleOptions};
//!
//! let engine = Engine::new(&Profile::default())?;
//! let console = Console::new(&engine, ConsoleOptions::default());
//! console.monitors().plug_mode(engine.find_connector("1")?, "640x480".parse()?)?;
//!
//! // No guest has lit the monitor, so it is black, and takes no memory.
//! let image = console.pictures().snapshot(Target::Desktop, CursorMode::Drawn)?;
//! assert_eq!((image.frame().width(), image.frame().height()), (640, 480));
//! assert_eq!(console.pictures().memory_used(), 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(
        clippy::unwrap_used,
        clippy::expect_used,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unreachable,
        clippy::string_slice
    )
)]

pub mod clipboard;
pub mod events;
pub mod input;
pub mod monitors;
pub mod pictures;
pub mod vm;

mod desktop;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use kms_engine::{Engine, Subscription};

use clipboard::Clipboard;
use desktop::Hotspots;
use events::EventLog;
use input::{Input, InputSink, Keymap};
use monitors::Monitors;
use pictures::{DEFAULT_PICTURE_BUDGET, Pictures};
use vm::Vm;

/// A console's settings. Start from [`ConsoleOptions::default`].
#[non_exhaustive]
pub struct ConsoleOptions {
    /// The guest's keyboard and tablet. Without them, input is refused.
    pub input: Option<Arc<dyn InputSink>>,
    /// The guest's keyboard layout.
    pub keymap: Keymap,
    /// The most bytes that copies of the monitors' pictures may take.
    pub picture_budget: u64,
    /// Whether text may pass between viewers and the guest. Off by default.
    pub has_clipboard: bool,
    /// The time between two presses of keys or buttons, beyond a short burst. None by default.
    pub key_delay: Duration,
    /// Whether to learn the guest's layout from its cursor plane. By default it is taken to be the
    /// host's.
    pub learns_pointer_mapping: bool,
}

impl Default for ConsoleOptions {
    fn default() -> Self {
        Self {
            input: None,
            keymap: Keymap::default(),
            picture_budget: DEFAULT_PICTURE_BUDGET,
            has_clipboard: false,
            key_delay: Duration::ZERO,
            learns_pointer_mapping: false,
        }
    }
}

/// The one owner of an engine's monitors, pictures, input, clipboard and events. Clones share it.
#[derive(Clone)]
pub struct Console(Arc<Parts>);

struct Parts {
    engine: Engine,
    monitors: Monitors,
    pictures: Pictures,
    input: Input,
    clipboard: Clipboard,
    vm: Arc<Vm>,
    events: EventLog,
    _engine_events: Subscription,
}

impl Console {
    /// A console for `engine`. It starts no thread.
    pub fn new(engine: &Engine, options: ConsoleOptions) -> Self {
        let events = EventLog::default();
        let (vm, hotspots) = (Arc::new(Vm::new(&events)), Arc::new(Hotspots::new(&events)));
        Self(Arc::new(Parts {
            engine: engine.clone(),
            monitors: Monitors::new(engine),
            pictures: Pictures::new(engine, &events, &vm, &hotspots, options.picture_budget),
            clipboard: Clipboard::new(&events, options.has_clipboard),
            input: Input::new(engine, &vm, &hotspots, options),
            vm,
            _engine_events: events.follow_engine(engine),
            events,
        }))
    }

    /// The display controller, for reading its state. Change monitors through [`Self::monitors`].
    pub fn engine(&self) -> &Engine {
        &self.0.engine
    }

    /// Plugging, unplugging, resizing and docking.
    pub fn monitors(&self) -> &Monitors {
        &self.0.monitors
    }

    /// What the monitors show.
    pub fn pictures(&self) -> &Pictures {
        &self.0.pictures
    }

    /// The keyboard and the pointer.
    pub fn input(&self) -> &Input {
        &self.0.input
    }

    /// The guest's clipboard.
    pub fn clipboard(&self) -> &Clipboard {
        &self.0.clipboard
    }

    /// What the VM is doing.
    pub fn vm(&self) -> &Vm {
        &self.0.vm
    }

    /// What has happened.
    pub fn events(&self) -> &EventLog {
        &self.0.events
    }
}

/// Locks a mutex even if a thread panicked with it, so that one failed call does not end the rest.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
