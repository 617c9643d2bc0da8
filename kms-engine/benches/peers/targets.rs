//! The ratios that the compositor aims for.

use crate::race::Column::{self, Libyuv, Limit, Ours, Pixman};
use crate::race::Row;

enum Target {
    /// At least this many times as fast as a column of the same row.
    Beats(Column, f64),
    /// At most this many times as long as the limit.
    NearLimit(f64),
    /// At least this many times as fast as we are in another row.
    Gains(&'static str, f64),
    /// At most this many times as long as we take in another row.
    Costs(&'static str, f64),
}

use Target::{Beats, Costs, Gains, NearLimit};

const TARGETS: &[(&str, Target)] = &[
    ("copy", NearLimit(1.1)),
    ("layers", Beats(Pixman, 1.5)),
    ("layers", Beats(Libyuv, 1.25)),
    ("layers", NearLimit(1.15)),
    ("layers-guest", Costs("layers", 1.15)),
    ("layers-4k", Beats(Pixman, 1.5)),
    ("layers-4k", Beats(Libyuv, 1.5)),
    ("layers-4k", NearLimit(1.15)),
    ("fade", Beats(Pixman, 2.0)),
    ("fade", NearLimit(1.15)),
    ("scale", Beats(Pixman, 2.0)),
    ("scale", Beats(Libyuv, 1.0)),
    ("rotate", Beats(Pixman, 2.0)),
    ("rotate", Beats(Libyuv, 2.0)),
    ("video", Beats(Libyuv, 1.0)),
    ("fade-2-threads", Gains("fade", 1.6)),
    ("scale-2-threads", Gains("scale", 1.6)),
    ("rotate-2-threads", Gains("rotate", 1.6)),
    ("video-2-threads", Gains("video", 1.6)),
    ("update-4k", Costs("update", 1.25)),
    ("updates-200", Costs("updates-20", 10.0)),
    ("planes-100", Costs("planes-10", 10.0)),
];

/// Prints each ratio that the rows give. A miss is no error, since machines differ.
pub(crate) fn report(rows: &[Row]) {
    eprintln!();
    for (name, target) in TARGETS {
        if let Some((met, ratio)) = judge(rows, name, target) {
            eprintln!("{:8}{name:18}{ratio}", if met { "met" } else { "MISSED" });
        }
    }
}

fn judge(rows: &[Row], name: &str, target: &Target) -> Option<(bool, String)> {
    let time = |name: &str, column: Column| {
        rows.iter().find(|row| row.name == name)?.times[column as usize]
    };
    let ours = time(name, Ours)?;
    let faster = |other: &str, theirs: f64, goal: f64| {
        let ratio = theirs / ours;
        (
            ratio >= goal,
            format!("{ratio:.2}× the speed of {other} (at least {goal})"),
        )
    };
    let slower = |other: &str, theirs: f64, goal: f64| {
        let ratio = ours / theirs;
        (
            ratio <= goal,
            format!("{ratio:.2}× the time of {other} (at most {goal})"),
        )
    };
    Some(match *target {
        Beats(peer, goal) => faster(&format!("{peer:?}").to_lowercase(), time(name, peer)?, goal),
        NearLimit(goal) => slower("the limit", time(name, Limit)?, goal),
        Gains(other, goal) => faster(other, time(other, Ours)?, goal),
        Costs(other, goal) => slower(other, time(other, Ours)?, goal),
    })
}
