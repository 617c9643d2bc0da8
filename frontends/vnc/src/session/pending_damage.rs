//! What one client lacks of the picture.
//!
//! Once the client has applied `moves` in order, its frame equals the picture everywhere outside
//! `damage`. That holds however far it falls behind, and costs the same memory.

use std::time::{Duration, Instant};

use vhost_kms_console::pictures::{Area, CELL, Change, Damage, Move, merge};

use crate::encode::{EncodeTask, jpeg};
use crate::limits::MAX_UPDATE_PIXELS;

/// Counting cells bounds an update's rectangles too, of which RFB can announce only 65,535.
const MAX_UPDATE_CELLS: usize = MAX_UPDATE_PIXELS / (CELL * CELL);
/// Further moves are sent as pixels.
const MAX_MOVES: usize = 8;
/// A JPEG is replaced with exact pixels after one whole such interval without a change under it.
const REST: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct PendingDamage {
    frame: Area,
    moves: Vec<Move>,
    damage: Damage,
    /// Known to be up to date. `damage` cannot always say so: a box keeps its size when it loses
    /// only a corner.
    settled: Area,
    /// What the client holds only as JPEG.
    lossy: Damage,
    /// What has changed in this interval of rest.
    recently_changed: Damage,
    rest_ends: Option<Instant>,
}

impl PendingDamage {
    /// A client that has nothing yet.
    pub(super) fn everything(frame: Area) -> Self {
        let mut damage = Damage::new(frame);
        damage.add(frame);
        Self {
            frame,
            damage,
            lossy: Damage::new(frame),
            recently_changed: Damage::new(frame),
            ..Self::default()
        }
    }

    /// Owes `area` as pixels, whatever the client is thought to have.
    pub(super) fn add(&mut self, area: Area) {
        self.drop_moves();
        self.damage.add(area);
        self.unsettle(area);
    }

    fn unsettle(&mut self, changed: Area) {
        if !self.settled.intersection(changed).is_empty() {
            self.settled = Area::EMPTY;
        }
    }

    fn drop_moves(&mut self) {
        self.damage
            .extend(self.moves.drain(..).map(|moved| moved.destination));
    }

    pub(super) fn follow(&mut self, change: &Change, may_copy: bool) {
        match &change.motion {
            Some((moved, rest)) if may_copy && self.moves.len() < MAX_MOVES => {
                self.moves.push(*moved);
                self.damage.follow_copy(moved.destination, moved.by);
                self.damage.extend(rest.boxes());
            }
            _ => self.damage.extend(change.damage.boxes()),
        }
        self.unsettle(change.damage.bounds());
        if !self.lossy.is_empty() {
            self.recently_changed.extend(change.damage.boxes());
        }
    }

    /// Whether at least this many pixels of `wanted` are due, as changes or as a lossless refresh.
    pub(super) fn reaches(&self, pixels: usize, wanted: Area, now: Instant) -> bool {
        let is_refresh_due = self.rest_ends.is_some_and(|end| end <= now);
        let refresh = self
            .lossy
            .boxes_in(if is_refresh_due { wanted } else { Area::EMPTY });
        let mut sum = 0;
        self.damage.boxes_in(wanted).chain(refresh).any(|area| {
            sum += area.pixels();
            sum >= pixels
        })
    }

    /// When a lossless refresh may next be due.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.rest_ends
    }

    /// Adds what is owed within `wanted` to `task`, and gives the moves that must precede it.
    pub(super) fn take(
        &mut self,
        wanted: Area,
        quality: Option<jpeg::Quality>,
        task: &mut EncodeTask,
        now: Instant,
    ) -> Vec<Move> {
        // Copies and lossless refreshes are kept track of only for the frame as a whole.
        let wants_all = wanted.contains(self.frame);
        if !wants_all {
            self.drop_moves();
        }
        for moved in &self.moves {
            self.lossy.follow_copy(moved.destination, moved.by);
        }
        if !self.settled.contains(wanted) {
            self.settled = self.affordable_part(wanted);
            let areas = merge(self.damage.boxes_in(self.settled));
            self.add_to_task(&areas, quality.filter(|_| wants_all), task);
            self.damage.remove(&[self.settled]);
        }
        if self.rest_ends.is_some_and(|end| end <= now) {
            self.refresh(wanted, task, now);
        }
        std::mem::take(&mut self.moves)
    }

    fn add_to_task(
        &mut self,
        areas: &[Area],
        quality: Option<jpeg::Quality>,
        task: &mut EncodeTask,
    ) {
        areas.iter().for_each(|&area| task.add(area, quality));
        self.lossy.remove(areas);
    }

    /// The top rows of `wanted` that fit one update.
    fn affordable_part(&self, wanted: Area) -> Area {
        let Some(first_left_out) = self.damage.boxes_in(wanted).nth(MAX_UPDATE_CELLS) else {
            return wanted;
        };
        let bottom = first_left_out.rows().start / CELL * CELL;
        Area::spanning(wanted.columns(), wanted.rows().start..bottom)
    }

    fn refresh(&mut self, wanted: Area, task: &mut EncodeTask, now: Instant) {
        let cells_left = MAX_UPDATE_CELLS.saturating_sub(task.pixels() / (CELL * CELL));
        let rested = self
            .lossy
            .boxes_in(wanted)
            .filter(|&area| self.recently_changed.box_at(area).is_empty());
        let areas = merge(rested.take(cells_left));
        self.add_to_task(&areas, None, task);
        self.recently_changed.clear();
        let remains = self.lossy.boxes_in(wanted).next().is_some();
        self.rest_ends = remains.then(|| now + REST);
    }

    pub(super) fn sent_as_jpeg(&mut self, area: Area, now: Instant) {
        self.lossy.add(area);
        self.recently_changed.add(area);
        self.rest_ends.get_or_insert(now + REST);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The areas of each update that requests for `wanted` bring, until one brings nothing.
    fn updates(damage: &mut PendingDamage, wanted: Area) -> Vec<Vec<Area>> {
        let update = || {
            let mut task = EncodeTask::raw();
            damage.take(wanted, None, &mut task, Instant::now());
            let areas: Vec<Area> = task.pieces.iter().map(|piece| piece.area).collect();
            (!areas.is_empty()).then_some(areas)
        };
        let updates: Vec<_> = std::iter::from_fn(update).take(100).collect();
        assert!(updates.len() < 100, "the updates never end");
        updates
    }

    fn pixels(areas: &[Area]) -> usize {
        areas.iter().copied().map(Area::pixels).sum()
    }

    #[test]
    fn an_area_with_its_corners_inside_cells_is_owed_once_for_each_change() {
        let (frame, wanted) = (Area::sized(300, 200), Area::new(70, 3, 100, 80));
        let mut damage = PendingDamage::everything(frame);
        assert_eq!(updates(&mut damage, wanted), [[wanted]]);
        for (changed, expected) in [(Area::new(250, 150, 5, 5), 0), (Area::new(99, 9, 5, 5), 1)] {
            let mut new = Damage::new(frame);
            new.add(changed);
            let change = Change {
                resized: false,
                damage: new,
                motion: None,
            };
            damage.follow(&change, false);
            assert_eq!(updates(&mut damage, wanted).len(), expected);
        }
    }

    #[test]
    fn all_or_part_of_sixteen_4k_monitors_comes_in_bounded_updates() {
        let frame = Area::sized(4 * 3840, 4 * 2160);
        for wanted in [frame, Area::new(3840, 0, 2 * 3840, 4 * 2160)] {
            let updates = updates(&mut PendingDamage::everything(frame), wanted);
            assert!(
                updates
                    .iter()
                    .all(|areas| pixels(areas) <= MAX_UPDATE_PIXELS)
            );
            assert_eq!(pixels(&updates.concat()), wanted.pixels());
        }
    }

    #[test]
    fn scattered_changes_never_make_more_rectangles_than_rfb_can_count() {
        let frame = Area::sized(20_000, 20_000);
        let mut damage = PendingDamage::everything(frame);
        updates(&mut damage, frame);
        for cell in frame.tiles(CELL, CELL) {
            damage.add(Area::new(cell.left, cell.top, 16, 16));
        }
        let updates = updates(&mut damage, frame);
        assert!(updates.concat().len() > u16::MAX.into());
        assert!(updates.iter().all(|areas| areas.len() <= MAX_UPDATE_CELLS));
    }
}
