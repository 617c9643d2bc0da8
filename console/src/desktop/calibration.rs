//! Finding each monitor on the tablet, by moving the pointer and watching the cursor planes.

use std::collections::{BTreeMap, VecDeque};

use kms_engine::ConnectorId;

use super::aim::TABLET_STEPS;
use super::fit::{self, Fit, Sample};
use super::{Hotspots, Mapping, Observation};

/// A calibration moves the pointer at most this often, and so much more for each driven connector.
const MAX_PROBES: usize = 24;
const MAX_PROBES_PER_CONNECTOR: usize = 20;
/// A cursor that has stayed still for the first so many probes does not follow the tablet.
const MAX_IGNORED_PROBES: usize = 3;
/// The search for monitors tries the middles of the cells of these grids, in this order.
const GRID_SIDES: [u32; 4] = [2, 4, 8, 16];
/// After so many cells, those of the first two grids, the search prefers cells near a missing monitor.
const COARSE_CELLS: usize = 2 * 2 + 4 * 4;
/// Where a monitor is measured, in hundredths of its size, until the samples are enough. These keep
/// clear of its corners and edges, where desktops react to the pointer.
const MEASURING_POINTS: [[u32; 2]; 10] = [
    [15, 15],
    [85, 15],
    [85, 85],
    [15, 85],
    [50, 20],
    [50, 80],
    [20, 50],
    [80, 50],
    [30, 70],
    [70, 30],
];
/// How many of those are always used.
const MIN_MEASURING_POINTS: usize = 4;

/// Why a calibration ends early.
enum Stop<E> {
    OutOfProbes,
    Failed(E),
}

struct Calibration<'a, P> {
    probe: P,
    hotspots: &'a Hotspots,
    mappings: BTreeMap<ConnectorId, Mapping>,
    /// For each monitor, the latest probe that left the cursor on its edge. The monitor is near it.
    edge_probes: BTreeMap<ConnectorId, [u32; 2]>,
    /// The samples of each monitor whose mapping rests on a guessed hotspot.
    guesses: Vec<(ConnectorId, Vec<Sample>)>,
    /// How far the first probes on a monitor lie apart, in steps: a small part of any monitor.
    stride: u32,
    probes: usize,
    max_probes: usize,
    has_moved: bool,
}

/// The mappings of as many of the `driven` connectors as can be found.
///
/// `probe` moves the pointer to tablet steps, and gives the cursors that this has moved.
pub(crate) fn calibrate<E>(
    driven: &[ConnectorId],
    hotspots: &Hotspots,
    probe: impl FnMut([u32; 2]) -> Result<Vec<Observation>, E>,
) -> Result<BTreeMap<ConnectorId, Mapping>, E> {
    let mut calibration = Calibration {
        probe,
        hotspots,
        mappings: BTreeMap::new(),
        edge_probes: BTreeMap::new(),
        guesses: Vec::new(),
        stride: TABLET_STEPS / (8 * driven.len().max(1) as u32),
        probes: 0,
        max_probes: MAX_PROBES + MAX_PROBES_PER_CONNECTOR * driven.len(),
        has_moved: false,
    };
    if let Err(Stop::Failed(error)) = calibration.search(driven) {
        return Err(error);
    }
    calibration.refit_guesses();
    Ok(calibration.mappings)
}

/// The middles of a grid's cells, with the diagonal first: most layouts have a monitor at each of
/// its ends.
fn grid(side: u32) -> impl Iterator<Item = [u32; 2]> {
    let middle = move |cell: u32| (2 * cell + 1) * TABLET_STEPS / (2 * side);
    (0..side * side).map(move |index| [index % side, (index + index / side) % side].map(middle))
}

impl<E, P: FnMut([u32; 2]) -> Result<Vec<Observation>, E>> Calibration<'_, P> {
    fn search(&mut self, driven: &[ConnectorId]) -> Result<(), Stop<E>> {
        let mut cells: VecDeque<_> = GRID_SIDES.into_iter().flat_map(grid).collect();
        for index in 0..cells.len() {
            if driven.iter().all(|it| self.mappings.contains_key(it)) {
                break;
            }
            if index >= COARSE_CELLS {
                let rest = cells.make_contiguous();
                rest.sort_by_key(|&cell| self.distance_to_a_missing_monitor(cell));
            }
            let Some(steps) = cells.pop_front() else {
                break;
            };
            if self.mappings.values().any(|known| known.covers(steps)) {
                continue;
            }
            // Mirrored monitors show a cursor each.
            for seen in self.probe(steps)? {
                if !self.mappings.contains_key(&seen.connector) {
                    self.measure(Sample { steps, seen })?;
                }
            }
        }
        Ok(())
    }

    /// How far `steps` lie from a probe that ended on the edge of a monitor with no mapping yet.
    /// Without such a probe, how far they lie from the tablet's border, which most monitors touch.
    fn distance_to_a_missing_monitor(&self, [x, y]: [u32; 2]) -> u32 {
        let edges = self.edge_probes.iter();
        let missing = edges.filter(|(connector, _)| !self.mappings.contains_key(connector));
        let distance = |[at_x, at_y]: [u32; 2]| x.abs_diff(at_x) + y.abs_diff(at_y);
        let to_border = x.min(y).min(TABLET_STEPS - x.max(y));
        let nearest = missing.map(|(_, &steps)| distance(steps)).min();
        nearest.unwrap_or(to_border)
    }

    fn measure(&mut self, start: Sample) -> Result<(), Stop<E>> {
        let Some(across) = self.sample_beside(&start, [1, 0])? else {
            return Ok(());
        };
        let Some(down) = self.sample_beside(&across, [0, 1])? else {
            return Ok(());
        };
        let mut samples = vec![start, across, down];
        let Some(rough) = fit::estimate(&[start, across, down]) else {
            return Ok(());
        };
        let ([width, height], connector) = (rough.size, start.seen.connector);
        for (count, [x, y]) in (1..).zip(MEASURING_POINTS) {
            let position = rough.position_of([width * x / 100, height * y / 100]);
            samples.extend(self.sample(connector, position.steps())?);
            let others = self.exact_mappings();
            if count >= MIN_MEASURING_POINTS
                && let Some(fit) = fit::fit(&rough, &samples, self.hotspots, &others)
            {
                if fit.is_guess {
                    self.mappings.insert(connector, fit.mapping);
                    self.guesses.push((connector, samples));
                } else {
                    self.adopt(connector, fit);
                }
                break;
            }
        }
        Ok(())
    }

    fn adopt(&mut self, connector: ConnectorId, fit: Fit) {
        if let Some((shape, hotspot)) = fit.hotspot {
            self.hotspots.learn(&shape, hotspot, true);
        }
        self.mappings.insert(connector, fit.mapping);
    }

    /// The monitors that were found later may have given the edge or the hotspot that was missing.
    fn refit_guesses(&mut self) {
        while let Some((connector, samples)) = self.guesses.last() {
            let (connector, others) = (*connector, self.exact_mappings());
            let guess = self.mappings.get(&connector);
            let fit = guess.and_then(|guess| fit::fit(guess, samples, self.hotspots, &others));
            self.guesses.pop();
            if let Some(fit) = fit {
                self.adopt(connector, fit);
            }
        }
    }

    /// The mappings that rest on no guess. Only their edges can settle a hotspot.
    fn exact_mappings(&self) -> Vec<Mapping> {
        let is_guess = |connector| self.guesses.iter().any(|(guess, _)| *guess == connector);
        let exact = self.mappings.iter().filter(|&(&it, _)| !is_guess(it));
        exact.map(|(_, mapping)| *mapping).collect()
    }

    /// A sample on the same monitor, a stride or a third of one along an axis, wherever there is room.
    fn sample_beside(
        &mut self,
        from: &Sample,
        [along_x, along_y]: [i32; 2],
    ) -> Result<Option<Sample>, Stop<E>> {
        for stride in [1, -1, 3, -3].map(|divisor| self.stride as i32 / divisor) {
            let [x, y] = from.steps;
            let steps = [(x, along_x), (y, along_y)].map(|(step, along)| {
                let step = step.saturating_add_signed(along * stride);
                step.min(TABLET_STEPS - 1)
            });
            if let Some(sample) = self.sample(from.seen.connector, steps)? {
                return Ok(Some(sample));
            }
        }
        Ok(None)
    }

    fn sample(
        &mut self,
        connector: ConnectorId,
        steps: [u32; 2],
    ) -> Result<Option<Sample>, Stop<E>> {
        let mut cursors = self.probe(steps)?.into_iter();
        let seen = cursors.find(|seen| seen.connector == connector);
        Ok(seen.map(|seen| Sample { steps, seen }))
    }

    /// The cursors that are inside their monitor after a move to `steps`.
    fn probe(&mut self, steps: [u32; 2]) -> Result<Vec<Observation>, Stop<E>> {
        let allowed = match self.has_moved {
            true => self.max_probes,
            false => MAX_IGNORED_PROBES,
        };
        if self.probes >= allowed {
            return Err(Stop::OutOfProbes);
        }
        self.probes += 1;
        let mut cursors = (self.probe)(steps).map_err(Stop::Failed)?;
        self.has_moved |= !cursors.is_empty();
        for seen in cursors.iter().filter(|seen| !seen.is_inside()) {
            self.edge_probes.insert(seen.connector, steps);
        }
        cursors.retain(Observation::is_inside);
        Ok(cursors)
    }
}
