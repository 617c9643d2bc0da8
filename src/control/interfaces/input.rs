//! `io.vhostkms.Input`: the guest's keyboard and pointer.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use vhost_kms_console::input::{
    self, Chord, CommandError, InputCommand, InputError, MAX_KEY_DELAY,
};

use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::failure::{Failure, Result};
use crate::control::{Call, Method};

pub(super) const INTERFACE: Interface = Interface {
    name: "io.vhostkms.Input",
    description: include_str!("io.vhostkms.Input.varlink"),
    methods: &[
        Entry::of::<Type>(),
        Entry::of::<Press>(),
        Entry::of::<Point>(),
    ],
};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Taken {}

/// Runs a command, which ends when the caller hangs up.
fn run(
    daemon: &Daemon,
    call: &Call<'_, Taken>,
    command: InputCommand<'_>,
    delay_ms: Option<u32>,
) -> Result<Taken> {
    let delay = delay_ms.map(|it| Duration::from_millis(it.into()));
    if delay.is_some_and(|delay| delay > MAX_KEY_DELAY) {
        let limit = MAX_KEY_DELAY.as_millis();
        return Err(Failure::wrong_usage(format!(
            "the delay between keys is at most {limit} ms"
        )));
    }
    let input = daemon.console.input();
    let outcome = input.run_with_delay(command, delay, &|| call.is_abandoned());
    outcome
        .map(|()| Taken {})
        .map_err(|error| explain(daemon, command, &error))
}

fn explain(daemon: &Daemon, command: InputCommand<'_>, error: &CommandError) -> Failure {
    let advice = match error.cause {
        InputError::NotOnKeymap { .. } => Some("the daemon's --keymap sets the layout".into()),
        InputError::Stalled => daemon.guest_trouble(),
        _ => None,
    };
    let steps = match command {
        InputCommand::Type(_) => "characters",
        InputCommand::Press(_) => "chords",
        _ => "moves and clicks",
    };
    let progress = match (error.steps_sent, &error.cause) {
        (0, InputError::Stalled) => Some("nothing was sent".into()),
        (0, _) => None,
        (count, _) => Some(format!("only the first {count} {steps} were sent")),
    };
    let parts = [Some(error.to_string()), advice, progress];
    Failure::new(parts.into_iter().flatten().collect::<Vec<_>>().join("; "))
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Type {
    pub(crate) text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) delay_ms: Option<u32>,
}

impl Method for Type {
    const NAME: &str = "io.vhostkms.Input.Type";
    type Reply = Taken;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Taken>) -> Result<Taken> {
        run(daemon, call, InputCommand::Type(&self.text), self.delay_ms)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Press {
    pub(crate) chords: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) delay_ms: Option<u32>,
}

impl Method for Press {
    const NAME: &str = "io.vhostkms.Input.Press";
    type Reply = Taken;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Taken>) -> Result<Taken> {
        let chords: Result<Vec<Chord>, _> = self.chords.iter().map(|text| text.parse()).collect();
        let chords = chords.map_err(Failure::wrong_usage)?;
        run(daemon, call, InputCommand::Press(&chords), self.delay_ms)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Button {
    Left,
    Middle,
    Right,
    Back,
    WheelUp,
    WheelDown,
    WheelLeft,
    WheelRight,
}

impl From<Button> for input::Button {
    fn from(button: Button) -> Self {
        match button {
            Button::Left => Self::Left,
            Button::Middle => Self::Middle,
            Button::Right => Self::Right,
            Button::Back => Self::Back,
            Button::WheelUp => Self::WheelUp,
            Button::WheelDown => Self::WheelDown,
            Button::WheelLeft => Self::WheelLeft,
            Button::WheelRight => Self::WheelRight,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Point {
    pub(crate) x: u32,
    pub(crate) y: u32,
    pub(crate) connector: Option<String>,
    pub(crate) buttons: Option<Vec<Button>>,
}

impl Method for Point {
    const NAME: &str = "io.vhostkms.Input.Point";
    type Reply = Taken;

    fn serve(self, daemon: &Daemon, call: &mut Call<'_, Taken>) -> Result<Taken> {
        let target = connector::target(daemon.engine(), self.connector.as_deref())?;
        let buttons: Vec<_> = self.buttons.into_iter().flatten().map(Into::into).collect();
        run(
            daemon,
            call,
            InputCommand::Point(target, self.x, self.y, &buttons),
            None,
        )
    }
}
