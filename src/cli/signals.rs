//! The signals that would end the program before it could clean up or say why.

use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::control::failure::{Context, Result};

/// Starts to collect the signals that ask us to end. Call it before any socket is bound, but
/// after reading files and asking programs, which a signal must still interrupt.
pub(crate) fn termination() -> Result<Signals> {
    // `nohup` and a shell's `&` ask for these two to be ignored.
    let from_terminal = [SIGHUP, SIGINT]
        .into_iter()
        .filter(|&signal| !is_ignored(signal));
    Signals::new(from_terminal.chain([SIGTERM])).context("cannot catch signals")
}

/// Makes a write past the file size limit (`ulimit -f`) an error like any other. This sets a handler,
/// since the programs that we start would inherit `SIG_IGN`.
pub(crate) fn survive_file_size_limit() -> Result<()> {
    let registered = signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)));
    registered.map(drop).context("cannot catch signals")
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
