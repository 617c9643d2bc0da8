//! The entry point of `vhost-kms-qemu`, whose arguments are all QEMU's.

use std::process::ExitCode;

use super::output;
use crate::launch::stand_in;

/// Replaces this process with QEMU or with `vhost-kms run`. Returns only if that fails.
pub fn stand_in_for_qemu() -> ExitCode {
    let failure = stand_in::exec();
    output::note(&failure);
    failure.exit_code()
}
