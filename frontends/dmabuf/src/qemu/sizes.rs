//! Following the sizes of QEMU's windows. QEMU tells only the guest of a resize, so we ask.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use kms_engine::{ConnectorId, Engine, Fence};

use super::wire::{self, WindowSizes};
use crate::link::Link;
use crate::monitors;

/// How often QEMU is asked unprompted, for guests whose driver ignores its interrupt.
const POLL: Duration = Duration::from_millis(500);
/// What QEMU says of its first console until a window or its `xres` and `yres` say otherwise.
const QEMU_DEFAULT: (u32, u32) = (1280, 800);

pub(super) struct Sizes {
    engine: Engine,
    /// QEMU's last answer. Only changes count, so `plug` and `unplug` stand until the next resize.
    known: WindowSizes,
    /// Only the monitors that came with a window go with it.
    plugged: BTreeSet<ConnectorId>,
    /// Signals when the question that is out has been answered.
    question: Option<Fence>,
    next_poll: Instant,
}

impl Sizes {
    pub(super) fn new(engine: &Engine) -> Self {
        Self {
            engine: engine.clone(),
            known: std::array::from_fn(|index| (index == 0).then_some(QEMU_DEFAULT)),
            plugged: BTreeSet::new(),
            question: None,
            next_poll: Instant::now(),
        }
    }

    /// Asks if `wish` has a fence or a poll is due, one question at a time. Returns the time to the
    /// next poll.
    pub(super) fn ask(
        &mut self,
        link: &mut Link,
        wish: impl FnOnce() -> Option<Fence>,
    ) -> Option<Duration> {
        if self.question.is_some() {
            return None;
        }
        let now = Instant::now();
        self.question = wish().or_else(|| (now >= self.next_poll).then(Fence::new));
        if self.question.is_none() {
            return Some(self.next_poll - now);
        }
        link.queue(wire::get_display_info());
        self.next_poll = now + POLL;
        None
    }

    pub(super) fn follow(&mut self, sizes: &WindowSizes) {
        if *sizes != self.known {
            let connectors = self.engine.fixed_connectors().into_iter();
            for ((info, size), known) in connectors.zip(*sizes).zip(self.known) {
                if size != known
                    && let Err(error) = self.apply(info.id, info.connected, size)
                {
                    tracing::warn!("{} cannot follow QEMU's window: {error}", info.name);
                }
            }
            self.known = *sizes;
        }
        self.abandon_question();
    }

    fn apply(
        &mut self,
        connector: ConnectorId,
        was_connected: bool,
        size: Option<(u32, u32)>,
    ) -> Result<(), String> {
        if let Some(size) = size {
            monitors::resize(&self.engine, connector, size, None)?;
            self.plugged.extend((!was_connected).then_some(connector));
        } else if self.plugged.remove(&connector) {
            self.engine
                .unplug(connector)
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    /// Lets go of whoever waits for the question that is out.
    pub(super) fn abandon_question(&mut self) {
        self.question.take().iter().for_each(Fence::signal);
    }
}
