//! The signals that end the daemon, caught so that it can remove its sockets.

use std::mem::MaybeUninit;
use std::ptr;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::control::failure::{Context, Result};

/// Starts to collect the signals that ask us to end. Call it before any socket is bound.
pub(crate) fn termination() -> Result<Signals> {
    // `nohup` and a shell's `&` ask for these two to be ignored.
    let from_terminal = [SIGHUP, SIGINT]
        .into_iter()
        .filter(|&signal| !is_ignored(signal));
    Signals::new(from_terminal.chain([SIGTERM])).context("cannot catch signals")
}

fn is_ignored(signal: i32) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only fills `action`, for which zeros are valid too.
    let action = unsafe {
        libc::sigaction(signal, ptr::null(), action.as_mut_ptr());
        action.assume_init()
    };
    action.sa_sigaction == libc::SIG_IGN
}
