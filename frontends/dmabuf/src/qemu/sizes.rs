//! Following the sizes of QEMU's windows. QEMU tells only the guest of a resize, so we ask.

use std::time::{Duration, Instant};

use kms_engine::Fence;
use vhost_kms_console::Console;

use super::wire::{self, WindowSizes};
use crate::link::Link;

/// How often QEMU is asked unprompted, for guests whose driver ignores its interrupt.
const POLL: Duration = Duration::from_millis(500);
/// What QEMU says of its first console until a window or its `xres` and `yres` say otherwise.
const QEMU_DEFAULT: (u32, u32) = (1280, 800);

pub(super) struct Sizes {
    console: Console,
    /// QEMU's last answer. Only changes count, so `plug` and `unplug` stand until the next resize.
    known: WindowSizes,
    /// Signals when the question that is out has been answered.
    question: Option<Fence>,
    next_poll: Instant,
}

impl Sizes {
    pub(super) fn new(console: &Console) -> Self {
        Self {
            console: console.clone(),
            known: std::array::from_fn(|index| (index == 0).then_some(QEMU_DEFAULT)),
            question: None,
            next_poll: Instant::now(),
        }
    }

    /// Asks if `request` has a fence or a poll is due, one question at a time. Returns the time to the
    /// next poll.
    pub(super) fn ask(
        &mut self,
        link: &mut Link,
        request: impl FnOnce() -> Option<Fence>,
    ) -> Option<Duration> {
        if self.question.is_some() {
            return None;
        }
        let now = Instant::now();
        self.question = request().or_else(|| (now >= self.next_poll).then(Fence::new));
        if self.question.is_none() {
            return Some(self.next_poll - now);
        }
        link.queue(wire::get_display_info());
        self.next_poll = now + POLL;
        None
    }

    pub(super) fn follow(&mut self, sizes: &WindowSizes) {
        if *sizes != self.known {
            let connectors = self.console.engine().fixed_connectors().into_iter();
            for ((info, size), known) in connectors.zip(*sizes).zip(self.known) {
                if size != known
                    && let Err(error) = self.console.monitors().follow_window(info.id, size)
                {
                    tracing::warn!("{} cannot follow QEMU's window: {error}", info.name);
                }
            }
            self.known = *sizes;
        }
        self.abandon_question();
    }

    /// Signals the fence of the question that QEMU has not answered.
    pub(super) fn abandon_question(&mut self) {
        self.question.take().iter().for_each(Fence::signal);
    }
}
