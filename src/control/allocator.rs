//! Keeps the daemon's memory near what it really uses.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

/// How long the parts are given to free what they held for a guest, monitor or client that has gone.
const TRIM_DELAY: Duration = Duration::from_secs(1);

/// Makes a freed frame go back to the system.
///
/// Once glibc has seen a large block freed, it takes the next ones from the heap of whichever thread
/// asks, and keeps them there. Fixed thresholds turn that off. And since each thread's heap would keep
/// its own spare megabytes for good, all share one.
pub(crate) fn return_freed_frames() {
    #[cfg(target_env = "gnu")]
    for (parameter, value) in [
        (libc::M_MMAP_THRESHOLD, 4 << 20),
        (libc::M_TRIM_THRESHOLD, 2 << 20),
        (libc::M_ARENA_MAX, 1),
    ] {
        // SAFETY: the call takes no pointers, and any value is allowed.
        unsafe { libc::mallopt(parameter, value) };
    }
}

/// Gives the free pages inside the heap back too, which glibc never does unasked. Call it when a
/// guest, a monitor or a client has gone. Calls within [`TRIM_DELAY`] count as one.
pub(crate) fn trim_soon() {
    static IS_DUE: AtomicBool = AtomicBool::new(false);
    static IS_WAITING: AtomicBool = AtomicBool::new(false);
    IS_DUE.store(true, Ordering::SeqCst);
    if IS_WAITING.swap(true, Ordering::SeqCst) {
        return;
    }
    let trim = || {
        IS_DUE.store(false, Ordering::SeqCst);
        thread::sleep(TRIM_DELAY);
        #[cfg(target_env = "gnu")]
        // SAFETY: the call takes no pointers, and touches only free memory.
        unsafe {
            libc::malloc_trim(0)
        };
        IS_WAITING.store(false, Ordering::SeqCst);
        // A request that came during the delay needs a whole delay of its own.
        if IS_DUE.load(Ordering::SeqCst) {
            trim_soon();
        }
    };
    let trimmer = thread::Builder::new().name("trim".into());
    if trimmer.spawn(trim).is_err() {
        IS_WAITING.store(false, Ordering::SeqCst);
    }
}
