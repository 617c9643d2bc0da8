//! `screenshot`: one whole frame as a PNG file.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use crate::cli::output;
use crate::control::ControlFlag;
use crate::control::failure::{Failure, Result};
use crate::control::interfaces::display;

/// Save what a monitor shows, or the whole desktop, as a PNG
#[derive(Debug, clap::Args)]
pub(crate) struct Screenshot {
    /// A connector's name, or its number from 1 [default: the whole desktop]
    connector: Option<String>,
    /// The file to write; - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Leave the cursor out
    #[arg(long)]
    no_cursor: bool,
    #[command(flatten)]
    control: ControlFlag,
}

impl Screenshot {
    pub(crate) fn run(self) -> Result<()> {
        if self.output == Path::new("-") && io::stdout().is_terminal() {
            return Err(Failure::wrong_usage(
                "a PNG would garble the terminal: redirect it, or give -o a file",
            ));
        }
        let request = display::Screenshot {
            connector: self.connector,
            cursor: Some(!self.no_cursor),
        };
        let image = self.control.connect()?.call(&request)?;
        output::save(&self.output, &image.png.0)?;
        if !image.lit {
            output::note("the guest shows nothing there, so the picture is black");
        }
        Ok(())
    }
}
