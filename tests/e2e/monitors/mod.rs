//! Monitors and hotplug, and the commands that a CI job waits and records with.

mod commands;
mod examples;
mod guests;
mod mode_lists;
mod record;
mod wait;

use std::path::Path;

use serde_json::Value;
use vhost_kms_harness::Daemon;

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// Runs a command that is written as one line, with no space in any argument.
#[track_caller]
fn run(daemon: &Daemon, line: &str) -> String {
    daemon.run(&line.split(' ').collect::<Vec<_>>())
}

fn try_run(daemon: &Daemon, line: &str) -> std::process::Output {
    daemon.try_run(&line.split(' ').collect::<Vec<_>>())
}

/// The events so far of one kind, each as its connector and change.
fn events(daemon: &Daemon, kind: &str) -> Vec<String> {
    let lines = run(daemon, "events --json --no-follow");
    let events = lines.lines().map(|line| line.parse::<Value>().unwrap());
    let describe = |event: Value| {
        let words = [event["connector"].as_str(), event["change"].as_str()];
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };
    events
        .filter(|event| event["event"] == kind)
        .map(describe)
        .collect()
}
