//! Input for a guest that has no driver for our keyboard or tablet. It goes to QEMU's own devices,
//! from a thread that exists while events wait.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

use serde::de::IgnoredAny;
use vhost_kms_console::input::{self, SinkResult};

use crate::daemon::qemu_link::{InputEvent, Qemu, Request};

/// The pause after each key or button. A BIOS keeps only 15 keys for the program that reads them.
const KEY_PAUSE: Duration = Duration::from_millis(10);
/// QEMU's PS/2 keyboard drops what does not fit in 16 bytes. So the next key waits until the guest
/// has read the last, for at most this long.
const MAX_READ_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(in crate::daemon) struct EarlyInput(Arc<Shared>);

struct Shared {
    qemu: Qemu,
    state: Mutex<State>,
    shrunk: Condvar,
}

#[derive(Default)]
struct State {
    /// The first is being sent. The thread runs while there are any.
    events: VecDeque<InputEvent>,
    /// The evdev codes of the keys and buttons that are down.
    held: BTreeSet<u16>,
    failure: Option<io::Error>,
    /// Whether the guest let [`MAX_READ_WAIT`] pass, as one that uses a USB keyboard does.
    ignores_ps2: bool,
}

impl EarlyInput {
    pub(in crate::daemon) fn new(qemu: Qemu) -> Self {
        Self(Arc::new(Shared {
            qemu,
            state: Mutex::default(),
            shrunk: Condvar::new(),
        }))
    }

    /// Whether the machine is known to be a PC, which has a PS/2 keyboard and mouse.
    pub(in crate::daemon) fn is_pc(&self) -> bool {
        self.0.qemu.has_vga.load(Ordering::SeqCst)
    }

    /// Whether the key or button with this evdev code was pressed here, and not yet released.
    pub(in crate::daemon) fn holds(&self, code: u16) -> bool {
        self.state().held.contains(&code)
    }

    pub(in crate::daemon) fn key(&self, code: u16, down: bool) -> SinkResult {
        let scancode = input::scancode_of(code)
            .ok_or_else(|| format!("QEMU's own keyboard has no key with the code {code}"))?;
        self.hold(code, down);
        self.push(InputEvent::Key(scancode, down))
    }

    pub(in crate::daemon) fn button(&self, code: u16, down: bool) -> SinkResult {
        self.hold(code, down);
        self.push(InputEvent::Button(code, down))
    }

    pub(in crate::daemon) fn position(&self, pixel: [u32; 2], size: [u32; 2]) -> SinkResult {
        self.push(InputEvent::Position(pixel, size))
    }

    pub(in crate::daemon) fn wheel(&self, right: i32, up: i32) -> SinkResult {
        let notches = |count: i32| count.clamp(i8::MIN.into(), i8::MAX.into()) as i8;
        self.push(InputEvent::Wheel(notches(right), notches(up)))
    }

    pub(in crate::daemon) fn backlog(&self) -> usize {
        self.state().events.len()
    }

    pub(in crate::daemon) fn wait_for_backlog(&self, events: usize, timeout: Duration) {
        let is_longer = |state: &mut State| state.events.len() > events;
        drop(
            self.0
                .shrunk
                .wait_timeout_while(self.state(), timeout, is_longer),
        );
    }

    /// Why the last events were dropped, if they were.
    pub(in crate::daemon) fn take_failure(&self) -> SinkResult {
        self.state().failure.take().map_or(Ok(()), |error| {
            let lack = "no guest driver has started the keyboard or the tablet";
            Err(format!("{lack}, and QEMU's own take no input: {error}").into())
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hold(&self, code: u16, down: bool) {
        let held = &mut self.state().held;
        held.remove(&code);
        held.extend(down.then_some(code));
    }

    fn push(&self, event: InputEvent) -> SinkResult {
        let mut state = self.state();
        if state.events.is_empty() {
            let (input, thread) = (self.clone(), thread::Builder::new());
            thread
                .name("early-input".into())
                .spawn(move || input.drain())?;
        }
        state.events.push_back(event);
        Ok(())
    }

    fn drain(&self) {
        let mut next = self.state().events.front().copied();
        while let Some(event) = next {
            let outcome = self.send(event);
            let mut state = self.state();
            state.events.pop_front();
            if let Err(error) = outcome {
                tracing::debug!("input is not delivered: {error}");
                state.events.clear();
                state.failure = Some(error);
            }
            next = state.events.front().copied();
            self.0.shrunk.notify_all();
        }
    }

    fn send(&self, event: InputEvent) -> io::Result<()> {
        self.0.qemu.ask::<IgnoredAny>(Request::Input(event))?;
        match event {
            InputEvent::Key(..) => self.await_reading()?,
            InputEvent::Button(..) => thread::sleep(KEY_PAUSE),
            InputEvent::Position(..) | InputEvent::Wheel(..) => {}
        }
        Ok(())
    }

    fn await_reading(&self) -> io::Result<()> {
        let (start, is_hopeless) = (Instant::now(), self.state().ignores_ps2);
        loop {
            thread::sleep(KEY_PAUSE);
            let is_unread: bool = self.0.qemu.ask(Request::HasUnreadInput)?;
            if !is_unread || is_hopeless || start.elapsed() > MAX_READ_WAIT {
                self.state().ignores_ps2 = is_unread;
                return Ok(());
            }
        }
    }
}
