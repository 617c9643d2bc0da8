//! What one client lacks of the picture.
//!
//! Once the client has applied `moves` in order, its frame equals the picture everywhere outside
//! `damage`. That holds however far it falls behind, and costs the same memory.

use std::time::{Duration, Instant};

use crate::encode::{Order, jpeg};
use crate::limits::MAX_UPDATE_PIXELS;
use crate::picture::{Area, Change, Damage, Move, merge};

/// Further moves are sent as pixels.
const MAX_MOVES: usize = 8;
/// A JPEG is replaced with exact pixels after one whole such interval without a change under it.
const REST: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Arrears {
    frame: Area,
    moves: Vec<Move>,
    damage: Damage,
    /// What the client holds only as JPEG.
    lossy: Damage,
    /// What has changed in this interval of rest.
    restless: Damage,
    rest_ends: Option<Instant>,
}

impl Arrears {
    /// A client that has nothing yet.
    pub(super) fn everything(frame: Area) -> Self {
        let mut damage = Damage::new(frame);
        damage.add(frame);
        Self {
            frame,
            damage,
            lossy: Damage::new(frame),
            restless: Damage::new(frame),
            ..Self::default()
        }
    }

    /// Owes `area` as pixels, whatever the client is thought to have.
    pub(super) fn add(&mut self, area: Area) {
        self.drop_moves();
        self.damage.add(area);
    }

    fn drop_moves(&mut self) {
        self.damage
            .extend(self.moves.drain(..).map(|moved| moved.destination));
    }

    pub(super) fn follow(&mut self, change: &Change<'_>, may_copy: bool) {
        match &change.motion {
            Some((moved, rest)) if may_copy && self.moves.len() < MAX_MOVES => {
                self.moves.push(*moved);
                self.damage.follow_copy(moved.destination, moved.by);
                self.damage.extend(rest.boxes());
            }
            _ => self.damage.extend(change.damage.boxes()),
        }
        if !self.lossy.is_empty() {
            self.restless.extend(change.damage.boxes());
        }
    }

    /// When a lossless refresh may next be due.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.rest_ends
    }

    /// Adds what is owed within `wanted` to `order`, and gives the moves that must precede it.
    pub(super) fn take(
        &mut self,
        wanted: Area,
        quality: Option<jpeg::Quality>,
        order: &mut Order,
        now: Instant,
    ) -> Vec<Move> {
        if !wanted.contains(self.frame) {
            self.drop_moves();
        }
        for moved in &self.moves {
            self.lossy.follow_copy(moved.destination, moved.by);
        }
        let wanted = self.affordable_part(wanted);
        for area in merge(self.damage.boxes_in(wanted)) {
            order.add(area, quality);
            self.lossy.remove(area);
        }
        self.damage.remove(wanted);
        if self.rest_ends.is_some_and(|end| end <= now) {
            self.refresh(wanted, order, now);
        }
        std::mem::take(&mut self.moves)
    }

    /// The top rows of `wanted` that fit one update.
    fn affordable_part(&self, wanted: Area) -> Area {
        let owed = wanted.intersection(self.damage.bounds());
        if owed.pixels() <= MAX_UPDATE_PIXELS || self.damage.pixels() <= MAX_UPDATE_PIXELS {
            return wanted;
        }
        let top = owed.rows().start;
        Area::spanning(
            wanted.columns(),
            top..top + MAX_UPDATE_PIXELS / owed.width(),
        )
    }

    fn refresh(&mut self, wanted: Area, order: &mut Order, now: Instant) {
        let mut budget = MAX_UPDATE_PIXELS.saturating_sub(order.pixels());
        let affordable = |area: &Area| {
            budget
                .checked_sub(area.pixels())
                .map(|left| budget = left)
                .is_some()
        };
        let rested = self
            .lossy
            .boxes_in(wanted)
            .filter(|&area| self.restless.box_at(area).is_empty());
        for area in merge(rested.take_while(affordable)) {
            order.add(area, None);
            self.lossy.remove(area);
        }
        self.restless.clear();
        let remains = self.lossy.boxes_in(wanted).next().is_some();
        self.rest_ends = remains.then(|| now + REST);
    }

    pub(super) fn sent_as_jpeg(&mut self, area: Area, now: Instant) {
        self.lossy.add(area);
        self.restless.add(area);
        self.rest_ends.get_or_insert(now + REST);
    }
}
