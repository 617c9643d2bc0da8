//! The command line: one module for each command.

mod clipboard;
mod demo;
mod edid;
mod events;
mod fault;
mod input;
mod plug;
mod record;
mod reference;
mod run;
mod screenshot;
mod serve;
mod status;
mod view;
mod wait;

use std::process::ExitCode;

use crate::cli::flags::DaemonFlags;
use crate::control::failure::Result;

/// A virtual display adapter for QEMU, with a full atomic KMS engine.
///
/// Flags with no command mean `serve`.
#[derive(Debug, clap::Parser)]
#[command(
    version,
    arg_required_else_help = true,
    args_conflicts_with_subcommands = true,
    after_help = "Example:\n  vhost-kms run --vnc :0 -- qemu-system-x86_64 -accel kvm -m 2G disk.qcow2\n\n\
                  Exit status: 0 done, 1 failed, 2 wrong usage, 3 timed out."
)]
pub(crate) struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: serve::Serve,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Run(run::Run),
    Serve(serve::Serve),
    Demo(demo::Demo),
    Status(status::Status),
    Plug(plug::Plug),
    Unplug(plug::Unplug),
    Screenshot(screenshot::Screenshot),
    Type(input::Type),
    Key(input::Key),
    Click(input::Click),
    Move(input::Move),
    Clipboard(clipboard::Clipboard),
    Wait(wait::Wait),
    Events(events::Events),
    Record(record::Record),
    Fault(fault::Fault),
    Edid(edid::EdidCommand),
    View(view::View),
    Completions(reference::Completions),
    ManPages(reference::ManPages),
}

impl CommandLine {
    /// The flags of a command that starts a daemon.
    pub(crate) fn daemon_flags(&mut self) -> Option<&mut DaemonFlags> {
        match &mut self.command {
            None => Some(&mut self.serve.daemon),
            Some(Command::Serve(command)) => Some(&mut command.daemon),
            Some(Command::Run(command)) => Some(&mut command.daemon),
            Some(Command::Demo(command)) => Some(&mut command.daemon),
            Some(_) => None,
        }
    }

    pub(crate) fn run(self) -> Result<ExitCode> {
        match self.command.unwrap_or(Command::Serve(self.serve)) {
            Command::Run(command) => return command.run(),
            Command::Serve(command) => command.run(),
            Command::Demo(command) => command.run(),
            Command::Status(command) => command.run(),
            Command::Plug(command) => command.run(),
            Command::Unplug(command) => command.run(),
            Command::Screenshot(command) => command.run(),
            Command::Type(command) => command.run(),
            Command::Key(command) => command.run(),
            Command::Click(command) => command.run(),
            Command::Move(command) => command.run(),
            Command::Clipboard(command) => command.run(),
            Command::Wait(command) => command.run(),
            Command::Events(command) => command.run(),
            Command::Record(command) => command.run(),
            Command::Fault(command) => command.run(),
            Command::Edid(command) => command.run(),
            Command::View(command) => command.run(),
            Command::Completions(command) => command.run(),
            Command::ManPages(command) => command.run(),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}
