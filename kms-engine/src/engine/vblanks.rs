//! Asking about vblanks, and asking for things to happen at them.

use std::sync::Arc;
use std::time::Duration;

use super::{Controller, Engine, Shared};
use crate::commit::{Pipe, Waiter};
use crate::{CrtcId, Errno, Error, ScanoutPosition, VblankStamp};

/// The most events and pieces of work that may wait for vblanks of one CRTC.
pub const MAX_VBLANK_WAITERS: usize = 1024;
/// The most that [`Engine::delay_next_flip`] delays a flip by.
pub const MAX_LATENESS: Duration = Duration::from_secs(3600);

impl Controller {
    fn running_pipe(&mut self, crtc: CrtcId) -> Result<&mut Pipe, Error> {
        Some(self.pipe(crtc)?)
            .filter(|pipe| pipe.vblank.is_on())
            .ok_or_else(|| {
                Error::new(
                    Errno::Invalid,
                    format!("{crtc} is off, so it has no vblank"),
                )
            })
    }

    fn wait_for_vblank(
        &mut self,
        crtc: CrtcId,
        sequence: u64,
        waiter: impl FnOnce() -> Waiter,
    ) -> Result<u64, Error> {
        let serial = self.serial();
        let waiters = &mut self.running_pipe(crtc)?.waiters;
        if waiters.len() >= MAX_VBLANK_WAITERS {
            let reason =
                format!("{MAX_VBLANK_WAITERS} waits for a vblank of {crtc} are pending already");
            return Err(Error::new(Errno::NoMemory, reason));
        }
        waiters.insert((sequence, serial), waiter());
        self.advance(self.now);
        Ok(serial)
    }
}

impl Engine {
    /// The latest vblank of a running CRTC.
    pub fn vblank(&self, crtc: CrtcId) -> Result<VblankStamp, Error> {
        let controller = &mut *self.lock();
        let now = controller.now;
        Ok(controller.running_pipe(crtc)?.vblank.latest(now))
    }

    /// Where the beam is; `None` unless the CRTC is running.
    #[deprecated = "compute it from `Engine::vblank` and the mode"]
    pub fn scanout_position(&self, crtc: CrtcId) -> Option<ScanoutPosition> {
        let controller = self.lock();
        controller
            .scanout
            .pipes
            .get(&crtc)?
            .vblank
            .position(controller.now)
    }

    /// Turns [`Event::Vblank`](crate::Event::Vblank) on or off. The choice outlasts modesets.
    pub fn set_vblank_events(&self, crtc: CrtcId, on: bool) -> Result<(), Error> {
        self.lock().pipe(crtc).map(|pipe| pipe.vblank_events = on)
    }

    /// Turns [`Event::Crc`](crate::Event::Crc) on or off. The choice outlasts modesets.
    pub fn set_crc(&self, crtc: CrtcId, on: bool) -> Result<(), Error> {
        self.lock().pipe(crtc).map(|pipe| pipe.crc = on)
    }

    /// Asks for an [`Event::Sequence`](crate::Event::Sequence) at vblank number `sequence`, or at
    /// once if that has passed.
    #[deprecated = "use `set_vblank_events` and count the events"]
    pub fn queue_sequence(&self, crtc: CrtcId, sequence: u64, user_data: u64) -> Result<(), Error> {
        self.lock()
            .wait_for_vblank(crtc, sequence, || Waiter::Event(user_data))
            .map(drop)
    }

    /// Runs `work` at vblank number `sequence`, or at once if that has passed. It gets `None` if
    /// the CRTC stops first. See [`subscribe`](Self::subscribe) for what it may do.
    #[expect(clippy::expect_used, reason = "the closure is called at most once")]
    #[deprecated = "use `set_vblank_events` and `subscribe`"]
    pub fn at_vblank(
        &self,
        crtc: CrtcId,
        sequence: u64,
        work: impl FnOnce(Option<VblankStamp>) + Send + 'static,
    ) -> Result<VblankWork, Error> {
        // Refused work is dropped here, after the lock: what it owns may call the engine.
        let mut work = Some(Waiter::Work(Box::new(work)));
        let serial = self
            .lock()
            .wait_for_vblank(crtc, sequence, || work.take().expect("asked for once"))?;
        Ok(VblankWork {
            shared: self.shared().clone(),
            crtc,
            key: (sequence, serial),
        })
    }

    /// A fault: the next flip that waits for a vblank of this CRTC misses those in the first
    /// `lateness` after it is programmed.
    pub fn delay_next_flip(&self, crtc: CrtcId, lateness: Duration) -> Result<(), Error> {
        if lateness > MAX_LATENESS {
            let reason = format!("a flip can be at most {} s late", MAX_LATENESS.as_secs());
            return Err(Error::new(Errno::Range, reason));
        }
        self.lock()
            .pipe(crtc)
            .map(|pipe| pipe.lateness = Some(lateness))
    }
}

/// Work that waits for a vblank. It still runs if this is dropped.
pub struct VblankWork {
    shared: Arc<Shared>,
    crtc: CrtcId,
    key: (u64, u64),
}

impl VblankWork {
    /// Withdraws the work; false if it has run, or is about to.
    pub fn cancel(self) -> bool {
        let work = self
            .shared
            .lock()
            .pipe(self.crtc)
            .ok()
            .and_then(|pipe| pipe.waiters.remove(&self.key));
        work.is_some()
    }
}
