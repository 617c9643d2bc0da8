//! Checks and times everything that draws one scene.

use std::fmt;
use std::hint::black_box;
use std::time::Instant;

use kms_engine::Compositor;

use crate::ours::{Committed, Storage};
use crate::scenes::Scene;
use crate::{Painter, limit, with_libyuv, with_pixman};

/// Painters take turns, so that a noisy spell falls on all of them.
const TURNS: usize = 12;
/// Enough for a painter's own sources to return to the cache within its turn.
const FRAMES_IN_A_TURN: usize = 10;

/// Rewritten before each partial update, which would otherwise be timed from the core's own caches
/// if it is small and not if it is large.
const SWEEP_BYTES: usize = 4 << 20;

/// How far a peer's channel may lie from ours. libyuv divides by 256 where it means 255.
const PEER_TOLERANCE: u8 = 6;

/// The scenes that are also timed on two threads.
const COMPUTE_BOUND: &[&str] = &["fade", "scale", "rotate", "video"];

/// Our compositors.
pub(crate) struct Levels {
    pub one_thread: Compositor,
    pub two_threads: Compositor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Ours,
    Pixman,
    Libyuv,
    Limit,
}

/// One line of the table: the best time in each column, in milliseconds.
pub(crate) struct Row {
    pub name: String,
    pub times: [Option<f64>; 4],
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.times.iter().try_for_each(|time| match time {
            Some(time) => write!(f, "\t{time:.4}"),
            None => f.write_str("\t-"),
        })
    }
}

struct Entrant<'a> {
    row: usize,
    column: Column,
    paint: Painter<'a>,
}

/// The scene's row, and those of its variants.
pub(crate) fn run(name: &str, scene: &Scene, levels: &Levels) -> Vec<Row> {
    let committed = Committed::new(scene, Storage::Contiguous);
    let in_guest = (name == "layers").then(|| Committed::new(scene, Storage::GuestPages));
    let mut variants = vec![("", committed.painter(levels.one_thread.clone()))];
    if let Some(in_guest) = &in_guest {
        variants.push(("-guest", in_guest.painter(levels.one_thread.clone())));
    }
    if COMPUTE_BOUND.contains(&name) {
        variants.push(("-2-threads", committed.painter(levels.two_threads.clone())));
    }

    let (mut rows, mut entrants) = (Vec::new(), Vec::new());
    for (row, (suffix, paint)) in variants.into_iter().enumerate() {
        rows.push(Row {
            name: format!("{name}{suffix}"),
            times: [None; 4],
        });
        entrants.push(Entrant {
            row,
            column: Column::Ours,
            paint,
        });
    }
    entrants.extend(peers(scene));

    let mut expected = scene.blank_frame();
    committed.painter(Compositor::reference())(&mut expected);
    for entrant in &mut entrants {
        check(entrant, scene, &expected, name);
    }
    time(&mut entrants, &mut rows, scene);
    rows
}

fn peers(scene: &Scene) -> Vec<Entrant<'_>> {
    if scene.damage.is_some() {
        return Vec::new();
    }
    let entrant = |column| {
        move |paint| Entrant {
            row: 0,
            column,
            paint,
        }
    };
    let pixman = with_pixman::painter(scene).map(entrant(Column::Pixman));
    let libyuv = with_libyuv::painter(scene).map(entrant(Column::Libyuv));
    let limits = limit::painters(scene)
        .into_iter()
        .map(entrant(Column::Limit));
    pixman.into_iter().chain(libyuv).chain(limits).collect()
}

/// Ours must equal the scalar reference, and a peer must draw the same picture.
fn check(entrant: &mut Entrant<'_>, scene: &Scene, expected: &[u32], name: &str) {
    let mut frame = scene.blank_frame();
    (entrant.paint)(&mut frame);
    let near = |(got, expected): (&u32, &u32)| {
        let mut channels = got
            .to_le_bytes()
            .into_iter()
            .zip(expected.to_le_bytes())
            .take(3);
        channels.all(|(got, expected)| got.abs_diff(expected) <= PEER_TOLERANCE)
    };
    let right = match entrant.column {
        Column::Ours => frame == expected,
        Column::Limit => return,
        // Each scaler puts its samples in slightly different places, which noise does not forgive.
        _ if scene.planes[0].is_scaled() => return,
        _ => frame.iter().zip(expected).all(near),
    };
    assert!(right, "{name}: {:?} drew the wrong picture", entrant.column);
}

fn time(entrants: &mut [Entrant<'_>], rows: &mut [Row], scene: &Scene) {
    let frame = &mut scene.blank_frame();
    let mut sweep = vec![
        0_u8;
        if scene.damage.is_some() {
            SWEEP_BYTES
        } else {
            0
        }
    ];
    for _ in 0..TURNS {
        for entrant in &mut *entrants {
            let best = &mut rows[entrant.row].times[entrant.column as usize];
            for _ in 0..FRAMES_IN_A_TURN {
                black_box(&mut sweep).iter_mut().for_each(|byte| *byte ^= 1);
                let start = Instant::now();
                (entrant.paint)(black_box(frame));
                let time = start.elapsed().as_secs_f64() * 1000.0;
                *best = Some(best.map_or(time, |best| best.min(time)));
            }
        }
    }
}
