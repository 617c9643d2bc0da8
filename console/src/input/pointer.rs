//! The one pointer that all sources move.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use super::queue::Action;
use super::{AgentPointer, InputSink, SinkResult, SourceId};
use crate::desktop::{Aim, TabletPosition, Tracker};

const BTN_LEFT: u16 = 0x110;
const BTN_RIGHT: u16 = 0x111;
const BTN_MIDDLE: u16 = 0x112;
const BTN_SIDE: u16 = 0x113;

/// A pointer button, or a notch of a wheel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Button {
    /// The left button.
    Left,
    /// The middle button.
    Middle,
    /// The right button.
    Right,
    /// The wheel, away from the user.
    WheelUp,
    /// The wheel, towards the user.
    WheelDown,
    /// The wheel, tilted left.
    WheelLeft,
    /// The wheel, tilted right.
    WheelRight,
    /// The side button that browsers go back on.
    Back,
}

impl Button {
    pub(super) fn action(self, down: bool) -> Action {
        match self {
            Self::Left => Action::Button(BTN_LEFT, down),
            Self::Middle => Action::Button(BTN_MIDDLE, down),
            Self::Right => Action::Button(BTN_RIGHT, down),
            Self::Back => Action::Button(BTN_SIDE, down),
            Self::WheelUp => Action::Wheel(0, 1),
            Self::WheelDown => Action::Wheel(0, -1),
            Self::WheelLeft => Action::Wheel(-1, 0),
            Self::WheelRight => Action::Wheel(1, 0),
        }
    }
}

/// What turns a monitor's pixel into a position of the guest's pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointerMapping {
    /// The guest's cursor plane, which shows where each tablet position ends up.
    Cursor,
    /// The guest's agent, which is told the monitor and the pixel.
    Agent,
    /// The host's own layout, which the guest is taken to share.
    Desktop,
}

impl PointerMapping {
    /// `cursor`, `agent` or `desktop`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cursor => "cursor",
            Self::Agent => "agent",
            Self::Desktop => "desktop",
        }
    }
}

pub(super) struct Pointer {
    sink: Arc<dyn InputSink>,
    pub tracker: Tracker,
    learns_mapping: bool,
    pressed: BTreeSet<(SourceId, u16)>,
    pub aim: Option<Aim>,
    /// Whether the last move went through the agent. Buttons follow it, to stay in order with it.
    uses_agent: bool,
    /// Counts the presses and wheel turns, for the pace.
    pub presses: u32,
}

impl Pointer {
    pub(super) fn new(sink: Arc<dyn InputSink>, tracker: Tracker, learns_mapping: bool) -> Self {
        Self {
            sink,
            tracker,
            learns_mapping,
            pressed: BTreeSet::new(),
            aim: None,
            uses_agent: false,
            presses: 0,
        }
    }

    pub(super) fn mapping(&mut self) -> PointerMapping {
        self.tracker.refresh();
        if self.tracker.is_confirmed() {
            PointerMapping::Cursor
        } else if self.wants_agent() {
            PointerMapping::Agent
        } else {
            PointerMapping::Desktop
        }
    }

    fn wants_agent(&self) -> bool {
        self.tracker.lacks_cursor() && self.sink.agent().is_some()
    }

    /// Moves, and has the tracker check the result.
    pub(super) fn move_to(&mut self, aim: Aim) -> SinkResult {
        if !self.learns_mapping || !self.sink.is_absolute() {
            (self.aim, self.uses_agent) = (Some(aim), false);
            return self.send(aim.on_desktop);
        }
        let planes = self.tracker.refresh();
        self.move_unchecked(aim)?;
        // A drag is not checked: a correction would drag along, and programs confine the pointer.
        if self.pressed.is_empty() {
            self.tracker.expect(aim, planes, Instant::now());
        } else {
            self.tracker.abandon();
        }
        Ok(())
    }

    pub(super) fn move_unchecked(&mut self, aim: Aim) -> SinkResult {
        let earlier = self.aim.replace(aim);
        if self.pressed.is_empty() {
            self.uses_agent = self.wants_agent();
        }
        if let Some(agent) = self.agent() {
            let [x, y] = aim.pixel;
            return agent.position(aim.connector, x, y);
        }
        let position = self.tracker.position_of(&aim);
        // A guest with a cursor plane may have moved the pointer itself, which a repeated position
        // would not undo. And KWin cuts the first moves onto another monitor short.
        let needs_more = |it: Aim| it.connector != aim.connector || it.pixel == aim.pixel;
        if self.tracker.is_confirmed() && self.pressed.is_empty() && earlier.is_none_or(needs_more)
        {
            return self.insist_on(position);
        }
        self.send(position)
    }

    /// Moves for a calibration.
    pub(super) fn probe(&mut self, position: TabletPosition) -> SinkResult {
        (self.aim, self.uses_agent) = (None, false);
        self.insist_on(position)
    }

    /// Sends a position as several reports, each of which Linux passes on.
    fn insist_on(&self, position: TabletPosition) -> SinkResult {
        let reports = [position.neighbour(), position].repeat(2);
        reports.into_iter().try_for_each(|to| self.send(to))
    }

    fn send(&self, to: TabletPosition) -> SinkResult {
        self.sink.position(to.x, to.y, to.width, to.height)
    }

    fn agent(&self) -> Option<&dyn AgentPointer> {
        self.sink.agent().filter(|_| self.uses_agent)
    }

    pub(super) fn wheel(&mut self, horizontal: i32, vertical: i32) -> SinkResult {
        self.presses += 1;
        match self.agent() {
            // The agent has no horizontal wheel.
            Some(agent) if horizontal == 0 => agent.wheel(vertical),
            _ => self.sink.wheel(horizontal, vertical),
        }
    }

    /// For the guest, a button is down while any source holds it.
    pub(super) fn button(&mut self, source: SourceId, code: u16, down: bool) -> SinkResult {
        if down {
            if !self.is_down(code) {
                self.send_button(code, true)?;
            }
            self.pressed.insert((source, code));
        } else if self.pressed.remove(&(source, code)) && !self.is_down(code) {
            self.send_button(code, false)?;
        }
        Ok(())
    }

    fn send_button(&mut self, code: u16, down: bool) -> SinkResult {
        self.presses += u32::from(down);
        match self.agent() {
            Some(agent) => agent.button(code, down),
            None => self.sink.button(code, down),
        }
    }

    pub(super) fn click(&mut self, source: SourceId, button: Button) -> SinkResult {
        match button.action(true) {
            Action::Button(code, _) => self.button(source, code, true)?,
            Action::Wheel(horizontal, vertical) => self.wheel(horizontal, vertical)?,
            _ => {}
        }
        self.release_all(source)
    }

    pub(super) fn release_all(&mut self, source: SourceId) -> SinkResult {
        let mut result = Ok(());
        while let Some(&(_, code)) = self.pressed.iter().find(|(id, _)| *id == source) {
            result = result.and(self.button(source, code, false));
        }
        result
    }

    pub(super) fn is_dragging(&self) -> bool {
        !self.pressed.is_empty()
    }

    fn is_down(&self, code: u16) -> bool {
        self.pressed.iter().any(|&(_, pressed)| pressed == code)
    }
}
