//! Bringing the pointer to its aim: checking each move, and calibrating when one misses.

use std::thread;
use std::time::{Duration, Instant};

use super::InputError;
use super::command::CommandRun;
use crate::desktop::{self, Aim, Observation, TabletPosition, Verdict};

/// How often the cursor planes are looked at while a move is being checked.
pub(super) const CURSOR_POLL: Duration = Duration::from_millis(4);
/// The cursor of a probe is read once it has rested for this long, or for as long as it took to move.
const MIN_PROBE_REST: Duration = Duration::from_millis(25);
/// A calibration that is still running after this long is given up.
const MAX_CALIBRATION_TIME: Duration = Duration::from_secs(60);

impl CommandRun<'_> {
    /// Moves the pointer, and returns once it is at `aim`, or as near as it can be brought.
    pub(super) fn aim(&mut self, aim: Aim) -> Result<(), InputError> {
        self.step(|state, _| state.pointer.move_to(aim))?;
        let verdict = self.await_verdict()?;
        self.correct(aim, verdict)
    }

    /// Acts on the verdict on a move to `aim`.
    pub(super) fn correct(&mut self, aim: Aim, mut verdict: Verdict) -> Result<(), InputError> {
        // A cursor that has followed before and now stays still mostly belongs to a busy guest.
        let has_followed = self.queue.state().pointer.tracker.is_confirmed();
        if verdict == Verdict::Missed || (verdict == Verdict::Ignored && has_followed) {
            verdict = self.move_again(aim)?;
        }
        if matches!(
            verdict,
            Verdict::Missed | Verdict::Ignored | Verdict::Uncertain
        ) {
            let planes = self.queue.engine.driven_connectors();
            if self.calibrate()? {
                verdict = self.move_again(aim)?;
            }
            let is_still = planes == self.queue.engine.driven_connectors();
            let tracker = &mut self.queue.state().pointer.tracker;
            match verdict {
                Verdict::Arrived | Verdict::Unseen => {}
                Verdict::Ignored if is_still => tracker.await_change(),
                _ => tracker.pause(Instant::now()),
            }
        }
        if verdict != Verdict::Arrived {
            // The pointer may now go another way, such as through the agent.
            self.send(|state, _| state.pointer.move_unchecked(aim))?;
        }
        Ok(())
    }

    fn move_again(&mut self, aim: Aim) -> Result<Verdict, InputError> {
        // KWin holds the pointer at the edge between two monitors until it has gone well past.
        self.move_calmly(aim.middle())?;
        self.move_calmly(aim)
    }

    fn move_calmly(&mut self, aim: Aim) -> Result<Verdict, InputError> {
        let position = self.queue.state().pointer.tracker.position_of(&aim);
        self.await_calm(position.steps())?;
        self.send(|state, _| state.pointer.move_to(aim))?;
        self.await_verdict()
    }

    /// Waits until a move to these tablet steps would not look like a shake.
    fn await_calm(&mut self, steps: [u32; 2]) -> Result<(), InputError> {
        while !self.path.try_extend(steps, Instant::now()) {
            self.pause(CURSOR_POLL)?;
        }
        Ok(())
    }

    fn await_verdict(&self) -> Result<Verdict, InputError> {
        self.queue.state().pointer.tracker.postpone(Instant::now());
        loop {
            let verdict = (self.queue.state().pointer.tracker).judge(true, Instant::now());
            if verdict != Verdict::Pending {
                tracing::debug!("a move of the pointer: {verdict:?}");
                return Ok(verdict);
            }
            self.pause(CURSOR_POLL)?;
        }
    }

    /// True if any monitor was found.
    fn calibrate(&mut self) -> Result<bool, InputError> {
        let mut state = self.queue.state();
        let tracker = &mut state.pointer.tracker;
        let driven: Vec<_> = tracker.refresh().iter().map(|it| it.connector).collect();
        let hotspots = tracker.hotspots();
        drop(state);
        let deadline = Instant::now() + MAX_CALIBRATION_TIME;
        let probe = |steps| match Instant::now() < deadline {
            true => self.probe(steps),
            false => Ok(Vec::new()),
        };
        let mappings = desktop::calibrate(&driven, &hotspots, probe)?;
        tracing::debug!("the pointer is calibrated: {mappings:?}");
        let has_found = !mappings.is_empty();
        self.queue.state().pointer.tracker.adopt(mappings);
        Ok(has_found)
    }

    /// Moves the pointer to tablet steps, and gives the cursors that this has moved.
    fn probe(&mut self, steps: [u32; 2]) -> Result<Vec<Observation>, InputError> {
        self.await_calm(steps)?;
        let engine = self.queue.engine.clone();
        let mut planes = engine.driven_connectors();
        let before = desktop::observe(&engine, &planes);
        self.send(|state, _| state.pointer.probe(TabletPosition::of_steps(steps)))?;
        let start = Instant::now();
        let timeout = self.queue.state().pointer.tracker.probe_timeout();
        let (mut moved, mut latency, mut changed) = (Vec::new(), None, start);
        loop {
            let (now, latest) = (Instant::now(), engine.driven_connectors());
            if latest != planes {
                (planes, changed) = (latest, now);
                moved = desktop::observe(&engine, &planes);
                moved.retain(|seen| seen.has_moved_since(&before));
                latency = latency.or((!moved.is_empty()).then(|| now - start));
            }
            let rest = latency.unwrap_or_default().max(MIN_PROBE_REST);
            let has_rested = !moved.is_empty() && now - changed >= rest;
            if has_rested || now - start >= timeout {
                break;
            }
            self.pause(CURSOR_POLL)?;
        }
        if let Some(latency) = latency {
            self.queue.state().pointer.tracker.note_latency(latency);
        }
        Ok(moved)
    }

    /// Sleeps, unless the command is cancelled.
    pub(super) fn pause(&self, time: Duration) -> Result<(), InputError> {
        if (self.is_cancelled)() {
            return Err(InputError::Cancelled);
        }
        thread::sleep(time);
        Ok(())
    }
}
