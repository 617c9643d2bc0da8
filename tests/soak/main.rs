//! The real daemon under VMMs, monitors and clients that come and go, which must leave nothing behind.
//!
//! `SOAK_SECONDS` sets its length. `make soak` gives it ten minutes, and `make test` a few seconds.

mod resources;
mod visitors;
mod vm;

use std::env;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use vhost_kms_harness::Daemon;

use resources::ResourceCounts;
use visitors::VISITORS;
use vm::{KINDS_OF_VM, Vm};

const DEFAULT_SECONDS: u32 = 2;
/// Ten minutes make 100 reconnects.
const SECONDS_A_VM: u32 = 6;
/// After this many, everybody leaves and the daemon is counted.
const VMS_A_ROUND: u32 = 10;
/// By then the daemon's journal is full, even on a slow machine.
const VMS_TO_WARM_UP: u32 = 30;
/// What a visitor waits between visits.
const REST: Duration = Duration::from_millis(50);

#[test]
fn a_long_life_leaves_memory_descriptors_and_threads_where_they_started() {
    let seconds = env::var("SOAK_SECONDS").map_or(DEFAULT_SECONDS, |text| {
        text.parse().expect("SOAK_SECONDS is a whole number")
    });
    let flags = "--monitor 640x480 --connectors 5 --vnc 1=127.0.0.1:0 --vnc 127.0.0.1:0 \
                 --dmabuf {dir}/frames --keyboard-socket {dir}/keyboard \
                 --tablet-socket {dir}/tablet";
    let daemon = Daemon::start(&flags.split_whitespace().collect::<Vec<_>>());
    daemon.status();
    daemon.process.await_sleep(REST);
    let start = ResourceCounts::of(&daemon.process);
    println!("at the start: {start}");

    let vms = KINDS_OF_VM.max(seconds / SECONDS_A_VM);
    let life = Duration::from_secs(seconds.into()) / vms;
    let mut warm = None;
    for first in (0..vms).step_by(VMS_A_ROUND as usize) {
        let last = vms.min(first + VMS_A_ROUND);
        let tally = churn(&daemon, first..last, life);
        let now = start.await_return(&daemon.process);
        println!("after {last} reconnects: {now}; this round had {tally}");
        if last >= VMS_TO_WARM_UP {
            now.assert_no_creep(*warm.get_or_insert(now.memory_kib));
        }
    }
    let log = daemon.process.log();
    let complaint = |line: &&str| line.contains("ERROR") || line.contains("panicked");
    assert_eq!(log.lines().find(complaint), None);
}

/// Tells the visitors to go home, also when the test fails.
struct ClosingTime<'a>(&'a AtomicBool);

impl Drop for ClosingTime<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Runs these VMs, one after another and each for `life`, while every kind of visitor keeps coming.
/// Tells how much happened.
fn churn(daemon: &Daemon, vms: Range<u32>, life: Duration) -> String {
    let is_closed = &AtomicBool::new(false);
    let mut vm = Vm::boot(daemon, vms.end);
    let tally = thread::scope(|scope| {
        let closing_time = ClosingTime(is_closed);
        let visitors = VISITORS.map(|(_, visit)| {
            scope.spawn(move || {
                let mut visits = 0;
                while visits < visitors::ROUND || !is_closed.load(Ordering::Relaxed) {
                    visit(daemon, visits);
                    visits += 1;
                    thread::sleep(REST);
                }
                visits
            })
        });
        let mut flips = 0;
        for number in vms {
            flips += vm.live(life);
            drop(vm);
            vm = Vm::boot(daemon, number);
            assert!(
                !visitors.iter().any(|it| it.is_finished()),
                "a visitor failed"
            );
        }
        drop(closing_time);
        // A viewer may be waiting for one more frame.
        while !visitors.iter().all(|it| it.is_finished()) {
            flips += vm.live(REST);
        }
        let mut tally = format!("{flips} flips");
        for ((kind, _), visitor) in VISITORS.iter().zip(visitors) {
            tally += &format!(", {} {kind}", visitor.join().unwrap());
        }
        tally
    });
    visitors::unplug_all(daemon);
    tally
}
