//! `type`, `key`, `click` and `move`: the guest's keyboard and pointer.

use crate::control::ControlFlag;
use crate::control::failure::Result;
use crate::control::interfaces::input::{self, Button};

#[derive(Debug, clap::Args)]
struct Pace {
    /// Milliseconds between two key presses, of which Shift is one [default: the daemon's --key-delay]
    #[arg(long, value_name = "MS")]
    delay: Option<u32>,
}

/// Type text on the guest's keyboard
#[derive(Debug, clap::Args)]
pub(crate) struct Type {
    /// A newline presses Enter, and a tab Tab
    #[arg(allow_hyphen_values = true)]
    text: String,
    #[command(flatten)]
    pace: Pace,
    #[command(flatten)]
    control: ControlFlag,
}

impl Type {
    pub(crate) fn run(self) -> Result<()> {
        self.control
            .connect()?
            .call(&input::Type {
                text: self.text,
                delay_ms: self.pace.delay,
            })
            .map(drop)
    }
}

/// Press keys and key combinations, one after another
#[derive(Debug, clap::Args)]
pub(crate) struct Key {
    /// Names or characters joined by + or -, such as enter, ctrl+c or ctrl-alt-f2
    #[arg(required = true, value_name = "CHORD")]
    chords: Vec<String>,
    #[command(flatten)]
    pace: Pace,
    #[command(flatten)]
    control: ControlFlag,
}

impl Key {
    pub(crate) fn run(self) -> Result<()> {
        self.control
            .connect()?
            .call(&input::Press {
                chords: self.chords,
                delay_ms: self.pace.delay,
            })
            .map(drop)
    }
}

/// Move the pointer to a pixel
#[derive(Debug, clap::Args)]
pub(crate) struct Move {
    /// The column, from 0 at the left
    x: u32,
    /// The row, from 0 at the top
    y: u32,
    /// Count from this monitor's corner [default: the whole desktop's]
    #[arg(long)]
    connector: Option<String>,
    #[command(flatten)]
    control: ControlFlag,
}

impl Move {
    pub(crate) fn run(self) -> Result<()> {
        self.and_click(None)
    }

    fn and_click(self, buttons: Option<Vec<Button>>) -> Result<()> {
        let Move {
            x,
            y,
            connector,
            control,
        } = self;
        control
            .connect()?
            .call(&input::Point {
                x,
                y,
                connector,
                buttons,
            })
            .map(drop)
    }
}

/// Click on a pixel, or turn a wheel there
#[derive(Debug, clap::Args)]
#[command(about = "Click on a pixel, or turn a wheel there")]
pub(crate) struct Click {
    #[command(flatten)]
    place: Move,
    /// What to click
    #[arg(long, default_value = "left")]
    button: Button,
    /// How many times; 2 is a double click
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    count: u8,
}

impl Click {
    pub(crate) fn run(self) -> Result<()> {
        self.place
            .and_click(Some(vec![self.button; self.count.into()]))
    }
}
