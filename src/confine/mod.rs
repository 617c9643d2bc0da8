//! The daemon's sandbox, and the privileged child process that does what the sandbox denies.

pub(crate) mod keeper;
pub(crate) mod sandbox;
