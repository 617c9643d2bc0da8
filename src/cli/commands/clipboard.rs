//! `clipboard`: the guest's clipboard.

use std::io::{self, IsTerminal, Read};

use vhost_kms_console::clipboard::MAX_CLIPBOARD_BYTES;

use crate::cli::output;
use crate::control::ControlFlag;
use crate::control::failure::{Context, Failure, Result};
use crate::control::interfaces::clipboard::{GetClipboard, SetClipboard};

/// Read or replace the text on the guest's clipboard
///
/// The guest must run spice-vdagent.
#[derive(Debug, clap::Args)]
pub(crate) struct Clipboard {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Print the text, with no newline added. Nothing is printed if the clipboard holds no text
    Get {
        #[command(flatten)]
        control: ControlFlag,
    },
    /// Replace the text
    Set {
        /// The text [default: standard input]
        #[arg(allow_hyphen_values = true)]
        text: Option<String>,
        #[command(flatten)]
        control: ControlFlag,
    },
}

impl Clipboard {
    pub(crate) fn run(self) -> Result<()> {
        match self.action {
            Action::Get { control } => {
                let text = control.connect()?.call(&GetClipboard {})?.text;
                let text = text.unwrap_or_default();
                // The text is the guest's, and must not drive the user's terminal.
                let is_unsafe = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
                output::print(match io::stdout().is_terminal() {
                    true => text.replace(is_unsafe, "\u{fffd}"),
                    false => text,
                })
            }
            Action::Set { text, control } => {
                let text = text.map_or_else(read_standard_input, Ok)?;
                control.connect()?.call(&SetClipboard { text }).map(drop)
            }
        }
    }
}

fn read_standard_input() -> Result<String> {
    let mut bytes = Vec::new();
    let mut input = io::stdin().take(MAX_CLIPBOARD_BYTES as u64 + 1);
    (input.read_to_end(&mut bytes)).context("cannot read standard input")?;
    if bytes.len() > MAX_CLIPBOARD_BYTES {
        return Err(Failure::new(format_args!(
            "standard input is too long: the clipboard holds at most {MAX_CLIPBOARD_BYTES} bytes"
        )));
    }
    String::from_utf8(bytes)
        .context("the clipboard takes only UTF-8 text, and standard input is not")
}
