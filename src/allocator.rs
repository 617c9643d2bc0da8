//! Keeps the daemon's memory near what it really uses.

/// Makes a freed frame go back to the system.
///
/// Once glibc has seen a large block freed, it takes the next ones from the heap of whichever thread
/// asks, and keeps them there. Fixed thresholds turn that off.
pub(crate) fn return_freed_frames() {
    #[cfg(target_env = "gnu")]
    for (threshold, bytes) in [
        (libc::M_MMAP_THRESHOLD, 4 << 20),
        (libc::M_TRIM_THRESHOLD, 2 << 20),
    ] {
        // SAFETY: the call takes no pointers, and any value is allowed.
        unsafe { libc::mallopt(threshold, bytes) };
    }
}
