//! What the daemon holds, as the kernel counts it.

use std::fmt::{self, Display};
use std::time::Duration;
use std::{fs, thread};

use vhost_kms_harness::{Process, wait_for};

/// How much more memory it may own at the end: its journal of events, which is then full, the
/// encoders' tables, and the allocator's partly used pages.
const MEMORY_ALLOWANCE_KIB: u64 = 4 << 10;
/// And for the stack and the scratch space of each thread in a pool.
const POOL_THREAD_KIB: u64 = 1 << 10;

/// How much more it may own than when all of that has come about.
const CREEP_ALLOWANCE_KIB: u64 = 1 << 10;
/// Longer than the daemon waits before it gives free pages back.
const QUIET: Duration = Duration::from_millis(1500);

/// These start with the first large frame, and then sleep for good. Each has at most a thread a core,
/// and the encoders have one more for small updates.
const POOLS: [&str; 2] = ["compose-", "vnc-encode"];

#[derive(Debug)]
pub(crate) struct ResourceCounts {
    /// Its own memory, without the guest's and its program's.
    pub(crate) memory_kib: u64,
    /// What each descriptor is.
    descriptors: Vec<String>,
    /// The name of each thread outside the pools.
    threads: Vec<String>,
    pools: [usize; 2],
    /// Guest memory and frames for consumers.
    shared_mappings: usize,
}

impl ResourceCounts {
    pub(crate) fn of(daemon: &Process) -> Self {
        let proc = format!("/proc/{}", daemon.id());
        let entries = |name| {
            let directory = fs::read_dir(format!("{proc}/{name}")).expect("the daemon runs");
            directory.flatten().map(|entry| entry.path())
        };
        let descriptors = entries("fd").flat_map(fs::read_link);
        let mut threads: Vec<_> = entries("task")
            .flat_map(|task| fs::read_to_string(task.join("comm")))
            .collect();
        // It lives for a second after each client, those that this count makes included.
        threads.retain(|name| name != "trim\n");
        let pools = POOLS.map(|pool| threads.extract_if(.., |it| it.starts_with(pool)).count());
        let maps = fs::read_to_string(format!("{proc}/maps")).unwrap();
        Self {
            memory_kib: daemon.memory_kib("RssAnon"),
            descriptors: descriptors.map(|it| it.display().to_string()).collect(),
            threads,
            pools,
            shared_mappings: maps.matches("/memfd:").count(),
        }
    }

    fn pooled(&self) -> usize {
        self.pools.iter().sum()
    }

    /// Waits until the daemon holds no more than it did when these counts were taken.
    pub(crate) fn await_return(&self, daemon: &Process) -> Self {
        let cores = thread::available_parallelism().unwrap().get();
        wait_for("the daemon to let go", || {
            daemon.await_sleep(QUIET);
            let now = Self::of(daemon);
            let allowance = MEMORY_ALLOWANCE_KIB + POOL_THREAD_KIB * now.pooled() as u64;
            let is_back = now.memory_kib <= self.memory_kib + allowance
                && now.descriptors.len() <= self.descriptors.len()
                && now.threads.len() <= self.threads.len()
                && now.pools[0] <= cores
                && now.pools[1] <= cores + 1
                && now.shared_mappings <= self.shared_mappings;
            match is_back {
                true => Ok(now),
                false => Err(format!("it began with {self:?}\nand has {now:?}")),
            }
        })
    }

    #[track_caller]
    pub(crate) fn assert_no_creep(&self, warm_kib: u64) {
        assert!(
            self.memory_kib <= warm_kib + CREEP_ALLOWANCE_KIB,
            "the daemon had {warm_kib} KiB once warm, and keeps growing: {self}"
        );
    }
}

impl Display for ResourceCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} KiB, {} descriptors, {} threads and {} in pools, {} shared mappings",
            self.memory_kib,
            self.descriptors.len(),
            self.threads.len(),
            self.pooled(),
            self.shared_mappings,
        )
    }
}
