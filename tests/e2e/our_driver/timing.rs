//! Rates, judged so that a busy machine, which only makes the guest miss frames, cannot fail them.

use vhost_kms_harness::{Daemon, Guest, wait_for};

use super::{HEIGHT, WIDTH};

/// A line of the guest's `flips`.
#[derive(Debug)]
struct Event {
    sequence: i64,
    stamped_us: i64,
    read_us: i64,
}

fn events_of(kind: &str, output: &str) -> Vec<Event> {
    let lines = output.lines().filter_map(|line| line.strip_prefix(kind));
    let parse = |line: &str| {
        let numbers: Vec<i64> = line
            .split_whitespace()
            .map(|word| word.parse().unwrap())
            .collect();
        Event {
            sequence: numbers[0],
            stamped_us: numbers[1],
            read_us: numbers[2],
        }
    };
    lines.map(parse).collect()
}

#[track_caller]
fn assert_paced(events: &[Event], hz: f64) {
    let period_us = 1e6 / hz;
    let steps = events.windows(2).map(|pair| {
        (
            pair[1].sequence - pair[0].sequence,
            pair[1].stamped_us - pair[0].stamped_us,
        )
    });
    let fewest_frames = steps.clone().map(|(frames, _)| frames).min();
    assert_eq!(
        fewest_frames,
        Some(1),
        "each takes a frame of its own, and can take the next: {events:?}"
    );

    let mut periods: Vec<_> = steps
        .map(|(frames, microseconds)| microseconds as f64 / frames as f64)
        .collect();
    periods.sort_by(f64::total_cmp);
    let median = periods[periods.len() / 2];
    assert!(
        (median / period_us - 1.0).abs() < 0.01,
        "{median} µs a frame at {hz} Hz"
    );

    // This ties the timestamps to the guest's own clock.
    let least_delay = events
        .iter()
        .map(|event| event.read_us - event.stamped_us)
        .min()
        .unwrap();
    assert!(
        (0.0..period_us).contains(&(least_delay as f64)),
        "{events:?}"
    );
}

/// `vbltest` prints the rate of each 60 vblanks, until its input ends.
fn assert_vbltest_measures(guest: &mut Guest, hz: f64) {
    let vbltest = guest.run(
        ": >/run/vbltest
         (until [ -e /run/enough ]; do sleep 1; done) | vbltest -M virtio_kms >/run/vbltest 2>&1 &
         echo $!",
    );
    wait_for(&format!("vbltest to measure {hz} Hz"), || {
        let output = guest.run("sleep 0.5; cat /run/vbltest");
        let mut rates = output.lines().filter_map(|line| {
            line.strip_prefix("freq: ")?
                .strip_suffix("Hz")?
                .parse()
                .ok()
        });
        if rates.any(|rate: f64| (rate / hz - 1.0).abs() < 0.02) {
            Ok(())
        } else {
            Err(output)
        }
    });
    guest.run("touch /run/enough");
    guest.await_exit(&vbltest);
    guest.run("rm /run/enough");
}

pub(super) fn flips_and_vblanks_follow_the_monitor(daemon: &Daemon, guest: &mut Guest) {
    for nominal in [30.0, 60.0, 75.0] {
        daemon.run(&[
            "plug",
            "1",
            &format!("{WIDTH}x{HEIGHT}@{nominal}"),
            "--wait",
        ]);
        let rate = daemon.status()["connectors"][0]["preferred"]["refresh_hz"].clone();
        let hz = rate.as_f64().expect("a rate");
        assert!((hz - nominal).abs() < 0.5, "{hz}");

        let output = guest.run("flips 0 45");
        assert_paced(&events_of("flip", &output), hz);
        assert_paced(&events_of("vblank", &output), hz);

        // vbltest sets no mode: it relies on the console's.
        daemon.await_status("/connectors/0/active/refresh_hz", rate);
        assert_vbltest_measures(guest, hz);
    }
}
