//! What a process costs, as the kernel counts it.

use std::fs;
use std::thread;
use std::time::Duration;

use crate::{Process, wait_for};

impl Process {
    /// How many times its present threads have been given a processor.
    pub fn wake_ups(&self) -> u64 {
        self.scheduler_total(2)
    }

    /// How long its present threads have run.
    pub fn cpu_time(&self) -> Duration {
        Duration::from_nanos(self.scheduler_total(0))
    }

    /// A figure in KiB from `/proc/PID/status`, such as `RssAnon`: its own memory, without the
    /// guest's or that of program files.
    pub fn memory_kib(&self, field: &str) -> u64 {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.id())).expect("a live process");
        let value = status
            .lines()
            .find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        value
            .and_then(|value| value.trim_end_matches("kB").trim().parse().ok())
            .expect("a figure in kB")
    }

    /// Waits for a stretch of `length` in which none of its threads runs.
    #[track_caller]
    pub fn await_sleep(&self, length: Duration) {
        wait_for(&format!("{length:?} without a wake-up"), || {
            let before = self.wake_ups();
            thread::sleep(length);
            match self.wake_ups().abs_diff(before) {
                0 => Ok(()),
                count => Err(format!("it woke {count} times")),
            }
        });
    }

    /// Sums a column of each thread's `schedstat`.
    fn scheduler_total(&self, column: usize) -> u64 {
        let total = fs::read_dir(format!("/proc/{}/task", self.id()))
            .expect("a live process")
            .filter_map(|task| fs::read_to_string(task.ok()?.path().join("schedstat")).ok())
            .filter_map(|line| line.split_whitespace().nth(column)?.parse::<u64>().ok())
            .sum();
        assert!(total > 0, "this kernel keeps no scheduler statistics");
        total
    }
}
