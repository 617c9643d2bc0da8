//! The `vhost-kms` command: the daemon, and the commands that control it.
//!
//! This is a library only so that a fuzzer can link it. It offers nothing to other programs.

mod activation;
mod allocator;
mod cloud_hypervisor;
mod commands;
mod config;
mod connector;
mod control;
mod daemon;
mod demo;
mod dmabuf;
mod dock;
mod doorbell;
mod failure;
mod flags;
mod hotplug;
mod instance;
mod journal;
mod keeper;
mod log;
mod monitor;
mod output;
mod progress;
mod qemu;
mod sandbox;
mod setup;
mod signals;
mod socket;
mod status;
mod values;
mod vmm;
mod vnc;
mod watch;
mod window;

use std::io::{self, Write};
use std::process::ExitCode;

#[cfg(fuzzing)]
pub use control::fuzzing;

#[doc(hidden)]
pub fn main() -> ExitCode {
    config::parse_command_line()
        .and_then(commands::CommandLine::run)
        .unwrap_or_else(|failure| {
            if log::is_json() {
                tracing::error!(event = "failed", "{failure}");
            } else {
                // With standard error closed there is nobody to tell.
                let _ = writeln!(io::stderr(), "vhost-kms: {failure}");
            }
            failure.exit_code()
        })
}
