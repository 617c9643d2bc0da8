//! What the daemon costs: idle, for small updates, in memory, at start, and as its work grows.
//!
//! Prints a tab-separated line for each figure. Name some of `idle`, `updates`, `vblank`, `memory`,
//! `start`, `growth` and `hundred` to run only those.

mod engine;
mod hundred;
mod process;

use std::env;

const SECTIONS: [(&str, fn()); 7] = [
    ("idle", process::idle),
    ("updates", process::small_updates),
    ("vblank", engine::vblank),
    ("memory", process::memory),
    ("start", process::start),
    ("growth", || {
        process::more_monitors();
        engine::more_planes();
        engine::more_damage();
    }),
    ("hundred", hundred::daemons),
];

/// The ratio up to which two timings count as the same.
const SAME: f64 = 1.25;

fn main() {
    let chosen: Vec<_> = env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    println!("figure\tmeasured\tlimit\tverdict");
    for (name, section) in SECTIONS {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            section();
        }
    }
}

/// Prints a figure that has no target of its own.
fn note(figure: &str, measured: f64) {
    println!("{figure}\t{measured:.2}\t-\t-");
}

fn judge(figure: &str, measured: f64, limit: f64) {
    let verdict = if measured <= limit { "met" } else { "MISSED" };
    println!("{figure}\t{measured:.2}\t{limit:.2}\t{verdict}");
}

/// Prints the cost of a small and a large case, and judges their ratio.
fn compare(figure: &str, cases: [&str; 2], costs: [f64; 2], limit: f64) {
    for (case, cost) in cases.iter().zip(costs) {
        note(&format!("{figure}, {case}"), cost);
    }
    judge(&format!("{figure}, ratio"), costs[1] / costs[0], limit);
}

/// The least cost of each of two cases. They take turns, so a noisy moment hits both.
fn best_of<T>(rounds: usize, cases: &mut [T; 2], mut cost: impl FnMut(&mut T) -> f64) -> [f64; 2] {
    let mut best = [f64::INFINITY; 2];
    for _ in 0..rounds {
        for (best, case) in best.iter_mut().zip(&mut *cases) {
            *best = best.min(cost(case));
        }
    }
    best
}

fn percentile(mut samples: Vec<f64>, percent: usize) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[(samples.len() - 1) * percent / 100]
}
