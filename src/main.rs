//! The `vhost-kms` command: the daemon, and the commands that control it.

mod commands;
mod connector;
mod control;
mod daemon;
mod dock;
mod doorbell;
mod failure;
mod flags;
mod hotplug;
mod instance;
mod journal;
mod monitor;
mod output;
mod progress;
mod qemu;
mod setup;
mod signals;
mod socket;
mod status;
mod values;
mod vnc;
mod watch;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    commands::CommandLine::parse()
        .run()
        .unwrap_or_else(|failure| {
            // With standard error closed there is nobody to tell.
            let _ = writeln!(io::stderr(), "vhost-kms: {failure}");
            failure.exit_code()
        })
}
