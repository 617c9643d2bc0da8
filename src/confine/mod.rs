//! The daemon's sandbox, and the privileged child process that does what the sandbox denies.

pub(crate) mod deadline;
pub(crate) mod helper;
pub(crate) mod sandbox;
pub(crate) mod socket_file;
