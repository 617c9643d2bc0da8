//! Finding each monitor on the tablet, by moving the pointer and watching the cursor planes.

use std::collections::BTreeMap;

use kms_engine::ConnectorId;

use super::aim::TABLET_STEPS;
use super::fit::{self, Sample};
use super::{Hotspots, Mapping, Observation};

/// A calibration moves the pointer at most this often, and so much more for each driven connector.
const MAX_PROBES: usize = 24;
const MAX_PROBES_PER_CONNECTOR: usize = 20;
/// A cursor that has stayed still for the first so many probes does not follow the tablet.
const MAX_IGNORED_PROBES: usize = 3;
/// The search for monitors tries the middles of the cells of these grids, in this order.
const GRID_SIDES: [u32; 4] = [2, 4, 8, 16];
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
        stride: TABLET_STEPS / (8 * driven.len().max(1) as u32),
        probes: 0,
        max_probes: MAX_PROBES + MAX_PROBES_PER_CONNECTOR * driven.len(),
        has_moved: false,
    };
    match calibration.search(driven) {
        Err(Stop::Failed(error)) => Err(error),
        Ok(()) | Err(Stop::OutOfProbes) => Ok(calibration.mappings),
    }
}

/// The middles of a grid's cells, with the diagonal first: most layouts have a monitor at each of
/// its ends.
fn grid(side: u32) -> impl Iterator<Item = [u32; 2]> {
    let middle = move |cell: u32| (2 * cell + 1) * TABLET_STEPS / (2 * side);
    (0..side * side).map(move |index| [index % side, (index + index / side) % side].map(middle))
}

impl<E, P: FnMut([u32; 2]) -> Result<Vec<Observation>, E>> Calibration<'_, P> {
    fn search(&mut self, driven: &[ConnectorId]) -> Result<(), Stop<E>> {
        for steps in GRID_SIDES.into_iter().flat_map(grid) {
            if driven.iter().all(|it| self.mappings.contains_key(it)) {
                break;
            }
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
            let others: Vec<_> = self.mappings.values().copied().collect();
            if count >= MIN_MEASURING_POINTS
                && let Some(fit) = fit::fit(&rough, &samples, self.hotspots, &others)
            {
                if let Some((shape, hotspot)) = fit.hotspot {
                    self.hotspots.learn(&shape, hotspot, true);
                }
                self.mappings.insert(connector, fit.mapping);
                break;
            }
        }
        Ok(())
    }

    /// A sample on the same monitor, one stride along an axis in whichever direction has room.
    fn sample_beside(
        &mut self,
        from: &Sample,
        [along_x, along_y]: [i32; 2],
    ) -> Result<Option<Sample>, Stop<E>> {
        for stride in [self.stride as i32, -(self.stride as i32)] {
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
        cursors.retain(Observation::is_inside);
        Ok(cursors)
    }
}
