//! `completions` and `man-pages`: the command line's own definitions, for shells and for `man`.

use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;

use super::CommandLine;
use crate::cli::output;
use crate::control::failure::{Context, Result};

/// Print a script that completes commands and flags in your shell
#[derive(Debug, clap::Args)]
pub(crate) struct Completions {
    /// The shell that will read it
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell,
            &mut CommandLine::command(),
            env!("CARGO_PKG_NAME"),
            &mut script,
        );
        // For bash, clap_complete 4.6 spells a name that has a hyphen in two ways, which never meet.
        output::print(String::from_utf8_lossy(&script).replace("vhost__subcmd__kms", "vhost__kms"))
    }
}

/// Write a manual page for each command, as a package wants them
#[derive(Debug, clap::Args)]
#[command(hide = true)]
pub(crate) struct ManPages {
    directory: PathBuf,
}

impl ManPages {
    pub(crate) fn run(self) -> Result<()> {
        clap_mangen::generate_to(CommandLine::command(), &self.directory)
            .context(format_args!("cannot write to {}", self.directory.display()))
    }
}
