//! Calibrations against a model of a guest's desktop, in seeded layouts.

use std::convert::Infallible;

use kms_engine::ConnectorId;

use super::aim::TABLET_STEPS;
use super::cursor::Shape;
use super::{Hotspots, Observation, calibrate};
use crate::events::EventLog;

#[derive(Clone, Copy, Debug)]
struct Output {
    size: [u32; 2],
    /// Its top left corner on the guest's desktop, in logical pixels.
    corner: [f64; 2],
    scale: f64,
    quarter_turns: u8,
}

impl Output {
    fn logical_size(&self) -> [f64; 2] {
        let [width, height] = self.size.map(|side| f64::from(side) / self.scale);
        match self.quarter_turns % 2 {
            0 => [width, height],
            _ => [height, width],
        }
    }

    fn nearest(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let ([left, top], [width, height]) = (self.corner, self.logical_size());
        let (right, bottom) = (left + width - 0.01, top + height - 0.01);
        [x.clamp(left, right), y.clamp(top, bottom)]
    }

    fn pixel(&self, [x, y]: [f64; 2]) -> [i32; 2] {
        let [x, y] = [x - self.corner[0], y - self.corner[1]].map(|at| at * self.scale);
        let [width, height] = self.size.map(f64::from);
        let turned = [
            [x, y],
            [y, height - x],
            [width - x, height - y],
            [width - y, x],
        ];
        turned[usize::from(self.quarter_turns)].map(|at| at.floor() as i32)
    }
}

#[derive(Debug)]
struct Desktop {
    outputs: Vec<Output>,
    states_hotspots: bool,
}

impl Desktop {
    /// Monitors in a row or a column, in any order, with their starts or their ends aligned.
    fn random(random: &mut fastrand::Rng) -> Self {
        const SIZES: [[u32; 2]; 4] = [[1024, 768], [1366, 768], [1920, 1080], [3840, 2160]];
        let count = random.u8(1..=4);
        let output = |_| Output {
            size: random.choice(SIZES).unwrap(),
            corner: [0.0; 2],
            scale: random.choice([1.0, 1.0, 1.25, 2.0]).unwrap(),
            quarter_turns: random.u8(0..8).saturating_sub(4),
        };
        let mut outputs: Vec<_> = (0..count).map(output).collect();
        let (along, aligns_ends, mut next) = (random.usize(0..2), random.bool(), 0.0);
        let depth = |output: &Output| output.logical_size()[1 - along];
        let deepest = outputs.iter().map(depth).fold(0.0, f64::max);
        for output in &mut outputs {
            output.corner[along] = next;
            output.corner[1 - along] = f64::from(u8::from(aligns_ends)) * (deepest - depth(output));
            next += output.logical_size()[along];
        }
        random.shuffle(&mut outputs);
        let states_hotspots = random.bool();
        Self {
            outputs,
            states_hotspots,
        }
    }

    /// The output and the pixel that tablet steps point at. A gap gives the nearest one.
    fn pointer(&self, steps: [u32; 2]) -> (usize, [i32; 2]) {
        let point = [0, 1].map(|axis| {
            let ends = self
                .outputs
                .iter()
                .map(|it| it.corner[axis] + it.logical_size()[axis]);
            f64::from(steps[axis]) / f64::from(TABLET_STEPS) * ends.fold(0.0, f64::max)
        });
        let distance = |output: &Output| {
            let [x, y] = output.nearest(point);
            (x - point[0]).abs() + (y - point[1]).abs()
        };
        let outputs = self.outputs.iter().enumerate();
        let (index, output) = outputs
            .min_by(|a, b| distance(a.1).total_cmp(&distance(b.1)))
            .unwrap();
        (index, output.pixel(output.nearest(point)))
    }

    /// An arrow, but a text cursor over the middle third of each monitor's height.
    fn observe(&self, steps: [u32; 2]) -> Observation {
        let (index, [x, y]) = self.pointer(steps);
        let size = self.outputs[index].size;
        let is_text = y as u32 * 3 / size[1] == 1;
        let is_visible = |column, row| match is_text {
            true => (10..14).contains(&column) && (2..22).contains(&row),
            false => (4..20).contains(&row) && (4..=row).contains(&column),
        };
        let hotspot = if is_text { [11, 12] } else { [6, 7] };
        let pixels = (0..64 * 64).map(|at| u32::from(is_visible(at % 64, at / 64)) * 0xff00_0000);
        Observation {
            connector: ConnectorId(index as u32),
            size,
            corner: [x - hotspot[0], y - hotspot[1]],
            shape: Shape::of_pixels(&pixels.collect::<Vec<_>>(), 64).unwrap(),
            stated: self.states_hotspots.then_some(hotspot),
        }
    }
}

#[test]
fn every_pixel_is_reached_within_two_in_any_layout() {
    for seed in 0..400 {
        let mut random = fastrand::Rng::with_seed(seed);
        let desktop = Desktop::random(&mut random);
        let driven: Vec<_> = (0..desktop.outputs.len() as u32).map(ConnectorId).collect();
        let probe = |steps| Ok::<_, Infallible>(vec![desktop.observe(steps)]);
        let Ok(mappings) = calibrate(&driven, &Hotspots::new(&EventLog::default()), probe);
        for (index, output) in desktop.outputs.iter().enumerate() {
            let mapping = mappings.get(&driven[index]);
            let mapping = mapping.unwrap_or_else(|| panic!("{seed}: {index} of {desktop:?}"));
            let [width, height] = output.size;
            let anywhere = [(); 8].map(|()| [random.u32(..width), random.u32(..height)]);
            for aim in anywhere
                .into_iter()
                .chain([[2, 2], [width - 3, height - 3]])
            {
                let (reached, pixel) = desktop.pointer(mapping.position_of(aim).steps());
                let error = super::cursor::distance(pixel, aim.map(|at| at as i32));
                assert!(
                    reached == index && error <= 2,
                    "{seed}: {aim:?} of {index} is {pixel:?} of {reached} in {desktop:?}"
                );
            }
        }
    }
}

#[test]
fn late_answer_does_not_spoil_the_mapping() {
    let desktop = Desktop {
        outputs: vec![Output {
            size: [1920, 1080],
            corner: [0.0; 2],
            scale: 1.0,
            quarter_turns: 0,
        }],
        states_hotspots: true,
    };
    for late in 0..7 {
        let mut history = vec![[100, 100]];
        let probe = |steps| {
            history.push(steps);
            let answered = history[history.len() - 1 - usize::from(history.len() - 2 == late)];
            Ok::<_, Infallible>(vec![desktop.observe(answered)])
        };
        let hotspots = Hotspots::new(&EventLog::default());
        let Ok(mappings) = calibrate(&[ConnectorId(0)], &hotspots, probe);
        let steps = mappings[&ConnectorId(0)].position_of([1800, 50]).steps();
        let error = super::cursor::distance(desktop.pointer(steps).1, [1800, 50]);
        assert!(error <= 1, "probe {late}: {error}");
    }
}

#[test]
fn cursor_that_does_not_follow_gets_no_mapping_after_a_bounded_search() {
    let desktop = Desktop::random(&mut fastrand::Rng::with_seed(1));
    let mut random = fastrand::Rng::with_seed(2);
    for (moves, limit) in [(false, 3), (true, 44)] {
        let mut probes = 0;
        let probe = |_| {
            probes += 1;
            let anywhere = [(); 2].map(|()| random.u32(..TABLET_STEPS));
            Ok::<_, Infallible>(Vec::from_iter(moves.then(|| desktop.observe(anywhere))))
        };
        let hotspots = Hotspots::new(&EventLog::default());
        let Ok(mappings) = calibrate(&[ConnectorId(0)], &hotspots, probe);
        assert_eq!((mappings.len(), probes), (0, limit));
    }
}
