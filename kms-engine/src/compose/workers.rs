//! Threads that share the bands of a large area. They start when first needed, and sleep between frames.

use std::num::NonZeroUsize;
use std::sync::{Mutex, OnceLock, PoisonError};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// The least work, in pixels, that repays waking one more thread.
const WORK_PER_THREAD: u64 = 250_000;

#[derive(Debug)]
pub(super) struct Workers {
    /// The caller counts as one.
    threads: NonZeroUsize,
    /// `None` if the system refused the threads: the caller then works alone.
    pool: OnceLock<Option<ThreadPool>>,
    work_per_thread: u64,
}

impl Workers {
    pub(super) fn new(threads: NonZeroUsize) -> Self {
        Self {
            threads,
            pool: OnceLock::new(),
            work_per_thread: WORK_PER_THREAD,
        }
    }

    /// Workers that share out even the smallest area.
    #[cfg(test)]
    pub(super) fn eager(threads: NonZeroUsize) -> Self {
        Self {
            work_per_thread: 1,
            ..Self::new(threads)
        }
    }

    /// Calls `worker` on as many threads as `work` pixels repay. Together they get each job once.
    pub(super) fn share<J>(
        &self,
        work: u64,
        mut jobs: impl Iterator<Item = J> + Send,
        worker: impl Fn(&mut dyn Iterator<Item = J>) + Sync,
    ) {
        let threads = (work / self.work_per_thread).min(self.threads.get() as u64);
        let Some(pool) = (threads > 1).then(|| self.pool()).flatten() else {
            return worker(&mut jobs);
        };
        let jobs = Mutex::new(jobs);
        let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
        let run = || worker(&mut std::iter::from_fn(next));
        pool.in_place_scope(|scope| {
            for _ in 1..threads {
                scope.spawn(|_| run());
            }
            run();
        });
    }

    fn pool(&self) -> Option<&ThreadPool> {
        let start = || {
            let builder = ThreadPoolBuilder::new().num_threads(self.threads.get() - 1);
            builder
                .thread_name(|index| format!("compose-{index}"))
                .build()
                .ok()
        };
        self.pool.get_or_init(start).as_ref()
    }
}
